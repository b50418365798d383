"""Notice rows that are not one whole family of tests: several families, copies, or what a filter left."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from twogroups.data.cells import (
    GROUPS,
    NOT_LABELS,
    ROW_NAMES,
    distinct,
    factorized,
    head_cells,
    is_number,
    is_numbered,
    positions,
)
from twogroups.data.columns._roles import Columns
from twogroups.data.columns._values import Values
from twogroups.data.evidence import sample
from twogroups.messages import counted, listed, named_rows, printable, quoted
from twogroups.numerics import Floats

# A name alone is evidence only if the groups have this many rows, on average.
_FEWEST_ROWS = 5
# Multiplied by this, the bits of any numbers spread evenly.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
# The first words of the warning, by which the checks of a fit know that tests are missing.
FILTERED = "The table was filtered by the size of the effects"


def about_groups(name: object) -> str:
    """The first words of the warning about this column, by which a fit of each group apart knows it."""
    return f"Column {quoted(name)} divides the rows into "


def is_settled(groups: pd.Series, by: pd.Series) -> bool:
    """Tell whether the rows that agree in `by` also agree in `groups`."""
    inner, outer = (factorized(each)[0] for each in (groups, by))
    some = np.empty(outer.max() + 2, inner.dtype)
    some[outer] = inner
    return bool((some[outer] == inner).all())


def about_rows(values: Values, z: Floats, label: int | None, used: Collection[int]) -> list[str]:
    """Return the warnings. `used` holds the positions of the columns that gave `z`."""
    columns, tested = values.columns, ~np.isnan(z)
    families = _families(columns, values.labels, tested, label, used)
    terms = ("term",) if columns.tool and columns.tool.untested else ("term", "test")
    warnings = [
        pooled(columns.frame.columns[n], each, columns.keys[n] in terms) for n, each in families.items()
    ]
    return warnings + _copies(values, z, label, {*used, *families}) + _filtered(values, z)


def _families(
    columns: Columns, labels: pd.Index, tested: np.ndarray, label: int | None, used: Collection[int]
) -> dict[int, pd.Index]:
    """The groups of each column that divides the tests: by the tool, by its name, or by repeated labels."""
    frame, tool = columns.frame, columns.tool
    free = [n for n in range(frame.shape[1]) if n not in used and n != label]
    declared = positions(tool.groups, columns.keys) if tool else []
    found: dict[int, pd.Index] = {}
    for n in dict.fromkeys([*declared, *(n for n in free if columns.keys[n] in GROUPS)]):
        column = frame.iloc[:, n]
        if (n not in declared and not _is_discrete(column)) or len(groups := columns.distinct(n)) < 2:
            continue
        groups = groups if tested.all() else distinct(column[tested])
        large = n in declared or len(frame) >= _FEWEST_ROWS * len(groups)
        if len(groups) > 1 and large and not any(is_settled(column, frame.iloc[:, other]) for other in found):
            found[n] = groups
    if not found and not isinstance(labels, pd.RangeIndex):
        free = [n for n in free if columns.keys[n] not in NOT_LABELS and _is_discrete(frame.iloc[:, n])]
        if free and (position := _tells_repeats_apart(frame, labels, tested, free)) is not None:
            found[position] = columns.distinct(position)
    return found


def pooled(name: object, groups: pd.Index, of_terms: bool = False) -> str:
    """The warning that the column `name` divides the tests into these groups."""
    covariates = " If some are covariates, keep only the rows that you want." * of_terms
    return (
        f"{about_groups(name)}{len(groups):,} groups ({listed(groups, 4)}), which are pooled: signals in one "
        f'lower the bar in the others. To fit each apart, use by="{printable(name)}".{covariates}'
    )


def _is_discrete(column: pd.Series) -> bool:
    """Tell words, and a few whole numbers, from measurements and counts."""
    if column.dtype.kind in "mM":
        return False
    numbers = {cell for cell in head_cells(column.iloc[:200]) if is_number(cell)}
    return len(numbers) <= 100 and not any(cell.rstrip("0").partition(".")[2] for cell in numbers)


def _tells_repeats_apart(
    frame: pd.DataFrame, labels: pd.Index, tested: np.ndarray, free: list[int]
) -> int | None:
    """If most labels recur, return the column that has another of its few values at each recurrence."""
    # All rows of a hundred labels are found far faster than all repeats.
    some = labels[:: len(labels) // 100 | 1].dropna()
    try:
        rows = np.flatnonzero(labels.isin(some) & tested)
    except (TypeError, NotImplementedError):
        return None
    codes, names = factorized(labels[rows])
    times = np.bincount(codes)
    if len(names) < _FEWEST_ROWS or np.mean(times > 1) < 0.3:
        return None
    # A label such as "." stands for none, and may fill half the table.
    usual = (times <= 10 * np.median(times))[codes]
    rows, codes = rows[usual][:20_000], codes[usual][:20_000]
    for n in free:
        groups, kinds = factorized(frame.iloc[rows, n])
        pairs = len(np.unique(codes * (len(kinds) + 1) + groups + 1))
        if 1 < len(kinds) <= 2 * np.bincount(codes).max() and pairs >= 0.98 * len(rows):
            return n
    return None


def _copies(values: Values, z: Floats, label: int | None, used: Collection[int]) -> list[str]:
    """Count the tests that repeat the name, the place, the group and the statistics of an earlier one."""
    columns, labels = values.columns, values.labels
    frame, keys = columns.frame, columns.keys
    compared = [n for n, name in enumerate(keys) if n in used or name in NOT_LABELS + GROUPS]
    if label is None and is_numbered(labels):
        # Without names, two tests may be alike by chance, unless they have a place or a standard error.
        if not {"bp", "pos", "position"} & set(keys) and not columns.has("se"):
            return []
        compared, names = [n for n, name in enumerate(keys) if name not in ROW_NAMES], []
    else:
        names = [labels]

    def repeats(rows: np.ndarray) -> np.ndarray:
        codes = pd.factorize(z[rows])[0]
        for column in [*names, *(frame.iloc[:, n] for n in compared)]:
            if not (tied := np.bincount(codes)[codes] > 1).any():
                return rows[:0]
            rows, codes, mask = rows[tied], codes[tied], np.zeros(len(z), dtype=bool)
            mask[rows] = True
            own = factorized(column[mask])[0] + 1
            codes = pd.factorize(codes * (own.max() + 1) + own)[0]
        return rows[pd.Index(codes).duplicated()]

    # Copies share their z, so a long table is first searched in the rows of a few values of z.
    share = len(z) // 50_000 + 1
    some = np.flatnonzero(z.view(np.uint64) * _SCRAMBLE <= np.uint64((2**64 - 1) // share))
    copies = repeats(some[~np.isnan(z[some]) & (z[some] != 0)])
    # A p-value of 0 or 1 is alike in many tests.
    if not np.isfinite(z[copies]).any():
        return []
    copies = repeats(np.flatnonzero(~np.isnan(z)))
    return [
        f"{counted(len(copies))} {'is a copy' if len(copies) == 1 else 'are copies'} of an earlier row, with "
        f"the same {'name and ' * len(names)}statistics, as after a join: {named_rows(copies, labels, 3)}. "
        f"Each counts as a test, though only {np.count_nonzero(~np.isnan(z)) - len(copies):,} are distinct. "
        "Remove the copies."
    ]


def _filtered(values: Values, z: Floats) -> list[str]:
    """Null effects lie all round 0, so a gap there with a sharp edge was made by a filter."""
    columns = values.columns
    position, advice = columns.only("effect"), columns.tool.filter if columns.tool else ""
    if position is None or values.optional(position) is None:
        return []
    effect = sample(values.effect(position))[~np.isnan(sample(z))]
    least = np.fmin.reduce(np.abs(effect), initial=np.inf)
    if not 0 < least < np.inf:
        return []
    edge, beyond, near = np.histogram(np.unique(np.abs(effect)) / least, [1, 1.25, 1.5, 2])[0].cumsum()
    # Without a filter, `near` reaches 15 about once in 16,000 tables, and `edge` next to never.
    sharp = edge >= 15 and edge >= 0.4 * beyond and (effect < 0).any() and (effect > 0).any()
    # A table of top hits has such a gap too, and a fit says so.
    if not (near >= 15 if advice else sharp and np.nanmin(np.abs(z)) < 1.28):
        return []
    least = np.nanmin(np.abs(values.effect(position))[~np.isnan(z)])
    return [
        f"{FILTERED}: none in {values.name(position)} lies within {least:.2g} of 0. That leaves out mostly "
        "null tests with large p-values, so every method finds too much. "
        f"{advice or 'Give all the tests that were run'}."
    ]
