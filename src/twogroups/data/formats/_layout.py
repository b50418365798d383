"""Find the separator and the header of a table, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import Literal

from twogroups.data.cells import LABELS, ROW_NAMES, is_missing, is_number, is_statistic, key
from twogroups.data.formats._vcf import is_vcf
from twogroups.messages import InputError, option

HEAD_LINES = 500
WHITESPACE = "whitespace"
# The earlier wins a tie. So a single column is split at tabs, and keeps its decimal commas.
_SEPARATORS = ("\t", ";", ",", "|", " ", WHITESPACE)

_SPREADSHEET_ERROR = re.compile(r"#(N/?A\b|DIV/0!|(NUM|VALUE|REF|NULL)!|NAME\?)", re.IGNORECASE)
_VCF_META = re.compile(r"##\w+=")
# What else may head the row names of a table whose columns are called by numbers.
_CORNER = re.compile(
    r"(ensembl|entrez|uniprot|gene|sample)\D*(id|name)s?|ensembl|times?|hours?|days?|dose|row"
)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """Where a table starts among some rows, and what its columns are called.

    `fit` ranks rival readings of the same lines: first by a header that names a statistic, then by the
    share of rows that have the right length and hold a value.
    """

    names: list[str]
    start: int
    header: Row | None
    fit: tuple[bool, float]
    surplus: Literal["row names", "trailing separator", "unclear"] | None = None
    annotations: int = 0  # the rows between the header and `start`


def split(line: str, sep: str) -> Row:
    if sep == WHITESPACE:
        return [cell.strip('"') for cell in re.findall(r'"(?:[^"]|"")*"(?!\S)|[^ \t]+', line)]
    try:
        return next(csv.reader([line], delimiter=sep), [])
    except csv.Error:  # a cell beyond the module's own limit on length
        return line.split(sep)


def text_layout(lines: list[str], sep: str | None, wanted: Collection[str]) -> tuple[str, Layout]:
    """Try each separator on `lines`, and return the one that makes the best table."""
    layouts = {}
    for candidate in [sep] if sep else _SEPARATORS:
        layout = find_layout([split(line, candidate) for line in lines], wanted)
        if sep is None and candidate == " " and "" in (layout.header or [""]):
            continue  # aligned columns, whose padding would be taken for empty cells
        layouts[candidate] = layout
        if layout.fit == (True, 1):
            break  # none can do better
    best = max(layouts, key=lambda candidate: layouts[candidate].fit)
    layout = layouts[best]
    if layout.surplus == "unclear":
        raise InputError(
            "The header has one field fewer than the rows. "
            "The first could be a row name, or a name is missing, "
            f"or a decimal comma splits a number. Name every column, or set {option('sep')}."
        )
    return best, layout


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(row[0].lstrip())


def is_annotation(row: Row) -> bool:
    """Tell whether a row opens a VCF, or is one in which Perseus describes its columns.

    It is then neither header nor data, however much it looks like one of them.
    """
    return bool(row) and (bool(_VCF_META.match(row[0])) or "\0#!{" in "\0".join(["", *row]))


def is_value(cell: str) -> bool:
    return is_number(cell) or (is_missing(cell) and bool(cell.strip()))


def find_layout(rows: list[Row], wanted: Collection[str]) -> Layout:
    """Find the header among `rows`. `wanted` holds the keys of the columns that the user has named."""
    filled = [i for i, row in enumerate(rows) if any(cell.strip() for cell in row) and not is_annotation(row)]
    body = [i for i in filled if not is_comment(rows[i])]
    valued = [i for i in body if any(map(is_value, rows[i]))]
    widths = Counter(len(rows[i]) for i in reversed(valued or body or filled))
    width = widths.most_common(1)[0][0] if widths else 1
    first = next((i for i in valued if len(rows[i]) == width), len(rows))

    at, named = _find_header(rows, filled, width, first, wanted)
    header = None if at is None else _heading(rows[at], width)
    start = min(body[0] if body else first, first) if at is None else at + 1
    annotations = sum(1 for _ in takewhile(is_annotation, rows[start:]))
    start += annotations
    below = [rows[i] for i in body if i >= start]
    data = [rows[i] for i in valued if i >= start and len(rows[i]) == width]
    fit = (named and (bool(data) or width > 1 or not below), len(data) / max(len(below), 1))
    if header is None:
        return Layout([f"column{n + 1}" for n in range(width)], start, None, fit)
    if len(header) == width:
        return Layout(header, start, header, fit, None, annotations)
    surplus = _surplus(header, data)
    names = [*header, ""] if surplus == "trailing separator" else ["", *header]
    return Layout(names, start, header, fit, surplus, annotations)


def _heading(row: Row, width: int) -> Row:
    """Return a row as column names, less the lone # that NumPy puts first and any separators at the end."""
    names = [cell.strip() for cell in row]
    if names[0] == "#" and len(names) > width:
        del names[0]
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _find_header(
    rows: list[Row], filled: list[int], width: int, first: int, wanted: Collection[str]
) -> tuple[int | None, bool]:
    """Return the index of the header, and whether it was known by the name of a statistic."""
    fitting = {i: names for i in filled if len(names := _heading(rows[i], width)) in (width, width - 1)}
    following = dict(pairwise(filled))

    def names_a_statistic(i: int) -> bool:
        names = fitting.get(i, [])
        if is_vcf(names):
            return True
        if i > first and any(map(is_value, names)):
            return False
        known = [n for n, name in enumerate(names) if is_statistic(name) or key(name) in wanted]
        if not known or not any(map(is_value, names)):
            return bool(known)
        # Either a header with a name such as 2024, or the row of a gene called P.
        below = fitting.get(following.get(i, -1), [])
        return len(below) == len(names) and all(is_number(below[n]) for n in known)

    above = [i for i in fitting if i < first and not is_comment(rows[i])]
    numbered = (
        first in fitting
        and all(width > 2 and sum(map(bool, fitting[i])) < 2 for i in above)  # titles at most
        and _are_numbered_columns(
            fitting[first], [r for i, r in fitting.items() if i > first and len(r) == width]
        )
    )
    for i in fitting:
        if (numbered and i in above) or not names_a_statistic(i):
            continue
        # A comment or a title may name a statistic too. Then the header is still to come.
        after = following.get(i, -1)
        while after >= 0 and is_comment(rows[after]) and not names_a_statistic(after):
            after = following.get(after, -1)
        if not names_a_statistic(after):
            return i, True
    if numbered:
        return first, False
    if not above and width > 1 and len(names := fitting.get(first - 1, [])) == width:
        # Many tools of genomics start their header with a #, as in #chrom.
        marked = re.match(r"#\w", names[0]) and not any(map(is_value, names))
        above = [first - 1] if marked else []
    # The fullest line, since a spreadsheet pads a title to the width of the table.
    return max(reversed(above), key=lambda i: sum(map(bool, fitting[i])), default=None), False


def _are_numbered_columns(names: Row, below: list[Row]) -> bool:
    """Tell a header such as "gene,24,48,72" from a row of data."""
    numbered = [n for n, name in enumerate(names) if is_number(name)]
    values = [float(names[n].replace(",", ".").replace("−", "-")) for n in numbered]
    gaps = any(is_missing(name) and any(row[n] for row in below) for n, name in enumerate(names) if n)
    if not below or gaps or len(set(values)) < max(len(values), 1):
        return False
    if not key(names[0]):
        return all(row[0] for row in below)
    if key(names[0]) in LABELS + ROW_NAMES or _CORNER.fullmatch(key(names[0])):
        return all(key(row[0]) != key(names[0]) for row in below)
    # Otherwise only rising whole numbers above columns of fractions will do.
    rising = len(values) > 1 and values == sorted(values) and values[-1] > 1
    fractions = [sum(not row[n].lstrip("-−").isdecimal() for row in below) / len(below) for n in numbered]
    return rising and all(names[n].isdecimal() for n in numbered) and min(fractions) > 0.7


def _surplus(header: Row, data: list[Row]) -> Literal["row names", "trailing separator", "unclear"]:
    """Explain rows that are one field longer than their header."""
    if not any(row[-1].strip() for row in data):
        numeric = is_statistic(header[0]) or key(header[0]) in ("basemean", "aveexpr", "logcpm")
        shifted = numeric and not any(is_value(row[0]) for row in data)
        return "row names" if shifted else "trailing separator"
    firsts = [row[0] for row in data]
    measured = all(map(is_value, firsts)) and not all(cell.strip().isdigit() for cell in firsts)
    repeated = len(set(firsts)) < len(firsts) / 2
    # If the first field were a row name, a column called "gene" would hold decimals, or none would.
    points = [n for row in data for n, cell in enumerate(row) if n and "." in cell]
    displaced = (
        key(header[0]) in LABELS and all(is_value(row[1]) for row in data) and (1 in points or not points)
    )
    return "unclear" if measured or repeated or displaced else "row names"
