"""The middle of the data, where nearly all tests are null, does not look like the null."""

import math

import numpy as np

from twogroups.data.cells import OTHER_HYPOTHESIS
from twogroups.diagnosis._evidence import BEYOND_CHANCE, Doubt, Fit
from twogroups.procedures import false_narrowing


def middle(fit: Fit) -> Doubt | None:
    # Tests of another hypothesis are cautious by design, so their middle says nothing of the null.
    if fit.null_is_fitted or fit.rule.options.controls is not None or fit.warned(OTHER_HYPOTHESIS):
        return None
    share, margin = fit.middle_share, BEYOND_CHANCE * 0.5 / math.sqrt(fit.data.m)
    held = f"{share:.0%} of the statistics lie where it puts its middle 50%"
    evidence = []
    # Signals can only thin out the middle, so a crowded one contradicts the null outright.
    narrow = share > 0.5 + max(margin, 0.02)
    if narrow and (cause := false_narrowing(fit.data.z / fit.sd, fit.data.signed)):
        return Doubt(
            f"The middle of the data is crowded, because {cause}. Such tests are cautious, and their middle "
            "says nothing of their tails, so no null can be estimated from it.",
            "none" if fit.discoveries <= 2 * fit.by_theory + 5 else "controlled",
        )
    if narrow:
        evidence.append(f"{held}, so the real null is narrower")
    elif share < 0.4 - margin:
        evidence.append(f"only {held}, so either signals are very common or the real null is wider")
    if fit.data.signed:
        near = fit.size < 1.5
        above, below = (np.count_nonzero(near & side) for side in (fit.data.z > 0, fit.data.z < 0))
        if abs(above - below) > max(BEYOND_CHANCE * math.sqrt(above + below), 0.08 * (above + below)):
            evidence.append(
                f"{below / (above + below):.0%} of those near zero are negative, so it is off centre"
            )
    if not evidence:
        return None
    return Doubt(
        f"The middle of the data does not look like the null N(0, {fit.sd:.3g}²): {'; '.join(evidence)}.",
        "uncertain" if narrow else "controlled",
    )
