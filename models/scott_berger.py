"""The Scott-Berger model."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from twogroups.data import Statistics
from twogroups.models import _declare as declare, priors as defaults


def scott_berger(
    x: ArrayLike | Statistics,
    sigma: float | str = 1.0,
    *,
    priors: declare.Priors = None,
    slab: str = "normal",
) -> pm.Model:
    """Build the two-groups model with the priors of Scott and Berger.

    ::

        x[i] | γ[i], μ[i] ~ N(γ[i] μ[i], σ²)
        μ[i] | τ          ~ slab(τ), by default N(0, τ²)
        γ[i] | p          ~ Bernoulli(p)
        p, τ²/σ² and σ² independent, as in ``twogroups.models.priors``

    Any edit that keeps the indicators ``gamma`` independent given the rest is fitted as it is written.
    ``data`` holds the tests' ``effect``, ``se`` and ``table``. Source: Bogdan, Ghosh and Tokdar (2008),
    equations (2.1), (4.1) and (4.3).

    Parameters
    ----------
    x : Statistics, or array of shape (m,)
        Normal statistics. Rows of a Statistics whose z is missing or infinite are left out.
    sigma : float or "estimate"
        The null's standard deviation.
    priors : dict or "adaptive", optional
        Replacements for the priors ``p``, ``slab``, ``sigma2`` and one of ``ratio``, ``tau`` and ``tau2``.
    slab : "normal" or "heavy"
        The signals' distribution: the prior ``slab``, or a mixture of N(0, τ²) with wider normals.

    Returns
    -------
    pymc.Model
        With variables ``p``, ``sigma2``, ``tau2``, ``gamma``, ``x`` and, unless the slab is normal, ``mu``.
    """
    data = declare.tests(x)
    x = declare.observations(data.z, sigma)

    with pm.Model(model=None) as model:
        prior = declare.choose(priors, ["p", "ratio", "slab"], sigma, slab=slab)
        p = declare.variable("p", prior["p"], pm.distributions.transforms.logodds)
        sigma2 = declare.null_variance(sigma, prior)
        tau2 = declare.signal_variance(sigma2, prior["ratio"])

        gamma = pm.Bernoulli("gamma", p, shape=len(x))

        # Where the slab is made of normals, the means μ integrate out by hand.
        if slab == "heavy":
            weights, multiples = defaults.heavy_slab()
            spread = pm.Data("slab_multiples", multiples) * tau2
            pm.NormalMixture("x", weights, 0, pt.sqrt(sigma2 + gamma[:, None] * spread), observed=x)
        elif declare.is_centred_normal(means := declare.slab(prior["slab"], tau2), tau2):
            pm.Normal("x", 0, pt.sqrt(sigma2 + gamma * tau2), observed=x)
        elif normal := declare.normal_parameters(means):
            pm.Normal("x", gamma * normal[0], pt.sqrt(sigma2 + gamma * normal[1] ** 2), observed=x)
        else:
            mu = declare.for_each("mu", means, len(x))
            pm.Normal("x", gamma * mu, pt.sqrt(sigma2), observed=x)
    return declare.labelled(model, data)
