"""Say in plain words what the doubts would change, if anything, and what to do."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from twogroups.diagnosis._evidence import Advice, Family
from twogroups.diagnosis._examine import Case, differ
from twogroups.diagnosis._recommend import count_under, recommend, spelled
from twogroups.messages import counted, listed
from twogroups.methods import Rule

_MOST_NAMED = 10
# Why a list cannot be relied on, by the kind of remedy. The first that applies is given.
_CAUSES = {
    "uncertain": "the statistics vary less than the method assumes",
    "controlled": "the method cannot tell weak signals from noise that the tests share",
    "covariates": "noise that varies with a covariate passes for signals",
    "heavy": "a few outliers decide it",
    "prior": "the data contradict the method's prior",
}


class Verdict(NamedTuple):
    """Sentences on what is in doubt, with the advice last. Empty if no doubt would change the answer."""

    sentences: list[str]
    advice: Advice


def judge(cases: Mapping[Any, Case], rule: Rule, by: Any = None, unfitted: Sequence[Family] = ()) -> Verdict:
    """The one verdict on a fit, whose case is named None, or on the groups of ``by``.

    The advice is tried on the ``unfitted`` groups too, which may take it.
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
        where, found = _within(changed, cases), sum(case.fit.discoveries for case in cases.values())
        if cause is None:
            sentences.append(f"Do not rely on the effect sizes{where}: the largest are shrunk too far.")
        elif count > found:
            sentences.append(f"This list{where} may be too short: {cause}.")
        else:
            sentences.append(f"Do not rely on this list{where}: {cause}.")
    if unusable:
        where = _within(unusable, cases)
        sentences.append(f"Do not use this list{where}: the input does not look like a whole set of tests.")
    if open_ := {name: case.readings for name, case in cases.items() if case.readings}:
        theory, data = map(sum, zip(*open_.values(), strict=True))
        sentences += _both_readings(theory, data, rule.options.level, _within(list(open_), cases))
    if not changed:
        return Verdict(sentences, {})
    advice |= {} if by is None else {"by": by}
    return Verdict([*sentences, spelled(advice, count)], advice)


def _is_changed(case: Case, advice: Advice) -> bool:
    """Whether the advice answers a doubt of this fit, and changes its answer materially."""
    if not case.remedies - {"data", "none"}:
        return False
    if "effects" in case.remedies and "slab" in advice:
        return True
    return differ(case.fit.discoveries, count_under(case.fit, advice) or 0, by=0.1)


def _within(names: list[Any], cases: Mapping[Any, Case]) -> str:
    if None in cases:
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
            f"The statistics{where} are not spread around zero as theory says.",
            f"Measured against theory, {theory:,} pass {rate}.",
            f"Measured against their own bulk, {data:,} do.",
        ]
    command = f"twogroups fit COUNTS --samples SHEET --condition COLUMN --controlled-fdr {level:g}"
    return [
        *readings,
        "This table alone cannot tell which is right.",
        'Tests that are known to be null can (controls="COLUMN"), and so can the samples: give their COUNTS, '
        "and a SHEET whose COLUMN holds each sample's condition.",
        f"To settle it: {command}",
    ]
