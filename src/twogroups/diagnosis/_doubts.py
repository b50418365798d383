"""Run every check.

A warning that always fires is ignored, so each check needs evidence that is both beyond chance and
large enough to matter.
"""

from twogroups.diagnosis._evidence import Doubt, Fit
from twogroups.diagnosis._middle import middle
from twogroups.diagnosis._not_z import filtered, one_sign, top_hits
from twogroups.diagnosis._prior_conflict import prior_conflict
from twogroups.diagnosis._signals import outliers, short_reach
from twogroups.diagnosis._the_list import hopeful_with_covariates, near_zero, shuffles_are_wide
from twogroups.diagnosis._which_null import dense_or_wide, lost_to_the_null, narrow_alone, weak_or_wide

_CHECKS = (
    top_hits,
    middle,
    near_zero,
    shuffles_are_wide,
    dense_or_wide,
    narrow_alone,
    lost_to_the_null,
    outliers,
    short_reach,
    prior_conflict,
    hopeful_with_covariates,
)


def doubts(fit: Fit) -> list[Doubt]:
    """The evidence of each check that fails."""
    # These would set off the other checks.
    if doubt := filtered(fit) or one_sign(fit):
        return [doubt]
    # A gene's other conditions can make a signal of a statistic near zero, and no remedy would keep across.
    if fit.rule.options.across is not None:
        return list(filter(None, [top_hits(fit)]))
    found = [doubt for check in _CHECKS if (doubt := check(fit))]
    # It would only repeat another doubt about the null.
    if not any(doubt.remedy in ("controlled", "covariates") for doubt in found) and (
        doubt := weak_or_wide(fit)
    ):
        found.append(doubt)
    return found
