"""Turn the priors, with a user's replacements, into the named variables of a model."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors

from twogroups.data import Statistics, as_vector, check_sigma
from twogroups.data.design import Design
from twogroups.messages import InputError
from twogroups.models import _hyperpriors as hyperpriors, priors as defaults
from twogroups.models._describe import describe, notes

Priors = Mapping[str, Any] | str | None

_SCALES = ("ratio", "tau", "tau2")
# The functions of priors.py whose names are not their keys.
_FUNCTIONS = {"pi": "mixture_weights", "a": "exponent"}
_NEEDS = {
    "sigma2": 'sigma="estimate"',
    "a": "the mixture, with standard errors that differ between tests",
    "tilt": "covariates",
    **dict.fromkeys(["null_sd", "apart"], 'null="uncertain"'),
    **dict.fromkeys(["null_mean", "upward"], 'null="uncertain" and signed statistics'),
}
# A model keeps its coordinates as a tuple, which is too dear for millions of labels.
_LABELS_UP_TO = 200_000


class Scale(NamedTuple):
    """A prior on ``tau`` or ``tau2``, in place of that on the ratio. Without a name, τ is unused."""

    name: str | None
    prior: Any


def choose(
    given: Priors, keys: list[str], sigma: float | str = 1.0, *, slab: str = "normal", scaled: bool = True
) -> dict[str, Any]:
    """The priors named in ``keys``, and ``sigma2`` if σ is free: the user's, or else the defaults.

    If the slab is ``scaled`` by a τ of its own, a prior on ``tau`` or ``tau2`` may replace that on the ratio.
    """
    if check_sigma(sigma) is None:
        keys = [*keys, "sigma2"]
    if isinstance(given, str) and given == "adaptive" and "p" in keys:
        given = defaults.adaptive()
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise InputError(
            f'priors must be "adaptive" or a dict such as {{"p": pm.Beta.dist(1, 11)}}, not {given!r}.'
            if "p" in keys
            else f"This model has no priors={given!r}. Leave it out, or give a dict of {', '.join(keys)}."
        )
    scaled = scaled and "slab" in keys
    allowed = [*keys, *_SCALES[1:]] if scaled else keys
    for key in given:
        if key not in allowed:
            hint = f" A prior on {key} needs {_NEEDS[key]}." if key in _NEEDS else ""
            raise InputError(f"This model has no prior {key!r}; it has {', '.join(allowed)}.{hint}")
    scales = [key for key in _SCALES if key in given]
    if len(scales) > 1:
        raise InputError(f"The priors {' and '.join(scales)} each set the signals' scale: give only one.")
    if slab not in ("normal", "heavy"):
        raise InputError(f'slab must be "normal" or "heavy", not {slab!r}. Others go in priors["slab"].')
    if slab == "heavy" and "slab" in given:
        raise InputError('slab="heavy" and priors["slab"] each choose the slab: give only one.')

    def pick(key: str) -> Any:
        if key == "slab":
            return _heavy if slab == "heavy" else hyperpriors.as_function(given.get(key, defaults.slab))
        if key == "ratio" and scales and scales[0] != key:
            return Scale(scales[0], _checked(scales[0], given[scales[0]]))
        return _checked(key, given[key] if key in given else getattr(defaults, _FUNCTIONS.get(key, key))())

    chosen = {key: pick(key) for key in keys}
    if scaled and slab != "heavy" and not _has_scale(chosen["slab"]):
        if scales:
            raise InputError(
                f"The slab does not use tau, so the prior {scales[0]!r} would have no effect. Leave it out, "
                "or write the slab as a function, such as lambda tau: pm.Laplace.dist(0, tau)."
            )
        chosen["ratio"] = Scale(None, 1.0)
    return chosen


def _heavy(tau: pt.TensorVariable) -> pt.TensorVariable:
    weights, multiples = defaults.heavy_slab()
    return pm.Mixture.dist(weights, [pm.Normal.dist(0, tau * multiple**0.5) for multiple in multiples])


def variable(name: str, prior: Any, transform: Any, dims: tuple[str, ...] = ()) -> pt.TensorVariable:
    """Add ``name ~ prior`` to the current model, under ``transform`` unless the prior brings its own.

    A number becomes a ``pm.Data``, and each distribution among the prior's parameters a variable too. With
    ``dims``, it is an array of independent draws.
    """
    if isinstance(prior, float):
        notes()[name] = name, f"{prior:g}"
        return pm.Data(name, np.float64(prior))
    model, prior = pm.modelcontext(None), hyperpriors.resolved(name, prior)
    found = hyperpriors.register(name, prior, transform, tuple(len(model.coords[dim]) for dim in dims))
    if dims:
        model.named_vars_to_dims[name], notes()[name] = dims, (name, describe(prior))
    return found


def fixed(name: str) -> pt.TensorVariable:
    """Add the number that the function ``name`` of ``priors.py`` gives."""
    return variable(name, float(getattr(defaults, name)()), None)


def covariates(design: Design) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """Add ``terms``, a row for each level of each covariate, and each test's ``levels``, which index it."""
    # For their names, which the plots show.
    vars(pm.modelcontext(None))["covariates"] = design.covariates
    terms, levels = design.stacked()
    return pm.Data("terms", terms), pm.Data("levels", levels.astype(np.int32))


def null_variance(sigma: float | str, chosen: Mapping[str, Any]) -> pt.TensorVariable:
    """Add ``sigma2``: a constant where σ is known, a variable where it is ``"estimate"``."""
    known = check_sigma(sigma)
    if known is None:
        return variable("sigma2", chosen["sigma2"], pm.distributions.transforms.log)
    return pm.Data("sigma2", np.float64(known**2))


def signal_variance(sigma2: pt.TensorVariable, ratio: Any) -> pt.TensorVariable:
    """Add ``tau2``, distributed as σ² times a draw from the prior ``ratio``, or as a ``Scale`` says."""
    positive = pm.distributions.transforms.log
    if isinstance(ratio, Scale):
        if ratio.name is None:
            return pm.Data("tau2", np.float64(ratio.prior))
        scale = variable(ratio.name, ratio.prior, positive)
        return scale if ratio.name == "tau2" else _derived("tau2", scale**2)
    if isinstance(ratio, float):
        return _derived("tau2", sigma2 * variable("ratio", ratio, positive))
    ratio = hyperpriors.resolved("ratio", ratio)
    if hyperpriors.parents(ratio):
        return _derived("tau2", sigma2 * hyperpriors.register("ratio", ratio, positive))
    notes()["tau2"] = "ratio", describe(ratio)
    return pm.CustomDist(
        "tau2",
        sigma2,
        dist=lambda scale, size: scale * change_dist_size(ratio, () if rv_size_is_none(size) else size),
        logp=lambda value, scale: pm.logp(ratio, value / scale) - pt.log(scale),
        support_point=lambda rv, size, scale: scale * pm.distributions.distribution.support_point(ratio),
        default_transform=positive,
    )


def _derived(name: str, value: pt.TensorVariable) -> pt.TensorVariable:
    if hyperpriors.parents(value):
        return pm.Deterministic(name, value)
    return pm.Data(name, np.float64(value.eval(mode="FAST_COMPILE")))


def slab(function: Callable[[Any], Any], tau2: Any) -> pt.TensorVariable:
    """The distribution of a signal's mean, unnamed, with its own hyperparameters added to the model."""
    tau = pt.sqrt(pt.as_tensor(tau2, dtype="float64"))
    tau.name = "tau"
    found = hyperpriors.resolved("slab", _checked("slab", function(tau)))
    notes()["slab"] = "slab", describe(found)
    return found


def normal_parameters(distribution: pt.TensorVariable) -> list[pt.TensorVariable] | None:
    """The mean and the standard deviation of a normal distribution; None for any other."""
    node = distribution.owner
    return list(node.op.dist_params(node)) if getattr(node.op, "name", None) == "normal" else None


def is_centred_normal(distribution: pt.TensorVariable, variance: pt.TensorVariable) -> bool:
    """Whether a distribution is N(0, variance)."""
    mean, sd = normal_parameters(distribution) or (None, None)
    return getattr(mean, "data", None) == 0 and equal_computations([sd], [pt.sqrt(variance)])


def has_normal_slab() -> bool:
    """Whether the slab in ``priors.py`` is still N(0, τ²)."""
    with pm.Model(model=None):
        variance = pt.dscalar()
        return is_centred_normal(slab(hyperpriors.as_function(defaults.slab), variance), variance)


def for_each(name: str, distribution: pt.TensorVariable, m: int) -> pt.TensorVariable:
    """Add ``name``, a vector of m independent draws from a slab."""
    notes()[name] = notes()["slab"]
    return hyperpriors.register(name, distribution, None, size=(m,))


def tests(x: Any) -> Statistics:
    """The rows that a model is fitted to: of a ``Statistics``, those with a finite z."""
    if not isinstance(x, Statistics):
        z = as_vector(x)
        return Statistics(z=z, labels=x.index if isinstance(x, pd.Series) else pd.RangeIndex(z.size))
    finite = np.isfinite(x.z)
    return x if finite.all() else x._subset(finite)


def observations(x: Any, sigma: float | str) -> np.ndarray:
    """``x`` as a vector of floats, provided that a model can be fitted to all of it."""
    values = tests(x).z if isinstance(x, Statistics) else as_vector(getattr(x, "z", x))
    if values.size == 0:
        raise InputError("x must hold at least one statistic.")
    if not np.isfinite(values).all():
        raise InputError("x has missing or infinite values. Drop them, or use twogroups.fit, which copes.")
    largest, known = float(max(values.max(), -values.min())), check_sigma(sigma)
    if known is None and largest > 0 and not 1e-30 < largest < 1e30:
        raise InputError(
            f"The largest statistic is {largest:g}: too extreme to estimate sigma. Rescale them."
        )
    if known is not None and largest > 1e15 * known:
        raise InputError(
            f"A statistic of size {largest:g} is over 1e15 times sigma, too large to model. "
            "Check that row; if it stands for p = 0, write it as infinity."
        )
    return values


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels as one coordinate: several levels are joined into one text."""
    if labels.nlevels > 1:
        return pd.Index([" / ".join(map(str, label)) for label in labels], dtype=object)
    return (
        labels if labels.dtype.kind in "iuf" and isinstance(labels.dtype, np.dtype) else labels.astype(object)
    ).rename(None)


def labelled(model: pm.Model, data: Statistics) -> pm.Model:
    """Give the model's ``gamma``, ``mu`` and data the dimension ``test``, with the tests' labels."""
    if "test" not in model.coords:
        few = len(data) <= _LABELS_UP_TO
        model.add_coord("test", plain_labels(data.labels) if few else None, length=len(data))
    for name in "gamma", "mu", "x", "t":
        if name in model.named_vars and model[name].type.shape == (len(data),):
            model.named_vars_to_dims.setdefault(name, ("test",))
    return with_known_shapes(model) if model.named_vars.get("sigma2") in model.free_RVs else model


class _OfKnownShape(pt.TensorVariable):
    @property
    def shape(self) -> pt.TensorVariable:
        return super().shape if None in self.type.shape else pt.constant(np.array(self.type.shape, np.int64))


def with_known_shapes(model: pm.Model) -> pm.Model:
    """``pm.model_to_graphviz`` would draw each variable to learn its shape, and improper priors cannot."""
    for one in *model.basic_RVs, *model.potentials, *model.deterministics:
        one.__class__ = _OfKnownShape
    return model


def _checked(key: str, prior: Any) -> Any:
    if key == "pi":
        pair = prior if isinstance(prior, tuple | list) else ()
        if len(pair) != 2 or not all(isinstance(one, Real) and 1 <= float(one) < np.inf for one in pair):
            raise InputError(
                "The prior 'pi' must be the Dirichlet's weights on the null and on each other scale, both at "
                f"least 1, such as (10, 1), not {prior!r}."
            )
        notes()[key] = key, "Dirichlet({0:g}, {1:g}, ..., {1:g})".format(*pair)
        return tuple(map(float, pair))
    if isinstance(prior, Real) and not isinstance(prior, bool) and key not in ("slab", "tilt"):
        if key == "sigma2":
            raise InputError("sigma2 needs a distribution. To fix it in fit, give its root as sigma.")
        low, high = (
            (-np.inf if key == "null_mean" else 0),
            (1 if key in ("p", "a", "apart", "upward") else np.inf),
        )
        if not (low < float(prior) < high or (key, prior) in [("a", 0), ("a", 1), ("apart", 0)]):
            raise InputError(
                f"A fixed {key} must lie {'strictly ' * (key != 'a')}between {low:g} and {high:g}, "
                f"not {prior!r}."
            )
        return float(prior)
    random = isinstance(prior, pt.TensorVariable) and any(map(hyperpriors.is_random, ancestors([prior])))
    if not random or prior.ndim != 0 or not prior.dtype.startswith("float"):
        example = (
            "lambda tau: pm.Laplace.dist(0, tau)" if key == "slab" else "pm.Beta.dist(1, 11), or a number"
        )
        raise InputError(
            f"The prior {key!r} must be one continuous PyMC distribution made with .dist(), "
            f"such as {example}, not {prior!r}."
        )
    return prior


def _has_scale(slab: Callable[[Any], Any]) -> bool:
    tau = pt.dscalar("tau")
    with pm.Model(model=None):
        return tau in ancestors([_checked("slab", slab(tau))])
