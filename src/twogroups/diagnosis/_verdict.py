"""Say in plain words what the doubts would change, if anything, and what to do."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from twogroups.diagnosis._doubts import doubts
from twogroups.diagnosis._evidence import BEYOND_CHANCE, QUARTILE, Advice, Doubt, Family, Fit
from twogroups.diagnosis._recommend import count_under, recommend, spelled
from twogroups.messages import counted, listed
from twogroups.methods import YARDSTICK, Outcome, Rule

_MOST_NAMED = 10
# Why a list cannot be relied on, by the kind of remedy. The first that applies is given.
_CAUSES = {
    "uncertain": "the statistics vary less than the method assumes",
    "controlled": "the method cannot tell weak signals from noise that the tests share",
    "heavy": "a few outliers decide it",
    "prior": "the data contradict the method's prior",
}


class Verdict(NamedTuple):
    """Sentences on what is in doubt, with the advice last. None if no doubt would change the answer."""

    sentences: list[str]
    advice: Advice


class Case(NamedTuple):
    """A fit, its doubts, the remedies that they call for, and the discoveries under each reading.

    ``readings`` are those if the null is as theory says and if it is as the data suggest; None unless they
    are far apart.
    """

    fit: Fit
    doubts: list[Doubt]
    remedies: set[str]
    readings: tuple[int, int] | None


def examine(fit: Fit) -> Case:
    """Run the checks. Only if one fails is anything refitted."""
    found = doubts(fit)
    remedies: set[str] = {doubt.remedy for doubt in found}
    if remedies <= {"heavy", "effects"} or "data" in remedies:
        return Case(fit, found, remedies, None)
    second = _second_reading(fit)
    if second is None:
        return Case(fit, found, remedies, None)
    readings = fit.by_theory, int(np.count_nonzero(second.rejected))
    sound = _bears_out(fit, second, remedies)
    return Case(fit, found, set() if sound else remedies, readings if far_apart(*readings) else None)


def far_apart(one: int, other: int) -> bool:
    """Whether two counts differ by over a quarter, and by more than counts of that size vary anyway."""
    fewer, more = sorted((one, other))
    return more - fewer > max(more / 4, 2 + 2 * math.sqrt(fewer))


def judge(cases: Mapping[Any, Case], rule: Rule, same: Advice, unfitted: Sequence[Family] = ()) -> Verdict:
    """The one verdict on a fit, or on the groups that ``cases`` names.

    ``same`` holds the arguments that any advice must keep. The advice is tried on ``unfitted`` groups too.
    """
    unusable = [name for name, case in cases.items() if "data" in case.remedies]
    remedies = {remedy for case in cases.values() for remedy in case.remedies} - {"data", "none"}
    families = [*(case.fit for case in cases.values()), *unfitted]
    advice, count = recommend(families, rule, remedies) if remedies else ({}, 0)
    sentences = []
    changed = [name for name, case in cases.items() if advice and _is_changed(case, advice)]
    if changed:
        causes = {remedy for name in changed for remedy in cases[name].remedies}
        cause = next((words for remedy, words in _CAUSES.items() if remedy in causes), None)
        sentences.append(
            f"Do not rely on this list{_within(changed, cases)}: {cause}."
            if cause
            else f"Do not rely on the effect sizes{_within(changed, cases)}: the largest are shrunk too far."
        )
    if unusable:
        where = _within(unusable, cases)
        sentences.append(f"Do not use this list{where}: the input does not look like a whole set of tests.")
    if open_ := {name: case.readings for name, case in cases.items() if case.readings}:
        theory, data = map(sum, zip(*open_.values(), strict=True))
        sentences += _both_readings(theory, data, rule.options.level, _within(list(open_), cases))
    if not changed:
        return Verdict(sentences, {})
    return Verdict([*sentences, spelled(advice | same, count, rule.options)], advice | same)


def _is_changed(case: Case, advice: Advice) -> bool:
    """Whether the advice answers a doubt of this fit, and changes its answer materially."""
    if not case.remedies - {"data", "none"}:
        return False
    if "effects" in case.remedies and "slab" in advice:
        return True
    return far_apart(case.fit.discoveries, count_under(case.fit, advice) or 0)


def _within(names: list[Any], cases: Mapping[Any, Case]) -> str:
    if list(cases) == [None]:
        return ""
    return f" in {len(names):,} of the {counted(len(cases), 'group')} ({listed(names, _MOST_NAMED)})"


def _both_readings(theory: int, data: int, level: float, where: str) -> list[str]:
    rate = f"at a false discovery rate of {100 * level:.3g}%"
    if data < theory:
        readings = [
            f"The statistics{where} are more spread out, or further off centre, than chance alone explains.",
            f"If real effects cause that, {theory:,} pass {rate}.",
            f"If it is noise that the tests share, such as a batch effect, {data:,} do.",
        ]
    else:
        readings = [
            f"The statistics{where} are less spread out, or further off centre, than theory says.",
            f"Measured against theory, {theory:,} pass {rate}.",
            f"Measured against their own bulk, {data:,} do.",
        ]
    command = f"twogroups fit COUNTS --samples SHEET --condition COLUMN --controlled-fdr {level:g}"
    return [
        *readings,
        "This table alone cannot tell which is right, but shuffling the samples can.",
        f"To settle it: {command}",
    ]


def _second_reading(fit: Fit) -> Outcome | None:
    """The fit under the null that the data suggest. A closed-form rule does not wait for PyMC."""
    options = fit.rule.options
    if options.known_sd is None:
        return fit.outcome
    if fit.rule.row.model and options.known_sd == 1:
        return fit.tried({"null": "uncertain", "fdr": options.level})
    return fit.tried({"method": YARDSTICK, "null": "empirical", "alpha": options.level})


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
