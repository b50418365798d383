"""What each result holds and says. ``plots`` and ``report`` draw it, and ``results`` joins them."""

from twogroups.records._comparison import ComparisonRecord
from twogroups.records._fit import Record, criterion, rescaled, verdict
from twogroups.records._groups import Division, GroupedRecord
from twogroups.records._layout import Fact, Layout, number, position, wrapped
from twogroups.records._regression import RegressionRecord
from twogroups.records._rows import rows_of
