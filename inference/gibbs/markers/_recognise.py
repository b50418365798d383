"""Prove that a PyMC model is the regression that the samplers implement, and read its numbers."""

from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from twogroups.inference.gibbs.markers._design import Design, from_products
from twogroups.inference.gibbs.markers._scalars import Scalars
from twogroups.inference.graph import (
    Variable,
    data_of,
    numbers_of,
    observed,
    parameters_of,
    require,
    require_form,
    require_names,
)
from twogroups.inference.graph.tables import NoFastPath
from twogroups.messages import InputError


@dataclass(frozen=True)
class Trait:
    """One likelihood: of all markers, or of one chromosome's."""

    suffix: str  # of its variables' names
    columns: np.ndarray  # its markers
    y: np.ndarray
    alpha_sd: float | None  # in a probit


@dataclass(frozen=True)
class Matched:
    """The data of a model: ``summary``, or else individuals."""

    n: float
    summary: Design | None = None
    markers: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    fixed: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    traits: list[Trait] = field(default_factory=list)
    kinship: np.ndarray | None = None


def recognise(model: pm.Model) -> tuple[Matched, Scalars]:
    """The model's data and priors. Either may be any; an edit to the rest is refused."""
    try:
        return _matched(model)
    except NoFastPath as error:
        raise InputError(
            f"The sampler of regress does not apply to this model, because {error}. It follows any data, and "
            "any priors, hyperpriors and Potentials on the scalars. For the rest, use pm.sample."
        ) from None


def _matched(model: pm.Model) -> tuple[Matched, Scalars]:
    p, ratio, gamma, beta, n = require_names(model, "p", "ratio", "gamma", "beta", "n")
    suffixes = [f"[{name}]" for name in model.coords.get("chromosome") or ()] or [""]
    variances = require_names(model, *(f"sigma2{suffix}" for suffix in suffixes))
    sigma2 = pt.stack(variances)[require_names(model, "place")[0]] if suffixes[0] else variances[0]
    written = {"gamma": pm.Bernoulli.dist(p), "beta": pm.Normal.dist(0, pt.sqrt(ratio * sigma2 / n))}
    if "ld" in model.named_vars:
        found = _summary(model, gamma * beta, written)
    else:
        found = _individuals(model, gamma * beta, suffixes, written)

    m = found.summary.score.size if found.summary else found.markers.shape[1]
    for vector in gamma, beta:
        require(vector.type.shape == (m,), f"{vector.name} does not have one entry for each marker")
    for rv in model.free_RVs:
        require(rv.name not in written or model.rvs_to_transforms[rv] is None, f"{rv.name} has a transform")
    # Whatever else is a continuous scalar, or a Potential of those alone, belongs to the prior.
    scalars = [v for v in model.free_RVs if v.name not in written and v.ndim == 0 and "float" in v.dtype]
    rest = set(model.basic_RVs) - set(scalars)
    potentials = [v for v in model.potentials if v.name not in written and rest.isdisjoint(ancestors([v]))]
    require_form(model, [v.name for v in scalars], written | {v.name: v for v in potentials})
    for rv in scalars:
        require(rest.isdisjoint(ancestors([rv])), f"the prior of {rv.name} depends on more than scalars")
    roles = ["sigma2", "heritability"] if suffixes[0] or found.kinship is not None else ["sigma2"]
    names = ["p", "ratio", *(role + suffix for suffix in suffixes for role in roles)]
    return found, Scalars(model, names, scalars, potentials)


def _summary(model: pm.Model, effects: Variable, written: dict[str, Variable]) -> Matched:
    n, sigma2, with_trait, between = require_names(model, "n", "sigma2", "correlations", "ld")
    residual = n * (1 - 2 * with_trait @ effects + effects @ between @ effects)
    written["y"] = -((n - 1) * pt.log(sigma2) + residual / sigma2) / 2
    require(require_names(model, "y")[0] in model.potentials, "y is not a Potential")
    count = float(numbers_of(n))
    score = numbers_of(with_trait) * np.sqrt(count)
    return Matched(count, from_products(numbers_of(between), score, count, count, count - 1))


def _individuals(
    model: pm.Model, effects: Variable, suffixes: list[str], written: dict[str, Variable]
) -> Matched:
    markers, fixed = require_names(model, "markers", "covariates")
    x, traits, given = numbers_of(markers), [], model.named_vars.get("kinship")
    for code, suffix in enumerate(suffixes):
        columns, genetic, kinship = np.arange(x.shape[1]), markers @ effects, given
        if suffix:
            place = model["place"]
            columns = np.flatnonzero(numbers_of(place) == code)
            require(0 < columns.size < x.shape[1], "place does not part the markers into chromosomes")
            others = markers[:, pt.neq(place, code)]
            genetic, kinship = markers @ (pt.eq(place, code) * effects), others @ others.T / others.shape[1]
        y = data_of(model, f"y{suffix}")
        require(len(y) == len(x), f"y{suffix} does not have one entry for each individual")
        traits.append(Trait(suffix, columns, y, _likelihood(model, suffix, y, genetic, kinship, written)))
    require(sum(one.columns.size for one in traits) == x.shape[1], "place leaves out some markers")
    related = None if given is None or suffixes[0] else numbers_of(given)
    return Matched(float(numbers_of(model["n"])), None, x, numbers_of(fixed), traits, related)


def _likelihood(
    model: pm.Model, suffix: str, y: np.ndarray, genetic: Variable, kinship: Variable, written: dict
) -> float | None:
    """Add to ``written`` what one trait must be. Of a probit, returns the prior standard deviation of α."""
    trait, alpha, sigma2 = require_names(model, f"y{suffix}", f"alpha{suffix}", f"sigma2{suffix}")
    terms, probit = numbers_of(model["covariates"]).shape[1:], isinstance(trait.owner.op, pm.Bernoulli)
    require(
        alpha in model.free_RVs and alpha.type.shape == terms, f"{alpha.name} is not a slope for each term"
    )
    mean, alpha_sd = model["covariates"] @ alpha + genetic, None
    written[alpha.name] = pm.Flat.dist()
    if probit:
        require(set(y) == {0, 1}, f"{trait.name} does not hold 0s and 1s")
        require(sigma2.owner is None and numbers_of(sigma2) == 1, f"{sigma2.name} of a probit is not 1")
        spread = parameters_of(alpha)[-1:]
        require(
            bool(spread) and spread[0].owner is None and spread[0].ndim == 0, f"{alpha.name} is not N(0, s²)"
        )
        written[alpha.name], alpha_sd = pm.Normal.dist(0, spread[0]), float(numbers_of(spread[0]))

    if kinship is None and probit:
        expected = pm.Bernoulli.dist(pm.math.invprobit(mean / pt.sqrt(sigma2)))
    elif kinship is None:
        expected = pm.Normal.dist(mean, pt.sqrt(sigma2))
    else:
        (h2,) = require_names(model, f"heritability{suffix}")
        expected = pm.MvNormal.dist(mean, sigma2 * (h2 * kinship + (1 - h2) * pt.eye(len(y))))
        if probit:
            (liability,) = require_names(model, f"liability{suffix}")
            written[liability.name], expected = (
                expected,
                pm.Bernoulli.dist(pt.switch(liability > 0, 1.0, 0.0)),
            )
    written[trait.name] = observed(expected)
    return alpha_sd
