"""From what a user gives for a set of tests, a mask or labels, to a mask of the rows."""

from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.messages import InputError, counted, listed


def rows_of(data: Statistics, tests: Any) -> np.ndarray:
    """The positions of a label, of several in their order, or of a mask. A Series is matched by label."""
    labels = data.labels
    one = (
        not np.iterable(tests) or isinstance(tests, str) or (isinstance(tests, tuple) and labels.nlevels > 1)
    )
    if getattr(tests, "ndim", 1) > 1:
        raise InputError("A set of tests is one mask or one list of labels. Of a table, pass the index.")
    wanted = pd.Series(
        [tests] if one else tests if isinstance(tests, pd.Series | np.ndarray) else list(tests)
    )
    if _is_mask(wanted, len(data)):
        return np.flatnonzero(_in_order(data, wanted, isinstance(tests, pd.Series)).eq(True).fillna(False))
    if unknown := [label for label in wanted if label not in labels]:
        raise InputError(
            f"No test has the label {listed(unknown)}. Keep those that are in the data's labels, "
            "or give a mask."
        )
    return labels.get_indexer_for(list(dict.fromkeys(wanted))) if len(wanted) else np.zeros(0, int)


def _is_mask(values: pd.Series, rows: int) -> bool:
    kind = pd.api.types.infer_dtype(values)
    zero_or_one = kind in ("integer", "floating") and len(values) > 2 and values.dropna().isin([0, 1]).all()
    return kind == "boolean" or bool(zero_or_one and (len(values) == rows or values.duplicated().any()))


def _in_order(data: Statistics, mask: pd.Series, named: bool) -> pd.Series:
    if len(mask) != len(data):
        raise InputError(
            f"The mask has {counted(len(mask), 'value')} for {counted(len(data))}. Give one for each row."
        )
    indexes = [data.labels] if data._cells is None else [data._cells.index, data.labels]
    if not named or any(mask.index.equals(index) for index in indexes):
        return mask
    for index in indexes:
        if mask.index.is_unique and index.is_unique and index.isin(mask.index).all():
            return mask.reindex(index)
    if isinstance(mask.index, pd.RangeIndex) or isinstance(data.labels, pd.RangeIndex):
        return mask
    raise InputError(
        "The mask is a Series whose labels do not match the data's. Reindex it to match, or pass its values "
        "if they are in the data's order already."
    )
