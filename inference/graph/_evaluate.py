"""Evaluate a graph as it is written: by NumPy, one operation at a time, with no rewrite or compilation."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Add, Cast, Identity, Mul, Second
from pytensor.scalar.math import Softplus
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomGeneratorType

from twogroups.inference.backend import inner_graph

Variable = Any

# PyTensor's own Python code for these takes one element at a time.
_WHOLE_ARRAY: dict[type, Callable[..., Any]] = {
    Add: lambda *terms: reduce(np.add, terms),
    Mul: lambda *factors: reduce(np.multiply, factors),
    Cast: np.asarray,
    Identity: np.asarray,
    Second: lambda model, value: np.broadcast_arrays(model, value)[1],
    Softplus: lambda x: np.logaddexp(0, x),
}


class Program:
    """Graphs, ready to be evaluated many times. Parameter checks are passed over."""

    def __init__(self, outputs: Sequence[Variable]) -> None:
        self.outputs = list(outputs)
        self.nodes = list(toposort(self.outputs))
        self.last_use = {v: node for node in self.nodes for v in node.inputs}
        self.last_use.update(dict.fromkeys(self.outputs))

    def __call__(
        self,
        given: Mapping[Variable, Any],
        *,
        shapes: dict[Variable, tuple[int, ...]] | None = None,
        rng: np.random.Generator | None = None,
    ) -> list[np.ndarray]:
        """The outputs' values. ``shapes`` is filled with every variable's; ``rng`` serves random ones."""
        values = dict(given)

        def value(v: Variable) -> Any:
            if v not in values:
                values[v] = rng if isinstance(v.type, RandomGeneratorType) else stored(v)
            if shapes is not None:
                shapes[v] = np.shape(values[v])
            return values[v]

        with np.errstate(all="ignore"):
            for node in self.nodes:
                inputs = [value(v) for v in node.inputs]
                if rng is not None:
                    # An operation copies its generator, so each needs a stream of its own.
                    inputs = [rng.spawn(1)[0] if isinstance(v, np.random.Generator) else v for v in inputs]
                values.update(zip(node.outputs, perform(node, inputs), strict=True))
                for v in node.inputs:
                    if self.last_use[v] is node:
                        values.pop(v, None)
        return [value(v) for v in self.outputs]


def stored(leaf: Variable) -> Any:
    """The value of a constant, or the present value of a ``pm.Data``."""
    return leaf.get_value(borrow=True) if isinstance(leaf, SharedVariable) else leaf.data


def perform(node: Apply, inputs: list[Any]) -> list[Any]:
    """The outputs of one operation."""
    if isinstance(node.op, CheckAndRaise):
        return inputs[:1]
    if isinstance(node.op, Elemwise) and len(node.outputs) == 1:
        scalar, dtype = node.op.scalar_op, node.outputs[0].dtype
        spec = getattr(scalar, "nfunc_spec", None)
        function = _WHOLE_ARRAY.get(type(scalar))
        if function is None and spec:
            function = _by_name(spec[0])
        if function is not None:
            if dtype.startswith("float") or isinstance(scalar, Add | Mul):
                inputs = [np.asarray(v, dtype) for v in inputs]
            return [np.asarray(function(*inputs), dtype)]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, cells)
    return [cell[0] for cell in cells]


@cache
def _by_name(name: str) -> Callable[..., Any]:
    return resolve_name(name) if "." in name else getattr(np, name)


def inlined(graphs: Sequence[Variable]) -> list[Variable]:
    """The graphs with each packaged subgraph written out, and with constants of 64 bits."""
    graphs = list(graphs)
    while packed := [node for node in toposort(graphs) if isinstance(node.op, OpFromGraph)]:
        node = packed[-1]
        inner = inner_graph(node.op)
        inputs = dict(zip(inner.inputs, node.inputs, strict=True))
        outputs = clone_replace(list(inner.outputs), inputs, rebuild_strict=False)
        graphs = clone_replace(graphs, dict(zip(node.outputs, outputs, strict=True)), rebuild_strict=False)
    return widened(graphs)


def widened(graphs: Sequence[Variable]) -> list[Variable]:
    """PyTensor 2 gives a constant its narrowest type, and so the 100 + 100 in Beta(100, 100) overflows."""
    new = {
        v: pt.constant(v.data.astype(v.data.dtype.kind + "8"))
        for v in ancestors(graphs)
        if isinstance(v, pt.TensorConstant) and v.data.dtype.kind in "if" and v.data.dtype.itemsize < 8
    }
    for node in toposort(graphs):
        if not new.keys().isdisjoint(node.inputs):
            inputs = [new.get(v, v) for v in node.inputs]
            if isinstance(node.op, MakeVector):
                dtype = np.result_type(node.op.dtype, *(v.dtype for v in inputs))
                new[node.outputs[0]] = MakeVector(dtype.name)(*inputs)
            else:
                new.update(zip(node.outputs, node.clone_with_new_inputs(inputs, False).outputs, strict=True))
    return [new.get(v, v) for v in graphs]
