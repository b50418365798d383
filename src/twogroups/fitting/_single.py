"""Fit one family of tests, check it, and wrap the answer."""

from contextlib import nullcontext
from typing import Any

from twogroups.data import Statistics
from twogroups.diagnosis import Case, Fit, examine, judge
from twogroups.methods import Rule, remembering
from twogroups.numerics import PYMC_TURN, announcing_compilation
from twogroups.results import Result


def fit_single(data: Statistics, rule: Rule, same: dict[str, Any]) -> tuple[Result, Case]:
    """The result, with its warnings kept but not raised. ``same`` is as in ``judge``."""
    turn = PYMC_TURN if rule.row.model else nullcontext()
    with turn, announcing_compilation(rule.options.progressbar), remembering():
        outcome = rule.apply(data.z, data)
        case = examine(Fit(data, rule, outcome))
        verdict = judge({None: case}, rule, same)
    result = Result(
        data=data,
        method=rule.method,
        settings=rule.settings,
        rejected=outcome.rejected,
        inclusion=outcome.inclusion,
        adjusted_p=outcome.adjusted_p,
        estimates=outcome.estimates,
        warnings=[*data.warnings, *outcome.warnings, *(doubt.sentence for doubt in case.doubts)],
        advice=verdict.advice,
        _verdict=verdict.sentences,
        trace=outcome.trace,
        priors=outcome.priors,
        _model=outcome.model,
        _mixing=outcome.mixing,
        _per_test=outcome.per_test,
        _curves=outcome.curves,
    )
    return result, case
