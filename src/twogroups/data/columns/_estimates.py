"""Decide whether a table's estimates and errors are those of its tests, and on which scale."""

import numpy as np

from twogroups.data.columns._choose import Reading
from twogroups.data.columns._values import Values
from twogroups.data.evidence import Checks, Fields, RatioKind, ratio_kind, relative_size, sample
from twogroups.messages import counted, named_rows
from twogroups.numerics import Floats

_FEWEST_ROWS = 8


def read_estimates(
    values: Values, checks: Checks, reading: Reading, statistic: Floats | None, signed: bool
) -> Fields:
    """Return `effect` and `se` on one scale that is null at 0, or nothing. `statistic` reveals ratios."""
    columns, position = values.columns, reading.columns.get("effect")
    se = values[reading.columns["se"]] if "se" in reading.columns else None
    if se is not None:
        checks.se(se)
    possible = [
        position,
        *(n for n in reading.signs if n in columns.candidates("effect") + columns.candidates("sign")),
    ]
    kinds = {
        n: _ratio(values, checks, n, se if n == position else None, statistic, signed)
        for n in dict.fromkeys(possible)
        if n is not None
    }
    if position is None or se is None:
        return {}
    effect = values.effect(position)
    if kinds[position] == "own":
        with np.errstate(divide="ignore", invalid="ignore"):
            se = se / values[position]
        checks.notes.append("The standard error is that of the ratio itself, so it is divided by the ratio.")
    if reading.kind != "effect":
        # Unless a tool or the user names it, the scale of a ratio's error is anyone's guess.
        scale_known = values.is_named_ratio(position) and (columns.tool or columns.given("se"))
        if (kinds[position] == "unknown" and not scale_known) or (np.isnan(effect) | np.isnan(se)).all():
            return {}
    return {"effect": effect, "se": se}


def _ratio(
    values: Values, checks: Checks, position: int, se: Floats | None, statistic: Floats | None, signed: bool
) -> RatioKind | None:
    kind = None if statistic is None else ratio_kind(values[position], se, statistic, signed)
    if values.is_named_ratio(position):
        return kind or "unknown"
    if kind is not None:
        values.ratios.add(position)
        sizes = "" if kind == "unknown" else " Effects, shrunken or not, are on that log scale."
        checks.warnings.append(
            f"Column {values.columns.name(position)} holds ratios, such as odds or hazard ratios: its tests "
            f"compare it with 1, not with 0. So its log is used, which is negative below 1.{sizes}"
        )
    return kind


def estimates_from_t(values: Values, checks: Checks, t: Floats) -> Fields:
    """Return the effect and the standard error of a table that has only the effect and their quotient."""
    position = values.columns.only("effect")
    if position is None or (effect := values.optional(position)) is None:
        return {}
    checks.notes.append(f"The effect is {values.name(position)}, and its standard error the effect over t.")
    return {"effect": effect, "se": np.abs(np.divide(effect, t, out=np.full(len(t), np.nan), where=t != 0))}


def quotient(estimates: Fields) -> Floats | None:
    """Return effect / se, with NaN where the error is 0 or infinite."""
    if not estimates:
        return None
    effect, se = estimates["effect"], estimates["se"]
    with np.errstate(over="ignore"):
        return np.divide(effect, se, out=np.full(len(se), np.nan), where=(se > 0) & (se < np.inf))


def belong_to_tests(
    values: Values, checks: Checks, reading: Reading, wald: Floats, fields: Fields, has_own: bool
) -> bool:
    """Tell whether effect / se, `wald`, is about the statistic of each test; and if not, warn."""
    columns, is_t = values.columns, "_t" in fields
    size = np.abs(fields["_t" if is_t else "z"])
    # Shrinkage is strongest on weak effects, and there t is still close to z.
    relative = relative_size(wald, size, 0.5, 3)
    if len(relative) < _FEWEST_ROWS:
        relative = relative_size(wald, size, 0.5)
    if len(relative) < _FEWEST_ROWS:
        return True
    low, middle, high = np.quantile(relative, [0.1, 0.5, 0.9])
    # A Wald test allows next to no gap. Other tests differ from it a little, in either direction.
    exact = has_own or bool(columns.tool and columns.tool.wald and not columns.has("stat"))
    small = middle < 0.8 or (exact and middle < 0.95 and high < 1.02)
    effect, se, test = (columns.name(reading.columns[role]) for role in ("effect", "se", reading.kind))
    if (share := _share_of_ratios(values, reading, size)) > 0.05:
        checks.warnings.append(
            f"Column {effect} holds ratios, which are tested against 1, in about {share:.0%} of the rows "
            "only. There z is positive even below 1, and no effect is shrunk. Take the log in those rows, or "
            "read them apart."
        )
        return False
    if len(relative) >= 50 and low < 0.4 and high > 1.2:
        checks.warnings.append(
            f"The effects in {effect} are not what was tested: {effect} / {se} hardly follows {test}, as "
            "when one test covers several coefficients. The tests stand, but their signs mean little, and "
            "these effects are not shrunk."
        )
        return False
    if not small and middle < (1.25 if is_t else 2):
        return True
    verdict = (
        "seem already shrunk" if small and high < 1.15 else "are not what was tested, on the scale of " + se
    )
    checks.warnings.append(
        f"The effects in {effect} {verdict}: {effect} / {se} is a median "
        f"{np.median(relative_size(wald, size, 0)):.2f} of the {'t' if is_t else 'z'} of {test}. The tests "
        f"stand, but these effects are not shrunk{' again' * ('already' in verdict)}. For shrunken effects, "
        "give the plain estimates and their standard errors."
    )
    return False


def _share_of_ratios(values: Values, reading: Reading, size: Floats) -> float:
    """Return the share of the rows in which the test is that of the effect's log, and not of the effect."""
    if reading.columns["effect"] in values.ratios:
        return 0.0
    effect, se = (sample(values[reading.columns[role]]) for role in ("effect", "se"))
    with np.errstate(all="ignore"):
        plain, of_log = (np.abs(np.abs(top / se) - sample(size)) for top in (effect, np.log(effect)))
    found = np.count_nonzero((of_log < 0.03) & (plain > 0.5))
    return found / len(effect) if found >= _FEWEST_ROWS else 0.0


def of_sound_rows(checks: Checks, estimates: Fields, wald: Floats, fields: Fields) -> Fields:
    """Blank the estimates that are far less sure than their test, which would lend them its precision."""
    size = np.abs(fields["_t" if "_t" in fields else "z"])
    rows = np.flatnonzero(size > 2 * np.abs(wald) + 3)
    if not len(rows := rows[np.isfinite(size[rows])]):
        return estimates
    checks.warnings.append(
        f"In {counted(len(rows))} the test is far stronger than the effect over its standard error: "
        f"{named_rows(rows, checks.labels, 3)}. The tests stand, but those rows get no shrunken effect."
    )
    blanked = {name: column.copy() for name, column in estimates.items()}
    for column in blanked.values():
        column[rows] = np.nan
    return blanked


def without_useless_errors(checks: Checks, fields: Fields, se: Floats) -> None:
    """A test does not need its standard error. But if that is 0 and so is p, nothing has been measured."""
    useless, z = checks.se(se), fields["z"]
    if not useless.any():
        return
    empty = useless & np.isinf(z)
    if "_p_upper" in fields:
        empty &= np.isnan(fields["_p_upper"])
    checks.useless_se(empty, z)
    if "p" in fields:
        fields["p"][empty] = np.nan
    if kept := int(np.count_nonzero(useless & ~np.isnan(z))):
        checks.notes.append(
            f"Kept {counted(kept)} with a standard error of 0 or infinity, which a test can do without."
        )
