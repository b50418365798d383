"""Run the checks on a fit and, if one doubts the null, read the data the other way too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twogroups.data.cells import OTHER_HYPOTHESIS
from twogroups.diagnosis._doubts import doubts
from twogroups.diagnosis._evidence import BEYOND_CHANCE, QUARTILE, Advice, Doubt, Fit, as_safe_as_bh
from twogroups.methods import DEFAULT, STAND_IN, YARDSTICK, Outcome


class Case(NamedTuple):
    """A fit, its doubts, and the kinds of remedy that they call for.

    ``readings`` counts the discoveries if the null is as theory says and if it is as the data suggest; it is
    None unless those are far apart and nothing else can tell them apart. ``other_inclusion`` is under
    whichever reading the fit did not take.
    """

    fit: Fit
    doubts: list[Doubt]
    remedies: set[str]
    readings: tuple[int, int] | None = None
    other_inclusion: np.ndarray | None = None
    notes: Sequence[str] = ()


def examine(fit: Fit) -> Case:
    """Nothing is refitted unless there is a reason."""
    found, options = doubts(fit), fit.rule.options
    remedies: set[str] = {doubt.remedy for doubt in found}
    about_null = remedies - {"heavy", "effects", "covariates"} or _outruns_its_list(fit)
    if not about_null or "data" in remedies or options.controls is not None or fit.warned(OTHER_HYPOTHESIS):
        return Case(fit, found, remedies)
    shuffles = fit.data._shuffles
    shuffled = shuffles is not None
    # Shuffles that vouch for most of the list leave no room for another reading.
    vouched = shuffles is not None and shuffles.at_least_real(fit.outcome.rejected) > fit.discoveries / 2
    second = None if vouched else _second_reading(fit)
    readings = second and (fit.by_theory, int(np.count_nonzero(second.rejected)))
    if shuffled or not (remedies and readings and differ(*readings, by=1 / 3)):
        readings = None
    elif readings[1] > readings[0] and options.known_sd and "uncertain" not in remedies:
        # A longer list takes nothing from theory's, and only a crowded middle would be evidence for it.
        readings = None
    notes = []
    if as_safe_as_bh(fit.rule) and (shuffled or options.controlled_fdr) and not readings:
        # These have been answered, by the very steps that would be advised.
        notes = [doubt.sentence for doubt in found if doubt.remedy in ("controlled", "uncertain", "prior")]
        found = [doubt for doubt in found if doubt.sentence not in notes]
    other = None if fit.outcome.inclusion is None else _other_inclusion(fit, second)
    if other is not None:
        reading = "the data suggest" if options.known_sd else "theory says"
        notes.append(
            "Each test's probability of being a signal depends on how the null is read. The column "
            f"inclusion_other_null has it if the null is as {reading}."
        )
    sound = second is not None and _bears_out(fit, second, remedies)
    return Case(fit, found, set() if sound else remedies, readings, other, notes)


def differ(one: int, other: int, by: float) -> bool:
    """Whether two counts differ by over this share of the larger, and by more than a handful."""
    fewer, more = sorted((one, other))
    return more - fewer > max(by * more, min(2 + fewer, 5))


def _outruns_its_list(fit: Fit) -> bool:
    """Whether the model calls far more tests than a list that was cut to be safe from it."""
    inclusion = fit.outcome.inclusion
    if inclusion is None or fit.rule.options.controlled_fdr is None or fit.middle_share >= 0.5:
        return False
    return bool(np.count_nonzero(inclusion > 0.5) >= max(50, 3 * fit.discoveries))


def _second_reading(fit: Fit) -> Outcome | None:
    """The fit under the null that the data suggest. A closed-form rule does not wait for PyMC."""
    options, size = fit.rule.options, _size(fit)
    if options.known_sd is None:
        return fit.outcome
    cut = {"controlled_fdr" if size else "fdr": options.level} | size
    if fit.rule.row.model and options.known_sd == 1:
        return fit.tried({"null": "uncertain"} | cut)
    rule = {"method": STAND_IN} | cut if size else {"method": YARDSTICK, "alpha": options.level}
    return fit.tried({"null": "empirical"} | rule)


def _other_inclusion(fit: Fit, second: Outcome | None) -> np.ndarray | None:
    rule = fit.rule
    own = {"method": DEFAULT if rule.row.quick is None else rule.method} | _size(fit)
    if rule.options.known_sd is None:
        second = fit.tried(own)
    elif second is not None and not (rule.row.model and rule.options.known_sd == 1):
        second = fit.tried(own | {"null": "empirical"})
    return None if second is None else second.inclusion


def _size(fit: Fit) -> Advice:
    options = vars(fit.rule.options)
    return {name: options[name] for name in ("min_effect", "effect_units") if options[name] is not None}


def _bears_out(fit: Fit, second: Outcome, remedies: set[str]) -> bool:
    """Whether the fit only met many strong signals, so that a free null changes neither it nor the list."""
    options = fit.rule.options
    plain = all(getattr(options, name) is None for name in ("priors", "covariates", "model"))
    if not (plain and fit.rule.row.model and options.known_sd == 1 and remedies <= {"controlled", "prior"}):
        return False
    centre = second.curves.get("posterior_null_mean", np.zeros(1))
    spread = np.log(second.curves.get("posterior_null_sd", np.ones(1)))
    holds = all(abs(draws.mean()) <= BEYOND_CHANCE * draws.std() for draws in (centre, spread))
    # Among few tests the prior on p pushes common signals into a free null. Then strong ones still stand
    # out, or that null is wider than correlation makes it.
    holds |= bool(
        fit.data.m < 1000 and (np.count_nonzero(second.rejected) >= 3 or spread.mean() > np.log(1.9))
    )
    near_zero = fit.outcome.rejected[fit.size < QUARTILE].any()
    return holds and fit.discoveries <= 2 * fit.by_theory and not near_zero
