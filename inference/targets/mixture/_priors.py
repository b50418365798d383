"""The priors of the scale mixture as numbers, which its engines can use without PyMC."""

from dataclasses import dataclass

import numpy as np

from twogroups.inference.graph.tables import log_density
from twogroups.numerics import compiled

A, TILT, NULL_MEAN, NULL_SD = range(4)
NAMES = ("a", "tilt", "null_mean", "null_sd")


@dataclass(frozen=True, eq=False)
class Priors:
    """``tables`` has the log densities of logit a, a tilt, the null's centre and the log of its scale.

    They are laid out as in ``graphs.tables``. ``concentration`` holds the Dirichlet's weight on the null
    and on each other scale, and ``grid`` the narrowest scale and the step. ``fixed_a`` is NaN if a is
    free, and ``centred``, the share of an uncertain null that stays at zero, is NaN for any other null.
    """

    tables: np.ndarray
    concentration: np.ndarray
    grid: np.ndarray
    fixed_a: float
    centred: float

    @property
    def uncertain(self) -> bool:
        return not np.isnan(self.centred)


@compiled()
def log_priors(tables: np.ndarray, kinds: np.ndarray, at: np.ndarray) -> tuple[float, np.ndarray]:
    """The log density of coordinates whose priors are the rows ``kinds``, and its gradient."""
    total, slopes = 0.0, np.empty(at.size)
    for j in range(at.size):
        prior, slopes[j] = log_density(tables[kinds[j]], at[j])
        total += prior
    return total, slopes
