"""The parameters p, the ratio r and σ², given the set of markers that have an effect.

The effects are integrated out. For k markers with products G and scores z, and A = G + I/r,

    −2 log likelihood = k log r + log det A + df log σ² + (y'y − z'A⁻¹z)/σ².

A position q holds the coordinates of r and σ². p depends on the data through k alone, so the chain
runs with p integrated out too, and p is drawn afterwards.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from twogroups.inference.graph.tables import (
    FIRST_PEAK,
    GRID,
    LAST_PEAK,
    PEAK_WIDTH,
    RATIO,
    SIGMA2,
    STEP,
    P,
    log_density,
    value,
    values,
)
from twogroups.numerics import compiled, exp, kernel

# Added to 1/r. It keeps A invertible, and the posterior proper, for a trait with no noise at all.
LEAST_RIDGE = 1e-9


class Prior(NamedTuple):
    """The priors as numbers."""

    tables: np.ndarray  # with the rows P, RATIO and SIGMA2
    shares: np.ndarray  # (3, points): log p, log(1 − p) and the log of the prior's mass, on a grid
    log_set: np.ndarray  # (m + 1,): the log prior of one set of k markers; NaN until it is needed


def make_prior(tables: np.ndarray, m: int) -> Prior:
    """The prior for m markers."""
    table, grid = tables[P], GRID
    if table[PEAK_WIDTH] < 2 * STEP:
        reach = 100 * table[PEAK_WIDTH]
        grid = np.union1d(GRID, np.linspace(table[FIRST_PEAK] - reach, table[LAST_PEAK] + reach, 2000))
    p = np.clip(values(table, grid), 1e-300, 1 - 1e-16)
    mass = _log_densities(table, grid) + np.log(np.gradient(grid))
    return Prior(tables, np.stack([np.log(p), np.log1p(-p), mass - logsumexp(mass)]), np.full(m + 1, np.nan))


def draw_shares(rng: np.random.Generator, prior: Prior, sizes: np.ndarray) -> np.ndarray:
    """A draw of p for each size of the set."""
    log_p, log_rest, mass = prior.shares
    found = np.empty(sizes.shape)
    for k in np.unique(sizes):
        weight = mass + k * log_p + (prior.log_set.size - 1 - k) * log_rest
        weight = np.exp(np.maximum(weight - weight.max(), -60))
        levels = rng.random(np.count_nonzero(sizes == k)) * weight.sum()
        found[sizes == k] = np.exp(np.interp(levels, np.cumsum(weight) - weight / 2, log_p))
    return found


@compiled()
def _log_densities(table: np.ndarray, grid: np.ndarray) -> np.ndarray:
    found = np.empty(grid.size)
    for i in range(grid.size):
        found[i] = log_density(table, grid[i])[0]
    return found


@kernel
def log_odds_of_one_more(prior: Prior, k: int) -> float:
    """The log of the prior of a set of k + 1 markers, over that of a set of k."""
    shares, m = prior.shares, prior.log_set.size - 1
    if k >= m:
        return 0.0
    for size in range(k, k + 2):
        if math.isnan(prior.log_set[size]):
            top, total = -math.inf, 0.0
            for i in range(shares.shape[1]):
                top = max(top, size * shares[0, i] + (m - size) * shares[1, i] + shares[2, i])
            for i in range(shares.shape[1]):
                total += exp(size * shares[0, i] + (m - size) * shares[1, i] + shares[2, i] - top)
            prior.log_set[size] = top + math.log(total)
    return prior.log_set[k + 1] - prior.log_set[k]


@kernel
def ridge_and_variance(q: np.ndarray, tables: np.ndarray) -> tuple[float, float]:
    """1/r and σ²."""
    return 1 / value(tables[RATIO], q[0])[0] + LEAST_RIDGE, value(tables[SIGMA2], q[1])[0]


@kernel
def factor(gram: np.ndarray, score: np.ndarray, ridge: float) -> np.ndarray:
    """The Cholesky factor L of A = gram + ridge I, with L⁻¹ score as one more row."""
    k = score.size
    lower = np.empty((k + 1, k))
    for i in range(k + 1):
        for j in range(min(i + 1, k)):
            rest = score[j] if i == k else gram[i, j]
            for t in range(j):
                rest -= lower[i, t] * lower[j, t]
            lower[i, j] = math.sqrt(max(rest, 0.0) + ridge) if i == j else rest / lower[j, j]
    return lower


@kernel
def back_solve(lower: np.ndarray, vector: np.ndarray) -> None:
    """Replace the vector by L'⁻¹ times it. A shorter one is solved against the top corner of L."""
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= lower[i, i]
        for t in range(i):
            vector[t] -= lower[i, t] * vector[i]


@kernel
def fit(lower: np.ndarray, ridge: float, total: float) -> tuple[float, float]:
    """k log r + log det A, and y'y − z'A⁻¹z."""
    k, volume, residual = lower.shape[1], 0.0, total
    for i in range(k):
        volume += math.log(lower[i, i] ** 2 / ridge)
        residual -= lower[k, i] ** 2
    return volume, max(residual, total * LEAST_RIDGE / 10)


@kernel
def _log_posterior(q: np.ndarray, tables: np.ndarray, df: float, volume: float, residual: float) -> float:
    sigma2 = value(tables[SIGMA2], q[1])[0]
    prior = log_density(tables[RATIO], q[0])[0] + log_density(tables[SIGMA2], q[1])[0]
    return prior - (volume + df * math.log(sigma2) + residual / sigma2) / 2


@kernel
def log_target(
    q: np.ndarray, tables: np.ndarray, total: float, df: float, gram: np.ndarray, score: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log density of q given the set whose products and scores these are, and its gradient."""
    ridge, sigma2 = ridge_and_variance(q, tables)
    lower, k = factor(gram, score, ridge), score.size
    volume, residual = fit(lower, ridge, total)
    effects, work = lower[k].copy(), np.empty(k)
    back_solve(lower, effects)
    squares = trace = 0.0
    for i in range(k):
        squares += effects[i] ** 2
        work[:i], work[i] = 0.0, 1.0
        back_solve(lower, work[: i + 1])
        for t in range(i + 1):
            trace += work[t] ** 2

    gradient = np.empty(2)
    ratio, stretch = value(tables[RATIO], q[0])
    gradient[0] = (trace + squares / sigma2 - k / ridge) / 2 * stretch / ratio**2
    gradient[1] = (residual / sigma2 - df) / (2 * sigma2) * value(tables[SIGMA2], q[1])[1]
    gradient[0] += log_density(tables[RATIO], q[0])[1]
    gradient[1] += log_density(tables[SIGMA2], q[1])[1]
    return _log_posterior(q, tables, df, volume, residual), gradient


@kernel
def slice_update(
    rng: np.random.Generator,
    q: np.ndarray,
    tables: np.ndarray,
    total: float,
    df: float,
    gram: np.ndarray,
    score: np.ndarray,
) -> None:
    """Update q in place by slice sampling (Neal 2003), so that r keeps up with the set between draws."""
    ridge = ridge_and_variance(q, tables)[0]
    volume, residual = fit(factor(gram, score, ridge), ridge, total)
    here = _log_posterior(q, tables, df, volume, residual)
    for j in range(2):
        level, start = here + math.log(rng.random()), q[j]
        width = 1 + 12 / math.sqrt(score.size + 1) if j == 0 else 4.0
        low = start - width * rng.random()
        high = low + width
        while True:
            q[j] = low + (high - low) * rng.random()
            if j == 0:
                ridge = ridge_and_variance(q, tables)[0]
                volume, residual = fit(factor(gram, score, ridge), ridge, total)
            here = _log_posterior(q, tables, df, volume, residual)
            if here >= level or high - low < 1e-12:
                break
            if q[j] < start:
                low = q[j]
            else:
                high = q[j]
