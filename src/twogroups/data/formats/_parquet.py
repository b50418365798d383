"""Read and write Parquet files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from twogroups.data.cells import converted
from twogroups.data.formats._cells import Cells, frame_of_arrow
from twogroups.data.formats._limits import check_size, trusted_bytes
from twogroups.messages import InputError, printable

_GROUP_ROWS = 1 << 18
_BATCH_BYTES = 1 << 27
# The least that a value takes in memory. For text, that is its offset.
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}


def read_parquet(stream: IO[bytes]) -> Cells:
    """Read every column with the type that the file declares."""
    try:
        file = parquet.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
        _check_unpacked_size(stream, file)
        table = file.read(use_threads=False)
        table.validate(full=True)  # the reader does not check that text is UTF-8
        return Cells(frame_of_arrow(table))
    except InputError:
        raise
    except Exception as error:  # what pandas wrote about its index is JSON, in which anything can be wrong
        raise InputError(
            f"It is not a readable Parquet file ({printable(error)[:200]}). Get a fresh copy."
        ) from error


def _check_unpacked_size(stream: IO[bytes], file: parquet.ParquetFile) -> None:
    """Refuse a table that is too large, without holding it.

    The sizes that the file declares are no guide, since it stores a repeated value only once.
    """
    metadata = file.metadata
    groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
    check_size(max(metadata.num_rows, sum(group.num_rows for group in groups)))
    check_size(size=sum(group.total_byte_size for group in groups))
    size, texts = 0, []
    for number, group in enumerate(groups):
        # Reading a row raises an error if a column's metadata is damaged. Asking for it aborts the process.
        next(file.iter_batches(1, [number], use_threads=False), None)
        for position in range(metadata.num_columns):
            chunk = group.column(position)
            width = max(_WIDTHS.get(chunk.physical_type, 8), metadata.schema.column(position).length)
            size += width * chunk.num_values
            texts += [(number, position, chunk)] if chunk.physical_type == "BYTE_ARRAY" else []
    check_size(size=size)

    prefixed = {position for _, position, chunk in texts if "DELTA_BYTE_ARRAY" in chunk.encodings}
    coded = {position for _, position, chunk in texts if chunk.has_dictionary_page} - prefixed
    reader = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=coded, pre_buffer=False).reader

    def batches(number: int, position: int, rows: int) -> Iterator[pa.Array]:
        for batch in reader.iter_batches(rows, [number], column_indices=[position], use_threads=False):
            yield _leaves(batch.column(0))

    # No value is longer than its dictionary's longest, or else than all that is stored of its column.
    harmless = trusted_bytes() // max(len(texts), 1)
    for number, position, chunk in texts:
        stored = longest = chunk.total_uncompressed_size
        if position in coded and longest * chunk.num_values > harmless:
            first = next(batches(number, position, 1), None)
            if isinstance(first, pa.DictionaryArray) and len(first.dictionary):
                longest = pc.max(pc.binary_length(first.dictionary)).as_py()
        if position not in coded | prefixed or longest * chunk.num_values <= harmless:
            check_size(size=(size := size + stored))
            continue
        rows = _GROUP_ROWS if position in coded else max(_BATCH_BYTES // max(stored, 1), 1)
        for values in batches(number, position, rows):
            check_size(size=(size := size + _text_bytes(values)))


def _leaves(values: pa.Array) -> pa.Array:
    """The innermost values of one stored column, which may lie within lists, maps and structures."""
    while pa.types.is_nested(values.type) or isinstance(values, pa.ExtensionArray):
        if isinstance(values, pa.ExtensionArray):
            values = values.storage
        else:
            values = values.field(0) if pa.types.is_struct(values.type) else values.values
    return values


def _text_bytes(values: pa.Array) -> int:
    if not isinstance(values, pa.DictionaryArray):
        return values.nbytes
    return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0


def write_parquet(table: pa.Table, types: Mapping[int, pa.DataType], path: Path) -> None:
    """Write `table`, giving these `types` to the columns of text at their positions.

    They are converted a row group at a time, so that a large table is never held twice.
    """
    schema = pa.schema([field.with_type(types.get(n, field.type)) for n, field in enumerate(table.schema)])
    with parquet.ParquetWriter(path, schema, write_page_checksum=True) as writer:
        for start in range(0, table.num_rows, _GROUP_ROWS):
            group = table.slice(start, _GROUP_ROWS).columns
            columns = [converted(c, types[n]) if n in types else c for n, c in enumerate(group)]
            writer.write_table(pa.table(columns, schema=schema))
