"""Stand a few hundred points in for many tests that differ in only one or two numbers.

A smooth function of a test is interpolated from its values at the nearest points of a grid. The
sum over the tests is then a weighted sum over the points, and what is computed at the points can be
carried back to the tests. Tests with few neighbours are points of their own, so the tails are exact.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from twogroups.numerics import compiled

# A column with no more values than this is not interpolated.
_FEW = 12


class _Stencils(NamedTuple):
    """Test i lies ``within[:, i]`` past the knot ``first[i]``, and uses the points ``point[first[i] + ...]``.

    Where ``first[i]`` is negative, the test is itself the point ``-1 - first[i]``. ``offsets`` leads to the
    other knots, and has a row for each knot along the first smooth column.
    """

    first: np.ndarray
    within: np.ndarray
    point: np.ndarray
    offsets: np.ndarray


@dataclass(frozen=True, eq=False)
class Grid:
    """``points`` is a table of shape (columns, n). Without ``stencils`` they are the tests themselves."""

    points: np.ndarray
    stencils: _Stencils | None = None

    @cached_property
    def weights(self) -> np.ndarray:
        """What each point counts for in a sum over the tests."""
        if self.stencils is None:
            return np.ones(self.points.shape[1])
        sums = np.zeros((self.points.shape[1], 1))
        _carry(*self.stencils, sums, np.ones((self.stencils.first.size, 1)), False)
        return sums[:, 0]

    def at_tests(self, values: np.ndarray) -> np.ndarray:
        """Carry values, whose first axis is the points, to the tests."""
        if self.stencils is None:
            return values
        flat = np.array(values.reshape(len(values), -1), dtype=float, order="C")
        out = np.zeros((self.stencils.first.size, flat.shape[1]))
        _carry(*self.stencils, flat, out, True)
        return out.reshape(-1, *values.shape[1:])


def grid_of(
    table: np.ndarray, step: float, order: int, discrete: Collection[int] = (), scale: float | None = None
) -> Grid:
    """A grid with knots ``step`` apart in asinh of each column over ``scale``, or over its typical size.

    ``order`` is the number of knots along each column that serve a test: 4 is cubic and 2 linear. Nothing
    lies between the values of the ``discrete`` columns.
    """
    m, exact = table.shape[1], Grid(np.ascontiguousarray(table))
    smooth = [
        j
        for j, column in enumerate(table)
        if j not in discrete and (pd.unique(column[:1000]).size > _FEW or pd.unique(column).size > _FEW)
    ]
    if len(smooth) > 2 or not np.isfinite(table).all():
        return exact
    first, member = np.zeros(m, dtype=np.int32), np.zeros(1, dtype=int)
    for j in sorted(set(range(len(table))) - set(smooth)):
        codes, levels = pd.factorize(table[j])
        first = pd.factorize(first.astype(np.int64) * levels.size + codes)[0].astype(np.int32)
        member = np.empty(first.max() + 1, dtype=int)
        member[first] = np.arange(m)

    knots: list[np.ndarray] = []
    within, offsets = np.empty((len(smooth), m), dtype=np.float32), np.zeros(1, dtype=np.int64)
    for j, place in zip(smooth, within, strict=True):
        at, along = _along(table[j], step, order, scale, place)
        knots.append(at)
        if member.size * math.prod(map(len, knots)) > 2e7:
            return exact
        first *= at.size
        first += along
        offsets = (offsets[:, None] * at.size + np.arange(order)).ravel()
    crowded = np.bincount(first) > 2 * len(smooth)
    used, lone = np.unique(np.flatnonzero(crowded)[:, None] + offsets), np.flatnonzero(~crowded[first])
    if used.size + lone.size > 0.7 * m:
        return exact

    point = np.zeros(crowded.size + offsets[-1], dtype=np.int32)
    point[used], first[lone] = np.arange(used.size), -1 - used.size - np.arange(lone.size)
    of_group, *of_knots = np.unravel_index(used, (member.size, *map(len, knots)))
    points = table[:, np.concatenate([member[of_group], lone])]
    for j, at, which in zip(smooth, knots, of_knots, strict=True):
        points[j, : used.size] = at[which]
    stencils = _Stencils(first, within, point, offsets.reshape(order if smooth else 1, -1))
    return Grid(np.ascontiguousarray(points), stencils)


def _along(
    column: np.ndarray, step: float, order: int, scale: float | None, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The knots, none outside the data's range, and each test's first one. Fills ``within``."""
    least, most = column.min(), column.max()
    if scale is None:
        sizes = np.abs(column[:: max(column.size // 2000, 1)])
        typical = float(np.median(sizes[sizes > 0])) if sizes.any() else max(most, -least)
        # A positive column, such as a standard error, tends to act through its logarithm.
        scale = max(least, typical / 100) if least > 0 else typical
    low, high = np.arcsinh([least / scale, most / scale])
    count = int(max(high - low, 1.0) / step) + order
    u = column / scale
    np.arcsinh(u, out=u)
    u -= low
    u *= (count - 1) / max(high - low, 1e-300)
    first = u.astype(np.int32)
    first -= order // 2 - 1
    np.subtract(u, first.clip(0, count - order, out=first), out=within, casting="same_kind")
    return (scale * np.sinh(np.linspace(low, high, count))).clip(least, most), first


@compiled(forceinline=True)
def _lagrange(t: float, knot: int, order: int) -> float:
    """The weight at t of one of the knots 0, 1, ... order − 1."""
    if order < 4:
        return 1.0 if order == 1 else t if knot else 1 - t
    if knot < 2:
        return (t - 2) * (t - 3) * (t / 2 if knot else (1 - t) / 6)
    return t * (t - 1) * ((3 - t) / 2 if knot == 2 else (t - 2) / 6)


@compiled(nogil=True)
def _carry(
    first: np.ndarray,
    within: np.ndarray,
    point: np.ndarray,
    offsets: np.ndarray,
    at_points: np.ndarray,
    at_tests: np.ndarray,
    to_tests: bool,
) -> None:
    """Add the interpolated rows of ``at_points`` to ``at_tests``, or do the transpose of that."""
    rows, columns = offsets.shape
    for i in range(first.size):
        lone = first[i] < 0
        s, t = (float(within[0, i]) if rows > 1 else 0.0), (float(within[1, i]) if columns > 1 else 0.0)
        for a in range(1 if lone else rows):
            for b in range(1 if lone else columns):
                n = -1 - first[i] if lone else point[first[i] + offsets[a, b]]
                weight = 1.0 if lone else _lagrange(s, a, rows) * _lagrange(t, b, columns)
                if to_tests:
                    for r in range(at_tests.shape[1]):
                        at_tests[i, r] += weight * at_points[n, r]
                else:
                    at_points[n, 0] += weight * at_tests[i, 0]
