"""Find where a model's observations are centred, and how widely they scatter."""

from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt

from twogroups.inference.graph._evaluate import Variable

# The places of the centre and of the scale among each family's parameters.
_FAMILIES = {
    "normal": (0, 1),
    "t": (1, 2),
    "studentt": (1, 2),
    "laplace": (0, 1),
    "cauchy": (0, 1),
    "logistic": (0, 1),
}


class Noise(NamedTuple):
    """An observation as a mixture. Each field has the axes tests and components; either may be 1."""

    weight: Any
    centre: Any
    scale: Any


def centre_and_scale(rv: Variable) -> tuple[Variable, Variable] | None:
    """The two parameters of a symmetric location-scale distribution; None for any other."""
    places = _FAMILIES.get(_family(rv))
    if places is None:
        return None
    parameters = rv.owner.op.dist_params(rv.owner)
    return parameters[places[0]], parameters[places[1]]


def noise_of(rv: Variable) -> tuple[Noise, bool] | None:
    """The components of a vector, and whether all are normal. None if they are of another kind."""
    weight, components = pt.ones((1, 1)), [rv]
    if mixed := isinstance(rv.owner.op, pm.Mixture.rv_type):
        _, weight, *components = rv.owner.inputs
    pairs = [centre_and_scale(component) for component in components]
    if None in pairs:
        return None
    if mixed and len(components) == 1:
        centre, scale = (pt.atleast_2d(part) for part in pairs[0] or ())
    else:
        centre, scale = (_side_by_side(parts) for parts in zip(*pairs, strict=True))
    normal = all(_family(component) == "normal" for component in components)
    return Noise(pt.atleast_2d(weight), centre, scale), normal


def _side_by_side(parts: tuple[Variable, ...]) -> Variable:
    vectors = [pt.atleast_1d(part) for part in parts]
    return vectors[0][:, None] if len(vectors) == 1 else pt.stack(pt.broadcast_arrays(*vectors), axis=1)


def _family(rv: Variable) -> str:
    return str(getattr(rv.owner.op, "name", "")).lower()
