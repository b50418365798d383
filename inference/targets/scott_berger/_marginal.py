"""The Scott-Berger likelihood with the indicators summed out.

It depends on the data through y = x² alone, given here as points with counts.
"""

import math

import numpy as np

from twogroups.inference.graph.tables import RATIO, SIGMA2, P, log_density, value
from twogroups.numerics import compiled, exp, kernel, log


@kernel
def densities(
    y: np.ndarray, counts: np.ndarray, ratio: float, sigma2: float, slab: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The null's and the signals' density at each point, and the log of the factor taken out of all.

    Both are divided by the exponential of the widest normal, so they never underflow together.
    """
    widest = 1 + ratio * slab[1, -1]
    null, signal = np.empty(y.size), np.full(y.size, slab[0, -1] / math.sqrt(widest))
    rate, log_sigma2 = -0.5 * (ratio * slab[1, -1] / widest) / sigma2, math.log(sigma2)
    factor = 0.0
    for i in range(y.size):
        null[i] = exp(rate * y[i])
        factor -= 0.5 * counts[i] * (y[i] / (sigma2 * widest) + log_sigma2)
    for k in range(slab.shape[1] - 1):
        width = 1 + ratio * slab[1, k]
        rate, peak = -0.5 * (1 / width - 1 / widest) / sigma2, slab[0, k] / math.sqrt(width)
        for i in range(y.size):
            signal[i] += peak * exp(rate * y[i])
    return null, signal, factor


@kernel
def log_mixture(null: np.ndarray, signal: np.ndarray, counts: np.ndarray, p: float, single: bool) -> float:
    """Σ counts log((1 − p) null + p signal). If all counts are one, a product saves the logarithms."""
    if single:
        product = 1.0
        for i in range(null.size):
            product *= (1 - p) * null[i] + p * signal[i]
        # No factor exceeds one, so a product this large has not underflowed on the way.
        if product > 1e-280:
            return math.log(product)
    total = 0.0
    for i in range(null.size):
        total += counts[i] * log((1 - p) * null[i] + p * signal[i] + 1e-300)
    return total


@compiled()
def parameters(u: np.ndarray, tables: np.ndarray, known: float) -> tuple[float, float, float]:
    """p, τ²/σ² and σ² at the coordinates u. ``known`` is σ², or NaN where it is free."""
    sigma2 = value(tables[SIGMA2], u[SIGMA2])[0] if math.isnan(known) else known
    return value(tables[P], u[P])[0], value(tables[RATIO], u[RATIO])[0], sigma2


@kernel
def log_posterior(
    u: np.ndarray, y: np.ndarray, counts: np.ndarray, tables: np.ndarray, known: float, slab: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log posterior density of the coordinates u, up to a constant, and its gradient."""
    p, ratio, sigma2 = parameters(u, tables, known)
    null, signal, total = densities(y, counts, ratio, sigma2, slab)
    mixture, by_p, by_sigma2 = np.empty(y.size), 0.0, 0.0
    for i in range(y.size):
        mixture[i] = (1 - p) * null[i] + p * signal[i] + 1e-300
        total += counts[i] * log(mixture[i])
        by_p += counts[i] * (signal[i] - null[i]) / mixture[i]
        by_sigma2 += counts[i] * null[i] / mixture[i] * (y[i] / sigma2 - 1)
    gradient = np.zeros(3)
    gradient[P], gradient[SIGMA2] = by_p, by_sigma2 * (1 - p) / (2 * sigma2)
    widest = 1 + ratio * slab[1, -1]
    for k in range(slab.shape[1]):
        width = 1 + ratio * slab[1, k]
        rate, score = -0.5 * (1 / width - 1 / widest) / sigma2, 0.0
        for i in range(y.size):
            score += counts[i] * exp(rate * y[i]) / mixture[i] * (y[i] / (sigma2 * width) - 1)
        score *= p * slab[0, k] / math.sqrt(width) / 2
        gradient[RATIO] += score * slab[1, k] / width
        gradient[SIGMA2] += score / sigma2
    for j in range(u.size):
        prior, slope = log_density(tables[j], u[j])
        total += prior
        gradient[j] = gradient[j] * value(tables[j], u[j])[1] + slope
    return total, gradient[: u.size]
