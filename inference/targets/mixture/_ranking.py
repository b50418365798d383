"""Rank tests by f(z | covariates)/f0(z), and say how often all-null data would rank as high.

The ranking has a fit of its own, to z and the covariates alone. Standard errors are left out because a
null t is large just when its error came out small, so they would break the guarantee. Each test is
ranked under the tilts that the other tests give, by one Newton step back from the fit to all.
"""

from dataclasses import replace

import numpy as np

from twogroups.data.design import Covariate, Design
from twogroups.inference.algorithms import climb, pulled_curvature
from twogroups.inference.posterior import ranked_tail
from twogroups.inference.targets.mixture._density import MixtureDensity
from twogroups.inference.targets.mixture._priors import Priors
from twogroups.inference.targets.mixture._sweep import factors

# Beyond the end a normal tail is 0 in floating point.
_SIZES = 2 * np.sinh(np.linspace(0, 1, 300) * np.arcsinh(39 / 2))
# Tilts are rounded to this, so that the tests fall into a few hundred groups.
_TILT_STEP = 0.1


def null_tail(
    z: np.ndarray, covariates: tuple[Covariate, ...], priors: Priors, blocks: np.ndarray | None = None
) -> np.ndarray:
    """For finite z, the mean over tests j of P(j's ratio ≥ this test's) if j is null."""
    size = np.minimum(np.abs(z), _SIZES[-1])
    target = MixtureDensity(Design(size, covariates=covariates), replace(priors, centred=np.nan))
    weights, tilts = left_out_tilts(target)
    steps = np.rint(tilts.clip(-30, 30) / _TILT_STEP)
    _, first, group = np.unique(steps @ [4096, 1], return_index=True, return_inverse=True)
    mass = weights * factors(steps[first] * _TILT_STEP, target.scores)
    members = np.bincount(group, target.cells.counts)
    curves = _log_ratios(mass / mass.sum(axis=1, keepdims=True), target.scales**2)
    # Between the knots a curve is straight, as ranked_tail takes it.
    past = np.minimum(np.searchsorted(_SIZES, size, side="right"), _SIZES.size - 1)
    rows, part = group[target.cells.cell], (size - _SIZES[past - 1]) / np.diff(_SIZES)[past - 1]
    ratio = (1 - part) * curves[rows, past - 1] + part * curves[rows, past]
    return ranked_tail(ratio, _SIZES, curves, np.log(members)[:, None] - _SIZES**2 / 2)


def left_out_tilts(target: MixtureDensity, shrink: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The weights π, and each cell's two tilts as they would be fitted without one of its tests.

    The mode is that of log π. No weight is 0 there, so the ratio rises with |z| whatever the data.
    To ``shrink`` is to keep only the part of the tilts that is beyond chance, by James and Stein's rule,
    so that covariates which say nothing leave the order of the p-values as it is.
    """
    mode = climb(target, target.starts()[0], 1.0).position
    size, slopes = target.weights, target.slopes(mode)
    inverse, tilts = np.linalg.inv(pulled_curvature(target, mode, 1.0)), np.empty((len(slopes), 2))
    precision = np.linalg.inv(inverse[size:, size:])
    by_chance = np.sum(1 - inverse.diagonal()[size:] * target.prior_curvature(mode))
    for rows, scores in target.cell_scores(slopes):
        shift = scores @ inverse
        # The test also takes its own share of the information with it (Sherman and Morrison).
        shift /= np.maximum(1 - np.einsum("ij,ij->i", shift, scores), 0.1)[:, None]
        terms = target.cells.design.matrix(rows)
        without = mode[size:] - shift[:, size:]
        evidence = np.einsum("ij,ij->i", without @ precision, without)
        for side in 0, 1:
            tilts[rows, side] = np.einsum("it,it->i", terms, without[:, side::2])
        if shrink:
            tilts[rows] *= np.maximum(1 - by_chance / (evidence + 1e-300), 0)[:, None]
    return mode[:size], tilts


def _log_ratios(mass: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """log f/f0 at ``_SIZES``, a row for each row of weights."""
    exponents = 0.5 * np.outer(squares / (1 + squares), _SIZES**2)
    return np.log(mass @ (np.exp(exponents - exponents[-1]) / np.sqrt(1 + squares[:, None]))) + exponents[-1]
