"""``by``: fit each family of tests apart, and join the answers."""

from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design import for_parts
from twogroups.diagnosis import Family, judge
from twogroups.fitting._controls import control_mask
from twogroups.fitting._divide import labels_of
from twogroups.fitting._single import fit_single
from twogroups.messages import InputError, counted, named_rows, quoted
from twogroups.methods import Rule
from twogroups.results import Division, Grouped, Result

# With fewer tests, what a method learns from a group is mostly its prior, or chance.
_FEW = 10


def fit_apart(data: Statistics, division: Division, rule: Rule) -> Grouped:
    """Fit each group as if it were all the data. A whole-number seed is the seed of every group."""
    if rule.options.model is not None and not callable(rule.options.model):
        raise InputError(
            "A model holds its own data, so by cannot divide it. Give model as a function, which builds one "
            "from each group's Statistics."
        )
    if rule.options.across in (division.by if isinstance(division.by, tuple) else [division.by or ""]):
        raise InputError("by fits a column's groups apart, and across fits them together. Give only one.")
    fits: list[Result | str] = []
    cases, unfitted = {}, []
    for name, part, own in zip(
        division.names, division.split(data), _rules(data, division, rule), strict=True
    ):
        try:
            if not part.m:
                raise InputError("It holds no usable statistic.")
            result, cases[name] = fit_single(part, own, data.warnings)
            fits.append(result)
        except InputError as reason:
            fits.append(str(reason))
            unfitted += [Family(part, own)] if part.m and own.options.controls is None else []
    if not cases:
        raise InputError(f"No group could be fitted. {' '.join(division.once(enumerate(fits)))}")

    def gathered(name: str) -> Any:
        return division.gather([getattr(one, name, None) for one in fits])

    cautions = [*data.warnings, *_cautions(data, division, rule, fits)]
    fitted = [(n, fit) for n, fit in enumerate(fits) if not isinstance(fit, str)]
    doubts = [
        (n, sentence) for n, fit in fitted for sentence in fit.warnings if sentence not in fit._cautions
    ]
    judged = judge(cases, rule, division.by or np.asarray(division.labels), unfitted)
    return Grouped(
        data=data,
        method=rule.method,
        settings=rule.settings | {"by": division.by or "a label for each row"},
        rejected=gathered("rejected"),
        inclusion=gathered("inclusion"),
        adjusted_p=gathered("adjusted_p"),
        warnings=cautions + division.once(doubts),
        _cautions=cautions,
        advice=judged.advice,
        _verdict=judged.sentences,
        _division=division,
        _fits=fits,
    )


def _rules(data: Statistics, division: Division, rule: Rule) -> list[Rule]:
    """For each group, the rule with that group's share of the options that hold a value for each row."""
    options, rules = rule.options, [rule] * len(division.rows)
    if options.covariates is not None:
        rules = [
            rule.having(covariates=share) for share in for_parts(options.covariates, data, division.rows)
        ]
    if options.blocks is not None:
        labels = labels_of(data, options.blocks, "blocks").to_numpy()
        rules = [own.having(blocks=labels[rows]) for own, rows in zip(rules, division.rows, strict=True)]
    if options.controls is not None:
        mask = control_mask(data, options.controls)
        rules = [own.having(controls=mask[rows]) for own, rows in zip(rules, division.rows, strict=True)]
    return rules


def _cautions(data: Statistics, division: Division, rule: Rule, fits: list[Result | str]) -> list[str]:
    found = []
    if (rows := np.flatnonzero((division.codes < 0) & ~np.isnan(data.z))).size:
        found.append(
            f"Left out {counted(rows.size)} with no value of {quoted(division.title)}: "
            f"{named_rows(rows, data.labels)}. To test them, give them a group."
        )
    failed = [
        (n, f"Not fitted, so it has no discoveries. {f}") for n, f in enumerate(fits) if isinstance(f, str)
    ]
    fitted = {n: fit for n, fit in enumerate(fits) if not isinstance(fit, str)}
    small = (
        f"With fewer than {_FEW} tests, it is too small for {rule.method} to learn much from. "
        "Do not rely on its estimates."
    )
    few = [(n, small) for n, fit in fitted.items() if fit.data.m < _FEW and rule.row.learns]
    own = [(n, sentence) for n, fit in fitted.items() for sentence in fit._cautions]
    return found + division.once(failed + few, 50) + division.once(own)
