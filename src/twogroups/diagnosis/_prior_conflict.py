"""Data that contradict the prior on the share of signals."""

import math

import numpy as np

from twogroups.diagnosis._evidence import Doubt, Fit


def prior_conflict(fit: Fit) -> Doubt | None:
    options, p = fit.rule.options, fit.outcome.estimates.get("p", math.nan)
    if "beta" in fit.rule.row.options:
        grid = np.linspace(0, 1, 2001)
        cdf = 1 - (1 - grid) ** options.beta
    elif "prior_p" in fit.outcome.curves and not isinstance(options.priors, str):
        grid, cdf = fit.outcome.curves["prior_p"]
    else:
        return None
    below, doubled = np.interp([p, 2 * p], grid, cdf)
    # A flat prior has little mass below a tiny p too, but does not speak against it.
    if 1 - below < 1e-3 and p < 0.999:
        side, tail = "above", 1 - below
    elif p > 0 and below < 1e-3 and (doubled > 4 * below or below == 0):
        side, tail = "below", below
    else:
        return _against_a_bound(fit, grid, below)
    chance = f"{tail:.1g}" if tail > 1e-9 else "less than 1e-09"
    return Doubt(
        f"The data contradict the prior on the share of signals: even against its pull, the estimate is "
        f"{p:.3g}, and the prior gives {chance} to all values {side} that.",
        "prior",
    )


def _against_a_bound(fit: Fit, grid: np.ndarray, below: float) -> Doubt | None:
    """A prior that stops short of 0 or 1 has no tail for the estimate to fall in."""
    draws = fit.outcome.curves.get("posterior_p")
    bound = grid[-1] if below > 0.5 else grid[0]
    if draws is None or not 1e-9 < bound < 1 - 1e-9 or min(below, 1 - below) > 0.15:
        return None
    # A posterior that is highest at its bound has its mean within 1.3 standard deviations of it.
    if abs(draws.mean() - bound) > 1.3 * draws.std():
        return None
    return Doubt(
        f"The data contradict the prior on the share of signals: the posterior piles up against the prior's "
        f"bound of {bound:.3g}.",
        "prior",
    )
