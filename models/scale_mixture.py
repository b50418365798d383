"""The scale mixture, with standard errors, degrees of freedom and covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups.data import as_statistics, check_known_sigma
from twogroups.data.design import TILTS, classes_of, design_of, tilt_scores
from twogroups.messages import InputError
from twogroups.models import _declare as declare, priors as defaults


def scale_mixture(
    data: Any,
    sigma: float = 1.0,
    *,
    covariates: Any = None,
    null: str = "theoretical",
    priors: Mapping[str, Any] | None = None,
) -> pm.Model:
    """Build the scale mixture for estimates b with standard errors s, in terms of t = b/s.

    ::

        t[i] − β[i]/s[i] ~ t(df[i])
        β[i]             = s[i]ᵃ ω[γ[i]] μ[i],  on a grid of scales in which ω[0] = 0 is the null
        μ[i]             ~ slab(1), by default N(0, 1)
        P(γ[i] = k)      ∝ π[k] exp(terms[i] · tilt · scores[k])
        π, a and tilt independent, as in ``twogroups.models.priors``

    Without standard errors a is 1, without degrees of freedom the noise is normal, and without covariates
    there is no tilt. Source: Stephens (2017), False discovery rates: a new deal. The tilt, and estimating
    a, are additions.

    Parameters
    ----------
    data : Statistics, or anything that ``fit`` takes
        Rows that are missing or infinite are left out. The errors are taken as they are given.
    sigma : float
        The null's scale, by which t is divided.
    covariates : column names, DataFrame or dict of arrays, optional
    null : "theoretical" or "uncertain"
        If uncertain, the noise is that of ``uncertain_null``. Scales then start at ``least_scale``, in
        standard errors, so a is 1. Signals that had to peak at zero would take in part of such a null, so
        the grid also has ``humps``, at +ω with the chance ``upward`` and else at −ω.
    priors : dict, optional
        Replacements for the priors ``pi``, ``slab``, ``a``, ``tilt``, ``null_mean``, ``null_sd`` and
        ``upward``.

    Returns
    -------
    pymc.Model
        With ``pi``, the share of signals ``p``, ``gamma``, ``mu``, the observed ``t`` and, where they apply,
        ``a``, ``tilt``, ``null_mean``, ``null_sd`` and ``upward``.
    """
    if null not in ("theoretical", "uncertain"):
        raise InputError(f'null must be "theoretical" or "uncertain", not {null!r}.')
    uncertain, data = null == "uncertain", as_statistics(data)
    design = design_of(
        data, covariates, sigma=check_known_sigma(sigma, "The scale mixture"), errors=not uncertain
    )
    narrowest, step = defaults.scale_grid()
    omega, m = design.scales(defaults.least_scale() if uncertain else narrowest, step), len(design.t)
    if uncertain:
        spacing, width = defaults.humps()
        humps = design.humps(defaults.least_distance(), spacing)
        omega = np.insert(omega, 1, humps)
    names = ["pi", "slab", *["a"] * (design.log_se is not None), *["tilt"] * bool(design.covariates)]
    names += ["null_sd", *["null_mean", "upward"] * data.signed] * uncertain

    with pm.Model(model=None, coords={"scale": omega}) as model:
        prior = declare.choose(priors, names, scaled=False)
        if uncertain and "pi" not in (priors or {}):
            prior["pi"] = defaults.uncertain_weights()
        w = pm.Dirichlet("pi", np.where(omega == 0, *prior["pi"]), dims="scale")
        if design.covariates:
            model.add_coords({"term": design.terms, "toward": list(TILTS)})
            tilt = declare.variable("tilt", prior["tilt"], None, dims=("term", "toward"))
            terms, levels = declare.covariates(design)
            w = pm.math.softmax(pt.log(w) + (terms @ tilt)[levels].sum(axis=1) @ tilt_scores(omega), axis=1)
        pm.Deterministic("p", 1 - w[..., 0].mean())
        classes = classes_of(omega, humps.size, width) if uncertain else classes_of(omega)
        if uncertain:
            upward = declare.variable("upward", prior.get("upward", 0.5), pm.distributions.transforms.logodds)
            w = w[..., classes.scale] * pt.stack([1 - upward, 1, upward])[classes.side + 1]

        gamma = pm.Categorical("gamma", w, shape=m)
        effect = pt.constant(classes.sd)[gamma] * declare.for_each("mu", declare.slab(prior["slab"], 1.0), m)
        if design.log_se is not None:
            a = declare.variable("a", prior["a"], pm.distributions.transforms.logodds)
            effect = effect * pt.exp((a - 1) * pm.Data("log_se", design.log_se))

        df = None if design.df is None else pm.Data("df", design.df)

        def noise(centre: Any, scale: Any) -> pt.TensorVariable:
            return (
                pm.Normal.dist(centre, scale) if df is None else pm.StudentT.dist(df, mu=centre, sigma=scale)
            )

        t = noise(effect, 1.0)
        if uncertain:
            effect = effect + pt.constant(classes.mean)[gamma]
            centre = declare.variable("null_mean", prior.get("null_mean", 0.0), None)
            spread = declare.variable("null_sd", prior["null_sd"], pm.distributions.transforms.log)
            s = pt.switch(gamma > 0, 0.0, pm.Data("null_stray", np.float64(defaults.null_stray())))
            both = [noise(centre + effect, spread), noise(0.0, pt.maximum(spread, 1))]
            t = pm.Mixture.dist(pt.stack([1 - s, s], axis=1), both)
        model.register_rv(t, "t", observed=design.t)
    return declare.labelled(model, declare.tests(data))
