"""Metropolis moves of the mixing distribution itself, with the tests' labels summed out.

Thousands of tests pin down the first few moments of P, so neither one label nor one atom can move
far alone. Each move here therefore creates, removes or changes one atom, and lets up to four
*helper* atoms take up the difference in their weights. With the Lagrange polynomials L[j] of the
helpers' locations, taking w L[j](θ) from helper j offsets a weight w at θ in every moment below
the number of helpers. With the atom at zero as the only helper, this flips a whole cluster between
zero and non-zero. If σ is free, σ² may take up the change in variance too. All these corrections
are shears, so their Jacobian is one.

Under the Dirichlet process the atoms have density w0^(a − 1) ∏ α base(θ[k])/w[k], where
a = c (1 − p0), α = c p0 and w0 is the weight at zero. Moves keep to atoms heavier than a floor;
the Gibbs sweep carries atoms across it.
"""

import math

import numpy as np

from twogroups.inference.gibbs.clusters._base import log_base, log_normal
from twogroups.inference.gibbs.clusters._noise import Data, log_kernel, scaled_kernel
from twogroups.inference.graph.tables import log_pdf
from twogroups.numerics import compiled, kernel, log

_MOST_HELPERS = 4
_NEAR, _FAR = 0.3, 2.5


@compiled(error_model="numpy")
def rearrange(
    rng: np.random.Generator,
    data: Data,
    location: np.ndarray,
    weight: np.ndarray,
    n: int,
    hyper: tuple[float, float, float, float],
    base: np.ndarray,
    sigma2_table: np.ndarray,
    moves: int,
) -> tuple[int, float]:
    """Make ``moves`` moves of the first n atoms, in place, and return the new n and σ².

    ``hyper`` is p0, τ²/σ², c and σ². The two arrays must have room for ``moves`` more atoms. σ²
    moves only if its table is not empty, and the base must then be the normal.
    """
    p0, ratio, c, sigma2 = hyper
    room, floor = n + moves + 1, 0.01 / data.m
    low, high = data.x[0] - data.scale, data.x[-1] + data.scale
    # Each point's kernels are scaled by that of its nearest atom, so a far point cannot underflow.
    top, row, density = np.full(data.x.size, -np.inf), np.empty(data.x.size), np.empty(data.x.size)
    for k in range(n):
        log_kernel(data.x, data.precision, data.nu, data.family, location[k], sigma2, row)
        for b in range(data.x.size):
            top[b] = max(top[b], row[b])
    kernels, spare = np.empty((room, data.x.size)), np.empty((room, data.x.size))
    for k in range(n):
        scaled_kernel(data.x, data.precision, data.nu, data.family, top, location[k], sigma2, kernels[k])
    here = _log_likelihood(data.counts, data.m, kernels, weight, n, 0, kernels[0], sigma2, density)
    new_weight, pool = np.empty(room), np.empty(room, np.int64)

    for _ in range(moves):
        size = 0
        for k in range(n):
            new_weight[k] = weight[k]
            if weight[k] > floor:
                pool[size] = k
                size += 1
        first = 1 if weight[0] > floor else 0
        movable, kind = size - first, rng.random()
        birth, death = kind < 0.2, 0.2 <= kind < 0.4
        if birth:
            k, old_at, old_w = n, 0.0, 0.0
        elif movable > 0:
            pick = first + int(rng.random() * movable)
            k, size = pool[pick], size - 1
            pool[pick], old_at, old_w = pool[size], location[k], weight[k]
        else:
            continue

        # The pool is the same before and after the move, so the choice of helpers cancels.
        helpers = min(int(rng.random() * (min(size, _MOST_HELPERS) + 1)), size)
        if helpers == 0 and kind < 0.65:
            if size == 0:
                continue
            helpers = 1
        for j in range(helpers):
            other = j + int(rng.random() * (size - j))
            pool[j], pool[other] = pool[other], pool[j]

        # log of: proposal ratio × the prior's factors other than the base's.
        at, w, gain = old_at, old_w, 0.0
        if birth:
            at, w = _draw_location(rng, data.scale, low, high), floor ** rng.random()
            gain = math.log(c * p0 * -math.log(floor) / (movable + 1)) - _log_proposal(
                at, data.scale, low, high
            )
        elif death:
            w = 0.0
            gain = _log_proposal(at, data.scale, low, high) - math.log(c * p0 * -math.log(floor) / movable)
        elif kind < 0.65:
            w *= math.exp(_step(rng, data.m) * 1.5)
        else:
            if kind < 0.85:
                at += _step(rng, data.m) * data.scale
            else:
                gain = _step(rng, data.m)
                at *= math.exp(gain)
            if rng.random() < 0.6:
                # This weight keeps one more moment.
                for j in range(helpers):
                    w *= abs((old_at - location[pool[j]]) / (at - location[pool[j]]))
        possible = death or floor < w <= 1
        for j in range(helpers):
            h = pool[j]
            new_weight[h] += old_w * _lagrange(location, pool, helpers, j, old_at)
            new_weight[h] -= w * _lagrange(location, pool, helpers, j, at)
            possible = possible and new_weight[h] > floor
            if possible:
                gain += (c * (1 - p0) - 1 if h == 0 else -1.0) * math.log(new_weight[h] / weight[h])
        if not possible:
            continue
        new_weight[k], new_n = w, n + birth

        new_sigma2 = sigma2
        if sigma2_table.size and rng.random() < 0.35:
            new_sigma2 -= _variance(location, new_weight, new_n, k, at) - _variance(
                location, weight, n, k, old_at
            )
            gain += log_pdf(sigma2_table, new_sigma2) - log_pdf(sigma2_table, sigma2)
            if not gain > -math.inf:
                continue
            for j in range(n):
                scaled_kernel(
                    data.x, data.precision, data.nu, data.family, top, location[j], new_sigma2, spare[j]
                )
                if j != 0 and j != k:
                    gain += log_normal(location[j], ratio * new_sigma2) - log_normal(
                        location[j], ratio * sigma2
                    )
        gain += 0.0 if death else log_base(base, at, ratio * new_sigma2)
        gain -= 0.0 if birth else log_base(base, old_at, ratio * sigma2)

        scaled_kernel(data.x, data.precision, data.nu, data.family, top, at, new_sigma2, row)
        table = kernels if new_sigma2 == sigma2 else spare
        there = _log_likelihood(data.counts, data.m, table, new_weight, new_n, k, row, new_sigma2, density)
        if not math.log(rng.random()) < gain + there - here:
            continue
        if new_sigma2 != sigma2:
            kernels, spare = spare, kernels
        here, sigma2, n = there, new_sigma2, new_n - death
        for j in range(new_n):
            weight[j] = new_weight[j]
        # A dead atom's place goes to the last one.
        location[k], weight[k] = (location[n], weight[n]) if death else (at, w)
        for b in range(data.x.size):
            kernels[k, b] = kernels[n, b] if death else row[b]
    return n, sigma2


@compiled()
def _step(rng: np.random.Generator, m: float) -> float:
    """A symmetric step, on any scale from what m tests resolve up to the whole of σ."""
    return rng.standard_normal() * 2 * (4 * m) ** (-0.5 * rng.random())


@compiled()
def _draw_location(rng: np.random.Generator, scale: float, low: float, high: float) -> float:
    """A place for a new atom: next to zero, among typical signals, or anywhere in the data's range."""
    which = rng.random()
    if which < 0.8:
        return rng.standard_normal() * scale * (_NEAR if which < 0.35 else _FAR)
    return low + rng.random() * (high - low)


@compiled()
def _log_proposal(at: float, scale: float, low: float, high: float) -> float:
    density = 0.35 * math.exp(log_normal(at, (_NEAR * scale) ** 2))
    density += 0.45 * math.exp(log_normal(at, (_FAR * scale) ** 2))
    return math.log(density + (0.2 / (high - low) if low <= at <= high else 0.0))


@compiled(error_model="numpy")
def _lagrange(location: np.ndarray, pool: np.ndarray, helpers: int, j: int, at: float) -> float:
    product = 1.0
    for i in range(helpers):
        if i != j:
            product *= (at - location[pool[i]]) / (location[pool[j]] - location[pool[i]])
    return product


@compiled()
def _variance(location: np.ndarray, weight: np.ndarray, n: int, k: int, at: float) -> float:
    """The variance of P, with atom k placed ``at``."""
    first = second = 0.0
    for j in range(n):
        place = at if j == k else location[j]
        first += weight[j] * place
        second += weight[j] * place * place
    return second - first * first


@kernel
def _log_likelihood(
    counts: np.ndarray,
    m: float,
    kernels: np.ndarray,
    weight: np.ndarray,
    n: int,
    k: int,
    row: np.ndarray,
    sigma2: float,
    density: np.ndarray,
) -> float:
    """The mixture's log likelihood, with ``row`` as the kernel of atom k. ``density`` is scratch space."""
    for b in range(density.size):
        density[b] = weight[k] * row[b]
    for j in range(n):
        if j != k:
            for b in range(density.size):
                density[b] += weight[j] * kernels[j, b]
    total = -0.5 * m * math.log(sigma2)
    for b in range(density.size):
        total += counts[b] * log(density[b])
    return total
