"""Fit one family of tests, check it, and wrap the answer."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from twogroups.data import Statistics, with_moderated_errors
from twogroups.diagnosis import Case, Fit, examine, judge
from twogroups.fitting._controls import calibrate
from twogroups.methods import Rule, remembering
from twogroups.numerics import PYMC_TURN, announcing_compilation
from twogroups.records import rescaled
from twogroups.results import Result


def fit_single(data: Statistics, rule: Rule, of_input: tuple[str, ...]) -> tuple[Result, Case]:
    """The result, with its warnings kept but not raised; and what a verdict on several groups needs of it.

    ``of_input`` holds the warnings about the whole input, which a group does not repeat.
    """
    scale: dict[str, np.ndarray] = {}
    controls, notes = rule.options.controls, []
    if rule.row.fits_errors and rule.options.model is None:
        moderated, note = with_moderated_errors(data)
        if note:
            data, notes = replace(moderated, notes=data.notes), [note]
    if controls is not None:
        scale, note = calibrate(data, controls)
        notes.append(note)
    tested = rescaled(data, scale)
    with ExitStack() as stack:
        stack.enter_context(announcing_compilation(rule.options.progressbar))
        if rule.row.model:
            stack.enter_context(PYMC_TURN)
            stack.enter_context(remembering())
        outcome = rule.apply(tested.z, tested)
        case = examine(Fit(tested, rule, outcome, of_input))
        verdict = judge({None: case}, rule)
    doubts = [doubt for doubt in case.doubts if doubt.sentence not in of_input]
    unusable = [doubt.sentence for doubt in doubts if doubt.remedy == "data"]
    result = Result(
        data=data,
        method=rule.method,
        settings=dict(rule.settings),
        rejected=outcome.rejected,
        inclusion=outcome.inclusion,
        adjusted_p=outcome.adjusted_p,
        estimates=outcome.estimates,
        warnings=[*data.warnings, *outcome.warnings, *(doubt.sentence for doubt in doubts)],
        advice=verdict.advice,
        trace=outcome.trace,
        priors=outcome.priors,
        _verdict=verdict.sentences,
        _cautions=[*data.warnings, *outcome.warnings, *unusable],
        _notes=[*notes, *outcome.notes, *case.notes],
        _classes=outcome.classes,
        _calibrated=scale,
        _other_inclusion=case.other_inclusion,
        _model=outcome.model,
        _mixing=outcome.mixing,
        _per_test=outcome.per_test,
        _curves=outcome.curves,
    )
    return result, case
