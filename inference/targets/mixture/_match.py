"""The model that ``ScaleMixture`` was written for."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups import models
from twogroups.data.design import Design, classes_of, tilt_scores
from twogroups.inference.graph import (
    data_of,
    numbers_of,
    observed,
    parameters_of,
    require,
    require_form,
    require_names,
    tabulate,
)
from twogroups.inference.graph.tables import GRID, HEADER, HIGH, LOW
from twogroups.inference.targets.mixture._priors import NAMES, Priors
from twogroups.inference.targets.mixture._target import Numbers, ScaleMixture


def match(model: pm.Model) -> ScaleMixture:
    """Its target, with the model's data and priors. Raises ``NoFastPath`` for any other model."""
    pi, gamma, mu, _ = require_names(model, "pi", "gamma", "mu", "t")
    has, omega = model.named_vars, np.array(model.coords.get("scale") or (), dtype=float)
    t, uncertain = data_of(model, "t", "gamma", "mu"), "null_sd" in has
    df, log_se = (_each_test(model, name, t) for name in ("df", "log_se"))
    design = Design(t, df, log_se, vars(model).get("covariates", ()))
    require(df is None or bool((df > 0).all()), "df is not positive")
    require(not (uncertain and log_se is not None), "it has both null_sd and log_se")
    (narrowest, step), (spacing, width) = models.priors.scale_grid(), models.priors.humps()
    nearest = models.priors.least_distance()
    humps = design.humps(nearest, spacing) if uncertain else np.zeros(0)
    require(np.array_equal(omega[1 : 1 + humps.size], humps), "its humps are not those of the priors")
    rising = np.delete(omega, np.s_[1 : 1 + humps.size])
    require(
        rising.size > 1 and rising[0] == 0 and bool((np.diff(rising) > 0).all()),
        "its scales do not rise from 0",
    )

    classes = classes_of(omega, humps.size, width)
    w, effect = pi, pt.constant(classes.sd)[gamma] * mu
    if design.covariates:
        tilt, terms, levels = require_names(model, "tilt", "terms", "levels")
        same = all(map(np.array_equal, design.stacked(), map(numbers_of, (terms, levels))))
        require(
            same and tilt.type.shape == (len(design.terms), 2), "its terms are not those of its covariates"
        )
        w = pm.math.softmax(pt.log(w) + (terms @ tilt)[levels].sum(axis=1) @ tilt_scores(omega), axis=1)
    if log_se is not None:
        effect = effect * pt.exp((require_names(model, "a")[0] - 1) * has["log_se"])

    def noise(centre: Any, scale: Any) -> pt.TensorVariable:
        return (
            pm.Normal.dist(centre, scale)
            if df is None
            else pm.StudentT.dist(has["df"], mu=centre, sigma=scale)
        )

    likelihood, centred, p = noise(effect, 1.0), np.nan, 1 - w[..., 0].mean()
    if uncertain:
        centre, spread, share, upward = require_names(model, "null_mean", "null_sd", "null_stray", "upward")
        require(upward.ndim == 0, "upward is not a scalar")
        w = w[..., classes.scale] * pt.stack([1 - upward, 1, upward])[classes.side + 1]
        effect = effect + pt.constant(classes.mean)[gamma]
        require(spread in model.free_RVs and share.ndim == 0, "null_sd is fixed")
        require(centre in model.free_RVs or not numbers_of(centre).any(), "null_mean is fixed")
        s, centred = pt.switch(gamma > 0, 0.0, share), float(numbers_of(share))
        both = [noise(centre + effect, spread), noise(0.0, pt.maximum(spread, 1))]
        likelihood = pm.Mixture.dist(pt.stack([1 - s, s], axis=1), both)
    used = {
        "a": log_se is not None,
        "tilt": bool(design.covariates),
        "null_mean": uncertain,
        "null_sd": uncertain,
        "upward": uncertain,
    }
    written = {
        "p": p,
        "gamma": pm.Categorical.dist(w),
        "mu": pm.Normal.dist(0, pt.sqrt(pt.as_tensor(1.0, dtype="float64"))),
        "t": observed(likelihood),
    }
    require_form(model, ["pi", *(name for name in NAMES if used[name])], written)

    require(pi in model.free_RVs and isinstance(pi.owner.op, pm.Dirichlet), "pi is not Dirichlet")
    weights = numbers_of(parameters_of(pi)[0])
    require(
        pi.ndim == 1 and weights.shape == omega.shape and bool((weights >= 1).all()),
        "a weight of pi is below 1",
    )
    tables, free = (
        np.zeros((len(NAMES), HEADER + GRID.size)),
        [n for n in NAMES if has.get(n) in model.free_RVs],
    )
    for name in free:
        tables[NAMES.index(name)] = table = tabulate(model, name, signed=name in ("tilt", "null_mean"))
        whole = (table[LOW], table[HIGH]) == (0, 1 if name in ("a", "upward") else np.inf)
        require(
            whole and (name == "tilt" or has[name].ndim == 0),
            f"the prior of {name} has a bound, or is a vector",
        )
    require(not used["tilt"] or "tilt" in free, "tilt is fixed")
    require(not used["a"] or has["a"].ndim == 0, "a is not a scalar")
    fixed_a, fixed_upward = (
        float(numbers_of(has[name])) if used[name] and name not in free else np.nan
        for name in ("a", "upward")
    )
    grid = np.array([models.priors.least_scale() if uncertain else narrowest, step])
    priors = Priors(
        tables, weights[:2].copy(), grid, fixed_a, centred, (nearest, spacing, width), fixed_upward
    )
    form = Numbers(priors, log_se is not None, "null_mean" in free)
    return ScaleMixture(design, form, omega, weights)


def _each_test(model: pm.Model, name: str, t: np.ndarray) -> np.ndarray | None:
    if name not in model.named_vars:
        return None
    values = numbers_of(model[name])
    require(
        values.shape == t.shape and bool(np.isfinite(values).all()), f"{name} is not a number for each test"
    )
    return values
