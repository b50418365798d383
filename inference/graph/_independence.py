"""Prove from a model's graph that its indicators are conditionally independent.

They are if each element of each term of the log density depends on at most one of them. That is
traced through the graph by giving every intermediate array an *owner* array of the same shape:
the flat index of the one indicator that the element depends on, or ``NOBODY``. Any operation that
joins two indicators, or that is not understood, ends the proof.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Add, Mul, Neg
from pytensor.tensor.basic import Alloc, Join, MakeVector
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from twogroups.inference.graph._evaluate import Program, inlined

NOBODY = -1
_REARRANGING = (Alloc, DimShuffle, Reshape, Subtensor, AdvancedSubtensor)


class Dependent(Exception):
    """The indicators could not be shown to be conditionally independent."""


def separate(
    terms: list[pt.TensorVariable], indicators: pt.TensorVariable, point: dict[pt.TensorVariable, np.ndarray]
) -> list[tuple[pt.TensorVariable, np.ndarray]]:
    """The summands of the log density that involve ``indicators``, each with its owner array."""
    parts = [s for term in inlined(terms) for s in summands(term) if indicators in ancestors([s])]
    nodes, touched, varying = [], {indicators}, set(point)
    for node in toposort(parts):
        if isinstance(node.op, Shape | Shape_i):
            continue
        if varying.intersection(node.inputs):
            varying.update(node.outputs)
        if touched.intersection(node.inputs):
            touched.update(node.outputs)
            nodes.append(node)
    needed = list(dict.fromkeys(v for n in nodes for v in n.inputs + n.outputs if hasattr(v.type, "dtype")))
    values = dict(zip(needed, Program(needed)(point), strict=True))

    owners: dict[Any, Any] = {indicators: np.arange(point[indicators].size).reshape(point[indicators].shape)}
    for node in nodes:
        try:
            owners[node.outputs[0]] = _follow(node, owners, values, varying)
        except Dependent as reason:
            # Not fatal yet: PyMC's parameter checks look at all elements, but add nothing to the density.
            owners.update(dict.fromkeys(node.outputs, reason))
    return [(s, _owner(s, owners, values)) for s in parts]


def summands(term: pt.TensorVariable) -> list[pt.TensorVariable]:
    """Undo the sums at the top of a term, as in ``pm.Potential("a", terms.sum())``."""
    op = term.owner.op if term.owner else None
    adds = isinstance(getattr(op, "scalar_op", None), Add)
    if adds and (isinstance(op, CAReduce) or term.ndim == 0):
        return [summand for part in term.owner.inputs for summand in summands(part)]
    if term.ndim == 0 and isinstance(op, Elemwise) and isinstance(op.scalar_op, Neg | Mul):
        # A multiple of a sum is a sum too.
        for place, part in enumerate(term.owner.inputs):
            if (inner := summands(part))[0] is not part:
                before, after = term.owner.inputs[:place], term.owner.inputs[place + 1 :]
                return [op(*before, one, *after) for one in inner]
    return [term]


def _owner(variable: Any, owners: dict[Any, Any], values: dict[Any, np.ndarray]) -> np.ndarray:
    found = owners[variable] if variable in owners else np.full(np.shape(values[variable]), NOBODY)
    if isinstance(found, Dependent):
        raise found
    return found


def _follow(node: Apply, owners: dict[Any, Any], values: dict[Any, np.ndarray], varying: set) -> np.ndarray:
    op, (first, *rest) = node.op, node.inputs

    def owner(variable: Any) -> np.ndarray:
        return _owner(variable, owners, values)

    def perform(inputs: list[Any]) -> np.ndarray:
        out: list[list[Any]] = [[None]]
        op.perform(node, inputs, out)
        return np.asarray(out[0][0]).astype(int)

    def given(variable: Any) -> Any:
        return values.get(variable, getattr(variable, "data", None))

    if isinstance(op, CheckAndRaise | SpecifyShape | ViewOp):
        return owner(first)
    if isinstance(op, Elemwise) and len(node.outputs) == 1:
        return _merge(np.stack(np.broadcast_arrays(*map(owner, node.inputs))), 0)
    if isinstance(op, CAReduce):
        return _merge(owner(first), op.axis)
    if isinstance(op, MakeVector):
        return np.array([owner(part) for part in node.inputs])
    if isinstance(op, Join):
        axis, parts = (op.axis, node.inputs) if hasattr(op, "axis") else (int(given(first)), rest)
        return np.concatenate([owner(part) for part in parts], axis=axis)
    if isinstance(op, _REARRANGING) and not varying.intersection(rest):
        return perform([owner(first), *map(given, rest)])
    if isinstance(op, AdvancedSubtensor) or type(op).__name__ == "AdvancedSubtensor1":
        if first in owners or any(v.dtype == "bool" for v in rest if v in varying):
            if varying.intersection(rest):
                raise Dependent("which of them are read depends on a random variable")
            return perform([owner(first), *map(given, rest)])
        # A look-up such as mean[gamma].
        lookups = [v for v in rest if v in owners]
        if len(lookups) == 1 and len(rest) == 1 and _indexes_first_axis(op):
            result = np.shape(values[node.outputs[0]])
            index = owner(lookups[0])
            return np.broadcast_to(index.reshape(index.shape + (1,) * (len(result) - index.ndim)), result)
    raise Dependent(f"they pass through {op}, which may join them")


def _indexes_first_axis(op: Any) -> bool:
    return not any(isinstance(entry, slice) for entry in getattr(op, "idx_list", ())[:1])


def _merge(owner: np.ndarray, axis: Any) -> np.ndarray:
    largest = owner.max(axis=axis, initial=NOBODY, keepdims=True)
    if ((owner != NOBODY) & (owner != largest)).any():
        raise Dependent("one term of the density involves several of them")
    return owner.max(axis=axis, initial=NOBODY)
