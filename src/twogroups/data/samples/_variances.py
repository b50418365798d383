"""Moderate many estimated variances toward a prior that is fitted to them all."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from twogroups.numerics import Floats

# Stands for infinite degrees of freedom, so that the formulas need no second case.
_CERTAIN = 1e12


@dataclass(frozen=True)
class VariancePrior:
    """The mean of log σ² in each row and its variance, and the scaled inverse χ² (d0, s0²) that has them."""

    centre: Floats
    spread: float
    variance: Floats
    df: float

    def take(self, rows: slice) -> "VariancePrior":
        return VariancePrior(self.centre[rows], self.spread, self.variance[rows], self.df)

    def moderate(self, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """Return s̃² = (d0 s0² + df s²)/(d0 + df), and its d0 + df degrees of freedom."""
        pooled = self.df * self.variance + np.where(df > 0, df * variance, 0.0)
        return pooled / (self.df + df), self.df + df

    def moderate_lognormal(self, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """The same if σ² is lognormal, from the mean and variance of log σ² given s², by quadrature."""
        pull = self.spread * df / 2
        # The mode of log σ² lies `rise` above centre − pull.
        rise = special.wrightomega(np.log(pull * variance) - self.centre + pull)
        sd, moments = np.sqrt(self.spread / (rise + 1)), np.zeros((3, len(df)))
        for node in range(-4, 9):
            u = node * sd
            weight = np.exp(-(rise * (np.expm1(-u) + u) + u * u / 2) / self.spread)
            moments += weight, weight * u, weight * u * u
        mean, square = moments[1:] / moments[0]
        return _inverse_chi2(self.centre - pull + rise + mean, square - mean**2)


def variance_prior(
    variance: Floats, df: Floats, trend: Floats | None = None, caution: float = 0.0
) -> VariancePrior:
    """Fit the prior of the true variances σ² by the moments of log s².

    Source: Smyth (2004), Linear models and empirical Bayes methods; for the trend, Law et al. (2014), voom.

    Parameters
    ----------
    variance, df : ndarray of shape (m,)
        The estimates s², and their degrees of freedom. At least two rows must have some.
    trend : ndarray of shape (m,), optional
        log s0² is then a natural cubic spline in this.
    caution : float
        Standard errors to add to the estimated spread, which lowers d0.
    """
    known = df > 0
    floored = np.maximum(variance[known], 1e-5 * (np.median(variance[known]) or 1.0))
    halves, which = np.unique(df[known] / 2, return_inverse=True)
    logs = np.log(floored) - (special.digamma(halves) - np.log(halves))[which]
    basis = np.ones((len(df), 1)) if trend is None else _spline(trend, known)
    weights, _, rank, _ = np.linalg.lstsq(basis[known], logs)
    centre = basis @ weights
    squares = (logs - centre[known]) ** 2
    spread = squares.sum() / (len(logs) - rank) - special.polygamma(1, halves)[which].mean()
    spread = max(spread, 0.0) + caution * squares.std() / np.sqrt(len(logs))
    if spread < 2 / _CERTAIN:
        common = np.exp(centre) if rank > 1 else np.full(len(df), floored.mean())
        return VariancePrior(centre, 2 / _CERTAIN, common, _CERTAIN)
    scale, freedom = _inverse_chi2(centre, spread)
    return VariancePrior(centre, spread, scale, float(freedom))


def _inverse_chi2(mean: Floats, variance: Floats | float) -> tuple[Floats, Floats]:
    """The scale and degrees of freedom of the scaled inverse χ² whose logarithm has these moments."""
    half = np.exp(np.interp(np.log(variance), *_log_trigamma()))
    return np.exp(mean + special.digamma(half) - np.log(half)), 2 * half


@cache
def _log_trigamma() -> tuple[Floats, Floats]:
    """Its values in ascending order, and their arguments' logarithms. Interpolation gives six digits."""
    halves = np.geomspace(_CERTAIN / 2, 1e-3, 8000)
    return np.log(special.polygamma(1, halves)), np.log(halves)


def _spline(x: Floats, known: np.ndarray) -> Floats:
    """A natural cubic spline's basis, with up to four knots at quantiles of the `known` rows, as limma's."""
    count = min(1 + int(np.searchsorted([3, 6, 30], known.sum(), "right")), len(np.unique(x[known])))
    knots = np.unique(np.quantile(x[known], np.linspace(0, 1, count)))
    if len(knots) < 2:
        return np.ones((len(x), 1))
    x, knots = (x - knots[0]) / np.ptp(knots), (knots - knots[0]) / np.ptp(knots)
    cubes = [((x - knot).clip(0) ** 3 - (x - 1).clip(0) ** 3) / (1 - knot) for knot in knots[:-1]]
    return np.column_stack([np.ones(len(x)), x, *(cube - cubes[-1] for cube in cubes[:-1])])
