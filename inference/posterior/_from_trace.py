"""Inclusion probabilities from a trace."""

from typing import Any

import numpy as np

from twogroups.inference.posterior._exchangeable import Exchangeable
from twogroups.inference.posterior._mixing import Mixing
from twogroups.inference.traces.container import Trace, trace_groups
from twogroups.messages import InputError


def inclusion(trace: Trace) -> np.ndarray:
    """P(signal | data) for each observation in a trace.

    For a trace of ``sample`` it is the mean over draws of P(γ[i] > 0 | parameters, x[i]), which is
    far less noisy than the mean of γ[i]. For a trace of your own ``pm.sample`` call it is the share of
    the drawn ``gamma`` that are not 0.

    Returns
    -------
    ndarray of shape (m,)
    """
    groups = trace_groups(trace)
    latent: Any = groups.get("latent", ())
    if "inclusion" in latent:
        return latent.inclusion.values.copy()
    if "latent" in groups and "edited" not in latent.attrs:
        return Exchangeable(_mixing_of(groups), groups["observed_data"].x.values).inclusion
    for name in "latent", "posterior":
        if name in groups and "gamma" in groups[name]:
            return (groups[name].gamma > 0).mean(("chain", "draw")).values
    raise InputError("This trace has no indicators named gamma, and does not come from inference.sample.")


def _mixing_of(groups: dict[str, Any]) -> Mixing:
    """From the trace of an earlier release, which held no inclusion."""
    posterior, latent = groups["posterior"], groups["latent"]
    sigma2 = (posterior if "sigma2" in posterior else groups["constant_data"]).sigma2.values
    if "atom_weight" in latent:
        weight, location = latent.atom_weight.values, latent.atom_location.values
        return Mixing.atomic(1 - weight[..., 0], sigma2, weight[..., 1:], location[..., 1:])
    slab = np.stack([groups["constant_data"].slab_weights, groups["constant_data"].slab_multiples])
    return Mixing.normal(posterior.p.values, posterior.tau2.values, sigma2, slab)
