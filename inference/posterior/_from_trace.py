"""Inclusion probabilities from a trace."""

import numpy as np
from scipy.special import expit

from twogroups.inference.backend import Trace, trace_groups
from twogroups.inference.posterior._mixing import Mixing
from twogroups.inference.posterior._per_test import log_odds
from twogroups.messages import InputError


def inclusion(trace: Trace) -> np.ndarray:
    """P(signal | data) for each observation in a trace.

    For a trace of ``sample`` it is the mean over draws of P(γ[i] = 1 | parameters, x[i]), which is
    far less noisy than the mean of γ[i]. For a trace of your own ``pm.sample`` call it is the mean of
    the drawn ``gamma``.

    Returns
    -------
    ndarray of shape (m,)
    """
    groups = trace_groups(trace)
    mixing = mixing_of(trace)
    if mixing is not None:
        return expit(log_odds(mixing, groups["observed_data"].x.values))
    if "inclusion" in groups.get("latent", ()):
        return groups["latent"].inclusion.values.copy()
    for name in "latent", "posterior":
        if name in groups and "gamma" in groups[name]:
            return groups[name].gamma.mean(("chain", "draw")).values
    raise InputError("This trace has no indicators named gamma, and does not come from inference.sample.")


def mixing_of(trace: Trace) -> Mixing | None:
    """The distribution of the effects at each draw; None unless a compiled sampler made the trace."""
    groups = trace_groups(trace)
    if "latent" not in groups or "edited" in groups["latent"].attrs:
        return None
    posterior, latent = groups["posterior"], groups["latent"]
    sigma2 = (posterior if "sigma2" in posterior else groups["constant_data"]).sigma2.values
    if "atom_weight" in latent:
        weight, location = latent.atom_weight.values, latent.atom_location.values
        return Mixing.atomic(1 - weight[..., 0], sigma2, weight[..., 1:], location[..., 1:])
    slab = np.stack([groups["constant_data"].slab_weights, groups["constant_data"].slab_multiples])
    return Mixing.normal(posterior.p.values, posterior.tau2.values, sigma2, slab)
