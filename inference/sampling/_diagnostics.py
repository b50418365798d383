"""Turn signs of poor sampling into sentences."""

import numpy as np

from twogroups.inference.sampling._convergence import bulk_ess, r_hat
from twogroups.inference.traces.container import Trace, trace_groups

MAX_RHAT = 1.01
MIN_ESS = 400


def diagnose(trace: Trace, scalars_only: bool = False) -> list[str]:
    """Warnings for high R-hat, low bulk ESS and divergences, on the variables of the posterior."""
    groups = trace_groups(trace)
    posterior = groups["posterior"]
    doubts: list[str] = []
    if not posterior.data_vars:
        return doubts
    if posterior.sizes["draw"] < 8:
        return ["There are too few draws to check the sampler, or to trust it. Raise draws."]
    # Of a vector the worst element counts. R-hat is undefined for a constant, as a count may be.
    series = {
        name: [
            one for one in np.moveaxis(draws.values.reshape(*draws.shape[:2], -1), 2, 0) if np.ptp(one) > 0
        ]
        for name, draws in posterior.astype(float).transpose("chain", "draw", ...).data_vars.items()
        if draws.ndim == 2 or not scalars_only
    }
    ess = {name: min(map(bulk_ess, each)) for name, each in series.items() if each}
    rhat = {name: max(map(r_hat, series[name])) for name in ess if posterior.sizes["chain"] > 1}
    if high := [f"{name} ({value:.3f})" for name, value in rhat.items() if value > MAX_RHAT]:
        doubts.append(
            f"The chains disagree: R-hat is above {MAX_RHAT} for {', '.join(high)}. Raise draws; if that "
            "does not help, the posterior has separate modes, and az.plot_trace(result.trace) shows them."
        )
    if low := [f"{name} ({value:.0f})" for name, value in ess.items() if value < MIN_ESS]:
        doubts.append(f"The effective sample size is below {MIN_ESS} for {', '.join(low)}. Raise draws.")
    # Jumps alone leave no statistics, and ArviZ 0 drops an empty group.
    if "sample_stats" not in groups:
        return doubts
    if divergences := int(groups["sample_stats"].get("diverging", np.zeros(1)).sum()):
        total = posterior.sizes["chain"] * posterior.sizes["draw"]
        doubts.append(
            f"NUTS diverged in {divergences:,} of {total:,} draws, "
            "so it may have missed part of the posterior. Raise target_accept or, for sb, use "
            'engine="quadrature".'
        )
    return doubts


def unsettled(gamma: np.ndarray) -> list[str]:
    """A warning, if indicators of shape (chain, draw, test) mix so slowly that their means are rough."""
    if gamma.shape[1] < 400:
        return []
    batches = np.concatenate([part.mean(axis=1) for part in np.array_split(gamma, 4, axis=1)])
    error = batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
    if error.max() < 0.05:
        return []
    return [
        f"The inclusion of some tests has a Monte Carlo error of up to {error.max():.2f}, because variables "
        "of their own were sampled with them. Raise draws, or integrate those variables out."
    ]
