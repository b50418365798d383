"""Carry out a reading: from the columns that it names to z, and all that goes with it."""

from dataclasses import replace

import numpy as np

from twogroups.data import evidence
from twogroups.data.columns._choose import FREEDOMS, Reading
from twogroups.data.columns._direction import direction, own_statistic, warn_of_other_side
from twogroups.data.columns._estimates import (
    belong_to_tests,
    estimates_from_t,
    of_sound_rows,
    quotient,
    read_estimates,
    without_useless_errors,
)
from twogroups.data.columns._hypotheses import other_hypothesis
from twogroups.data.columns._recovery import recover
from twogroups.data.columns._values import Values
from twogroups.data.evidence import Checks, Fields, sample
from twogroups.messages import counted, joined, listed, named_rows, quoted
from twogroups.numerics import TINY, Floats, z_from_p

_FEWEST_ZEROS = 5
_MEANINGS = {
    "p": "the p-value",
    "log10p": "−log10 of the p-value",
    "less": "the p-value for a negative effect",
    "greater": "that for a positive one",
    "z": "z",
    "t": "t",
    "chi2": "chi-square",
    "f": "F",
    "lod": "the LOD score",
    "effect": "the effect",
    "se": "its standard error",
    "df": "the degrees of freedom",
    "df2": "those of the denominator",
}


def evaluate(values: Values, reading: Reading) -> Fields:
    """Return the fields of a `Statistics`. The first note says which columns were used."""
    columns, kind = values.columns, reading.kind
    checks = Checks(values.labels, {role: f"column {columns.name(n)}" for role, n in reading.columns.items()})
    if kind == "effect":
        fields, source = _of_estimates(values, checks, reading), None
    else:
        reading = _without_useless(values, checks, reading)
        fields, source = _completed(values, checks, reading, _of_statistic(values, checks, reading))
    if columns.tool and columns.tool.doubtful and (flagged := values.flagged(columns.tool.doubtful)):
        flag, rows = columns.tool.doubtful, np.flatnonzero(flagged[0] & ~np.isnan(fields["z"]))
        if len(rows):
            checks.warnings.append(
                f"Column {quoted(flag.column)} has {listed(flagged[1], 4)} in {counted(len(rows), 'test')} "
                f"({flag.meaning}), so their p-values may be wrong: {named_rows(rows, values.labels)}."
            )
    checks.notes.insert(0, _summary(values, reading, fields, source))
    needed = {kind, "greater", "df", "df2", "se" if kind == "effect" else kind}
    return checks.finish(fields, *(role for role in _MEANINGS if role in needed & reading.columns.keys()))


def _without_useless(values: Values, checks: Checks, reading: Reading) -> Reading:
    """Pass over effects that are all 0, and a column guessed from a loose spelling that holds other text."""
    columns = values.columns
    guesses = (columns.only(role) for role in ("effect", "ratio", "se") if columns.is_guess(role))
    bad = {n for n in guesses if n is not None and values.optional(n) is None}
    if (position := columns.only("effect")) is not None and (effect := values.optional(position)) is not None:
        zeros = np.count_nonzero(sample(effect) == 0)
        if (
            zeros >= _FEWEST_ZEROS
            and not np.nan_to_num(effect).any()
            and not np.signbit(effect[effect == 0]).any()
        ):
            checks.notes.append(f"Column {columns.name(position)} is 0 throughout, so it is not used.")
            bad.add(position)
    unused = ("effect", "se") if bad & set(reading.columns.values()) else ()
    kept = {role: n for role, n in reading.columns.items() if role not in unused}
    return replace(reading, columns=kept, signs=tuple(n for n in reading.signs if n not in bad))


def _tested(values: Values, checks: Checks, statistic: Floats) -> Floats:
    """Return a copy of a column, blank in the rows that the tool marks as untested."""
    statistic, tool = statistic.copy(), values.columns.tool
    for flag in tool.untested if tool else ():
        # A table of nothing but covariates was made so on purpose.
        if (flagged := values.flagged(flag)) and not (flag.column == "TEST" and flagged[0].all()):
            reason = f"{listed(flagged[1], 4)} in column {quoted(flag.column)} ({flag.meaning})"
            checks.leave_out(flagged[0], statistic, reason)
    return statistic


def _freedom(values: Values, reading: Reading, role: str) -> Floats:
    if role in reading.constants:
        return np.full(len(values.labels), reading.constants[role])
    return values[reading.columns[role]]


def _of_estimates(values: Values, checks: Checks, reading: Reading) -> Fields:
    columns = values.columns
    statistics = (values.optional(columns.only(role)) for role in ("z", "t", "stat"))
    statistic = next((each for each in statistics if each is not None), None)
    if statistic is None and (p := values.optional(columns.only("p"))) is not None:
        statistic = z_from_p(np.clip(p, 0, 1))
    estimates = read_estimates(values, checks, reading, statistic, False)
    df = _freedom(values, reading, "df") if "df" in reading.constants | reading.columns else None
    fields = evidence.of_effects(checks, _tested(values, checks, estimates["effect"]), estimates["se"], df)
    return fields | (dict.fromkeys(estimates) if columns.tool and columns.tool.posterior else {})


def _of_statistic(values: Values, checks: Checks, reading: Reading) -> Fields:
    kind, position = reading.kind, reading.columns[reading.kind]
    one_sided = values.columns.one_sided
    side = values.bounds(position) if kind == "p" and not one_sided else None
    statistic = _tested(values, checks, values[position])
    df = [_freedom(values, reading, role) for role in FREEDOMS.get(kind, ())]
    if kind == "z":
        return evidence.of_z(statistic)
    if kind == "t":
        return evidence.of_t(checks, statistic, df[0])
    if kind == "f":
        return evidence.of_f(checks, statistic, *df)
    if kind in ("chi2", "lod"):
        return evidence.of_chi2(checks, statistic, df[0], kind)
    if kind == "less":
        return evidence.of_both_sides(checks, statistic, values[reading.columns["greater"]])
    if kind == "log10p":
        # Some tools write the logarithm itself, and others its negative.
        fields = evidence.of_log10p(checks, statistic if (statistic > 0).any() else np.abs(statistic))
        _check_base(values, checks, position, fields["p"])
    else:
        if side is not None:
            checks.p(statistic)
            statistic[side > 0] = (statistic[side > 0] + 1) / 2
        far = np.flatnonzero(statistic < TINY)
        fields = evidence.of_p(checks, statistic, far, values.as_typed(position, far))
    if one_sided:
        return evidence.of_one_side(checks, fields, one_sided)
    return fields | (evidence.intervals(fields, side, values[position]) if kind == "p" else {})


def _check_base(values: Values, checks: Checks, position: int, p: Floats) -> None:
    """Null p-values have the median 0.5, but 0.2 if their natural logarithms are taken to have base 10."""
    columns, some = values.columns, evidence.sample(p)
    named = columns.given("log10p") and "10" not in columns.keys[position]
    if named and (~np.isnan(some)).sum() >= 20 and np.nanmedian(some) < 0.27:
        checks.warnings.append(
            f"Taken as logarithms to base 10, column {columns.name(position)} gives a median p of "
            f"{np.nanmedian(some):.2g}. If the base is e or 2, the evidence is far overstated: divide the "
            "column by 2.303 or 3.322."
        )


def _completed(values: Values, checks: Checks, reading: Reading, fields: Fields) -> tuple[Fields, int | None]:
    """Add what the other columns tell: estimates, degrees of freedom, lost sizes, and directions.

    Also return the column of the directions.
    """
    columns, z, signed = values.columns, fields["z"], fields.get("signed", True)
    own = None if signed else own_statistic(values, z)
    estimates = read_estimates(
        values, checks, reading, z if own is None else values[own], signed or own is not None
    )
    signs, wald = reading.signs, quotient(estimates)
    if reading.kind in ("p", "log10p"):
        fields |= _student(values, fields["p"], own, wald)
        if "_t" not in fields and (other := other_hypothesis(values, checks, reading, fields, estimates)):
            estimates, wald, signs = {}, None, signs * other.signed
    if wald is not None and not belong_to_tests(
        values, checks, reading, wald, fields, signed or own is not None
    ):
        estimates, wald = {}, None
    elif wald is not None:
        estimates = of_sound_rows(checks, estimates, wald, fields)
    if not signed:
        recover(values, checks, fields, wald)
    if "se" in reading.columns:
        without_useless_errors(checks, fields, values[reading.columns["se"]])
    elif columns.tool and columns.tool.t_is_ratio and "_t" in fields:
        estimates = estimates_from_t(values, checks, fields["_t"])
    if columns.one_sided in ("greater", "less"):
        warn_of_other_side(values, checks, z)
    evidence.describe_intervals(checks, fields)
    sign, source = direction(values, checks, signs, own, z)
    return evidence.with_sign(checks, fields, sign) | estimates, source


def _student(values: Values, p: Floats, own: int | None, wald: Floats | None) -> Fields:
    """Return t and its degrees of freedom, if they are what gave `p`."""
    columns = values.columns
    given = values.optional(columns.only("df"))
    for t in values.optional(columns.only("t") if own is None else own), wald:
        if t is not None and (df := evidence.degrees_of_freedom(t, p, given)) is not None:
            return {"df": df, "_t": t}
    return {}


def _summary(values: Values, reading: Reading, fields: Fields, sign: int | None) -> str:
    unused = () if reading.kind == "effect" or "se" in fields else ("effect", "se")
    roles = [role for role in _MEANINGS if role in reading.columns and role not in unused]
    parts = [f"{values.name(reading.columns[role])} as {_MEANINGS[role]}" for role in roles]
    if sign is not None:
        parts[0] += f" (with the sign of {values.name(sign)})"
    elif not fields.get("signed", True):
        parts[0] += " (unsigned)"
    for role, number in reading.constants.items():
        parts.append(
            f"{number:g} degree{'s' * (number != 1)} of freedom{' in the denominator' * (role == 'df2')}"
        )
    tool = f"Read as {values.columns.tool.name} output. " if values.columns.tool else ""
    return f"{tool}Used {joined(parts, 'and')}."
