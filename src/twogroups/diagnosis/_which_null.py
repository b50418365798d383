"""A list that hangs on the null's width, which z alone cannot settle (the paper's §6)."""

import numpy as np

from twogroups.diagnosis._evidence import Doubt, Fit
from twogroups.inference.posterior import Mixing
from twogroups.numerics import binning
from twogroups.procedures import peb1


def weak_or_wide(fit: Fit) -> Doubt | None:
    """A long list of weak signals, where a null that is a little wider would have none."""
    if fit.rule.options.known_sd is None or fit.outcome.adjusted_p is not None:
        return None
    if fit.discoveries < 50 or fit.middle_share >= 0.5 or fit.discoveries < 3 * fit.by_theory:
        return None
    return Doubt(
        f"The list rests on weak signals: it has {fit.discoveries:,} discoveries where BH has "
        f"{fit.by_theory:,}. Correlated tests with no signal at all often look the same.",
        "controlled",
    )


def narrow_alone(fit: Fit) -> Doubt | None:
    if not fit.null_is_fitted or fit.sd >= 1 or fit.discoveries < 3 or fit.by_theory:
        return None
    return Doubt(
        f"All {fit.discoveries:,} discoveries rest on a null narrower than N(0, 1), where BH finds none. "
        "If the null is not normal, a narrow middle need not mean thin tails.",
        "controlled" if fit.sd > 0.4 else "none",
    )


def lost_to_the_null(fit: Fit) -> Doubt | None:
    if not fit.null_is_fitted or fit.sd <= 1 or fit.by_theory < 10 + 3 * fit.discoveries:
        return None
    return Doubt(
        f"The estimated null, of spread {fit.sd:.3g}, takes in most of the {fit.by_theory:,} discoveries "
        "that BH makes under N(0, 1). That is right for correlated noise, but not if most tests are real.",
        "none",
    )


def dense_or_wide(fit: Fit) -> Doubt | None:
    if fit.rule.options.sigma != "estimate" or fit.sd <= 1:
        return None
    standard = fit.by_theory
    if standard < max(5, 2 * fit.discoveries):
        return None
    x = fit.data.z[np.isfinite(fit.size) & (fit.size > 0)]
    narrow, wide = (peb1(x, sigma).estimates for sigma in (1.0, "estimate"))
    # Data on another scale altogether fit a free σ far better, and then there is no ambiguity.
    if _log_likelihood(x, narrow) < _log_likelihood(x, wide) - 5 - 0.002 * x.size:
        return None
    return Doubt(
        "With sigma estimated, many signals cannot be told from a wide null. "
        f"This fit has σ = {fit.sd:.3g} and {fit.discoveries:,} discoveries, but σ = 1 with "
        f"{narrow['p']:.0%} signals fits about as well, and there BH makes {standard:,}.",
        "controlled",
    )


def _log_likelihood(x: np.ndarray, estimates: dict[str, float]) -> float:
    y, counts = binning.squares(x)
    null, signal = Mixing.normal(estimates["p"], estimates["tau2"], estimates["sigma2"]).densities(np.sqrt(y))
    return float(np.log(null[0] + signal[0] + 1e-300) @ counts)
