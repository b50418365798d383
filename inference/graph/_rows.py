"""Rewrite a graph over all m tests as one over any rows of a table.

The axis of the tests is followed from a term of the density down to the graph's leaves. Data that
vary along it become columns of the table, and the indicator takes a given state. The new graph
does not depend on m or on the data, and can be evaluated at points that were never observed.
That it can be built also proves that the term joins no two tests.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Log, Mul, Switch
from pytensor.tensor.basic import Alloc, Join, MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from twogroups.inference.backend import CheckParameterValue
from twogroups.inference.graph._evaluate import Program, Variable, perform, stored
from twogroups.inference.graph._expressions import (
    checked,
    conditions_of,
    constant_like,
    is_constant,
    stable_log,
    stacked,
)

# The state in which each row has its own class of signal, out of several: that in ``Rows.label``.
ANY_SIGNAL = -1
_PASSING = (CheckAndRaise, SpecifyShape, ViewOp)


class NotByRow(Exception):
    """An operation on a per-test variable may join several tests."""


class Rows:
    """Rewrites ``graphs``, whose inputs have the values ``point``, and what they are made of.

    ``gamma`` and ``latent``, if there is one, are the inputs that must be used test by test. ``gamma`` has
    so many ``classes``.

    Attributes
    ----------
    written : list of ndarray
        The values of the graphs as they were given.
    table : matrix variable of shape (columns, n)
    label : vector variable of shape (n,)
        Each row's class, in the state ``ANY_SIGNAL``.
    columns : list of ndarray
        The table's columns for the m tests. The first is ``observed``, if that is given.
    parameters : dict
        The new variable for each other input.
    numbers : dict
        Further inputs, with their values: what came from ``pm.Data``, or is large.
    """

    def __init__(
        self,
        graphs: Sequence[Variable],
        point: Mapping[Variable, np.ndarray],
        gamma: Variable,
        latent: Variable | None = None,
        observed: np.ndarray | None = None,
        classes: int = 2,
    ) -> None:
        program = Program(graphs)
        self.shapes: dict[Variable, tuple[int, ...]] = {}
        self.written = program(point, shapes=self.shapes)
        self.m, self._gamma, self._latent = point[gamma].size, gamma, latent
        self.table, self.effect = pt.dmatrix("table"), pt.dvector("latent")
        self.label, self.classes = pt.lvector("label"), classes
        self.columns = [] if observed is None else [np.asarray(observed, dtype=float)]
        self.parameters = {
            v: pt.tensor(v.name, dtype=v.dtype, shape=value.shape)
            for v, value in point.items()
            if v is not gamma and v is not latent
        }
        self.numbers: dict[Variable, np.ndarray] = {}
        self._observed: Any = observed
        self._sources: dict[Variable, frozenset] = {v: frozenset([v]) for v in point}
        for node in program.nodes:
            found = frozenset().union(*(self.sources(v) for v in node.inputs))
            if not isinstance(node.op, Shape | Shape_i):
                self._sources.update(dict.fromkeys(node.outputs, found))
        self._done: dict[Any, Any] = {}
        self._whole_numbers: dict[Variable, tuple[list[int], Variable]] = {}

    def sources(self, v: Variable) -> frozenset:
        """The inputs on which the value of a variable depends."""
        return self._sources.get(v, frozenset())

    def discrete(self, graphs: Sequence[Variable]) -> set[int]:
        """The columns that the new graphs use as whole numbers, such as indices."""
        used = self._whole_numbers.keys() & set(ancestors(graphs))
        return {j for v in used for j in self._whole_numbers[v][0]}

    def whole(self, v: Variable, state: int | None = None) -> Variable:
        """A variable with all its elements. It may depend on the indicators only if all are ``state``."""
        if self._latent in self.sources(v) or (self._gamma in self.sources(v) and state is None):
            raise NotByRow
        key = v, "whole", state if self._gamma in self.sources(v) else None
        if key not in self._done:
            self._done[key] = self._whole(v, state)
        return self._done[key]

    def _whole(self, v: Variable, state: int | None) -> Variable:
        if not self.sources(v):
            return self._number(v)
        if v is self._gamma:
            return pt.constant(np.full(self.m, state, dtype=v.dtype))
        if v.owner is None:
            return self.parameters[v]
        if isinstance(v.owner.op, CheckParameterValue):
            value, *conditions = v.owner.inputs
            checks = [pt.all(self.whole(c, state)) for c in conditions_of(conditions)]
            return checked(self.whole(value, state), checks)
        if isinstance(v.owner.op, _PASSING):
            return self.whole(v.owner.inputs[0], state)
        return self._rebuilt(v, [self.whole(part, state) for part in v.owner.inputs])

    def row(self, v: Variable, axis: int, state: int) -> Variable:
        """A variable whose ``axis`` runs over the table's rows, or has length one where it does not vary."""
        if self.shapes[v][axis] != self.m:
            return self.whole(v)
        key = v, axis, state if self._gamma in self.sources(v) else None
        if key not in self._done:
            found = self._follow(v, axis, state)
            if found is None and not self.sources(v):
                found = self._column(self._value(v), axis)
            self._done[key] = self.picked(self.whole(v), axis) if found is None else found
        return self._done[key]

    def picked(self, new: Variable, axis: int = 0) -> Variable:
        """The table's rows of a new variable that has all m tests. Such a table cannot be binned."""
        index = self._column(np.arange(self.m), 0)
        return new[(slice(None),) * axis + (index,)]

    def _follow(self, v: Variable, axis: int, state: int) -> Variable | None:
        if v is self._gamma:
            return self.label if state == ANY_SIGNAL else pt.constant(np.full(1, state, dtype=v.dtype))
        if v is self._latent:
            return self.effect
        if v.owner is None:
            return None
        op, (first, *rest) = v.owner.op, v.owner.inputs or [None]

        def with_first(along: int) -> Variable:
            return self._rebuilt(v, [self.row(first, along, state), *map(self.whole, rest)])

        if isinstance(op, CheckParameterValue):
            checks = [self._row_check(c, v, axis, state) for c in conditions_of(rest)]
            return checked(self.row(first, axis, state), checks)
        if isinstance(op, _PASSING):
            return self.row(first, axis, state)
        if isinstance(op, Elemwise) or (isinstance(op, Blockwise) and axis < op.batch_ndim(v.owner)):
            return self._rebuilt(v, [self.row(part, axis, state) for part in v.owner.inputs])
        if isinstance(op, DimShuffle):
            return self.whole(v) if op.new_order[axis] == "x" else with_first(op.new_order[axis])
        if isinstance(op, CAReduce):
            return with_first([a for a in range(first.ndim) if a not in op.axis][axis])
        if isinstance(op, Alloc):
            along = axis - (v.ndim - first.ndim)
            value = self.whole(first) if along < 0 else self.row(first, along, state)
            return self._spread(pt.atleast_Nd(value, n=v.ndim), self.shapes[v], axis)
        if isinstance(op, Join):
            joined, parts = (op.axis, v.owner.inputs) if hasattr(op, "axis") else (self._value(first), rest)
            if joined % v.ndim == axis:
                return None
            new = [self.row(part, axis, state) for part in parts]
            if self._latent in self.sources(v) and all(self.shapes[part][joined] == 1 for part in parts):
                return stacked(new, int(joined) % v.ndim)
            if any(part.type.shape[axis] != 1 for part in new):
                new = [self._spread(a, self.shapes[b], axis, True) for a, b in zip(new, parts, strict=True)]
            return pt.concatenate(new, axis=int(joined))
        if not self.sources(v):
            return None
        if isinstance(getattr(op, "core_op", op), Dot) and first.ndim == 2 and axis == 0:
            return with_first(0)
        if type(op).__name__ in ("Softmax", "LogSoftmax") and op.axis is not None:
            return None if axis in np.mod(np.atleast_1d(op.axis), v.ndim) else with_first(axis)
        if isinstance(op, Subtensor) and axis == 0 and op.idx_list[0] == slice(None):
            return with_first(0)
        if type(op).__name__ in ("AdvancedSubtensor", "AdvancedSubtensor1") and len(rest) == 1:
            leading = not any(isinstance(entry, slice) for entry in getattr(op, "idx_list", ())[:1])
            if leading and axis < rest[0].ndim and rest[0].dtype != "bool":
                return self._looked_up(first, self.row(rest[0], axis, state))
        # As in means[np.arange(m), gamma].
        pairs = type(op).__name__ == "AdvancedSubtensor" and [part.ndim for part in v.owner.inputs] == [
            2,
            1,
            1,
        ]
        if pairs and not self.sources(rest[0]) and np.array_equal(self._value(rest[0]), np.arange(self.m)):
            chosen = pt.eq(self.row(rest[1], 0, state)[:, None], np.arange(self.shapes[first][1]))
            return pt.switch(chosen, self.row(first, 0, state), 0).sum(axis=1)
        return None

    def _looked_up(self, values: Variable, index: Variable) -> Variable:
        """``values[index]``; a constant if it can be, which shows what a null test does not depend on."""
        if is_constant(index) and not self.sources(values):
            return pt.constant(self._value(values)[index.data])
        if (
            is_constant(index)
            and index.data.shape == (1,)
            and isinstance(getattr(values.owner, "op", 0), MakeVector)
        ):
            element = self.whole(values.owner.inputs[index.data.item()])
            return pt.constant(element.data[None]) if is_constant(element) else element[None]
        return self.whole(values)[index]

    def _row_check(self, condition: Variable, v: Variable, axis: int, state: int) -> Variable:
        """A check of v's parameters, for each row where it is about the tests."""
        shape = self.shapes[condition]
        # A parameter may lack v's first axes, or have more at the end, as a mixture's weights do.
        along = axis - max(v.ndim - len(shape), 0)
        if along < 0 or shape[along] != self.m:
            return pt.all(self.whole(condition))
        others = [a for a in range(len(shape)) if a != along]
        each = self.row(condition, along, state)
        each = pt.all(each, axis=others) if others else each
        return each.dimshuffle([0 if a == axis else "x" for a in range(v.ndim)])

    def _spread(self, new: Variable, shape: tuple[int, ...], axis: int, fully: bool = False) -> Variable:
        """Broadcast along the other axes and, if ``fully``, along the rows."""
        length = self.table.shape[1] if fully or new.type.shape[axis] != 1 else 1
        if new.ndim == 1 and not fully:
            return new
        return pt.alloc(new, *(length if a == axis else size for a, size in enumerate(shape)))

    def _rebuilt(self, v: Variable, inputs: list[Variable]) -> Variable:
        scalar = getattr(v.owner.op, "scalar_op", None) if isinstance(v.owner.op, Elemwise) else None
        if scalar is not None and v.dtype.startswith("float"):
            inputs = [self._whole_numbers[i][1] if i in self._whole_numbers else i for i in inputs]
            if len(inputs) == 1:
                # PyTensor 2.38 rewrites log(sqrt(k)) to 0 where k has an integer type.
                inputs = [pt.cast(inputs[0], v.dtype)] if not is_constant(inputs[0]) else inputs
        node: Apply = v.owner.op.make_node(*inputs)
        new = node.outputs[v.index]
        if all(map(is_constant, inputs)):
            with np.errstate(all="ignore"):
                return constant_like(new, perform(node, [i.data for i in inputs])[v.index])
        if isinstance(scalar, Log) and (stable := stable_log(inputs[0])) is not None:
            return stable
        if scalar is not None and all(
            i is self.label or (is_constant(i) and i.data.size == 1) for i in inputs
        ):
            # Such as gamma > 0, which is the same for every class of signal.
            given = [np.arange(1, self.classes) if i is self.label else i.data for i in inputs]
            with np.errstate(all="ignore"):
                each = perform(node, given)[v.index]
            if (each == each[0]).all():
                return constant_like(new, each[:1])
        # These show what a null test does not depend on, and spare the gradient 0 × ∞.
        if v.ndim == 1 and v in self.shapes and new.type.shape[0] in (None, 1):
            if isinstance(scalar, Mul) and any(is_constant(i) and not i.data.any() for i in inputs):
                return pt.constant(np.zeros(1, dtype=new.dtype))
            if isinstance(scalar, Switch) and is_constant(inputs[0]) and inputs[0].data.size == 1:
                return pt.cast(inputs[1 if inputs[0].data.item() else 2], new.dtype)
        return new

    def _value(self, v: Variable) -> Any:
        """The value of a variable that depends on no input."""
        if v.owner is None:
            return stored(v)
        if isinstance(v.owner.op, Shape | Shape_i):
            return np.asarray(np.array(self.shapes[v.owner.inputs[0]], int)[getattr(v.owner.op, "i", ...)])
        if (v, "value") not in self._done:
            with np.errstate(all="ignore"):
                self._done[v, "value"] = perform(v.owner, [self._value(i) for i in v.owner.inputs])[v.index]
        return self._done[v, "value"]

    def _number(self, v: Variable) -> Variable:
        value = self._value(v)
        if isinstance(v.type, pt.TensorType):
            data = v.dtype.startswith("float") and any(isinstance(a, SharedVariable) for a in ancestors([v]))
            if data or np.size(value) > 64:
                new = pt.tensor(dtype=v.dtype, shape=np.shape(value))
                self.numbers[new] = np.array(value, dtype=v.dtype)
                return new
        return v if is_constant(v) else constant_like(v, value)

    def _column(self, value: np.ndarray, axis: int) -> Variable:
        lines = np.moveaxis(value, axis, -1)
        if (lines == lines[..., :1]).all() and not np.array_equal(value, self._observed):
            return pt.constant(np.array(np.take(value, [0], axis)))
        places = []
        for line in lines.reshape(-1, self.m):
            same = (j for j, old in enumerate(self.columns) if old[0] == line[0] and (old == line).all())
            places.append(next(same, len(self.columns)))
            if places[-1] == len(self.columns):
                self.columns.append(np.asarray(line, dtype=float))
        if value.ndim == 1:
            new = self.table[places[0]]
        else:
            new = self.table[np.array(places).reshape(lines.shape[:-1])]
            new = pt.moveaxis(pt.specify_shape(new, (*lines.shape[:-1], None)), -1, axis)
        if value.dtype.kind == "f":
            return new
        whole = pt.cast(new, value.dtype.name)
        self._whole_numbers[whole] = places, new
        return whole
