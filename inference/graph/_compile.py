"""Compile a graph, and hold the result against the graph as it is written."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from twogroups.inference.backend import local_check_parameter_to_ninf_switch
from twogroups.inference.graph._evaluate import Program, Variable

# From so many numbers on, sparing the gradient repays compiling a second function.
_LARGE = 60_000


class Compiled:
    """A function of arrays of exactly the inputs' types. Threads may share it.

    A compiler's rewrites can be wrong, so ``verify`` compares it with NumPy's evaluation of the graph.
    After a difference it goes on by NumPy, which is slow but right.
    """

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        self._lock = threading.Lock()
        self._written = Program(self.outputs)
        self._values = Program(self.outputs[:-1])
        self._function = _compile(self.inputs, self.outputs)
        self._without_gradient: Any = None

    @property
    def trusted(self) -> bool:
        """Whether the compiled code is still in use."""
        return self._function is not None

    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        if self._function is None:
            return self._as_written(self._written, values)
        with self._lock:
            return self._function(*values)

    def values(self, *values: np.ndarray) -> list[np.ndarray]:
        """The outputs but the last, which is the gradient."""
        if self._function is None:
            return self._as_written(self._values, values)
        if sum(value.size for value in values) < _LARGE:
            return self(*values)[:-1]
        with self._lock:
            self._without_gradient = self._without_gradient or _compile(self.inputs, self.outputs[:-1])
            return self._without_gradient(*values)

    def verify(self, *values: np.ndarray) -> bool:
        """Compare those outputs at one point. False if they differ."""
        written = self._as_written(self._values, values)
        for found, expected in zip([*self.values(*values), *self(*values)[:-1]], written * 2, strict=True):
            # Where the plain formula overflows, a rewritten one may do better.
            sound = np.isfinite(expected)
            if not np.allclose(np.asarray(found)[sound], expected[sound], rtol=1e-6, atol=1e-5):
                self._function = None
                return False
        return True

    def _as_written(self, program: Program, values: Sequence[np.ndarray]) -> list[np.ndarray]:
        return program(dict(zip(self.inputs, values, strict=True)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def __deepcopy__(self, memo: dict) -> "Compiled":
        return self


def _compile(inputs: list[Variable], outputs: list[Variable]) -> Any:
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore", trust_input=True)


def unchecked(graphs: Sequence[Variable]) -> list[Variable]:
    """The graphs with −∞ in place of a failed parameter check, and each ``pm.Data`` at its present value."""
    shared = [v for v in ancestors(graphs) if isinstance(v, SharedVariable) and hasattr(v.type, "dtype")]
    graphs = clone_replace(
        list(graphs), {v: pt.constant(v.get_value()) for v in shared}, rebuild_strict=False
    )
    return rewrite_graph(graphs, include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch))


# Keyed on the whole graph, so an edited model never meets old code.
_RECENT: deque[tuple[list[Variable], list[Variable], Compiled]] = deque(maxlen=16)


def compiled_with_gradient(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Compiled:
    """The outputs, then the gradient of the first by the first input. Equal graphs share their code."""
    inputs, outputs = list(inputs), list(outputs)
    for known_inputs, known, function in list(_RECENT):
        alike = [v.type for v in known_inputs] == [v.type for v in inputs] and len(known) == len(outputs)
        if alike and equal_computations(known, outputs, known_inputs, inputs):
            return function
    gradient = pytensor.grad(outputs[0], inputs[0], disconnected_inputs="ignore")
    function = Compiled(inputs, [*outputs, gradient])
    _RECENT.appendleft((inputs, outputs, function))
    return function
