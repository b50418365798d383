"""The picture that a result's ``plot`` draws."""

from typing import Any

from matplotlib.axes import Axes

from twogroups.plots._fit import fit
from twogroups.plots._loci import loci
from twogroups.plots._methods import comparison
from twogroups.records import ComparisonRecord, RegressionRecord


def overview(answer: Any, ax: Axes | None = None) -> Axes:
    """Draw the main plot of any kind of result."""
    if isinstance(answer, ComparisonRecord):
        return comparison(answer, ax)
    return loci(answer, ax) if isinstance(answer, RegressionRecord) else fit(answer, ax)
