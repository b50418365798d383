"""One pass over the cells of the scale mixture: its log likelihood, and its slopes."""

import math

import numpy as np

from twogroups.inference.targets.mixture._noise import outer
from twogroups.numerics import exp, log


@outer
def factors(tilts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """What each level multiplies each component's weight by, given the two tilts at each level."""
    out = np.empty((len(tilts), scores.shape[1]))
    for level in range(len(tilts)):
        for k in range(scores.shape[1]):
            out[level, k] = exp(
                min(max(tilts[level, 0] * scores[0, k] + tilts[level, 1] * scores[1, k], -30), 30)
            )
    return out


@outer
def sweep(
    sites: np.ndarray,
    tops: np.ndarray,
    slope_rows: np.ndarray,
    site: np.ndarray,
    counts: np.ndarray,
    levels: np.ndarray,
    tilts: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood, each cell's slopes, and the slope in the two tilts of each level.

    A cell's slopes are those in the weights, in the free scalars, and in the cell's own two tilts.
    """
    size, total, multiples = weights.size, 0.0, factors(tilts, scores)
    slopes, by_level = np.empty((site.size, size + slope_rows.size + 2)), np.zeros(tilts.shape)
    factor = np.empty(size)
    for c in range(site.size):
        s = site[c]
        for k in range(size):
            factor[k] = 1.0
        for j in range(levels.shape[1]):
            for k in range(size):
                factor[k] *= multiples[levels[c, j], k]
        mass, mixed = 0.0, 1e-300
        for k in range(size):
            mass += weights[k] * factor[k]
            mixed += weights[k] * factor[k] * sites[s, 0, k]
        total += counts[c] * (log(mixed / mass) + tops[s])
        first = second = 0.0
        per_mixed, per_mass = 1 / mixed, 1 / mass
        for k in range(size):
            slopes[c, k] = slope = factor[k] * (sites[s, 0, k] * per_mixed - per_mass)
            first += weights[k] * slope * scores[0, k]
            second += weights[k] * slope * scores[1, k]
        for n in range(slope_rows.size):
            change = 0.0
            for k in range(size):
                change += weights[k] * factor[k] * sites[s, slope_rows[n], k]
            slopes[c, size + n] = change / mixed
        slopes[c, -2], slopes[c, -1] = first, second
        for j in range(levels.shape[1]):
            by_level[levels[c, j], 0] += counts[c] * first
            by_level[levels[c, j], 1] += counts[c] * second
    return total, slopes, by_level


@outer
def cell_scores(
    slopes: np.ndarray, counts: np.ndarray, levels: np.ndarray, basis: np.ndarray, first_terms: np.ndarray
) -> np.ndarray:
    """Spread each cell's slopes in its two tilts over the terms, and multiply all by √count."""
    plain = slopes.shape[1] - 2
    out = np.empty((len(slopes), plain + 2 * basis.shape[1]))
    for c in range(len(slopes)):
        root = math.sqrt(counts[c])
        for k in range(plain):
            out[c, k] = root * slopes[c, k]
        for j in range(levels.shape[1]):
            for term in range(first_terms[j], first_terms[j + 1]):
                size = root * basis[levels[c, j], term]
                out[c, plain + 2 * term] = size * slopes[c, plain]
                out[c, plain + 2 * term + 1] = size * slopes[c, plain + 1]
    return out
