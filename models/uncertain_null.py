"""The two-groups model with a null that is inferred too."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from twogroups.data import Statistics
from twogroups.models import _declare as declare


def uncertain_null(
    x: ArrayLike | Statistics, *, priors: declare.Priors = None, slab: str = "normal"
) -> pm.Model:
    """Build the model of ``null="uncertain"``, in which a signal lies around zero, far down or far up.

    ::

        x[i] | γ[i] = 0    ~ (1 − s) N(c, ξ²) + s N(0, max(ξ, 1)²)
        x[i] | γ[i] = 1    ~ N(c + μ[i], ξ²),        μ[i] ~ slab(τ),  τ² = least_scale² + excess
        x[i] | γ[i] = 2, 3 ~ N(c ∓ δ + μ[i]/10, ξ²),                  δ² = least_distance² + excess
        γ[i]               ~ Categorical(1 − p, p (1 − apart), p apart (1 − upward), p apart upward)
        p, excess, c, ξ, apart and upward independent, as in ``twogroups.models.priors``

    Correlated tests make the null of one study wider or narrower than N(0, 1), and move it off centre
    (Efron 2007, Journal of the American Statistical Association 102). Signals that all had to peak at zero
    would take in part of such a null, and leave it too narrow; those at ∓δ keep away.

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
        prior = declare.choose(priors, names, slab=slab, scaled=False)
        p = declare.variable("p", prior["p"], pm.distributions.transforms.logodds)
        excess = declare.variable("excess", prior["ratio"], pm.distributions.transforms.log)
        centre = declare.variable("null_mean", prior.get("null_mean", 0.0), None)
        spread = declare.variable("null_sd", prior["null_sd"], pm.distributions.transforms.log)
        apart = declare.variable("apart", prior["apart"], pm.distributions.transforms.logodds)
        upward = declare.variable("upward", prior.get("upward", 0.5), pm.distributions.transforms.logodds)
        tau2 = pm.Deterministic("tau2", declare.fixed("least_scale") ** 2 + excess)
        distance = pt.sqrt(declare.fixed("least_distance") ** 2 + excess)

        shares = pt.stack([1 - p, p * (1 - apart), p * apart * (1 - upward), p * apart * upward])
        gamma = pm.Categorical("gamma", shares, shape=len(x))
        mu = declare.for_each("mu", declare.slab(prior["slab"], tau2), len(x))
        effect = pt.constant([0.0, 0, -1, 1])[gamma] * distance + pt.constant([0, 1, 0.1, 0.1])[gamma] * mu

        # A narrow middle does not mean thin tails: part of the null stays centred, and no narrower than 1.
        s = pt.switch(gamma > 0, 0.0, declare.fixed("null_stray"))
        noise = [pm.Normal.dist(centre + effect, spread), pm.Normal.dist(0, pt.maximum(spread, 1))]
        pm.Mixture("x", pt.stack([1 - s, s], axis=1), noise, observed=x)
    return declare.labelled(model, data)
