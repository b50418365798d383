"""Read numbers from cells of text."""

import re
from collections.abc import Iterable
from itertools import accumulate

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twogroups.messages import InputError, named_rows, option, quoted
from twogroups.numerics import Floats, in_threads

HEAD_ROWS = 2000

_MISSING = {"", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "\\n"}
_MISSING |= {"nan", "-nan", "+nan", "null", "none", "missing"}
_DIRECTIONS = dict.fromkeys(["+", "up", "pos", "positive"], "1")
_DIRECTIONS |= dict.fromkeys(["-", "−", "down", "neg", "negative"], "-1")
_COMMON_MISSING = pa.array(["", "NA", "#NA", "."])
NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)"
_EITHER_MARK = re.compile(NUMBER.replace(r"\.", "[.,]"), re.IGNORECASE)
_BOUND = r"^\s*[pP]?\s*[{}]=?\s*([0-9.,])"
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return bool(_EITHER_MARK.fullmatch(cell.strip().replace("−", "-")))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def text_of(column: pd.Series) -> pa.ChunkedArray:
    """Return a column as Arrow strings, without a copy if it is held so already."""
    if not isinstance(column.dtype, pd.StringDtype) and column.dtype != pd.ArrowDtype(pa.string()):
        try:
            column = column.astype(object).map(str, na_action="ignore").astype(pd.StringDtype("pyarrow"))
        except OverflowError:  # a date that Arrow can hold and Python cannot
            column = pd.Series(pd.arrays.ArrowExtensionArray(pa.array(column).cast(pa.string())))
    array = pa.array(column)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def head_cells(column: pd.Series) -> list[str]:
    """Return the cells near the top that are not missing, as text."""
    cells = pc.utf8_trim_whitespace(text_of(column.iloc[:HEAD_ROWS]))
    missing = pc.is_in(pc.utf8_lower(cells), pa.array(sorted(_MISSING), cells.type))
    return cells.filter(pc.invert(missing)).drop_null().to_numpy().tolist()


def decimal_mark(columns: Iterable[pd.Series], default: str | None = None) -> str:
    """Tell from the top of the columns in use whether 1,5 means one and a half."""
    heads = [(column.name, head_cells(column)) for column in columns]
    if not any("," in "".join(head) for _, head in heads):
        return "."
    cells = [(name, cell) for name, head in heads for cell in head if is_number(cell)]
    commas = [(name, cell) for name, cell in cells if "," in cell]
    if not commas:
        return "."
    if len(commas) < sum("." in cell for _, cell in cells):
        return "."
    if default == "," or not all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        return ","
    name, cell = commas[0]
    raise InputError(
        f"In column {quoted(name)}, the comma in {quoted(cell)} could mark decimals or thousands. "
        f"For decimals, set {option('decimal')} to ','; for thousands, remove the commas."
    )


def tidied(text: pa.Array, decimal: str = ".") -> pa.Array:
    """Respell cells as Arrow's parser wants them, with null for the missing ones."""
    text = pc.utf8_lower(pc.utf8_trim(text, " \t\n\"'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"))
    text = pc.if_else(pc.is_in(text, pa.array(sorted(_MISSING), text.type)), None, text)
    text = pc.replace_substring(text, "−", "-")
    if decimal == ",":
        # A point among decimal commas may mark thousands, so it must not parse.
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    return text


def floats_of(text: pa.Array, decimal: str = ".") -> pa.Array:
    """Parse cells, with null for the missing ones. Raises `ArrowInvalid` on any other text."""
    if decimal == ".":
        try:
            return _without_common_missing(text).cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    return tidied(text, decimal).cast(pa.float64())


def _without_common_missing(text: pa.Array) -> pa.Array:
    if text.offset or text.null_count or not len(text):
        return text
    # Swapping in a validity bitmap copies no text, and only the few short cells need to be looked at.
    valid = pc.binary_length(text).to_numpy() > 3
    short = np.flatnonzero(~valid)
    valid[short] = ~pc.is_in(text.take(short), _COMMON_MISSING).to_numpy(zero_copy_only=False)
    bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(text.type, len(text), [bitmap, *text.buffers()[1:]])


def cells_at(text: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    """Return the cells in these ascending rows. Arrow's `take` would first copy all chunks into one."""
    mask = np.zeros(len(text), dtype=bool)
    mask[rows] = True
    return text.filter(pa.array(mask)) if len(rows) else text[:0]


def numbers(column: pd.Series, labels: pd.Index, decimal: str) -> Floats:
    """Return a column as a new float vector, or name the first cell that is no number in an error."""
    if column.dtype.kind in "fiu":
        return np.array(column.to_numpy(dtype=np.float64, na_value=np.nan))
    values = np.empty(len(column))
    chunks = text_of(column).chunks

    def parse(chunk: pa.Array, start: int) -> None:
        try:
            values[start : start + len(chunk)] = floats_of(chunk, decimal).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            row = pc.index(pc.match_substring_regex(tidied(chunk, decimal), f"^{NUMBER}$"), False).as_py()
            cell = chunk[row].as_py()
            raise InputError(
                f"In {named_rows([start + row], labels)}, column {quoted(column.name)} holds {quoted(cell)}, "
                + _complaint(cell.strip(), str(column.name), decimal)
            ) from None

    for _ in in_threads(parse, zip(chunks, accumulate(map(len, chunks), initial=0), strict=False)):
        pass
    return values


def is_direction(cell: str) -> bool:
    return cell.strip().lower() in _DIRECTIONS


def with_signed_ones(column: pd.Series) -> pd.Series:
    """Respell a column of directions such as + and -, or up and down, as 1 and -1.

    Among numbers, a lone dash stays the mark of a missing value.
    """
    if column.dtype.kind in "fiu" or any(map(is_number, head_cells(column))):
        return column
    text = text_of(column)
    words = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    found = pc.index_in(words, pa.array(list(_DIRECTIONS), text.type))
    ones = pa.array(list(_DIRECTIONS.values()), text.type).take(found)
    return pd.Series(pd.arrays.ArrowExtensionArray(pc.coalesce(ones, text)), name=column.name)


def without_bounds(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """Respell cells such as <0.001 or "p > .99" as their number. Also return −1 for <, 1 for > and else 0."""
    text = text_of(column)
    below, above = (
        pc.match_substring_regex(text, _BOUND.format(marks)).fill_null(False).to_numpy()
        for marks in ("<≤", ">≥")
    )
    bare = pc.replace_substring_regex(text, _BOUND.format("<≤>≥"), r"\1")
    return pd.Series(pd.arrays.ArrowExtensionArray(bare), name=column.name), above.astype(np.int8) - below


def _complaint(cell: str, name: str, decimal: str) -> str:
    if cell.startswith(("<", ">", "≤", "≥")):
        return "which is a bound, and only a two-sided p-value can be one. Export the exact numbers."
    if cell == name:
        return "so the header is repeated there. Remove that line."
    if is_number(cell):
        return (
            f"but the decimal mark is taken to be {quoted(decimal)}. "
            f"Use one mark throughout and none for thousands, or set {option('decimal')}."
        )
    return "which is not a number. Correct it, or write NA if it is missing."
