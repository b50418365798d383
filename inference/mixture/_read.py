"""Read the scale mixture's priors from PyMC, and check that the model is still the one computed here."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pymc.printing  # PyMC 6 loads it only on request, and models.describe needs it.
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from scipy.stats import invgamma

from twogroups import models
from twogroups.data import Statistics
from twogroups.data.design import design_of
from twogroups.inference.graph import tables
from twogroups.inference.graph.tables import GRID, HEADER, NoFastPath
from twogroups.inference.mixture._priors import NULL_MEAN, NULL_SD, TILT, A, Priors
from twogroups.inference.mixture._target import Target
from twogroups.messages import InputError

_WAY_OUT = "Undo that, or call pm.sample on twogroups.models.scale_mixture(data)."
_SCALARS = {"a": (A, 0, 1), "tilt": (TILT, -np.inf, np.inf)}
_SCALARS |= {"null_mean": (NULL_MEAN, -np.inf, np.inf), "null_sd": (NULL_SD, 0, np.inf)}
_TABLES: dict[tuple, np.ndarray] = {}
_CHECKED: set[tuple] = set()


def read_priors(given: Any, uncertain: bool) -> Priors:
    """The numbers of ``models.scale_mixture(priors=given)``."""
    chosen = models.mixture_priors(given, uncertain)
    found, fixed_a = np.zeros((len(_SCALARS), HEADER + GRID.size)), np.nan
    for name, (row, low, high) in _SCALARS.items():
        if isinstance(chosen.get(name), pt.TensorVariable):
            found[row] = _table(name, chosen[name], low, high)
        elif name in chosen:
            fixed_a = float(chosen[name])
    narrowest, step = models.priors.scale_grid()
    stray = np.nan
    if uncertain:
        narrowest, stray = models.priors.least_scale(), models.priors.null_stray()
    if not (narrowest > 0 and step >= 1.05):
        raise InputError("The grid of scales needs a positive start, and a step of at least 1.05.")
    priors = Priors(found, np.array(chosen["pi"], dtype=float), np.array([narrowest, step]), fixed_a, stray)
    if (key := (models.scale_mixture, priors.fingerprint)) not in _CHECKED:
        if not _agrees(priors, given):
            raise InputError(f"The mixture's engines do not apply, because its model was edited. {_WAY_OUT}")
        _CHECKED.add(key)
    return priors


def _evaluate(inputs: list[Any], output: Any) -> Callable[..., Any]:
    return pytensor.function(inputs, output, mode=Mode("py", None), on_unused_input="ignore")


def _table(name: str, prior: pt.TensorVariable, low: float, high: float) -> np.ndarray:
    """Tabulate the prior, unless it is a standard family with constants that were met before."""
    op = prior.owner.op
    if not isinstance(op, RandomVariable) or "Custom" in type(op).__name__ + type(op).__module__.title():
        return _tabulated(name, prior, low, high)
    parts = list(ancestors(op.dist_params(prior.owner)))
    if not all(part.owner or hasattr(part, "signature") for part in parts):
        return _tabulated(name, prior, low, high)
    key = name, type(op), *(part.owner.op if part.owner else part.data.tobytes() for part in parts)
    if key not in _TABLES:
        _TABLES[key] = _tabulated(name, prior, low, high)
    return _TABLES[key]


def _tabulated(name: str, prior: pt.TensorVariable, low: float, high: float) -> np.ndarray:
    points = pt.dvector()
    function = _evaluate([points], pm.logp(prior, points))

    def log_pdf(at: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return function(at)

    middle = np.linspace(-10, 10, 41) + 0.1
    inside = middle if low < 0 else np.exp(middle) if high > 1 else 1 / (1 + np.exp(middle))
    outside = np.array([end + side for end, side in ((low, -0.01), (high, 0.01)) if np.isfinite(end)])
    try:
        if not np.isfinite(log_pdf(inside)).all() or np.isfinite(log_pdf(outside)).any():
            raise NoFastPath(f"it must allow every value from {low:g} to {high:g}, and no other")
        if low < 0:
            return np.append(np.zeros(HEADER), log_pdf(GRID).clip(-1e12))
        return tables.build(log_pdf, low, high)
    except (NoFastPath, pm.logprob.utils.ParameterValueError) as reason:
        raise InputError(f"The prior of {name} cannot be used: {reason}. Choose another.") from None


def _agrees(priors: Priors, given: Any) -> bool:
    """Whether the model's log density and ours differ by a constant, on a few made-up tests.

    One test has t noise. With its variance held at 1 it is a normal test like the others.
    """
    rng = np.random.default_rng(0)
    effect, se = np.array([0.3, -2.0, 9.0, -0.1, 4.0, 1.5]), np.array([0.5, 1.0, 2.0, 0.4, 0.7, 1.1])
    covariates, df = {"x": np.array([3.0, 1, 4, 2, 6, 5])}, np.array([np.inf] * 5 + [5.0])
    null = "uncertain" if priors.uncertain else "theoretical"
    data = Statistics.from_effects(effect, se, df)
    model = models.scale_mixture(data, covariates=covariates, null=null, priors=given)
    design = design_of(Statistics.from_effects(effect, se), covariates, errors=not priors.uncertain)
    target = Target(design, priors)
    scalars = target.free_names
    if {rv.name for rv in model.free_RVs} != {"pi", "tilt", "v", *scalars}:
        return False
    model = pm.model.transform.conditioning.remove_value_transforms(model)
    values = [model.rvs_to_values[rv] for rv in model.free_RVs]
    density = _evaluate(values, [model.logp(), model.logp([model["v"]])])

    gaps = []
    for shift in -0.3, 0.1, 0.4:
        point = np.append(rng.dirichlet(np.full(target.size, 3.0)), rng.normal(shift, 0.1, target.kinds.size))
        at = target.natural(point[None])
        named = {name: getattr(at, name)[0] for name in ("pi", "tilt", *scalars)} | {"v": np.ones(1)}
        try:
            theirs, of_v = density(*(named[rv.name] for rv in model.free_RVs))
        except (TypeError, ValueError, AssertionError):
            return False
        jacobian = sum(
            np.log(x * (1 - x) if n == "a" else x) for n, x in named.items() if n in ("a", "null_sd")
        )
        gaps.append(theirs + jacobian - target.evaluate(point)[0])
    return bool(np.ptp(gaps) < 1e-3 and np.isclose(of_v, invgamma.logpdf(1, 2.5, scale=2.5)))
