"""Prove that a PyMC model is the one that a fast path was written for.

A fast path never evaluates the model's likelihood, so any edit to it has to be caught here. Nothing is
tried at sample points: the model's distributions are compared with the expected ones graph for graph.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, equal_computations
from pytensor.tensor.elemwise import DimShuffle

from twogroups.inference.graph._evaluate import Variable, stored
from twogroups.inference.graph.tables import NoFastPath


def require(holds: bool, reason: str) -> None:
    """Raise ``NoFastPath`` with this reason, unless the condition holds."""
    if not holds:
        raise NoFastPath(reason)


def require_names(model: pm.Model, *names: str) -> list[Variable]:
    """The variables of these names, which the model must have."""
    missing = [name for name in names if name not in model.named_vars]
    require(not missing, f"it has no variable {', '.join(missing)}")
    return [model[name] for name in names]


def require_form(model: pm.Model, priors: Collection[str], written: Mapping[str, Variable]) -> None:
    """Require that the model holds nothing but ``priors``, what is ``written``, and ``pm.Data``.

    ``priors`` are the free variables whose distributions the fast path reads for itself. ``written`` gives
    each other variable's distribution, or a Deterministic's or a Potential's formula, in terms of the model's
    own variables. A distribution with the value ``observed(...)`` must be observed, and any other free.
    """
    for kind, variables in {
        "the variable": model.basic_RVs,
        "the Deterministic": model.deterministics,
        "the Potential": model.potentials,
    }.items():
        for v in variables:
            require(
                v.name in written or (v.name in priors and v in model.free_RVs), f"it has {kind} {v.name}"
            )
    for name, actual in zip(written, require_names(model, *written), strict=True):
        expected = written[name]
        if actual in model.basic_RVs:
            seen = getattr(expected.tag, "is_data", False)
            require((actual in model.observed_RVs) == seen, f"{name} is {'not ' * seen}observed")
            same_distribution(actual, expected, f"the distribution of {name} has been changed")
        else:
            # Naming a formula wraps it in a copy.
            formula = [actual, *(actual.owner.inputs[:1] if _is_copy(actual) else ())]
            same = any(equal_computations([one], [expected]) for one in formula)
            require(same, f"the formula of {name} has been changed")


def observed(distribution: Variable) -> Variable:
    """Mark a distribution, for ``require_form``, as that of the data."""
    distribution.tag.is_data = True
    return distribution


def data_of(model: pm.Model, name: str, *each_test: str) -> np.ndarray:
    """An observed vector. Each of the variables ``each_test`` must have one element for each of its own."""
    require(model.named_vars.get(name) in model.observed_RVs, f"{name} is not observed")
    values = numbers_of(model.rvs_to_values[model[name]])
    require(values.ndim == 1 and bool(np.isfinite(values).all()), f"{name} is not a vector of finite numbers")
    for other, rv in zip(each_test, require_names(model, *each_test), strict=True):
        require(rv.type.shape == values.shape, f"{other} does not have the shape of {name}")
    return values


def same_distribution(actual: Variable, expected: Variable, reason: str) -> None:
    """Require that two variables have one family and, graph for graph, the same parameters."""
    require(actual.owner is not None and type(actual.owner.op) is type(expected.owner.op), reason)
    if not isinstance(actual.owner.op, pm.Mixture.rv_type):
        require(equal_computations(parameters_of(actual), parameters_of(expected)), reason)
        return
    (_, weights, *components), (_, wanted, *others) = actual.owner.inputs, expected.owner.inputs
    require(len(components) == len(others) and equal_computations([_bare(weights)], [_bare(wanted)]), reason)
    for component, other in zip(components, others, strict=True):
        same_distribution(component, other, reason)


def parameters_of(rv: Variable) -> list[Variable]:
    """A distribution's parameters, less the axes that PyMC adds to broadcast them."""
    return [_bare(parameter) for parameter in rv.owner.op.dist_params(rv.owner)]


def numbers_of(variable: Variable) -> np.ndarray:
    """The value of a constant or of a ``pm.Data``."""
    if not isinstance(variable, SharedVariable | Constant):
        raise NoFastPath(f"{variable} is not a constant")
    return np.asarray(stored(variable), dtype=float)


def _bare(v: Variable) -> Variable:
    while v.owner and isinstance(v.owner.op, DimShuffle) and v.owner.op.is_left_expand_dims:
        v = v.owner.inputs[0]
    return v


def _is_copy(v: Variable) -> bool:
    return v.owner is not None and (
        type(v.owner.op).__name__ == "ViewOp" or str(getattr(v.owner.op, "scalar_op", "")) == "identity"
    )
