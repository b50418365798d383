"""All that we use of PyMC's and PyTensor's private or undocumented parts, in PyMC 5 and 6."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pymc as pm
from pymc.backends.ndarray import NDArray
from pymc.logprob.utils import (
    CheckParameterValue as CheckParameterValue,
    ParameterValueError as ParameterValueError,
    local_check_parameter_to_ninf_switch as local_check_parameter_to_ninf_switch,
    replace_rvs_by_values as replace_rvs_by_values,
)
from pymc.step_methods.compound import StepMethodState
from pymc.util import (
    get_random_generator as get_random_generator,
    get_value_vars_from_user_vars as get_value_vars_from_user_vars,
)

T = TypeVar("T")


def inner_graph(op: Any) -> Any:
    """The graph inside an ``OpFromGraph``, in a form that can be cloned."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph


def stateless(step: type[T]) -> type[T]:
    """Declare of a class of steps that its generator is all that PyMC need reset between chains."""
    step._state_class = StepMethodState  # type: ignore[attr-defined]
    return step


class StateModel(pm.Model):
    """A model that starts its chains where it is told to, without compiling anything."""

    def _make_initial_point(self, *, overrides: Any = None, **options: Any) -> Any:
        # PyMC 6 would compile a function for each chain, only to return the start that it was given.
        if overrides and overrides.keys() == {variable.name for variable in self.value_vars}:
            return lambda seed: {v.name: np.array(overrides[v.name], dtype=v.dtype) for v in self.value_vars}
        return super()._make_initial_point(overrides=overrides, **options)


class _Recorder(NDArray):
    """PyMC makes a shallow copy of a given backend for each chain, which would leave all one array."""

    def setup(self, *args: Any, **kwargs: Any) -> None:
        self.samples: dict[str, np.ndarray] = {}
        super().setup(*args, **kwargs)


def point_recorder(model: pm.Model, start: dict[str, np.ndarray], dtypes: dict[str, Any]) -> NDArray:
    """A backend for ``pm.sample(trace=...)`` that stores each point as it is, and so compiles nothing.

    ``dtypes`` holds the types to store, where they are narrower than those of ``start``.
    """
    return _Recorder(
        model=model,
        vars=model.value_vars,
        fn=lambda *values: values,
        var_shapes={name: value.shape for name, value in start.items()},
        var_dtypes={name: dtypes.get(name, value.dtype) for name, value in start.items()},
    )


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
