"""The compiled posterior density, with the indicators summed out."""

import math
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from twogroups.inference.general._grid import Grid
from twogroups.inference.general._terms import Terms
from twogroups.inference.graph import Compiled, compiled_with_gradient


@dataclass(frozen=True, eq=False)
class Density:
    """The density on one weighted table. Calling it with a position gives its log and that one's gradient."""

    function: Compiled
    arguments: tuple[np.ndarray, ...]

    def __call__(self, q: np.ndarray) -> tuple[float, np.ndarray]:
        total, _, _, gradient = self.function(_padded(q), *self.arguments)
        height = float(total)
        if not math.isfinite(height + sum(gradient.tolist())):
            return -np.inf, np.zeros(q.size)
        return height, gradient[: q.size]

    def height(self, q: np.ndarray) -> float:
        """The log density alone."""
        total = float(self.function.values(_padded(q), *self.arguments)[0])
        return total if total < np.inf else -np.inf

    def states(self, q: np.ndarray) -> np.ndarray:
        """The log density of each row of the table as a null and as a signal, of shape (2, n)."""
        return np.array(self.function.values(_padded(q), *self.arguments)[1:])

    def verify(self, q: np.ndarray) -> bool:
        """Whether the compiled code agrees with the graph here. If not, it is not used again."""
        return self.function.verify(_padded(q), *self.arguments)


def _padded(q: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(q) if q.size else np.zeros(1)


class Densities:
    """Makes the density of one model on any table, from one compiled function."""

    def __init__(self, terms: Terms) -> None:
        q, weights = pt.dvector("q"), pt.dvector("weights")
        null, signal = terms.states
        total = terms.rest + (weights * pt.logaddexp(null, signal)).sum()
        outputs, first = [total, null, signal], 0
        places = {}
        for v in terms.parameters.values():
            size = int(np.prod(v.type.shape, dtype=int))
            part = q[first : first + size].reshape(v.type.shape) if v.ndim else q[first]
            places[v], first = pt.specify_shape(part, v.type.shape).astype(v.dtype), first + size
        outputs = graph_replace(outputs, places, strict=False) if places else outputs
        used = set(ancestors(outputs))
        self.terms, self._numbers = terms, {v: value for v, value in terms.numbers.items() if v in used}
        nodes = [] if terms.slab is None else [terms.slab.nodes]
        self.function = compiled_with_gradient([q, terms.table, weights, *nodes, *self._numbers], outputs)

    def on(self, grid: Grid, near: np.ndarray, level: int) -> Density:
        """The density on a grid. A slab's nodes are laid for the position ``near``, at this level."""
        slab, table = self.terms.slab, grid.points
        nodes = [] if slab is None else [slab.lay(self.terms.given(near, table), table[0], level)]
        return Density(self.function, (table, grid.weights, *nodes, *self._numbers.values()))
