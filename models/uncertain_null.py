"""The two-groups model with a null that is inferred too."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from twogroups.data import Statistics
from twogroups.models import _declare as declare, priors as defaults


def uncertain_null(
    x: ArrayLike | Statistics, *, priors: declare.Priors = None, slab: str = "normal"
) -> pm.Model:
    """Build the model of ``null="uncertain"``, in which a test is null (γ = 0), down (1) or up (2).

    ::

        x[i] | γ[i] = 0 ~ (1 − s) N(c, ξ²) + s N(0, max(ξ, 1)²)
        x[i] | γ[i] > 0 ~ N(c ∓ δ + μ[i], ξ²),   μ[i] ~ slab(√(τ² − δ²)), by default normal
        τ² = least² + excess,   δ² = apart × τ²
        γ[i]            ~ Categorical(1 − p, p (1 − upward), p upward)
        p, excess, c, ξ, apart and upward independent, as in ``twogroups.models.priors``

    Correlated tests make the null of one study wider or narrower than N(0, 1), and move it off centre
    (Efron 2007, Journal of the American Statistical Association 102). Signals that had to peak at zero
    would take in part of such a null, and leave it too narrow; δ lets them keep away.

    Parameters
    ----------
    x : Statistics, or array of shape (m,)
        Finite normal statistics. If they are unsigned, c is 0 and ``upward`` is ½.
    priors : dict or "adaptive", optional
        Replacements for the priors ``p``, ``ratio`` (that of the excess), ``null_mean``, ``null_sd``,
        ``apart``, ``upward`` and ``slab``.
    slab : "normal" or "heavy"
        The prior ``slab``, or a mixture of a normal with wider ones.

    Returns
    -------
    pymc.Model
        With those variables, ``excess``, ``tau2``, ``gamma``, ``mu`` and ``x``.
    """
    data = declare.tests(x)
    x = declare.observations(data.z, 1.0)

    with pm.Model(model=None) as model:
        names = ["p", "ratio", "null_sd", "apart", "slab", *["null_mean", "upward"] * data.signed]
        prior = {"null_mean": 0.0, "upward": 0.5} | declare.choose(priors, names, slab=slab, scaled=False)
        p = declare.variable("p", prior["p"], pm.distributions.transforms.logodds)
        excess = declare.variable("excess", prior["ratio"], pm.distributions.transforms.log)
        centre = declare.variable("null_mean", prior["null_mean"], None)
        spread = declare.variable("null_sd", prior["null_sd"], pm.distributions.transforms.log)
        apart = declare.variable("apart", prior["apart"], pm.distributions.transforms.logodds)
        upward = declare.variable("upward", prior["upward"], pm.distributions.transforms.logodds)
        tau2 = pm.Deterministic(
            "tau2", pm.Data("least_scale", np.float64(defaults.least_scale())) ** 2 + excess
        )

        gamma = pm.Categorical("gamma", pt.stack([1 - p, p * (1 - upward), p * upward]), shape=len(x))
        mu = declare.for_each("mu", declare.slab(prior["slab"], (1 - apart) * tau2), len(x))
        effect = pt.constant([0.0, -1.0, 1.0])[gamma] * pt.sqrt(apart * tau2) + (gamma > 0) * mu

        # A narrow middle does not mean thin tails: part of the null stays centred, and no narrower than 1.
        s = pt.switch(gamma > 0, 0.0, pm.Data("null_stray", np.float64(defaults.null_stray())))
        noise = [pm.Normal.dist(centre + effect, spread), pm.Normal.dist(0, pt.maximum(spread, 1))]
        pm.Mixture("x", pt.stack([1 - s, s], axis=1), noise, observed=x)
    return declare.labelled(model, data)
