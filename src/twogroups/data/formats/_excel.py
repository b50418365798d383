"""Read and write .xlsx workbooks. All that we use of openpyxl's private parts is here."""

import datetime
import io
import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell

from twogroups.data.formats._cells import Cells, text_cells
from twogroups.data.formats._layout import HEAD_LINES, Layout, Row, find_layout
from twogroups.data.formats._limits import check_size
from twogroups.messages import InputError, listed, option, printable, quoted

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 1_048_576, 16_384, 32_767
# A table may have this many empty cells, or this many for each one that is filled.
_MOST_GAPS, _GAPS_A_CELL = 10_000_000, 50

# A row's number, and its values with the numbers of their columns.
_Values = tuple[int, Iterable[tuple[int, object]]]

# XML cannot hold these characters, so the format spells them as _x0007_, and protects text that looks so.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")


def read_excel(stream: IO[bytes], sheet: str | int | None, wanted: Collection[str]) -> Cells:
    """Read one sheet as text. `wanted` holds the keys of the columns that the user has named."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            chosen = _choose(book.worksheets, sheet, wanted)
            rows = _rows(chosen, MAX_ROWS)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser or a missing part raises
        raise InputError(
            f"It is not a readable workbook ({printable(error)[:200]}). Save it as .xlsx or CSV."
        ) from error
    layout = find_layout(rows[:HEAD_LINES], wanted)
    if not rows[layout.start :] or not rows[0]:
        raise InputError(
            f"Sheet {quoted(chosen.title)} has no rows of data. Choose one with {option('sheet')}."
        )
    columns = [pa.array(column, pa.string()) for column in zip(*rows[layout.start :], strict=True)]
    cells = text_cells(pa.table(columns, names=[str(n) for n in range(len(columns))]), layout)
    if len(book.worksheets) > 1:
        cells.notes.append(f"Read sheet {quoted(chosen.title)}.")
    return cells


def _choose(sheets: list[Any], sheet: str | int | None, wanted: Collection[str]) -> Any:
    titles = [each.title for each in sheets]
    if sheet is not None:
        if str(sheet) in titles:
            return sheets[titles.index(str(sheet))]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(sheets):
            return sheets[int(sheet) - 1]
        raise InputError(f"It has no sheet {quoted(sheet)}. Choose from {listed(titles)}, or count from 1.")
    if len(sheets) == 1:
        return sheets[0]
    layouts: list[Layout] = [find_layout(_rows(each, HEAD_LINES), wanted) for each in sheets]
    named = [each for each, layout in zip(sheets, layouts, strict=True) if layout.fit[0]]
    found = named or [each for each, layout in zip(sheets, layouts, strict=True) if layout.fit[1]] or sheets
    if len(found) > 1:
        raise InputError(
            f"Any of the sheets {listed(each.title for each in found)} could be meant. "
            f"Choose one with {option('sheet')}."
        )
    return found[0]


def _stored_cells(sheet: Any) -> Iterator[_Values]:
    """Yield only the cells that the file holds, from openpyxl's private parser."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        parser = WorkSheetParser(source, sheet._shared_strings, data_only=True, epoch=book.epoch, **formats)
        for number, cells in parser.parse():
            yield number, ((cell["column"], cell["value"]) for cell in cells)


def _all_cells(sheet: Any) -> Iterator[_Values]:
    """The public way. It also makes up the empty cells, of which a sheet may have 17 billion."""
    sheet.reset_dimensions()  # the size that a file states may be wrong
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, enumerate(row, 1)


def _filled(rows: Iterator[_Values], last: int) -> dict[int, dict[int, str]]:
    """Return the text of the cells up to row `last`, by the numbers of their rows and columns."""
    found: dict[int, dict[int, str]] = {}
    size = checked = 0
    for number, cells in rows:
        if not (row := {column: text for column, value in cells if (text := _as_text(value))}):
            continue
        if number > MAX_ROWS:
            raise InputError(f"It has more than {MAX_ROWS:,} rows, which is the limit. Save it as CSV.")
        if number > last:
            break
        found.setdefault(number, {}).update(row)
        # The file holds a repeated text only once.
        size += sum(map(len, row.values()))
        if size > checked:
            check_size(size=size)
            checked = size + 10_000_000
    return found


def _rows(sheet: Any, last: int) -> list[Row]:
    """Return the rows up to number `last`, less the empty columns, and the empty rows of a wider table."""
    try:
        found = _filled(_stored_cells(sheet), last)
    except (ImportError, AttributeError, TypeError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        found = _filled(_all_cells(sheet), last)
    count = sum(map(len, found.values()))
    used = sorted(set().union(*found.values()))
    numbers = range(1, max(found) + 1) if len(used) == 1 else sorted(found)
    if len(numbers) * len(used) - count > (most := max(_MOST_GAPS, _GAPS_A_CELL * count)):
        raise InputError(
            f"Sheet {quoted(sheet.title)} spreads {count:,} cells over {len(numbers):,} rows and "
            f"{len(used):,} columns, which leaves more than the limit of {most:,} empty. "
            "Clear the cells outside the table."
        )
    return [[row.get(n, "") for n in used] for row in (found.pop(number, {}) for number in numbers)]


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value) if "_x" in value else value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def write_excel(names: list[str], columns: list[list[Any]], path: Path) -> None:
    """Write one sheet, in which text stays text even if it looks like a formula or an error."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, int | float) and not (isinstance(value, int) and abs(value) >= 10**15):
            return value if math.isfinite(value) else str(value)
        if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
            return value
        escaped = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        if len(escaped) > MAX_CHARACTERS:
            raise InputError(
                f"A cell is longer than Excel's {MAX_CHARACTERS:,} characters. Write CSV or Parquet."
            )
        text = WriteOnlyCell(sheet, escaped)
        text.data_type = "s"
        return text

    # In memory, because an archive that could not be finished on disk complains when it is collected.
    archive = io.BytesIO()
    try:
        sheet.append([cell(name) for name in names])
        for row in zip(*columns, strict=True):
            sheet.append([cell(value) for value in row])
        sheet.close()
        book.save(archive)
    except BaseException as error:
        _abandon(sheet)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {printable(path.name)}: {error.strerror}, in the temporary folder "
            f"{printable(gettempdir())}. Make room there, set TMPDIR to another, or write CSV or Parquet."
        ) from error
    path.write_bytes(archive.getvalue())


def _abandon(sheet: Any) -> None:
    """Remove a sheet's temporary file. Left open, its streams print a traceback when they are collected."""
    with suppress(Exception):
        sheet._rows.close()
    with suppress(Exception):
        sheet._writer.close()
    with suppress(Exception):
        sheet._writer.cleanup()
