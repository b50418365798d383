"""The Dirichlet process mixture."""

import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from twogroups.data import Statistics
from twogroups.models import _declare as declare
from twogroups.models._urn import atom_of, polya_urn


def dirichlet_process(
    x: ArrayLike | Statistics, sigma: float | str = 1.0, *, priors: declare.Priors = None
) -> pm.Model:
    """Build the mixture that assumes nothing about the shape of the signals.

    ::

        x[i] | μ[i] ~ N(μ[i], σ²)
        μ[i] | P    ~ P
        P           ~ DP(c, (1 − p0) δ0 + p0 slab(τ)), by default with the slab N(0, τ²)
        p0, c, τ²/σ² and σ² independent, as in ``twogroups.models.priors``

    P is integrated out by the Pólya urn, with an atom for each of the m clusters that m tests can
    form, so nothing is truncated. Sample it with ``twogroups.inference.sample``: PyMC's own steps
    cannot move between partitions. Source: Bogdan, Ghosh and Tokdar (2008), section 4.

    The noise may be changed to ``pm.StudentT``, ``pm.Cauchy`` or ``pm.Laplace``, and each test may have
    its own error, as in ``pm.Normal("x", mu, data.se, observed=data.effect)``.

    Parameters
    ----------
    x : Statistics, or array of shape (m,)
        Normal statistics, with their signs. Rows of a Statistics without a finite z are left out.
    sigma : float or "estimate"
        The null's standard deviation.
    priors : dict or "adaptive", optional
        Replacements for the priors ``p`` (that of p0), ``c``, ``slab``, ``sigma2`` and one of
        ``ratio``, ``tau`` and ``tau2``.

    Returns
    -------
    pymc.Model
        With variables ``p0``, ``c``, ``sigma2``, ``tau2``, ``cluster``, ``nonzero``, ``location``
        and ``x``.
    """
    data = declare.tests(x)
    x = declare.observations(data.z, sigma)

    with pm.Model(model=None) as model:
        prior = declare.choose(priors, ["p", "c", "ratio", "slab"], sigma)
        p0 = declare.variable("p0", prior["p"], pm.distributions.transforms.logodds)
        c = declare.variable("c", prior["c"], pm.distributions.transforms.log)
        sigma2 = declare.null_variance(sigma, prior)
        tau2 = declare.signal_variance(sigma2, prior["ratio"])

        cluster = polya_urn("cluster", c, len(x), draw_id=[p0, c, tau2])
        nonzero = pm.Bernoulli("nonzero", p0, shape=len(x))
        location = declare.for_each("location", declare.slab(prior["slab"], tau2), len(x))

        mu = atom_of(cluster, nonzero * location)
        pm.Normal("x", mu, pt.sqrt(sigma2), observed=x)
    return declare.labelled(model, data)
