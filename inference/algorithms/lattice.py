"""Adaptive quadrature on a line, for a function known by its logarithm.

The caller owns the loop, which lets compiled callers nest it::

    u, f, n = start(...)
    while n > 0:
        fill in f[i] for each i < n where it is NaN
        n = refine(u, f, n, ...)

The rule is the trapezoid's, which converges geometrically on a smooth peak, with an
Euler-Maclaurin term wherever the step changes.
"""

import math

import numpy as np

from twogroups.inference.graph.tables import FIRST_PEAK, LAST_PEAK, PEAK_WIDTH
from twogroups.numerics import compiled, exp, kernel, log

CAPACITY = 2048
REACH = 200.0
# Logs of an interval's share of the integral: below the first it is left alone, above the second
# it keeps in step with its neighbours.
NEGLIGIBLE, HEAVY = math.log(1e-5), math.log(1e-3)


@compiled()
def start(table: np.ndarray, low: float, high: float, step: float) -> tuple[np.ndarray, np.ndarray, int]:
    """A first lattice over (low, high), wide and fine enough to see each peak of a prior with several."""
    if table[LAST_PEAK] > table[FIRST_PEAK]:
        low, high = min(low, table[FIRST_PEAK]), max(high, table[LAST_PEAK])
        step = min(step, 3 * table[PEAK_WIDTH])
    step = max(step, 2 * (high - low) / CAPACITY)
    n = max(math.ceil((high - low) / step) + 1, 4)
    u, f = np.empty(CAPACITY), np.empty(CAPACITY)
    for i in range(n):
        u[i], f[i] = low + i * step, math.nan
    return u, f, n


@compiled(error_model="numpy")
def refine(u: np.ndarray, f: np.ndarray, n: int, roughness: float) -> int:
    """Insert nodes, with f = NaN, and return their new number; or return −n when none is needed.

    An interval is halved if it may hold mass and |f''| h² exceeds ``roughness``, a limit that
    eases in the tails. An end is extended if it holds mass or f rises toward it.
    """
    log_total = log_trapezoid(u, f, n)
    # A rule too rough for means gives up on the tails sooner too.
    negligible = NEGLIGIBLE + (2.0 if roughness > 2 else 0.0)
    split, heavy = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    for i in range(n - 1):
        h = u[i + 1] - u[i]
        slope = (f[i + 1] - f[i]) / h
        before = (f[i] - f[i - 1]) / (u[i] - u[i - 1]) if i > 0 else slope
        after = (f[i + 2] - f[i + 1]) / (u[i + 2] - u[i + 1]) if i < n - 2 else slope
        highest = max(f[i], f[i + 1])
        if before > 0 > after:
            # A peak may hide between the nodes, as high as the neighbouring secants allow.
            highest = max(highest, min(f[i] + before * h, f[i + 1] - after * h))
        if highest - log_total < negligible - 3 or h < 1e-7:
            continue
        log_share = highest + log(h) - log_total
        bend = max(
            abs(slope - before) / (u[i + 1] - u[max(i - 1, 0)]),
            abs(after - slope) / (u[min(i + 2, n - 1)] - u[i]),
        )
        heavy[i] = log_share > HEAVY
        split[i] = log_share > negligible and 2 * bend * h * h > roughness * max(1.0, -log_share)

    # The rule is at its best with one step across a whole peak, so a split spreads over its run.
    for i in range(1, n - 1):
        split[i] |= split[i - 1] and heavy[i - 1] and heavy[i] and _no_finer(u, i, i - 1)
    for i in range(n - 3, -1, -1):
        split[i] |= split[i + 1] and heavy[i + 1] and heavy[i] and _no_finer(u, i, i + 1)

    floor = log_total + negligible
    left_step, right_step = _outward(u[0], u[1]), _outward(u[n - 1], u[n - 2])
    left = u[0] > -REACH and (f[0] + math.log(left_step) > floor or f[0] > f[1])
    right = u[n - 1] < REACH and (f[n - 1] + math.log(right_step) > floor or f[n - 1] > f[n - 2])
    grown = n + left + right
    for i in range(n):
        grown += split[i]
    if grown == n:
        return -n
    if grown > CAPACITY:
        raise OverflowError("the posterior is too rough to integrate")

    to = grown - 1
    if right:
        u[to], f[to] = u[n - 1] + right_step, math.nan
        to -= 1
    for i in range(n - 1, -1, -1):
        if split[i]:
            u[to], f[to] = (u[i] + u[to + 1]) / 2, math.nan
            to -= 1
        u[to], f[to] = u[i], f[i]
        to -= 1
    if left:
        u[0], f[0] = u[1] - left_step, math.nan
    return grown


@compiled()
def _no_finer(u: np.ndarray, i: int, j: int) -> bool:
    return u[i + 1] - u[i] > 0.99 * (u[j + 1] - u[j])


@compiled()
def _outward(end: float, neighbour: float) -> float:
    step = abs(end - neighbour)
    return 2 * step if step < 0.5 or (abs(end) > 20 and step < 4) else step


@kernel
def log_trapezoid(u: np.ndarray, f: np.ndarray, n: int) -> float:
    """``log_integral`` by the plain rule: much cheaper, and near enough to tell what is negligible."""
    top, total = -math.inf, 0.0
    for i in range(n):
        top = max(top, f[i])
    for i in range(n - 2):
        total += (u[i + 2] - u[i]) * exp(f[i + 1] - top)
    total += (u[1] - u[0]) * exp(f[0] - top) + (u[n - 1] - u[n - 2]) * exp(f[n - 1] - top)
    return top + math.log(total / 2)


@compiled(error_model="numpy")
def log_integral(u: np.ndarray, f: np.ndarray, n: int) -> float:
    """The log of the integral of exp(f) over the first n nodes."""
    top, total = -math.inf, 0.0
    for i in range(n):
        top = max(top, f[i])
    for i in range(n):
        if f[i] > top - 20:
            total += weight(u, i, n) * math.exp(f[i] - top)
    return top + math.log(total)


@compiled(error_model="numpy")
def weight(u: np.ndarray, i: int, n: int) -> float:
    """The quadrature weight of node i of n."""
    w = (u[min(i + 1, n - 1)] - u[max(i - 1, 0)]) / 2
    for j in range(max(i - 1, 1), min(i + 2, n - 1)):
        a, b = u[j] - u[j - 1], u[j + 1] - u[j]
        # Past a ratio of two the term could turn a weight negative; such jumps hold no mass.
        if 1.01 * min(a, b) < max(a, b) < 2.01 * min(a, b):
            slope = (b - a) / (a * b) if i == j else (a / b if i > j else -b / a) / (a + b)
            w += (b * b - a * a) / 12 * slope
    return w


@compiled()
def cell(u: np.ndarray, i: int, n: int) -> tuple[float, float]:
    """The ends of the stretch of line that is nearest to node i."""
    return (u[max(i - 1, 0)] + u[i]) / 2, (u[i] + u[min(i + 1, n - 1)]) / 2
