"""Rank tests by f(z | covariates)/f0(z), and say how often all-null data would rank as high.

The ranking has a fit of its own, to z and the covariates alone. Standard errors are left out because a
null t is large just when its error came out small, so they would break the guarantee. Each test is
ranked under the tilts that the other tests give, by one Newton step back from the fit to all.

Blocks of correlated tests are dealt whole into folds. Each fold is ranked within itself under a fit to the
others: the cross-weighting of Ignatiadis and Huber (2021, Journal of the Royal Statistical Society B 83).
"""

from dataclasses import replace

import numpy as np

from twogroups.data.design import Covariate, Design
from twogroups.inference.algorithms import climb, pulled_curvature
from twogroups.inference.posterior import ranked_tail
from twogroups.inference.targets.mixture._density import MixtureDensity
from twogroups.inference.targets.mixture._priors import Priors
from twogroups.inference.targets.mixture._secant import for_climbing
from twogroups.inference.targets.mixture._sweep import factors
from twogroups.procedures import two_sided_p

# Beyond the end a normal tail is 0 in floating point.
_SIZES = 2 * np.sinh(np.linspace(0, 1, 300) * np.arcsinh(39 / 2))
# Tilts are rounded to this, so that the tests fall into a few hundred groups.
_TILT_STEP = 0.1
_FOLDS = 5


def null_tail(
    z: np.ndarray, covariates: tuple[Covariate, ...], priors: Priors, blocks: np.ndarray | None = None
) -> np.ndarray | None:
    """For finite z, the mean over tests j of P(j's ratio ≥ this test's) if j is null.

    None if the covariates leave the order of the p-values as it is.
    """
    size, priors = np.minimum(np.abs(z), _SIZES[-1]), replace(priors, centred=np.nan)
    design = Design(size, covariates=covariates)
    if blocks is None:
        target = MixtureDensity(design, priors)
        return _tail(size, target, *left_out_tilts(target), target.cells.cell)
    fold, found, used = folds(blocks), two_sided_p(size), False
    for held in (fold == n for n in range(fold.max() + 1) if fold.any()):
        fit, (terms, levels) = _Fit(MixtureDensity(design.take(~held), priors)), design.take(held).stacked()
        at_levels = terms @ fit.tilt.reshape(-1, 2) * fit.beyond_chance(fit.tilt @ fit.precision @ fit.tilt)
        tilts = np.zeros((len(levels), 2))
        for one in levels.T:
            tilts += at_levels[one]
        if (tail := _tail(size[held], fit.target, fit.weights, tilts, np.arange(len(tilts)))) is not None:
            found[held], used = tail, True
    return found if used else None


def folds(blocks: np.ndarray) -> np.ndarray:
    """Each test's fold. Blocks are dealt from the largest down, and equal ones in a fixed scrambled order."""
    sizes = np.bincount(blocks)
    order = np.lexsort([np.random.default_rng(0).random(sizes.size), -sizes])
    return (np.argsort(order) % _FOLDS)[blocks]


class _Fit:
    """The mode of log π and the tilts. No weight is 0 there, so the ratio always rises with |z|."""

    def __init__(self, target: MixtureDensity) -> None:
        start, size = target.starts()[0], target.weights
        self.target, self.mode = target, climb(for_climbing(target), start, 1.0).position
        self.weights, self.tilt = self.mode[:size], self.mode[size:]
        self.inverse = np.linalg.inv(pulled_curvature(target, self.mode, 1.0))
        self.precision = np.linalg.inv(self.inverse[size:, size:])
        self._by_chance = np.sum(1 - self.inverse.diagonal()[size:] * target.prior_curvature(self.mode))

    def beyond_chance(self, evidence: np.ndarray) -> np.ndarray:
        """The share of the tilts that James and Stein's rule keeps, given tilt' × precision × tilt."""
        return np.maximum(1 - self._by_chance / (evidence + 1e-300), 0)


def left_out_tilts(target: MixtureDensity, shrink: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The weights π, and each cell's two tilts as they would be fitted without one of its tests."""
    fit, tilts = _Fit(target), np.empty((target.cells.counts.size, 2))
    size = target.weights
    whole, by_weights = fit.tilt @ fit.precision, fit.inverse[:size, size:] @ fit.precision
    for rows, scores in target.cell_scores(target.slopes(fit.mode)):
        shift = scores @ fit.inverse
        # The test also takes its own share of the information with it (Sherman and Morrison).
        left = np.maximum(1 - np.einsum("ij,ij->i", shift, scores), 0.1)[:, None]
        terms, without = target.cells.design.matrix(rows), fit.tilt - shift[:, size:] / left
        for side in 0, 1:
            tilts[rows, side] = np.einsum("it,it->i", terms, without[:, side::2])
        if shrink:
            # This is without @ precision, since the precision undoes most of the inverse.
            weighted = whole - (scores[:, size:] + scores[:, :size] @ by_weights) / left
            tilts[rows] *= fit.beyond_chance(np.einsum("ij,ij->i", weighted, without))[:, None]
    return fit.weights, tilts


def _tail(
    size: np.ndarray, target: MixtureDensity, weights: np.ndarray, tilts: np.ndarray, row: np.ndarray
) -> np.ndarray | None:
    """``null_tail`` among tests of which the i-th has ``tilts[row[i]]``."""
    steps = np.rint(tilts.clip(-30, 30) / _TILT_STEP)
    _, first, group = np.unique(steps @ [4096, 1], return_index=True, return_inverse=True)
    if first.size == 1:
        return None
    mass, group = weights * factors(steps[first] * _TILT_STEP, target.scores), group[row]
    curves = _log_ratios(mass / mass.sum(axis=1, keepdims=True), target.scales**2)
    # Between the knots a curve is straight, as ranked_tail takes it.
    past = np.minimum(np.searchsorted(_SIZES, size, side="right"), _SIZES.size - 1)
    part = (size - _SIZES[past - 1]) / np.diff(_SIZES)[past - 1]
    ratio = (1 - part) * curves[group, past - 1] + part * curves[group, past]
    return ranked_tail(ratio, _SIZES, curves, np.log(np.bincount(group))[:, None] - _SIZES**2 / 2)


def _log_ratios(mass: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """log f/f0 at ``_SIZES``, a row for each row of weights."""
    exponents = 0.5 * np.outer(squares / (1 + squares), _SIZES**2)
    return np.log(mass @ (np.exp(exponents - exponents[-1]) / np.sqrt(1 + squares[:, None]))) + exponents[-1]
