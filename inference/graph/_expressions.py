"""Build the small PyTensor expressions that rewritten graphs are made of."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Exp
from pytensor.tensor.basic import MakeVector, ScalarFromTensor
from pytensor.tensor.math import All

from twogroups.inference.graph._evaluate import Program, Variable


def log_sum(terms: Variable, axis: Any = 0, floor: float = 1e-300) -> Variable:
    """The log of a sum of exponentials. ``floor`` keeps the gradient finite even where all are zero."""
    top = disconnected_grad(pt.maximum(pt.max(terms, axis=axis), np.float64(-1e300)))
    shifted = terms - (top if axis is None else pt.expand_dims(top, axis))
    return top + pt.log(pt.exp(shifted).sum(axis=axis) + np.float64(floor))


def stable_log(total: Variable) -> Variable | None:
    """The log of a sum of exponentials, safe from the underflow that PyTensor 2's gradient meets."""
    if total.owner is None or not isinstance(total.owner.op, pt.math.Sum):
        return None
    axis, terms = total.owner.op.axis, total.owner.inputs[0].owner
    if terms is None or not isinstance(getattr(terms.op, "scalar_op", None), Exp):
        return None
    return pt.cast(log_sum(terms.inputs[0], axis, floor=0.0), total.dtype)


def stacked(parts: list[Variable], axis: int) -> Variable:
    """Join parts of length one by switches, since PyTensor 2 cannot differentiate a vectorised Join."""
    place = np.arange(len(parts)).reshape([-1 if a == axis else 1 for a in range(parts[0].ndim)])
    found, *others = (pt.specify_broadcastable(part, axis) for part in parts)
    for k, part in enumerate(others, 1):
        found = pt.switch(place == k, part, found)
    return found


def is_constant(v: Variable) -> bool:
    return isinstance(v, Constant)


def constant_like(like: Variable, value: Any) -> Variable:
    if isinstance(like.type, pt.TensorType):
        return pt.constant(np.array(value, dtype=like.dtype))
    return like.type.make_constant(value)


def conditions_of(checks: Sequence[Variable]) -> Iterator[Variable]:
    """The arrays of which a parameter check wants every element true."""
    for check in checks:
        op = check.owner.op if check.owner else None
        if isinstance(op, ScalarFromTensor | MakeVector) or (isinstance(op, All) and check.ndim == 0):
            yield from conditions_of(check.owner.inputs)
        else:
            yield check


def checked(value: Variable, checks: list[Variable]) -> Variable:
    for check in checks:
        if any(v.owner is None and not is_constant(v) for v in ancestors([check])) or not np.all(
            Program([check])({})
        ):
            value = pt.switch(check, value, -np.inf)
    return value
