"""From the argument ``by`` to groups of rows."""

from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.data.design import in_another_order
from twogroups.messages import InputError, counted, quoted
from twogroups.results import Division


def divide(data: Statistics, by: Any) -> tuple[Statistics, Division]:
    """The groups that ``by`` names, and the data without the warning that those are pooled.

    ``by`` is a column, a list of columns, or a label for each row. The groups are in the order in which
    they first occur.
    """
    keys, columns = _keys(data, by)
    factors = [_factor(key) for key in keys]
    codes, names = factors[0]
    for more, others in factors[1:]:
        pairs = np.where((codes < 0) | (more < 0), np.nan, codes * len(others) + more)
        codes, found = pd.factorize(pairs)
        names = [f"{names[int(pair) // len(others)]} / {others[int(pair) % len(others)]}" for pair in found]
    if len(set(names)) < len(names):
        raise InputError("Two of the groups of by have the same name. Rename one of them.")
    division = Division(columns[0] if len(columns) == 1 else tuple(columns) or None, names, codes)

    subject = f"by={quoted(division.title)}" if columns else "by"
    sizes = np.bincount(codes[(codes >= 0) & ~np.isnan(data.z)])
    if not sizes.any():
        raise InputError(f"{subject} is missing for every test. Choose a column that names each row's group.")
    if (alone := np.count_nonzero(sizes == 1)) > max(20, sizes.sum() / 2):
        raise InputError(
            f"{subject} puts {alone:,} of the {sizes.sum():,} tests each in a group of its own, where "
            "nothing would be corrected. Choose a column that names families, such as clusters or contrasts."
        )
    for column in columns:
        data = data._apart(column)
    return data, division


def _keys(data: Statistics, by: Any) -> tuple[list[pd.Series], list[str]]:
    """The values that tell the groups apart, and the names of their columns if they are columns."""
    one = isinstance(by, str | int | np.integer) and not isinstance(by, bool)
    table = data._cells
    known = [] if table is None else [*table.columns, *table.index.names]
    if isinstance(by, str) and "," in by and by not in known:
        by, one = [name.strip() for name in by.split(",")], False
    several = (
        isinstance(by, list | tuple) and 0 < len(by) <= len(known) and all(isinstance(n, str) for n in by)
    )
    if one or (several and (len(by) != len(data) or set(by) <= set(known))):
        keys = [data._column(name, "by") for name in ([by] if one else dict.fromkeys(by))]
        return keys, [str(key.name) for key in keys]
    return [labels_of(data, by, "by")], []


def labels_of(data: Statistics, given: Any, option: str) -> pd.Series:
    """A value for each row, from an option that names a column or holds the values."""
    if isinstance(given, str | int | np.integer) and not isinstance(given, bool):
        return data._column(given, option)
    if not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1 or isinstance(given, set | dict):
        raise InputError(
            f"{option} takes a column's name, or a label for each row, not a {type(given).__name__}."
        )
    if len(given) != len(data):
        raise InputError(
            f"{option} has {counted(len(given), 'label')} for {counted(len(data))}. Give one for each row."
        )
    rows = data.labels if data._cells is None else data._cells.index
    if isinstance(given, pd.Series) and in_another_order(given.index, rows):
        raise InputError(
            f"{option} is a Series with the data's rows in another order. Reindex it to match, or pass its "
            "values if they are in the data's order already."
        )
    return pd.Series(given).reset_index(drop=True)


def _factor(key: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's number, −1 if it is missing or blank, and the groups' names as plain values."""
    try:
        codes, found = pd.factorize(key)
    except TypeError:
        raise InputError("The labels of by must be single values, such as names or numbers.") from None
    names = [_plain(name) for name in found]
    kept = np.array([not isinstance(name, str) or bool(name.strip()) for name in names] + [False])
    renumbered = np.where(kept, np.cumsum(kept) - 1, -1)
    return renumbered[codes], [name for name, keep in zip(names, kept, strict=False) if keep]


def _plain(name: Any) -> Any:
    name = name.item() if isinstance(name, np.number | np.bool_ | np.str_) else name
    # One missing value turns a column of whole numbers into floats.
    if isinstance(name, float) and name.is_integer():
        return int(name)
    return name if isinstance(name, str | int | float) else str(name)
