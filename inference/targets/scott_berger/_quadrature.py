"""The Scott-Berger posterior by nested adaptive quadrature.

The ratio τ²/σ² is the outer integral, σ² the middle and p the inner one. Each inner integral finds
its own peaks, so a narrow, curved ridge costs no more than a round hill, and all modes are kept.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twogroups.inference.algorithms import lattice
from twogroups.inference.graph.tables import (
    PEAK_WIDTH,
    RATIO,
    SIGMA2,
    P,
    Spec,
    log_density,
    nearest_coordinate,
    value,
    values,
)
from twogroups.inference.posterior import Mixing
from twogroups.inference.targets.scott_berger._marginal import densities, log_mixture
from twogroups.messages import InputError
from twogroups.numerics import compiled

# The most that the log density may bend over one step. A study's decisions need the first, means the
# second and quantiles the third.
ROUGH, COARSE, FINE = 3.0, 1.5, 0.3
# An inner integral this far below the best so far, in logs, is estimated once and gets no nodes.
_HOPELESS = 25.0

# Columns of a node: its log weight, then its coordinates and the two ends of its cell on each axis.
_AT, _FROM, _TO, _COLUMNS = 1, 4, 7, 10
# Constants are passed as np.int64, or Numba would compile a kernel once for each of their values.
_Index = int | np.int64


class _Sample(NamedTuple):
    y: np.ndarray
    counts: np.ndarray
    single: bool
    median: float
    mean: float


@dataclass(frozen=True)
class Nodes:
    """A posterior as n weighted points, each in its own box. The other arrays are (n, 2 or 3) coordinates."""

    weight: np.ndarray
    at: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def spread(self, size: int) -> np.ndarray:
        """``size`` equally weighted coordinates that fill the boxes evenly, for quantiles and histograms."""
        index = np.searchsorted(np.cumsum(self.weight), (np.arange(size) + 0.5) / size * self.weight.sum())
        # Multiples of irrational numbers fill a box evenly, with no generator to seed.
        offset = np.outer(np.arange(size), np.sqrt([2.0, 3.0, 5.0])[: self.at.shape[1]]) % 1
        return self.lower[index] + offset * (self.upper[index] - self.lower[index])


def mixing_at(u: np.ndarray, weight: np.ndarray, spec: Spec) -> Mixing:
    """The distribution of the effects at weighted coordinates."""
    found = natural(u, spec)
    return Mixing.normal(found["p"], found["tau2"], found.get("sigma2", spec.sigma2), spec.slab, weight)


def natural(u: np.ndarray, spec: Spec) -> dict[str, np.ndarray]:
    """``p``, ``tau2`` and, if it is free, ``sigma2`` at coordinates that lie along the last axis."""

    def column(row: int) -> np.ndarray:
        return values(spec.tables[row], u[..., row].flatten()).reshape(u.shape[:-1])

    sigma2 = column(SIGMA2) if spec.sigma_free else spec.sigma2
    found = {"p": column(P), "tau2": column(RATIO) * sigma2}
    return found | {"sigma2": np.asarray(sigma2)} if spec.sigma_free else found


def integrate(y: np.ndarray, counts: np.ndarray, spec: Spec, roughness: float) -> Nodes:
    """The posterior given the squared statistics ``y``, each seen ``counts`` times."""
    if spec.sigma_free and not y.all():
        raise InputError(
            "With sigma unknown, statistics of exactly 0 make the posterior improper. "
            "Drop them, or use twogroups.fit, which leaves them out of the fit."
        )
    order = np.argsort(y)
    median = y[order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]]
    sample = _Sample(y, counts, bool(counts.max() == 1), float(median), float(y @ counts / counts.sum()))
    try:
        nodes = _over_ratio(sample, spec, roughness)
    except OverflowError as error:
        raise InputError(f"Cannot fit: {error}. Check the priors and the scale of the data.") from None
    size = 3 if spec.sigma_free else 2
    weight = np.exp(nodes[:, 0] - nodes[:, 0].max())
    weight /= weight.sum()
    at, lower, upper = (nodes[:, first : first + size].copy() for first in (_AT, _FROM, _TO))
    if weight[(np.abs(at) > lattice.REACH - 10).any(axis=1)].sum() > 1e-4:
        raise InputError("The posterior does not fall off, so it is improper or nearly so. Check the priors.")
    return Nodes(weight, at, lower, upper)


def _over_ratio(sample: _Sample, spec: Spec, roughness: float) -> np.ndarray:
    # The outer loop is short, so it stays in Python, where it costs no compilation.
    table = spec.tables[RATIO]
    unit = sample.median if spec.sigma_free else spec.sigma2
    high = nearest_coordinate(table, max(sample.y.max() / unit, 20.0))
    u, f, n = lattice.start(table, min(nearest_coordinate(table, 0.01), high - 4), high, 1.2)
    nodes = np.empty((0, _COLUMNS))
    while n > 0:
        nodes = _fill_ratios(u, f, n, nodes, sample, spec.tables, spec.sigma2, spec.slab, roughness)
        n = lattice.refine(u, f, n, roughness)
    return _weigh(nodes, len(nodes), u, f, -n, RATIO)[0]


@compiled()
def _fill_ratios(
    u: np.ndarray,
    f: np.ndarray,
    n: int,
    nodes: np.ndarray,
    sample: _Sample,
    tables: np.ndarray,
    known: float,
    slab: np.ndarray,
    roughness: float,
) -> np.ndarray:
    used, best = len(nodes), -math.inf
    for i in range(n):
        if f[i] > best:
            best = f[i]
    for i in range(n):
        if math.isnan(f[i]):
            ratio, prior = value(tables[RATIO], u[i])[0], log_density(tables[RATIO], u[i])[0]
            part, f[i] = _over_sigma2(sample, tables, ratio, known, slab, roughness, best - prior)
            f[i] += prior
            best = max(best, f[i])
            nodes, used = _append(nodes, used, part, u[i], np.int64(RATIO))
    return nodes[:used]


@compiled()
def _over_sigma2(
    sample: _Sample,
    tables: np.ndarray,
    ratio: float,
    known: float,
    slab: np.ndarray,
    roughness: float,
    best: float,
) -> tuple[np.ndarray, float]:
    if not math.isnan(known):
        return _over_p(sample, tables[P], ratio, known, slab, roughness, best)
    table, axis = tables[SIGMA2], np.int64(SIGMA2)
    # Between the σ² at which the signals would span the data and that at which the null would.
    low = nearest_coordinate(table, min(sample.median, sample.mean / (1 + ratio)) / 1.5)
    u, f, n = lattice.start(table, low, nearest_coordinate(table, 2 * sample.mean), 0.8)
    nodes, used = np.empty((512, _COLUMNS)), np.int64(0)
    while n > 0:
        for i in range(n):
            if math.isnan(f[i]):
                sigma2, prior = value(table, u[i])[0], log_density(table, u[i])[0]
                part, f[i] = _over_p(sample, tables[P], ratio, sigma2, slab, roughness, best - prior)
                f[i] += prior
                best = max(best, f[i])
                nodes, used = _append(nodes, used, part, u[i], axis)
        n = lattice.refine(u, f, n, roughness)
    return _weigh(nodes, used, u, f, -n, axis)


@compiled()
def _over_p(
    sample: _Sample,
    table: np.ndarray,
    ratio: float,
    sigma2: float,
    slab: np.ndarray,
    roughness: float,
    best: float,
) -> tuple[np.ndarray, float]:
    null, signal, factor = densities(sample.y, sample.counts, ratio, sigma2, slab)
    # Far enough left for a prior that is flat at p = 0: extending costs a whole pass for each node.
    u, f, n = lattice.start(table, -15.0, 4.0, 1.0)
    while n > 0:
        for i in range(n):
            if math.isnan(f[i]):
                f[i] = log_mixture(null, signal, sample.counts, value(table, u[i])[0], sample.single)
                f[i] += log_density(table, u[i])[0]
        # Only a study may: its few tests cannot hide a high peak between nodes, but a narrow prior could.
        if roughness >= ROUGH and sample.single and table[PEAK_WIDTH] > 0.25:
            guess = lattice.log_trapezoid(u, f, n) + factor
            if guess < best - _HOPELESS:
                return np.empty((0, _COLUMNS)), guess
        n = lattice.refine(u, f, n, roughness)
    nodes = np.zeros((-n, _COLUMNS))
    for i in range(-n):
        nodes[i, _AT + P] = u[i]
    nodes, total = _weigh(nodes, -n, u, f, -n, np.int64(P))
    return nodes, total + factor


@compiled()
def _append(
    nodes: np.ndarray, used: _Index, part: np.ndarray, at: float, axis: _Index
) -> tuple[np.ndarray, Any]:
    """Add the nodes of an inner integral that was taken where the coordinate on ``axis`` is ``at``."""
    if used + len(part) > len(nodes):
        old, nodes = nodes, np.empty((2 * (used + len(part)), _COLUMNS))
        for row in range(used):
            for column in range(_COLUMNS):
                nodes[row, column] = old[row, column]
    for row in range(len(part)):
        for column in range(_COLUMNS):
            nodes[used + row, column] = part[row, column]
        nodes[used + row, _AT + axis] = at
    return nodes, used + len(part)


@compiled()
def _weigh(
    nodes: np.ndarray, used: _Index, u: np.ndarray, f: np.ndarray, n: int, axis: _Index
) -> tuple[np.ndarray, float]:
    """Give the nodes their share and their cell on ``axis``, and drop those that weigh nothing.

    Returns them with the log of the integral.
    """
    total = lattice.log_integral(u, f, n)
    kept, i, log_share = 0, 0, 0.0
    for row in range(used):
        if row == 0 or u[i] != nodes[row, _AT + axis]:
            while u[i] != nodes[row, _AT + axis]:
                i = (i + 1) % n
            log_share = f[i] - total + (math.log(lattice.weight(u, i, n)) if f[i] > total - 25 else 0.0)
        if nodes[row, 0] + log_share > -18:
            for column in range(_COLUMNS):
                nodes[kept, column] = nodes[row, column]
            nodes[kept, 0] += log_share
            nodes[kept, _FROM + axis], nodes[kept, _TO + axis] = lattice.cell(u, i, n)
            kept += 1
    return nodes[:kept], total
