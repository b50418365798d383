"""Write the input's rows back, with the columns of a result added."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from twogroups.data._packing import NO_ARROW_TYPE, as_text, level_of
from twogroups.data._statistics import Statistics
from twogroups.data.cells import as_numbers, is_numbered, is_plain, names_rows, out_of_range, text_of, typed
from twogroups.data.formats import replacing, writable, write_delimited
from twogroups.messages import InputError, printable

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".csv.gz", ".tsv.gz")
_ROOM_FOR_RESULTS = 20


def check_destination(
    path: str | os.PathLike[str],
    data: Statistics | None = None,
    suffixes: Collection[str] | None = TABLE_SUFFIXES,
) -> None:
    """Raise `InputError` now if writing to `path` would be refused after a long fit.

    `suffixes` are the endings allowed, in lower case and with their dot; None allows any.
    """
    target = writable(path)
    name, shown = Path(path).name.lower(), printable(path)
    if data is not None and data._path is not None and _same_file(target, data._path):
        raise InputError(f"Cannot write {shown}: it is the input. Choose another name.")
    if suffixes is not None and not name.endswith(tuple(suffixes)):
        raise InputError(
            f"Cannot tell which format {shown} should have. End it in one of {', '.join(suffixes)}."
        )
    if data is not None and name.endswith(".xlsx"):
        from twogroups.data.formats import MAX_COLUMNS, MAX_ROWS

        width = 0 if data._cells is None else data._cells.shape[1]
        if len(data) >= MAX_ROWS or width + _ROOM_FOR_RESULTS > MAX_COLUMNS:
            raise InputError(
                f"Cannot write {shown}: a sheet holds at most {MAX_ROWS - 1:,} rows of {MAX_COLUMNS:,} "
                "columns. "
                "Write .csv or .parquet instead."
            )


def _same_file(first: Path, second: str) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


def write_table(data: Statistics, columns: Mapping[str, np.ndarray], path: str | os.PathLike[str]) -> None:
    """Write every row and column of the input, followed by `columns`, in the format of the suffix.

    The new columns always get their own names, since scripts look for them. An input column of the same
    name, as when an earlier output is fitted again, gets the prefix ``input_``; if both hold the same
    numbers, the input's is kept alone.
    """
    check_destination(path, data)
    ending = Path(path).name.lower().removesuffix(".gz").rpartition(".")[2]
    names, arrays, types = _input_columns(data, ending)
    for name, values in columns.items():
        if len(values) != len(data):
            raise ValueError(f"Column {name!r} has {len(values)} values for {len(data)} rows.")
        clashes = [n for n, each in enumerate(names) if each == name]
        if len(clashes) == 1 and _same_numbers(arrays[clashes[0]], values):
            continue
        for n in clashes:
            while names[n] in columns or names.count(names[n]) > 1:
                names[n] = f"input_{names[n]}"
        names.append(name)
        arrays.append(arrow_column(pd.Series(values, copy=False)))

    with replacing(path) as draft:
        if ending == "xlsx":
            from twogroups.data.formats import write_excel

            write_excel(names, [_python_values(array) for array in arrays], draft)
        elif ending == "parquet":
            from twogroups.data.formats import write_parquet

            write_parquet(pa.table(arrays, names=_distinct(names)), types, draft)
        else:
            write_delimited(pa.table(arrays, names=names), draft, "," if ending == "csv" else "\t")


def arrow_column(column: pd.Series) -> pa.Array | pa.ChunkedArray:
    """Convert a column, as text if Arrow has no type for its mixture of values."""
    try:
        array = pa.array(column, from_pandas=True)
        if pa.types.is_dictionary(array.type):
            array = array.cast(array.type.value_type)
    except NO_ARROW_TYPE:
        return as_text(column)
    return text_of(column) if isinstance(array.type, pa.BaseExtensionType) else array


def _input_columns(data: Statistics, ending: str) -> tuple[list[str], list[Any], dict[int, pa.DataType]]:
    """Return the names and the values, and by position the types that Parquet is to give columns of text."""
    frame, label = data._cells, data._label_column
    names: list[str] = []
    arrays: list[Any] = []
    types = {}
    index = data.labels if frame is None else frame.index
    if not is_plain(index):
        for level, name in enumerate(index.names):
            values = level_of(index, level)
            # set_index(drop=False) leaves the same labels in a column.
            if frame is None or name not in frame.columns or list(frame[name]) != list(values):
                unnamed = "row" if label is not None and is_numbered(index) else "label"
                names.append(
                    f"{unnamed}{level + 1 if index.nlevels > 1 else ''}" if name is None else str(name)
                )
                arrays.append(arrow_column(values))
    if frame is None:
        given = {"effect": data.effect, "se": data.se, "z": data.z, "p": data.p}
        frame = pd.DataFrame(
            {name: values for name, values in given.items() if values is not None}, copy=False
        )
    for position, name in enumerate(frame.columns):
        names.append(str(name))
        if data._verbatim and ending == "parquet":
            types[len(arrays)] = typed(frame, position, label).type
        if data._verbatim and ending == "xlsx":
            arrays.append(_sheet_values(frame, position, label))
        else:
            arrays.append(arrow_column(frame.iloc[:, position]))
    return names, arrays, types


def _sheet_values(frame: pd.DataFrame, position: int, label: int | None) -> Any:
    """Type a column of text cell by cell, so that one p of 1e-400 does not keep the others from sorting."""
    text = text_of(frame.iloc[:, position])
    values = None if names_rows(frame, position, label) else as_numbers(text)
    if values is None or not len(rows := out_of_range(text, values)):
        return text if values is None else values
    cells = values.to_pylist()
    for row in rows:
        cells[row] = text[row].as_py()
    return cells


def _python_values(column: Any) -> list[Any]:
    try:
        return column if isinstance(column, list) else column.to_pylist()
    except (OverflowError, ValueError):  # a date beyond the year 9999
        return column.cast(pa.string()).to_pylist()


def _same_numbers(column: Any, values: np.ndarray) -> bool:
    if isinstance(column, list) or np.asarray(values).dtype.kind != "f":
        return False
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        column = as_numbers(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))
    if column is None or not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        return False
    return np.array_equal(column.to_numpy(zero_copy_only=False), values, equal_nan=True)


def _distinct(names: list[str]) -> list[str]:
    """Number repeated names as pandas does, because readers of Parquet cannot tell them apart."""
    result: list[str] = []
    for name in names:
        candidate, count = name, 0
        while candidate in result or (count and candidate in names):
            count += 1
            candidate = f"{name}.{count}"
        result.append(candidate)
    return result
