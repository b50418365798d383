"""Get a table from a file or from another library's object, with no meaning given to its columns."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from twogroups.data import formats
from twogroups.data._objects import frame_of, unknown_object
from twogroups.data.cells import (
    LABELS,
    ROW_NAMES,
    decimal_mark,
    head_cells,
    is_number,
    is_numbered,
    key,
    numbers,
    text_of,
)
from twogroups.data.formats import WHITESPACE, Cells, identify, opened, within_memory
from twogroups.messages import InputError, option, printable, quoted

_SPELLED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "\\s+": WHITESPACE, "comma": ",", "semicolon": ";"}


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or (hasattr(source, "read") and not hasattr(source, "shape"))


@contextmanager
def reading(source: Any) -> Iterator[None]:
    """Name the file in any `InputError` of the block, and keep the memory that the block takes small."""
    if not is_file(source):
        yield
        return
    # For the many small arrays of a table, Arrow's default takes more memory and more system time.
    usual = pa.default_memory_pool()
    if "jemalloc" in pa.supported_memory_backends():
        pa.set_memory_pool(pa.jemalloc_memory_pool())
    try:
        with within_memory():
            yield
    except InputError as error:
        name = printable(identify(source)[0] or "the input")
        raise InputError(f"Cannot read {name}. {error}") from error.__cause__
    finally:
        pa.set_memory_pool(usual)


def cells_of(
    source: Any,
    wanted: Collection[str] = (),
    *,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Cells:
    """The cells of a file or of a table in memory. `wanted` names columns, which help to find the header."""
    if not is_file(source):
        if (frame := frame_of(source)) is None:
            arrays = ". For arrays of statistics, use Statistics.from_z and its kin" * hasattr(
                source, "__len__"
            )
            raise unknown_object(source, f"a path, an open file, or a pandas, polars or Arrow table{arrays}")
        refuse_unused(f"a {type(source).__name__}", sep=sep, encoding=encoding, sheet=sheet)
        return Cells(frame)
    sep, keys = _separator(sep), {key(name) for name in wanted if not key(name).isdecimal()}
    with opened(source) as file:
        if file.kind == "excel":
            refuse_unused("a workbook", sep=sep, encoding=encoding)
            return formats.read_excel(file.stream, sheet, keys)
        if file.kind == "parquet":
            refuse_unused("a Parquet file", sep=sep, encoding=encoding, sheet=sheet)
            return formats.read_parquet(file.stream)
        refuse_unused("a text file", sheet=sheet)
        return formats.read_text(file, sep, encoding, keys)


def read_table(source: Any, wanted: Collection[str] = (), **options: Any) -> Cells:
    """A table of measurements or of samples, whose `frame` has row names and columns of numbers.

    The first column becomes the index if it has text or is headed like a label, unless the table has an index
    of its own. A file's other columns become floats if most of their cells are numbers; any other text in
    such a column is an error. `wanted` and `options` are as in `cells_of`.
    """
    with reading(source):
        cells = cells_of(source, wanted, **options)
        frame = cells.frame
        if frame.empty:
            raise InputError("The table is empty.")
        first = frame.iloc[:, 0]
        named = key(first.name) in LABELS + ROW_NAMES or not _holds_numbers(first)
        if named and frame.shape[1] > 1 and is_numbered(frame.index):
            names = text_of(first).to_pandas() if cells.verbatim else first
            frame = frame.iloc[:, 1:].set_axis(pd.Index(names.array, name=first.name or None))
        if cells.verbatim:
            frame = _with_floats(frame, cells.likely_decimal)
        return Cells(frame, headed=cells.headed, notes=cells.notes, warnings=cells.warnings)


def _holds_numbers(column: pd.Series) -> bool:
    cells = head_cells(column.iloc[:50]) or head_cells(column)
    return 2 * sum(map(is_number, cells)) > len(cells) or not cells


def _with_floats(frame: pd.DataFrame, likely_decimal: str | None) -> pd.DataFrame:
    columns = [frame.iloc[:, n] for n in range(frame.shape[1])]
    numeric = [_holds_numbers(column) for column in columns]
    decimal = decimal_mark((c for c, kept in zip(columns, numeric, strict=True) if kept), likely_decimal)
    values = [
        numbers(column, frame.index, decimal) if kept else text_of(column).to_pandas().array
        for column, kept in zip(columns, numeric, strict=True)
    ]
    return pd.DataFrame(dict(enumerate(values)), index=frame.index).set_axis(frame.columns, axis=1)


def _separator(sep: object) -> str | None:
    if sep is None:
        return None
    if isinstance(sep, str):
        sep = _SPELLED.get(sep, sep)
        if sep == WHITESPACE or (len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'):
            return sep
    raise InputError(f"{option('sep')} must be one character, 'tab' or 'whitespace', not {quoted(sep)}.")


def refuse_unused(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} does not apply to {kind}. Leave it out.")
