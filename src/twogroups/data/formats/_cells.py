"""A table as it was read, before any column has a meaning."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twogroups.data.cells import cells_at
from twogroups.data.formats._layout import Layout, is_annotation, is_comment, is_value
from twogroups.data.formats._vcf import is_vcf, unpack_vcf
from twogroups.messages import InputError, counted, quoted


@dataclass
class Cells:
    """`frame` holds text exactly as typed if `verbatim`, and else the types that its source declares."""

    frame: pd.DataFrame
    verbatim: bool = False
    headed: bool = True
    likely_decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def frame_of_arrow(table: pa.Table) -> pd.DataFrame:
    # NumPy has no missing integer, and as floats long identifiers would lose digits.
    gaps = {c.type for c in table.columns if pa.types.is_integer(c.type) and c.null_count}
    for n, kind in enumerate(table.schema.types):
        if pa.types.is_dictionary(kind) and pa.types.is_unsigned_integer(kind.index_type):  # as from polars
            signed = table.column(n).cast(pa.dictionary(pa.int64(), kind.value_type, kind.ordered))
            table = table.set_column(n, table.column_names[n], signed)
    return table.to_pandas(types_mapper=lambda kind: pd.ArrowDtype(kind) if kind in gaps else None)


def text_cells(table: pa.Table, layout: Layout) -> Cells:
    """Name the columns of a table of strings, and drop its empty rows, empty margins and comments."""
    notes, warnings = [], []
    first = _first_bytes(table.column(0))
    drop = _empty_rows(table) if (first <= ord(" ")).any() else np.zeros(table.num_rows, dtype=bool)
    if table.num_columns == 1:
        # In a lone column an empty line is an empty cell. Dropping it would shift every later row.
        used = np.flatnonzero(~drop)
        drop[: used[-1] if len(used) else 0] = False

    hashed = np.flatnonzero(first == ord("#"))
    suspects = [cells_at(column, hashed).to_pylist() for column in table.columns] if len(hashed) else []
    kept = []
    for row, *cells in zip(hashed, *suspects, strict=True):
        if is_comment(cells):
            drop[row] = is_annotation(cells) or not any(map(is_value, cells))
            kept += [] if drop[row] else [cells[0]]
    if kept:
        warnings.append(
            f"Kept {counted(len(kept))} with a leading # and a full set of fields, such as "
            f"{quoted(kept[0])}. "
            "Delete any that is meant as a comment."
        )
    if drop.any():
        table = table.filter(pa.array(~drop))

    unnamed = [n for n, name in enumerate(layout.names) if not name or layout.header is None]
    blank = [n for n in unnamed if _empty_rows(table.select([n])).all()]
    if layout.surplus == "trailing separator" and table.num_columns - 1 not in blank:
        raise InputError("The header has one field fewer than the rows. Give every column a name.")
    if layout.surplus == "row names":
        notes.append("The header is one field short, so the first field of each row is its name.")
    columns = [n for n in range(table.num_columns) if n not in blank]
    table = table.select(columns).rename_columns([layout.names[n] for n in columns])
    if is_vcf(table.column_names) and table.num_rows:
        table, remarks = unpack_vcf(table)
        notes += remarks
    # By position, because names may repeat.
    frame = table.rename_columns([str(n) for n in range(table.num_columns)]).to_pandas(
        types_mapper=pd.ArrowDtype
    )
    frame.columns = pd.Index(table.column_names, dtype=object)
    return Cells(frame, verbatim=True, headed=layout.header is not None, notes=notes, warnings=warnings)


def _first_bytes(column: pa.ChunkedArray) -> np.ndarray:
    """The first byte of each cell, or 0 if it is empty. It is far cheaper than any test of the text."""
    found = [np.zeros(0, np.uint8)]
    for chunk in column.chunks:
        _, offsets, content = chunk.buffers()
        first = np.zeros(len(chunk), np.uint8)
        if len(chunk) and content:
            bounds = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
            first = np.frombuffer(content, np.uint8).take(bounds[:-1], mode="clip") * (np.diff(bounds) > 0)
        found.append(first)
    return np.concatenate(found)


def _empty_rows(table: pa.Table) -> np.ndarray:
    empty = np.ones(table.num_rows, dtype=bool)
    for column in table.columns:
        if empty.any():
            empty &= pc.or_(pc.equal(column, ""), pc.ascii_is_space(column)).to_numpy()
    return empty
