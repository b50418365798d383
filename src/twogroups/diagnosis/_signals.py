"""A distribution of the signals that does not suit the largest of them."""

import numpy as np

from twogroups.diagnosis._evidence import Doubt, Fit
from twogroups.inference.posterior import Exchangeable
from twogroups.messages import InputError, counted


def outliers(fit: Fit) -> Doubt | None:
    rule = fit.rule
    if not rule.row.normal_slab or rule.options.slab != "normal" or fit.outcome.per_test:
        return None
    # At most ten tests that stand well clear of all the others.
    large = np.sort(fit.size[(fit.size > 3) & np.isfinite(fit.size)])[::-1][:11]
    gaps = np.flatnonzero((large[:-1] > 1.5 * large[1:]) & (large[:-1] > 7))
    if gaps.size == 0:
        return None
    outlying = (fit.size >= large[gaps[-1]]) & np.isfinite(fit.size)
    try:
        refit = rule.having(**rule.row.quick or {}).apply(np.where(outlying, np.inf, fit.data.z), fit.data)
    except InputError:
        return None
    without = int(np.count_nonzero(refit.rejected))
    if abs(without - fit.discoveries) < max(5, 0.2 * max(without, fit.discoveries)):
        return None
    return Doubt(
        "A few outliers decide the spread of the signals: "
        f"with the {counted(int(gaps[-1]) + 1, 'statistic')} "
        f"at |z| ≥ {large[gaps[-1]] * fit.sd:.3g} left out of the fit, the discoveries go from "
        f"{fit.discoveries:,} to {without:,}.",
        "heavy",
    )


def short_reach(fit: Fit) -> Doubt | None:
    """Newton's recursion starts from N(0, σ²), whose tails one pass cannot outgrow."""
    finite = np.isfinite(fit.size)
    if not fit.rule.row.light_tails or fit.outcome.mixing is None or not finite.any():
        return None
    centre = fit.outcome.estimates.get("null_mean", 0.0)
    x = fit.data.z[finite][np.argmax(fit.size[finite])] - centre
    shrunken = Exchangeable(fit.outcome.mixing, np.array([x])).effects()[0, 0]
    if abs(x) < 5 * fit.sd or abs(x - shrunken) < 2.5 * fit.sd:
        return None
    return Doubt(
        f"The estimated distribution of the signals stops short of the largest: z = {x:.3g} is shrunk to "
        f"{shrunken:.3g}. The shrunken effects of strong signals, and their intervals, are too small.",
        "effects",
    )
