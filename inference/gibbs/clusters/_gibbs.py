"""The blocked Gibbs sweep of the Dirichlet process mixture.

All clusters at zero are one atom, since P = (1 − π) δ0 + π P1 with π ~ Beta(c p0, c (1 − p0)) and
P1 ~ DP(c p0, base). Given the clusters, P is drawn whole: Dirichlet weights for those in use,
and a stick-breaking tail for the rest. Given P, the labels are independent.
"""

import math

import numpy as np

from twogroups.inference.gibbs.clusters._base import draw_base, move_atom
from twogroups.inference.gibbs.clusters._hyper import (
    LOCATION,
    PRECISION,
    SIZE,
    SQUARES,
    SUM,
    TAILS,
    WEIGHT,
    parameters,
)
from twogroups.inference.gibbs.clusters._moves import rearrange
from twogroups.inference.gibbs.clusters._noise import NORMAL, Data, draw_precisions, log_kernel
from twogroups.inference.graph.tables import SIGMA2, coordinate
from twogroups.numerics import compiled

# The stick is broken until the expected number of tests on what is left is below this.
_LEFT_OVER = 1e-7
# An empty atom that is this unlikely to attract any test is not worth storing.
_NOT_STORED = 1e-4
_ROOM = 4096


@compiled(error_model="numpy")
def sweep(
    rng: np.random.Generator,
    q: np.ndarray,
    atoms: np.ndarray,
    data: Data,
    tables: np.ndarray,
    known: float,
    moves: int,
    times: int,
) -> np.ndarray:
    """So many ``times``, draw P given the labels, make ``moves`` moves of it, and draw the labels given P.

    Returns the new atoms. If σ is free, its entry of q may be changed in place.
    """
    table = tables[SIGMA2] if math.isnan(known) else np.zeros(0)
    for _ in range(times):
        hyper = parameters(q, tables, known)
        atoms, sigma2 = sweep_given(rng, hyper, atoms, data, np.zeros((3, 0)), table, moves)
        if sigma2 != hyper[3]:
            q[3] = coordinate(tables[SIGMA2], sigma2)
    return atoms


@compiled(error_model="numpy")
def sweep_given(
    rng: np.random.Generator,
    hyper: tuple[float, float, float, float],
    atoms: np.ndarray,
    data: Data,
    base: np.ndarray,
    sigma2_table: np.ndarray,
    moves: int,
) -> tuple[np.ndarray, float]:
    """The same for any base measure, with the arguments of ``rearrange``. Returns the atoms and σ²."""
    location, weight = np.empty(_ROOM + moves + 1), np.empty(_ROOM + moves + 1)
    n = _draw_distribution(rng, atoms, hyper, base, data.m, location, weight)
    n, sigma2 = rearrange(rng, data, location, weight, n, hyper, base, sigma2_table, moves)
    return draw_labels(rng, data, location[:n], weight[:n], sigma2), sigma2


@compiled(error_model="numpy")
def _draw_distribution(
    rng: np.random.Generator,
    atoms: np.ndarray,
    hyper: tuple[float, float, float, float],
    base: np.ndarray,
    m: float,
    location: np.ndarray,
    weight: np.ndarray,
) -> int:
    """Fill in the atoms of P given the clusters, and return their number."""
    p0, ratio, c, sigma2 = hyper
    location[0], weight[0] = 0.0, rng.standard_gamma(c * (1 - p0) + atoms[SIZE, 0])
    rest = rng.standard_gamma(c * p0)
    n, total = 1, weight[0] + rest
    for k in range(1, atoms.shape[1]):
        if atoms[SIZE, k] > 0:
            size, precision = atoms[PRECISION, k], atoms[PRECISION, k] + 1 / ratio
            if base.size:
                location[n] = move_atom(rng, base, atoms[LOCATION, k], atoms[SUM, k] / size, sigma2 / size)
            else:
                location[n] = atoms[SUM, k] / precision + rng.standard_normal() * math.sqrt(
                    sigma2 / precision
                )
            weight[n] = rng.standard_gamma(atoms[SIZE, k])
            total += weight[n]
            n += 1
    while rest * m > _LEFT_OVER * total:
        if n >= _ROOM:
            raise OverflowError("the mixture needs more than 4,096 atoms")
        kept = rest * rng.random() ** (1 / (c * p0))
        location[n], weight[n] = draw_base(rng, base, ratio * sigma2), rest - kept
        n, rest = n + 1, kept
    for k in range(n):
        weight[k] /= total - rest
    return n


@compiled(error_model="numpy")
def draw_labels(
    rng: np.random.Generator, data: Data, location: np.ndarray, weight: np.ndarray, sigma2: float
) -> np.ndarray:
    """Share each point's tests among the atoms, and return the atoms with their tests' statistics."""
    n = location.size
    atoms, chance, beyond = np.zeros((TAILS + 1, n)), np.empty(n), np.zeros(n + 1)
    logs = np.empty((n, data.x.size))
    for k in range(n):
        log_kernel(data.x, data.precision, data.nu, data.family, location[k], sigma2, logs[k])
        atoms[WEIGHT, k] = math.log(weight[k])
    for b in range(data.x.size):
        top = -math.inf
        for k in range(n):
            chance[k] = atoms[WEIGHT, k] + logs[k, b]
            top = max(top, chance[k])
        for k in range(n - 1, -1, -1):
            chance[k] = math.exp(chance[k] - top)
            beyond[k] = beyond[k + 1] + chance[k]
        left = int(data.counts[b])
        for k in range(n):
            share = chance[k] / beyond[k]
            taken = int(rng.random() < share) if left == 1 else rng.binomial(left, share)
            if taken == 0:
                continue
            w, square = float(taken), data.precision[b] * (data.x[b] - location[k]) ** 2
            if data.family != NORMAL:
                w, tails = draw_precisions(rng, data.family, data.nu[b], data.nu_free, taken, square / sigma2)
                atoms[TAILS, k] += tails
            atoms[SIZE, k] += taken
            atoms[PRECISION, k] += w * data.precision[b]
            atoms[SUM, k] += w * data.precision[b] * data.x[b]
            atoms[SQUARES, k] += w * square
            left -= taken
            if left == 0:
                break
    stored = 0
    for k in range(n):
        if k == 0 or atoms[SIZE, k] > 0 or weight[k] * data.m > _NOT_STORED:
            atoms[LOCATION, k], atoms[WEIGHT, k] = location[k], weight[k]
            for row in range(TAILS + 1):
                atoms[row, stored] = atoms[row, k]
            stored += 1
    return atoms[:, :stored].copy()
