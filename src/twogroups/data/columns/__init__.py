"""From a table's columns to test statistics."""

from twogroups.data.columns._interpret import interpret
from twogroups.data.columns._rows import FILTERED, about_groups, is_settled, pooled
