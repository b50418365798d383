"""Say in a few characters which priors a model has."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.printing import str_for_dist
from pytensor.graph.basic import Constant

from twogroups.models import priors
from twogroups.models._hyperpriors import as_function, is_random

# Each operator's sign, and how tightly it binds.
_OPERATORS = {
    "and": (" and ", 0),
    **{name: (f" {sign} ", 1) for name, sign in {"gt": ">", "lt": "<", "ge": "≥", "le": "≤"}.items()},
    "add": (" + ", 2),
    "sub": (" - ", 2),
    "mul": (" * ", 3),
    "true_div": (" / ", 3),
    "pow": ("^", 4),
}
_UNSEEN = ("DimShuffle", "Alloc", "SpecifyShape", "CheckParameterValue", "ViewOp")
# PyTensor holds the last parameter of these as a scale, where PyMC is given a rate.
_BY_RATE = ("gamma", "exponential")
_LATENT = ("gamma", "cluster", "nonzero", "component")


def describe(prior: Any) -> str:
    """A prior in a few characters, such as ``Beta(1, 11)``."""
    if callable(prior):
        with pm.Model(model=None):
            return describe(as_function(prior)(pt.dscalar("tau")))
    if not isinstance(prior, pt.TensorVariable):
        return f"{prior:g}" if isinstance(prior, int | float) else str(prior)
    text = _distribution(prior) if is_random(prior) else _text(prior)
    return text if len(text) <= 300 else text[:299] + "…"


def notes() -> dict[str, tuple[str, str]]:
    """Of the current model: for a variable's name, the key and the text of the prior that it stands for."""
    return vars(pm.modelcontext(None)).setdefault("prior_notes", {})


def priors_of(model: pm.Model) -> dict[str, str]:
    """The prior of each of a model's variables, and its Potentials."""
    noted, found = vars(model).get("prior_notes", {}), {}
    for rv in model.free_RVs:
        if rv.name not in _LATENT and rv.name not in noted:
            found["p" if rv.name == "p0" else rv.name] = describe(rv)
    found |= {"p" if key == "p0" else key: text for key, text in noted.values()}
    # Numbers that priors.py fixes, such as the least scale of the signals.
    fixed = (v for v in model.data_vars if v.ndim == 0 and hasattr(priors, v.name))
    found |= {v.name: f"{float(v.get_value()):g}" for v in fixed}
    return found | {v.name: f"Potential({_text(v, named=False)[:280]})" for v in model.potentials}


def _distribution(rv: pt.TensorVariable) -> str:
    node = rv.owner
    if hasattr(rv.tag, "source"):
        return _text(rv.tag.source)
    family = str_for_dist(rv, include_params=False).split("~")[-1].strip()
    if isinstance(node.op, pm.Mixture.rv_type):
        return f"Mixture({', '.join(map(_text, node.inputs[1:]))})"
    try:
        parameters = list(node.op.dist_params(node))
    except ValueError:
        # A symbolic distribution need not say which of its inputs is the size.
        parameters = [v for v in node.inputs if isinstance(v.type, pt.TensorType) and v.type.shape != (0,)]
    if not parameters and type(node.op).__name__.startswith(("CustomDist", family)) and rv.ndim == 0:
        # Its name would stay the same after an edit.
        log_density = pm.logp(rv, pt.dscalar("x"), warn_rvs=False)
        log_density.name = None
        return f"{family}: {_density(log_density)}"
    name = getattr(getattr(node.op, "base_rv_op", node.op), "name", None)
    if hasattr(node.op, "base_rv_op"):
        parameters = parameters[-len(node.op.base_rv_op.ndims_params) - 2 :]
    if name in _BY_RATE:
        last = -3 if hasattr(node.op, "base_rv_op") else -1
        scale = parameters[last]
        undone = str(getattr(getattr(scale.owner, "op", None), "scalar_op", "")) == "reciprocal"
        parameters[last] = scale.owner.inputs[0] if undone else 1 / scale
    if name == "halfnormal":
        parameters = parameters[1:]
    return f"{family}({', '.join(map(_text, parameters))})"


def _density(log_density: pt.TensorVariable) -> str:
    """A density as a formula, up to its constant, such as "density proportional to 1 / x for x > 0"."""
    name, parts = _operation(log_density)
    if name == "switch" and _is_minus_infinity(parts[2]):
        return f"{_density(parts[1])} for {_text(parts[0])}"
    factors = _factors(log_density, 1.0)
    above, below = (
        [base if abs(power) == 1 else f"{base}^{abs(power):g}" for base, power in factors if side * power > 0]
        for side in (1, -1)
    )
    return f"density proportional to {' / '.join([' * '.join(above) or '1', *below])}"


def _factors(v: Any, power: float) -> list[tuple[str, float]]:
    """The bases and powers whose product is exp(power * v), but for constants."""
    name, parts = _operation(v)
    if _constant(v) is not None:
        return []
    if name in ("add", "sub", "neg"):
        signs = {"add": [1] * len(parts), "sub": [1, -1], "neg": [-1]}[name]
        return [one for sign, part in zip(signs, parts, strict=True) for one in _factors(part, sign * power)]
    if name in ("log", "log1p"):
        return [(_text(parts[0] if name == "log" else 1 + parts[0], within=4), power)]
    if name == "mul" and len(parts) == 2:
        for scale, rest in parts, parts[::-1]:
            if (value := _constant(scale)) is not None and np.size(value) == 1:
                return _factors(rest, power * value.item())
    return [(f"exp({_text(v if power == 1 else -v if power == -1 else power * v)})", 1.0)]


def _is_minus_infinity(v: Any) -> bool:
    return (value := _constant(v)) is not None and bool(np.isneginf(value).all())


def _operation(v: Any) -> tuple[str, list[Any]]:
    """The name and the inputs of what computes ``v``, looking through steps that change no value."""
    if v.owner is None:
        return "", []
    op = v.owner.op
    name = str(getattr(op, "scalar_op", None) or type(op).__name__).lower()
    if type(op).__name__ in _UNSEEN or name.startswith(("cast", "identity")):
        inner = v.owner.inputs[0]
        plain = inner.name or is_random(inner) or inner.owner is None
        return ("same", [inner]) if plain else _operation(inner)
    return name, v.owner.inputs


def _text(v: Any, named: bool = True, within: float = 0) -> str:
    """A formula. It is put in brackets unless it binds as tightly as the operator that it is ``within``."""
    if (value := _constant(v)) is not None:
        flat = [f"{number:g}" for number in np.ravel(value)[:9].tolist()]
        return flat[0] if np.size(value) == 1 else f"[{', '.join(flat[:8])}{', …' * (len(flat) > 8)}]"
    if v.owner is None or (named and v.name):
        return v.name or "data"
    if is_random(v):
        return _distribution(v)
    name, parts = _operation(v)
    if name == "same":
        return _text(parts[0], within=within)
    if name == "neg":
        return f"-{_text(parts[0], within=3)}" if within < 4 else f"(-{_text(parts[0], within=3)})"
    if "subtensor" in name and len(parts) == 2:
        return f"{_text(parts[0], within=5)}[{_text(parts[1])}]"
    if name == "makevector" and parts:
        # Variables such as sigma2[1] and sigma2[2] are together sigma2.
        stem, *others = {(part.name or "").partition("[")[0] for part in parts}
        return stem if stem and not others else f"[{', '.join(map(_text, parts))[:300]}]"
    if name == "switch":
        condition, then, otherwise = (_text(part)[:300] for part in parts)
        return f"({then} if {condition}, else {otherwise})"
    if name not in _OPERATORS or len(parts) < 2:
        return f"{'sum' if name == 'add' else name}({', '.join(_text(part)[:300] for part in parts)})"
    sign, rank = _OPERATORS[name]
    # a - (b - c) and (a^b)^c need their brackets, and (a - b) - c does not.
    text = sign.join(
        _text(part, within=rank + 0.5 * (n > 0 or rank == 4))[:300] for n, part in enumerate(parts)
    )
    return f"({text})" if rank < within else text


def _constant(v: Any) -> Any:
    """The value of a variable that is computed from constants alone, and else None."""
    if isinstance(v, Constant):
        return v.data if hasattr(v.type, "dtype") else None
    if (
        v.owner is None
        or is_random(v)
        or type(v.owner.op).__name__ not in ("Elemwise", "DimShuffle", "MakeVector")
    ):
        return None
    inputs = []
    for part in v.owner.inputs:
        inputs.append(_constant(part))
        if inputs[-1] is None:
            return None
    cells: list[list[Any]] = [[None] for _ in v.owner.outputs]
    v.owner.op.perform(v.owner, inputs, cells)
    return cells[v.index][0]
