"""A table that the reader can sort, search, print and download. ``templates/listing.js`` runs it."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2.utils import htmlsafe_json_dumps

from twogroups.data.cells import is_plain
from twogroups.messages import printable
from twogroups.records import position

# These keep a page under 5 MB, however many discoveries there are and however long their labels.
MOST_ROWS = 100_000
_MOST_BYTES = 4_000_000
_LONGEST_TEXT = 200
_ESCAPED = re.compile(r"""[^ -~]|[<>&'"\\]""")
# Of a double, in base 64.
_NUMBER_BYTES = 32 / 3


@dataclass(frozen=True)
class Column:
    """A column's values, which reach the page at full precision and are rounded only to be shown.

    Attributes
    ----------
    kind : str
        ``"text"`` is searched. ``"level"`` holds positions in ``levels``, or −1. ``"flag"`` is true or
        false. The numbers are ``"number"``, ``"count"``, ``"position"`` and ``"p"``, in which a negative
        value is the log₁₀ of one too small for a float.
    floor : float
        A number under this is lost in rounding, and is shown as less than it.
    texts : dict of int to str
        What to show in some rows in place of the number, by which they still sort.
    role : str
        ``"filter"`` for the levels that the reader can choose among; ``"link"`` if row i chooses level i
        of the page's filter; ``"extra"`` if it shows only beside rows that are not in the list.
    """

    title: str
    values: Any
    meaning: str = ""
    kind: str = "number"
    levels: Sequence[object] = ()
    floor: float = 0.0
    texts: Mapping[int, str] = field(default_factory=dict)
    role: str = ""

    @property
    def is_text(self) -> bool:
        return self.kind in ("text", "level")

    def cell(self, row: int) -> str:
        """The text that the script shows too, for a reader whose mail program runs none."""
        value = self.values[row]
        if self.is_text:
            return value if self.kind == "text" else "" if value < 0 else str(self.levels[value])
        if self.kind == "flag" or row in self.texts or math.isnan(value):
            return self.texts.get(row, "✓" if self.kind == "flag" and value else "")
        if self.kind in ("count", "position"):
            return position(value)
        if self.kind == "p" and value < 0:
            digits, carry = f"{10 ** (value % 1):.2e}".split("e")
            return f"{digits}e{math.floor(value) + int(carry)}"
        return f"<{self.floor:g}" if abs(value) < self.floor else _number(value)

    def packed(self) -> dict[str, Any]:
        """The form that the script reads."""
        if self.kind in ("text", "level", "flag"):
            values = self.values if self.kind == "text" else self.values.astype(int).tolist()
        else:
            values = base64.b64encode(self.values.astype("<f8").tobytes()).decode()
        return vars(self) | {"title": _text(self.title), "meaning": "", "values": values}


class Listing(NamedTuple):
    """The first ``listed`` rows are the list, which in full has ``total``. Any others are found by search."""

    columns: Sequence[Column]
    listed: int
    total: int

    @property
    def size(self) -> int:
        return len(self.columns[0].values)


def listing(
    columns: Sequence[Column], ends: Sequence[int] = (), room: int = _MOST_BYTES, main: int | None = None
) -> Listing:
    """As much of the columns as fits in ``room`` bytes.

    ``ends`` cuts the rows into parts: the list itself, whose end may lie beyond the rows given, and then
    others, of which each part is kept whole or not at all. By default all rows are the list. Rather than
    be left out, the others keep only the first ``main`` columns.
    """
    columns = [_as_text(column) for column in columns]
    room -= sum(2 * _size(str(level)) + 30 for column in columns for level in column.levels)
    sizes = np.array([_sizes(column) for column in columns])
    total = ends[0] if ends else sizes.shape[1]

    def rows_in_room() -> int:
        fitting = int(np.searchsorted(np.cumsum(sizes.sum(axis=0)), room, "right"))
        return max((end for end in ends if end <= fitting), default=fitting)

    size = rows_in_room()
    if main is not None and size < ends[1]:
        sizes[main:, total:] = 0
        size = rows_in_room()
        columns[main:] = [replace(column, values=column.values[:total]) for column in columns[main:]]
    kept = [
        replace(one, values=one.values[:size], texts={n: text for n, text in one.texts.items() if n < size})
        for one in columns
    ]
    return Listing(kept, min(size, total), total)


def label_column(labels: pd.Index, rows: np.ndarray) -> Column:
    """The labels of these rows, as text."""
    if is_plain(labels):
        return Column("Row", labels[rows].tolist(), "The position in the input, counted from 0.", "text")
    names = [" / ".join(map(str, one)) if isinstance(one, tuple) else one for one in labels[rows].tolist()]
    title = " / ".join(str(name) for name in labels.names if name not in (None, ""))
    return Column(title or "Label", names, kind="text")


def _as_text(column: Column) -> Column:
    values = list(map(_text, column.values)) if column.kind == "text" else np.asarray(column.values)
    return replace(column, values=values, levels=list(map(_text, column.levels)))


def _sizes(column: Column) -> np.ndarray:
    """The bytes that each row takes in JSON."""
    if column.kind == "text":
        return np.fromiter(map(_size, column.values), float) + 3
    coded = column.kind in ("level", "flag")
    sizes = np.full(len(column.values), len(str(len(column.levels))) + 2.0 if coded else _NUMBER_BYTES)
    sizes[list(column.texts)] += 30
    return sizes


def _number(value: float) -> str:
    """Three significant digits, in a form that a spreadsheet reads when it is pasted."""
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-3 <= size < 1e9:
        return re.sub(r"(?<=e[-+])0", "", f"{value:.2e}")
    return f"{value:.0f}" if size >= 99.95 else f"{value:#.3g}"


def _size(cell: str) -> int:
    return len(htmlsafe_json_dumps(cell)) - 2 if _ESCAPED.search(cell) else len(cell)


def _text(value: object) -> str:
    text = str(value)
    text = text if text.isprintable() else printable(text)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
