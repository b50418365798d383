"""The priors of the scale mixture as numbers, which its engines can use without PyMC."""

from dataclasses import dataclass

import numpy as np

from twogroups.data.design import Classes, Design, classes_of
from twogroups.inference.graph.tables import log_density
from twogroups.numerics import compiled

A, TILT, NULL_MEAN, NULL_SD, UPWARD = range(5)
NAMES = ("a", "tilt", "null_mean", "null_sd", "upward")


@dataclass(frozen=True, eq=False)
class Priors:
    """``tables`` has the log densities of logit a, a tilt, the null's centre, its log scale and logit upward.

    They are laid out as in ``graphs.tables``. ``concentration`` holds the Dirichlet's weight on the null
    and on each other scale, and ``grid`` the narrowest scale and the step. ``fixed_a`` is NaN if a is
    free, and ``centred``, the share of an uncertain null that stays at zero, is NaN for any other null.
    ``humps`` holds the nearest one's place, their step and their width. ``fixed_upward`` is NaN if free.
    """

    tables: np.ndarray
    concentration: np.ndarray
    grid: np.ndarray
    fixed_a: float
    centred: float
    humps: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    fixed_upward: float = np.nan

    @property
    def uncertain(self) -> bool:
        return not np.isnan(self.centred)

    def places(self, design: Design) -> np.ndarray:
        """Those of the humps, which only an uncertain null has."""
        return design.humps(*self.humps[:2]) if self.uncertain else np.zeros(0)

    def classes(self, design: Design, scales: np.ndarray) -> Classes:
        return classes_of(scales, self.places(design).size, self.humps[2])


@compiled()
def log_priors(tables: np.ndarray, kinds: np.ndarray, at: np.ndarray) -> tuple[float, np.ndarray]:
    """The log density of coordinates whose priors are the rows ``kinds``, and its gradient."""
    total, slopes = 0.0, np.empty(at.size)
    for j in range(at.size):
        prior, slopes[j] = log_density(tables[kinds[j]], at[j])
        total += prior
    return total, slopes
