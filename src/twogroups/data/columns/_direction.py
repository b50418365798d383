"""Find the direction of each test, and notice columns that disagree about it."""

import numpy as np

from twogroups.data.columns._values import Values
from twogroups.data.evidence import Checks, sample
from twogroups.messages import InputError, counted, named_rows, option, quoted
from twogroups.numerics import Floats

_SIGNED = ("z", "t", "stat")


def own_statistic(values: Values, size: Floats) -> int | None:
    """Return the column with the signed statistic that gave each test its |z|, if the table has one."""
    columns = values.columns
    for role in _SIGNED:
        position = columns.only(role)
        if (statistic := values.optional(position)) is None:
            continue
        # A likelihood ratio can fall just below 0, but only where there is no evidence at all.
        signed = ((statistic < 0) & (size > 0.3)).any()
        declared = columns.tool is not None and role in columns.tool.roles
        if (signed or declared) and _rises_with(np.abs(sample(statistic)), sample(size)):
            return position
    return None


def _rises_with(first: Floats, second: Floats) -> bool:
    rows = ~np.isnan(first) & ~np.isnan(second) & (second > 0)
    if np.count_nonzero(rows) < 10:
        return bool(rows.any())
    ranks = np.array([np.searchsorted(np.sort(each[rows]), each[rows]) for each in (first, second)], float)
    return bool(ranks.any(axis=1).all() and np.corrcoef(ranks)[0, 1] > 0.5)


def direction(
    values: Values, checks: Checks, positions: tuple[int, ...], own: int | None, size: Floats
) -> tuple[Floats | None, int | None]:
    """Return the directions and their column: the first that has any. Others fill in where it has none."""
    columns = values.columns
    statistics = [n for role in _SIGNED for n in columns.candidates(role)]
    usable = (n for n in positions if _has_direction(values, n, own, statistics))
    if (source := next(usable, None)) is None:
        return None, None
    if columns.is_sign(source):
        for other in positions[positions.index(source) + 1 :]:
            if other not in statistics:
                _refuse_opposite(values, source, other)
    elif own is not None and own != source and own in positions:
        source = _settle(values, checks, source, own, size)
    sign = values.effect(source)
    for position in positions:
        if position == source or (position in columns.candidates("stat") and position != own):
            continue
        if not (gaps := np.isnan(sign) | (sign == 0)).any():
            break
        if _has_direction(values, position, own, []):
            fallback = values.effect(position)
            sign = np.where(gaps & ~np.isnan(fallback) & ((fallback != 0) | np.isnan(sign)), fallback, sign)
    return sign, source


def warn_of_other_side(values: Values, checks: Checks, z: Floats) -> None:
    """Warn if the directions that one-sided p-values give are not those of the table's other columns."""
    columns = values.columns
    for role in (*_SIGNED, "effect"):
        if (position := columns.only(role)) is None or (other := values.optional(position)) is None:
            continue
        rows = (np.abs(z) > 0.5) & (np.abs(other) > 0)
        opposed = int(np.count_nonzero(np.signbit(z[rows]) != (other[rows] < 0)))
        if (other < 0).any() and opposed >= max(3, rows.sum() / 5):
            checks.warnings.append(
                f"As one-sided p-values for {quoted(columns.one_sided)}, these point against "
                f"{columns.name(position)} in {counted(opposed)}. If they are two-sided, or for the other "
                f"side, every z is wrong: change {option('one_sided')} or leave it out."
            )
            return


def _has_direction(values: Values, position: int, own: int | None, statistics: list[int]) -> bool:
    """A statistic that is never negative may be a chi-square or a size, and such a "sign" may be a flag."""
    columns = values.columns
    if position in statistics and position != own:
        return False
    found = values.effect(position)
    doubtful = columns.is_sign(position) and not columns.given("sign")
    return bool((found < 0).any() if doubtful else not np.isnan(found).all())


def _refuse_opposite(values: Values, first: int, second: int) -> None:
    """An effect that is never negative may be a size, and then it contradicts no sign."""
    effect, name = values.effect(second), values.columns.name
    rows = np.flatnonzero(np.sign(values.effect(first)) * np.sign(effect) < 0)
    if len(rows) and (effect < 0).any():
        raise InputError(
            f"Columns {name(first)} and {name(second)} give opposite directions in "
            f"{named_rows(rows, values.labels, 1)}. Choose one with {option('sign')}."
        )


def _settle(values: Values, checks: Checks, effect: int, own: int, size: Floats) -> int:
    """Choose between an effect and the test's own statistic, of which the p-value is the tail."""
    estimate, statistic, columns = values.effect(effect), values[own], values.columns
    with np.errstate(invalid="ignore", over="ignore"):
        product = np.where(size > 0, estimate * statistic, 0)
    rows = np.flatnonzero(product < 0)
    if not len(rows):
        return effect
    names = f"Columns {columns.name(effect)} and {columns.name(own)}"
    if not (estimate < 0).any() and (statistic > 0).any():
        return own  # the effect is a size
    both_ways = (statistic[rows] < 0).any() and (statistic[rows] > 0).any()
    if both_ways and len(rows) >= 19 * np.count_nonzero(product > 0):
        checks.notes.append(f"{names} have opposite signs throughout, as if they compare in opposite order.")
        return effect
    source = effect if columns.given("effect") else own
    checks.warnings.append(
        f"{names} disagree about the direction in {counted(len(rows))}: "
        f"{named_rows(rows, values.labels, 3)}. The sign is that of {columns.name(source)}"
        f"{', the statistic of the test' * (source == own)}. For the other, name it with {option('sign')}."
    )
    return source
