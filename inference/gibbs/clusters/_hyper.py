"""The Dirichlet process's hyperparameters, given the clusters.

A state is a position q and an array of atoms. q holds the coordinates of p0, τ²/σ², c and, if it
is free, σ². The atoms have one column each, of which the first is the atom at zero, and the rows
named below. Columns of zeros are padding.
"""

import math

import numpy as np

from twogroups.inference.graph.tables import RATIO, SIGMA2, C, P, log_density, value
from twogroups.numerics import compiled

# An atom's place and weight in P, and the number of its tests. Then sums over those tests, of precision h:
# Σ h, Σ h x and Σ h (x − location)²; and all that they say of a t's degrees of freedom.
LOCATION, WEIGHT, SIZE, PRECISION, SUM, SQUARES, TAILS = range(7)
# The table of each entry of q.
ROWS = (P, RATIO, C, SIGMA2)


@compiled()
def parameters(q: np.ndarray, tables: np.ndarray, known: float) -> tuple[float, float, float, float]:
    """p0, τ²/σ², c and σ². ``known`` is σ², or NaN where it is free."""
    sigma2 = value(tables[SIGMA2], q[3])[0] if math.isnan(known) else known
    return value(tables[P], q[0])[0], value(tables[RATIO], q[1])[0], value(tables[C], q[2])[0], sigma2


@compiled(error_model="numpy")
def log_target(
    q: np.ndarray, tables: np.ndarray, known: float, atoms: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log density of q given the partition and its atoms, with the weights summed out; and its gradient.

    With n0 of m tests at zero and K other clusters, the Pólya urn gives the partition the probability
    (c p0)^K Γ(a + n0)/Γ(a) × Γ(c)/Γ(c + m), up to a constant, where a = c (1 − p0).
    """
    gradient = np.empty(q.size)
    return _log_target(q, tables, known, atoms, gradient), gradient


@compiled(error_model="numpy")
def _log_target(
    q: np.ndarray, tables: np.ndarray, known: float, atoms: np.ndarray, gradient: np.ndarray
) -> float:
    """Fills in the gradient, unless that is empty."""
    p0, ratio, c, sigma2 = parameters(q, tables, known)
    clusters = spread = residual = m = 0.0
    for k in range(atoms.shape[1]):
        m += atoms[SIZE, k]
        residual += atoms[SQUARES, k]
        if k > 0 and atoms[SIZE, k] > 0:
            clusters += 1
            spread += atoms[LOCATION, k] ** 2
    a, zeros, tau2 = c * (1 - p0), atoms[SIZE, 0], ratio * sigma2

    total = clusters * math.log(c * p0) + math.lgamma(a + zeros) - math.lgamma(a)
    total += math.lgamma(c) - math.lgamma(c + m)
    total -= 0.5 * (clusters * math.log(tau2) + spread / tau2 + m * math.log(sigma2) + residual / sigma2)
    for j in range(q.size):
        total += log_density(tables[ROWS[j]], q[j])[0]
    if gradient.size == 0:
        return total
    by_a, by_log_tau2 = _digamma(a + zeros) - _digamma(a), 0.5 * (spread / tau2 - clusters)
    slopes = (
        clusters / p0 - c * by_a,
        by_log_tau2 / ratio,
        clusters / c + (1 - p0) * by_a + _digamma(c) - _digamma(c + m),
        (by_log_tau2 + 0.5 * (residual / sigma2 - m)) / sigma2,
    )
    for j in range(q.size):
        slope = log_density(tables[ROWS[j]], q[j])[1]
        gradient[j] = slopes[j] * value(tables[ROWS[j]], q[j])[1] + slope
    return total


@compiled(error_model="numpy")
def _digamma(x: float) -> float:
    total = 0.0
    while 0 <= x < 8:
        total -= 1 / x
        x += 1
    t = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - t * (1 / 12 - t * (1 / 120 - t / 252))


@compiled()
def slice_update(
    rng: np.random.Generator, q: np.ndarray, tables: np.ndarray, known: float, atoms: np.ndarray
) -> None:
    """Update each entry of q in place by slice sampling (Neal 2003), for use without NUTS."""
    no_gradient = np.empty(0)
    here = _log_target(q, tables, known, atoms, no_gradient)
    for j in range(q.size):
        level, start = here + math.log(rng.random()), q[j]
        # One wide bracket that only shrinks: valid at any width, and cheaper than stepping out.
        low = start - 8 * rng.random()
        high = low + 8
        while True:
            q[j] = low + (high - low) * rng.random()
            here = _log_target(q, tables, known, atoms, no_gradient)
            if here >= level or high - low < 1e-12:
                break
            if q[j] < start:
                low = q[j]
            else:
                high = q[j]
