"""The compiled posterior density, with each test's class summed out."""

import math
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from twogroups.inference.algorithms import Density
from twogroups.inference.graph import Compiled, compiled_with_gradient, log_sum
from twogroups.inference.posterior import Grid, grid_of
from twogroups.inference.targets.general._terms import Terms

# At this level of bins, each test is a point of its own.
EXACT = 3


@dataclass(frozen=True, eq=False)
class Resolution:
    """How finely the tests are binned, and a slab is integrated near the position ``near``."""

    near: np.ndarray
    bins: int = 0
    nodes: int = 0

    def grid(self, terms: Terms, finer: float = 1.0, order: int = 4) -> Grid:
        """The grid at this resolution, or so many times finer."""
        m = terms.columns.shape[1]
        if self.bins >= EXACT or m <= (200 if terms.slab is None else 30):
            return Grid(terms.columns)
        # The error of a sum over the tests grows as m × step⁴.
        step = min(0.15, 0.11 * (1e4 / m) ** 0.25) / 2**self.bins / finer
        return grid_of(terms.columns, step, order, terms.discrete)


@dataclass(frozen=True, eq=False)
class OnGrid(Density):
    """The density on one weighted table. Positions hold the model's value variables, one after another."""

    function: Compiled
    arguments: tuple[np.ndarray, ...]

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        found = np.array([self.function.values(_padded(q), *self.arguments)[0] for q in positions], float)
        return np.where(found < np.inf, found, -np.inf)

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        total, _, gradient = self.function(_padded(position), *self.arguments)
        if not math.isfinite(float(total) + sum(gradient.tolist())):
            return -np.inf, np.zeros(position.size)
        return float(total), gradient[: position.size]

    def log_joint(self, positions: np.ndarray) -> np.ndarray:
        """The log density of each class and row of the table: (positions, classes, rows)."""
        return np.array([self.function.values(_padded(q), *self.arguments)[1] for q in positions])

    def verify(self, position: np.ndarray) -> bool:
        """Whether the compiled code agrees with the graph here. If not, it is not used again."""
        return self.function.verify(_padded(position), *self.arguments)


def _padded(q: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(q) if q.size else np.zeros(1)


class Densities:
    """Makes the density of one model on any table, from one compiled function."""

    def __init__(self, terms: Terms) -> None:
        q, weights = pt.dvector("q"), pt.dvector("weights")
        null, signal = terms.states
        joint = pt.concatenate([null[: weights.shape[0]], signal]).reshape((terms.classes, -1))
        each = pt.logaddexp(null, signal) if terms.classes == 2 else log_sum(joint)
        outputs, first, places = [terms.rest + (weights * each).sum(), joint], 0, {}
        for v in terms.parameters.values():
            size = int(np.prod(v.type.shape, dtype=int))
            part = q[first : first + size].reshape(v.type.shape) if v.ndim else q[first]
            places[v], first = pt.specify_shape(part, v.type.shape).astype(v.dtype), first + size
        outputs = graph_replace(outputs, places, strict=False) if places else outputs
        used = set(ancestors(outputs))
        self.terms, self._numbers = terms, {v: value for v, value in terms.numbers.items() if v in used}
        nodes = [] if terms.slab is None else [terms.slab.nodes]
        inputs = [q, weights, terms.table, terms.label, *nodes, *self._numbers]
        self.function = compiled_with_gradient(inputs, outputs)

    def on(self, grid: Grid, resolution: Resolution) -> OnGrid:
        """The density on a grid."""
        nodes = (
            [] if self.terms.slab is None else [self.nodes(grid.points, resolution.near, resolution.nodes)]
        )
        rows = map(np.ascontiguousarray, self.terms.repeated(grid.points))
        return OnGrid(self.function, (grid.weights, *rows, *nodes, *self._numbers.values()))

    def nodes(self, table: np.ndarray, near: np.ndarray, level: int) -> np.ndarray:
        """The slab's nodes for these rows, laid for the position ``near``."""
        assert self.terms.slab is not None
        given = self.terms.given(near, table)
        return self.terms.slab.lay(given, given[self.terms.table][0], level)


@dataclass(frozen=True, eq=False)
class InWeights(Density):
    """A density in the weights themselves. ``inner`` has PyMC's simplex transform of them at ``first``."""

    inner: Density
    first: int
    weights: int

    def outward(self, positions: np.ndarray) -> np.ndarray:
        """Positions of ``inner`` as ours."""
        logs = positions[:, self.first : self.first + self.weights - 1]
        logs = np.column_stack([logs, -logs.sum(axis=1)])
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        rest = np.delete(positions, np.s_[self.first : self.first + self.weights - 1], axis=1)
        return np.hstack([weights / weights.sum(axis=1, keepdims=True), rest])

    def inward(self, positions: np.ndarray) -> np.ndarray:
        """The inverse of ``outward``."""
        logs, rest = np.log(positions[:, : self.weights]), positions[:, self.weights :]
        logs -= logs.mean(axis=1, keepdims=True)
        return np.hstack([rest[:, : self.first], logs[:, :-1], rest[:, self.first :]])

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        weights = positions[:, : self.weights]
        with np.errstate(all="ignore"):
            jacobian = np.log(weights / weights.sum(axis=1, keepdims=True)).sum(axis=1)
            return np.nan_to_num(
                self.inner.log_density(self.inward(positions)) - jacobian, nan=-np.inf, neginf=-np.inf
            )

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        weights, own = position[: self.weights], np.s_[self.first : self.first + self.weights - 1]
        if not weights.min() > 0:
            return -np.inf, np.zeros(position.size)
        log_density, gradient = self.inner.with_gradient(self.inward(position[None])[0])
        by_logs = np.append(gradient[own], 0)
        by_weights = (by_logs - by_logs.mean() - 1) / weights + self.weights / weights.sum()
        return log_density - np.log(weights / weights.sum()).sum(), np.append(
            by_weights, np.delete(gradient, own)
        )
