"""Everything that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from twogroups.numerics import arviz_generation, import_arviz

# An InferenceData up to ArviZ 0.23, and a DataTree from ArviZ 1.
Trace = Any
T = TypeVar("T")
# Two threads in catch_warnings at once would leave its filter behind.
_FILTERS = threading.Lock()


def __getattr__(name: str) -> Any:
    """``az`` is ArviZ, imported on first use: a fit on PyMC 6 does without it."""
    if name != "az":
        raise AttributeError(name)
    import_arviz()
    return sys.modules["arviz"]


def make_trace(groups: Mapping[str, xr.Dataset]) -> Trace:
    """The trace with these groups, in the type that the installed ArviZ takes."""
    if arviz_generation() >= 1:
        return xr.DataTree.from_dict(dict(groups))
    import_arviz()
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*group is not defined in the InferenceData scheme")
        trace = sys.modules["arviz"].InferenceData(**groups)
    # It drops a group without variables, such as the posterior of a model whose parameters are all fixed.
    if "posterior" in groups and "posterior" not in trace.groups():
        trace.posterior = groups["posterior"]
        trace._groups.insert(0, "posterior")
    return trace


def trace_groups(trace: Trace) -> dict[str, xr.Dataset]:
    """The groups of a trace, by name."""
    if isinstance(trace, xr.DataTree):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    return {name: trace[name] for name in trace.groups()}


def inner_graph(op: Any) -> Any:
    """The graph inside an ``OpFromGraph``, in a form that can be cloned."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph


def stateless(step: type[T]) -> type[T]:
    """Declare of a class of steps that its generator is all that PyMC need reset between chains."""
    from pymc.step_methods.compound import StepMethodState

    step._state_class = StepMethodState  # type: ignore[attr-defined]
    return step


class _Slot:
    """Stands in for a shared variable: NUTS puts another step's part of the point here."""

    value: np.ndarray

    def set_value(self, value: np.ndarray, borrow: bool) -> None:
        self.value = value


class Gradient:
    """A compiled log density in the form that ``pm.NUTS(logp_dlogp_func=...)`` takes.

    ``kernel(q, *arguments)`` returns the log density and its gradient. If ``conditional``, it is also
    given, last, the current value of the variable named ``other``. Naming that variable keeps it
    out of q in either case. The kernel is a compiled function, or any object that cloudpickle can send.
    """

    dtype = "float64"
    _raveled_inputs = True

    def __init__(
        self, kernel: Callable[..., Any], arguments: tuple, other: str | None, conditional: bool
    ) -> None:
        self._kernel, self._arguments, self._conditional = kernel, arguments, conditional
        self._slot = _Slot()
        self._extra_vars_shared = {} if other is None else {other: self._slot}

    def _pytensor_function(self, q: np.ndarray) -> tuple[float, np.ndarray]:
        if self._conditional:
            return self._kernel(q, *self._arguments, self._slot.value)
        return self._kernel(q, *self._arguments)
