"""The forms in which covariates may be given."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.data.design._covariates import numbered
from twogroups.messages import InputError, quoted

_FORMS = 'Give column names, as in covariates=["baseMean"], or a DataFrame or dict with a value for each row.'


def named_columns(covariates: Any, data: Statistics) -> dict[str, pd.Series]:
    """Each covariate by its name, row for row with ``data``."""
    if covariates is None:
        return {}
    if isinstance(covariates, str):
        covariates = [covariates]
    if isinstance(covariates, pd.Series | np.ndarray) and covariates.ndim == 1:
        covariates = {names_of(covariates)[0]: covariates}
    if isinstance(covariates, Mapping | pd.DataFrame):
        pairs = [(name, _aligned(name, values, data)) for name, values in covariates.items()]
    elif isinstance(covariates, list | tuple | pd.Index) and all(isinstance(n, str) for n in covariates):
        pairs = [(name, data._column(name, "covariates")) for name in covariates]
    else:
        raise InputError(f"covariates cannot be this {type(covariates).__name__}. {_FORMS}")
    found = {str(name): values for name, values in pairs}
    if len(found) < len(pairs):
        raise InputError("Two covariates have the same name. Give each one once.")
    if not found:
        raise InputError(f"covariates is empty. {_FORMS}")
    return found


def for_parts(covariates: Any, data: Statistics, parts: list[np.ndarray]) -> list[dict[str, Any]]:
    """The covariates of each of several sets of rows."""
    columns = named_columns(covariates, data).items()
    return [{name: one.array[rows] for name, one in columns} for rows in parts]


def names_of(covariates: Any) -> list[str]:
    """The names that ``named_columns`` gives."""
    if isinstance(covariates, pd.Series | np.ndarray):
        return ["covariate" if (name := getattr(covariates, "name", None)) is None else str(name)]
    return [covariates] if isinstance(covariates, str) else [str(name) for name in covariates]


def in_another_order(index: pd.Index, rows: pd.Index) -> bool:
    """Whether an index of as many entries holds the labels of these rows, but not in their order."""
    return not index.equals(rows) and index.nlevels == rows.nlevels and bool(index.isin(rows).all())


def _aligned(name: object, values: Any, data: Statistics) -> pd.Series:
    if isinstance(values, pd.Series):
        values = _by_label(name, values, data)
    elif np.ndim(values) != 1:
        raise InputError(f"The covariate {quoted(name)} is not a vector. {_FORMS}")
    if len(values) != len(data):
        raise InputError(
            f"The covariate {quoted(name)} has {len(values):,} values for {len(data):,} rows. "
            "Give one for each row, with NaN where it is not known."
        )
    return pd.Series(values, copy=False)


def _by_label(name: object, values: pd.Series, data: Statistics) -> pd.Series:
    """A Series that names the tests is put in their order. Any other is taken by position."""
    index, counting = values.index, pd.RangeIndex(len(data))
    known = [data.labels] if data._cells is None else [data.labels, data._cells.index]
    if any(index.equals(labels) for labels in known):
        return values
    if index.equals(counting):
        rows = known[-1]
        if rows.dtype.kind in "iu" and in_another_order(index, rows):
            raise InputError(
                f"The covariate {quoted(name)} is a Series with the data's rows in another order. "
                "Reindex it to them, or pass its .to_numpy() if it is in their order already."
            )
        return values
    for labels in known:
        if labels.equals(counting) and data._cells is None:
            continue
        shared = labels.isin(index)
        if shared.all() and index.is_unique:
            return values.reindex(labels)
        if shared.any():
            raise InputError(
                f"The index of the covariate {quoted(name)} matches the rows of the data only in part. "
                "Reindex it to them, or pass its .to_numpy() to match by position."
            )
    return values


def block_codes(blocks: Any, data: Statistics | None, rows: Any = slice(None)) -> Any:
    """A number for the block of each of the ``rows``, from a column's name or a label for each row.

    A gap is a block alone. Without ``blocks`` it is None.
    """
    if blocks is None:
        return None
    assert data is not None
    if isinstance(blocks, pd.DataFrame) and blocks.shape[1] == 1:
        blocks = blocks.iloc[:, 0]
    if not isinstance(blocks, str) and (
        np.ndim(blocks) != 1 or (len(blocks) != len(data) and not isinstance(blocks, pd.Series))
    ):
        raise InputError(
            f"blocks takes the name of one column, or a label for each of the {len(data):,} rows."
        )
    labels = data._column(blocks, "blocks") if isinstance(blocks, str) else _aligned("blocks", blocks, data)
    codes = numbered(labels)[0][rows]
    gaps = codes < 0
    return np.where(gaps, codes.max() + np.cumsum(gaps), codes)
