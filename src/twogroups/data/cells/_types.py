"""Give types to columns that were read as text, wherever that loses nothing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twogroups.data.cells._names import LABELS, key
from twogroups.data.cells._numbers import cells_at, floats_of, text_of, tidied
from twogroups.numerics import in_threads

# Leading zeros and very long integers mark an identifier, which a number would not preserve.
_IDENTIFIER = r"^\s*[+-]?(0[0-9]|[0-9]{16,}\s*$)"


def is_numbered(index: pd.Index) -> bool:
    """Tell whether an index holds row numbers, perhaps those of a table that was since filtered or sorted."""
    return index.name is None and index.dtype.kind in "iu"


def is_plain(index: pd.Index) -> bool:
    """Tell whether an index is just the row numbers that pandas supplies by default."""
    return is_numbered(index) and index.equals(pd.RangeIndex(len(index)))


def names_rows(frame: pd.DataFrame, position: int, label: int | None) -> bool:
    """Tell whether a column holds labels, in which 1e5 is a name and not a number."""
    return position == label or key(frame.columns[position]) in LABELS


def _floats(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pa.chunked_array([floats_of(chunk) for chunk in text.chunks], pa.float64())


def as_numbers(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """Return a column as integers or floats; None unless every cell is a number or missing."""
    try:
        values = _floats(text)
    except pa.ArrowInvalid:
        return None
    if values.null_count == len(values) or pc.any(pc.match_substring_regex(text, _IDENTIFIER)).as_py():
        return None
    try:
        return text.cast(pa.int64())
    except pa.ArrowInvalid:
        return values


def out_of_range(text: pa.ChunkedArray, values: pa.ChunkedArray) -> np.ndarray:
    """Return the rows, such as one of 1e-400, whose number a float cannot hold."""
    size = np.abs(values.to_numpy())
    rows = np.flatnonzero((size < np.finfo(float).tiny) | np.isinf(size))
    return rows[pc.match_substring_regex(cells_at(text, rows), "^[^eE]*[1-9]").to_numpy()]


def typed(frame: pd.DataFrame, position: int, label: int | None) -> pa.ChunkedArray:
    """Return one column of text as numbers if they say exactly the same, and else as it is."""
    text = text_of(frame.iloc[:, position])
    values = None if names_rows(frame, position, label) else as_numbers(text)
    return text if values is None or len(out_of_range(text, values)) else values


def converted(text: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """Give some rows of a column the type that `typed` found for all of them."""
    return _floats(text) if kind == pa.float64() else text.cast(kind)


def typed_frame(frame: pd.DataFrame, label: int | None) -> pd.DataFrame:
    result = pd.DataFrame({n: typed(frame, n, label).to_pandas() for n in range(frame.shape[1])})
    result.columns = frame.columns
    return result


def with_decimal_points(frame: pd.DataFrame, label: int | None) -> pd.DataFrame:
    """Respell the number columns of a table with decimal commas, so that output has one mark throughout."""
    result = frame.copy(deep=False)
    for position in range(frame.shape[1]):
        if names_rows(frame, position, label):
            continue
        text = text_of(frame.iloc[:, position])
        try:
            tidied(text, ",").cast(pa.float64())
        except pa.ArrowInvalid:
            continue
        result.isetitem(position, pd.arrays.ArrowExtensionArray(pc.replace_substring(text, ",", ".")))
    return result


def factorized(column: pd.Series | pd.Index) -> tuple[np.ndarray, pd.Index]:
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells such as lists
        return pd.factorize(column.astype(object).map(str))


def distinct(column: pd.Series) -> pd.Index:
    """Return the values that a column takes, less the missing ones."""
    if column.dtype == pd.ArrowDtype(pa.string()):
        found = pa.chunked_array(list(in_threads(pc.unique, zip(text_of(column).chunks))), pa.string())
        column = found.to_pandas()
    try:
        groups = pd.Index(column.unique()).dropna()
    except (TypeError, NotImplementedError):
        groups = factorized(column)[1]
    return groups[~groups.astype(object).isin(["", "NA"])] if len(groups) < 1000 else groups
