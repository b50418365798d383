"""Decide which column names the rows."""

from twogroups.data.cells import LABELS, NOT_LABELS, ROW_NAMES, head_cells, is_adjusted, is_number, positions
from twogroups.data.columns._choose import Reading
from twogroups.data.columns._roles import Columns


def label_column(columns: Columns, reading: Reading) -> int | None:
    """Return the position of the column that best names the rows."""
    if "label" in columns.chosen:
        return columns.chosen["label"]
    keys, taken = columns.keys, {*reading.columns.values(), *reading.signs}
    free = [n for n in range(len(keys)) if n not in taken]

    def cells(position: int) -> list[str]:
        return head_cells(columns.frame.iloc[:, position])

    for n in positions(columns.tool.label if columns.tool else "", keys):
        if cells(n):
            return n
    named = sorted((n for n in free if keys[n] in LABELS), key=lambda n: LABELS.index(keys[n]))
    if free[:1] == [0] and keys[0] in ROW_NAMES:
        # R and pandas write row numbers where there are no row names.
        return named[0] if named and all(cell.isdecimal() for cell in cells(0)) else 0
    if named:
        # A "label" may be a contrast, the same in many rows.
        distinct = {n: len(set(cells(n))) for n in named}
        most = max(distinct.values())
        return next((n for n in named if distinct[n] >= min(most, max(2, most / 10))), named[0])
    repeated = {}
    for n in free:
        flags = columns.frame.iloc[:, n].dtype.kind == "b"
        if flags or keys[n] in NOT_LABELS or is_adjusted(columns.frame.columns[n]):
            continue
        found = cells(n)
        is_text = not all(map(is_number, found))
        if len(set(found)) > len(found) / 2:
            if is_text or (n == 0 and not any("." in cell or "," in cell for cell in found)):
                return n
        elif is_text and len(set(found)) >= max(10, len(found) / 20):
            repeated[n] = len(set(found))
    # In a table of several families, each name comes once in each.
    return max(repeated, key=lambda n: repeated[n], default=None)
