"""What the scale mixture knows of each test."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design._covariates import Covariate, coded
from twogroups.data.design._given import named_columns
from twogroups.messages import InputError

# The two tilts, each with the scale at which a component follows it halfway.
TILTS = {"signals": 1.0, "large signals": 4.0}
# PyMC's t distribution takes no infinite degrees of freedom, so these stand for a normal.
NORMAL = 1e7
_LARGEST = 1e15
# The time grows faster than the square of their number.
_MOST_TERMS = 1000
# Standard errors further than this from the reference, as a logarithm, are taken to be that far.
_REACH = 50.0


@dataclass(frozen=True, eq=False)
class Design:
    """Statistics ``t``, whose noise has ``df`` degrees of freedom, or is normal where that is ``NORMAL``.

    ``log_se`` is log(s/s0), where s0 is the standard error of a precise test: the 5% quantile. It is
    None unless the errors differ, and ``df`` is None if all noise is normal.
    """

    t: np.ndarray
    df: np.ndarray | None = None
    log_se: np.ndarray | None = None
    covariates: tuple[Covariate, ...] = ()

    def take(self, rows: np.ndarray) -> "Design":
        """The rows under a mask."""
        if rows.all():
            return self
        df, log_se = (None if values is None else values[rows] for values in (self.df, self.log_se))
        return Design(self.t[rows], df, log_se, tuple(one.take(rows) for one in self.covariates))

    @property
    def terms(self) -> list[str]:
        """A name for each term of the covariates."""
        return [f"{one.name} {n + 1}" for one in self.covariates for n in range(one.basis.shape[1])]

    def stacked(self) -> tuple[np.ndarray, np.ndarray]:
        """The terms at all covariates' levels as one matrix, and each test's rows of it."""
        shape = np.sum([(0, 0), *(one.basis.shape for one in self.covariates)], axis=0)
        terms, levels = np.zeros(shape), np.empty((self.t.size, len(self.covariates)), dtype=np.uint16)
        row = column = 0
        for j, one in enumerate(self.covariates):
            rows, columns = one.basis.shape
            terms[row : row + rows, column : column + columns] = one.basis
            levels[:, j] = one.codes + np.uint16(row)
            row, column = row + rows, column + columns
        return terms, levels

    def matrix(self, rows: slice = slice(None)) -> np.ndarray:
        """The terms of the covariates, a row for each test."""
        return np.hstack([one.basis[one.codes[rows]] for one in self.covariates])

    def scales(self, narrowest: float, step: float) -> np.ndarray:
        """0 for the null, then a geometric grid of ω/s0ᵃ that covers every effect, whatever a is."""
        if not (narrowest > 0 and step >= 1.05):
            raise InputError("The grid of scales needs a positive start, and a step of at least 1.05.")
        size = np.abs(self.t) if self.log_se is None else np.abs(self.t) * np.exp(self.log_se.clip(0))
        widest = max(size.max(), 4.0, narrowest * step)
        count = math.ceil(math.log(widest / narrowest) / math.log(step)) + 1
        return np.append(0.0, narrowest * step ** np.arange(count))

    def humps(self, nearest: float, step: float) -> np.ndarray:
        """A geometric grid of sizes around which effects may gather. Far out, the plain scales will do."""
        return self.scales(nearest, step)[1:11]


class Classes(NamedTuple):
    """The classes of effect, N(``mean``, ``sd``²). Each has the weight of the entry ``scale`` of the grid.

    ``side`` is −1 or 1 for the halves of a hump, which share an entry, and 0 for a class that is centred.
    """

    scale: np.ndarray
    side: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def classes_of(scales: np.ndarray, humps: int = 0, width: float = 0.0) -> Classes:
    """The first ``humps`` scales after the null stand for effects near ±ω, with a spread of ``width`` × ω."""
    scale = np.r_[0, 1 : humps + 1, 1 : scales.size]
    side = np.repeat([0, -1, 1, 0], [1, humps, humps, scales.size - humps - 1])
    return Classes(scale, side, side * scales[scale], np.where(side, width, 1.0) * scales[scale])


def tilt_scores(scales: np.ndarray) -> np.ndarray:
    """How far each component follows the two tilts: one toward any signal, and one toward large ones."""
    return np.stack([scales**2 / (scales**2 + half**2) for half in TILTS.values()])


def design_of(data: Statistics, covariates: Any = None, *, sigma: float = 1.0, errors: bool = True) -> Design:
    """The design of the rows with a finite statistic, under a null whose scale is ``sigma``.

    Without ``errors`` the standard errors play no part, which fixes a at 1.
    """
    t, df = data.z, None
    if data.df is not None and data._t is not None:
        # A row may have a p-value and no t.
        student = np.isfinite(data._t) & np.isfinite(data.df) & np.isfinite(data.z)
        if student.any():
            t = np.where(student, np.copysign(data._t, data.z), data.z)
            df = np.where(student, np.minimum(data.df, NORMAL), NORMAL)
    if sigma != 1:
        t = t / sigma
    if not (finite := np.isfinite(t)).any():
        raise InputError("The data must hold at least one finite statistic.")
    if (largest := np.abs(t).max(where=finite, initial=0)) > _LARGEST:
        raise InputError(
            f"A statistic of size {largest:g} is over 1e15 times sigma, too large to model. "
            "Check that row; if it stands for p = 0, write it as infinity."
        )
    coding = tuple(coded(name, column, finite) for name, column in named_columns(covariates, data).items())
    if (terms := sum(one.basis.shape[1] for one in coding)) > _MOST_TERMS:
        raise InputError(
            f"The covariates have {terms:,} terms, and the most is {_MOST_TERMS:,}: a number has four, and a "
            "category one. Keep those most likely to matter, or give their first principal components."
        )
    return Design(t, df, _log_se(data.se, finite) if errors else None, coding).take(finite)


def _log_se(se: np.ndarray | None, fitted: np.ndarray) -> np.ndarray | None:
    if se is None:
        return None
    known = np.isfinite(se) & (se > 0)
    if not (known & fitted).any():
        return None
    least, precise, typical, most = np.quantile(se[known & fitted], [0, 0.05, 0.5, 1], method="lower")
    if most < 1.001 * least:
        return None
    return (np.log(np.where(known, se, typical)) - math.log(precise)).clip(-_REACH, _REACH)
