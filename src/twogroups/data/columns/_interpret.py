"""Make a `Statistics` of a table's cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from twogroups.data.cells import HEAD_ROWS, decimal_mark, is_numbered, key, text_of, with_decimal_points
from twogroups.data.columns._choose import Reading, label_column, readings
from twogroups.data.columns._evaluate import evaluate
from twogroups.data.columns._remarks import remarks
from twogroups.data.columns._roles import Columns
from twogroups.data.columns._rows import about_rows
from twogroups.data.columns._values import Values
from twogroups.data.evidence import Fields
from twogroups.data.formats import Cells
from twogroups.messages import InputError, quoted

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average")


def interpret(cells: Cells, choices: Mapping[str, Any], decimal: str | None) -> Fields:
    """Return the fields of a `Statistics`. `choices` maps roles to the columns that the user named."""
    frame = cells.frame
    if frame.empty:
        raise InputError("The table is empty. Give one row for each test.")
    columns = Columns(frame, choices, cells.headed)
    reading, *rivals = readings(columns)
    label = label_column(columns, reading) if is_numbered(frame.index) or "label" in choices else None
    labels = frame.index if label is None else _labels(frame.iloc[:, label], cells.verbatim)
    used = {*reading.columns.values(), *reading.signs}
    in_use = (frame.iloc[:, n] for n in sorted(used))
    decimal = decimal or decimal_mark((c for c in in_use if c.dtype.kind not in "fiu"), cells.likely_decimal)

    values = Values(columns, labels, decimal)
    fields = evaluate(values, reading)
    for rival in rivals:
        _require_agreement(columns, decimal, reading, fields, rival)
    notes, warnings = remarks(columns, reading)
    warnings += about_rows(values, fields["z"], label, used)
    summaries = [name for name in (labels[-1], frame.iloc[-1, 0]) if key(name) in _SUMMARIES]
    if summaries and not np.isnan(fields["z"][-1]):
        warnings.append(
            f"The last row, {quoted(summaries[0])}, counts as a test. Delete it if it is a summary."
        )
    if label is not None:
        notes.insert(
            0, f"Labels are from {f'column {quoted(labels.name)}' if labels.name else 'the row names'}."
        )
    first, *others = fields["notes"]
    return fields | {
        "notes": (first, *notes, *cells.notes, *others),
        "warnings": (*cells.warnings, *warnings, *fields["warnings"]),
        "_cells": with_decimal_points(frame, label) if decimal == "," and cells.verbatim else frame,
        "_verbatim": cells.verbatim,
        "_label_column": label,
        "_tool": columns.tool and columns.tool.name,
    }


def _labels(column: pd.Series, verbatim: bool) -> pd.Index:
    values = text_of(column).to_pandas() if verbatim else column
    if values.dtype == np.float16:  # pandas has no index of this type
        values = values.astype(np.float32)
    return pd.Index(values.array).rename(None if column.name == "" else column.name)


def _require_agreement(
    columns: Columns, decimal: str, reading: Reading, fields: Fields, rival: Reading
) -> None:
    """Refuse a table in which two sets of columns tell different stories, beyond their rounding."""
    z = fields["z"][:HEAD_ROWS]
    try:
        other = evaluate(Values(columns, pd.RangeIndex(len(z)), decimal), rival)["z"]
    except InputError:
        return  # columns that cannot be read so are no rival
    both = ~np.isnan(z) & ~np.isnan(other)
    ours, theirs = np.abs(z[both]), np.abs(other[both])
    close = np.isclose(ours, theirs, rtol=0.02, atol=0.06)
    p = 2 * special.ndtr(-theirs)
    close |= np.abs(2 * special.ndtr(-ours) - p) <= 0.006
    if "_p_lower" in fields:
        close |= (fields["_p_lower"][: len(z)][both] <= p) & (p <= fields["_p_upper"][: len(z)][both])
    if np.count_nonzero(~close) > 0.1 * len(close):

        def flags(each: Reading) -> str:
            roles = ("effect", "se") if each.kind == "effect" else (each.kind,)
            return " ".join(f"--{role} {columns.name(each.columns[role])}" for role in roles)

        raise InputError(
            "It can be read in two ways, which disagree. "
            f"Choose {flags(reading)} or {flags(rival)} (in Python, the arguments of the same names)."
        )
