"""Parse the columns that a reading uses, each once."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from twogroups.data.cells import (
    ROLES,
    Flag,
    cells_at,
    numbers,
    positions,
    spells,
    text_of,
    tidied,
    with_signed_ones,
    without_bounds,
)
from twogroups.data.columns._roles import Columns
from twogroups.data.evidence import Checks
from twogroups.messages import InputError
from twogroups.numerics import Floats


class Values:
    """The numbers of a table, in as many rows as there are `labels`."""

    def __init__(self, columns: Columns, labels: pd.Index, decimal: str) -> None:
        self.columns, self.labels, self.decimal = columns, labels, decimal
        # The columns that hold ratios. These are null at 1, so their logs are what `effect` returns.
        self.ratios: set[int] = set()
        self._parsed: dict[int, Floats] = {}
        self._unbounded: dict[int, pd.Series] = {}

    def column(self, position: int) -> pd.Series:
        return self._unbounded.get(position, self.columns.frame.iloc[: len(self.labels), position])

    def __getitem__(self, position: int) -> Floats:
        if position not in self._parsed:
            column = self.column(position)
            if self.columns.is_sign(position):
                column = with_signed_ones(column)
            self._parsed[position] = numbers(column, self.labels, self.decimal)
        return self._parsed[position]

    def optional(self, position: int | None) -> Floats | None:
        """Return a column that the reading can do without, if it is there and holds numbers."""
        try:
            return None if position is None else self[position]
        except InputError:
            return None

    def bounds(self, position: int) -> np.ndarray | None:
        """Read cells such as <0.001 as their number from now on. Return −1 for <, 1 for > and else 0."""
        if self.optional(position) is not None:
            return None
        self._unbounded[position], side = without_bounds(self.column(position))
        return side

    def as_typed(self, position: int, rows: np.ndarray) -> list[Any]:
        column = self.column(position)
        if column.dtype.kind in "fiu":
            return list(column.iloc[rows])
        return tidied(cells_at(text_of(column), rows), self.decimal).to_pylist()

    def is_named_ratio(self, position: int) -> bool:
        """Tell a ratio by its name. A "fold change" may be signed already, but an odds ratio cannot be."""
        values = self[position]
        if self.columns.keys[position] in ROLES["ratio"]:
            role = f"column {self.columns.name(position)}"
            Checks(self.labels).refuse(values < 0, values, role, "a ratio cannot be negative")
            return True
        return spells("ratio", self.columns.frame.columns[position]) and not (values < 0).any()

    def effect(self, position: int) -> Floats:
        """Return a column on a scale that is null at 0."""
        if position not in self.ratios and not self.is_named_ratio(position):
            return self[position]
        self.ratios.add(position)
        with np.errstate(divide="ignore"):
            return np.log(self[position])

    def name(self, position: int) -> str:
        return ("the log of " if position in self.ratios else "") + self.columns.name(position)

    def flagged(self, flag: Flag) -> tuple[np.ndarray, list[str]] | None:
        """Return a mask of the rows that a tool has flagged, and the flags; None if there are none."""
        if not (found := positions(flag.column, self.columns.keys)):
            return None
        cells = map(str, self.columns.distinct(found[0]))
        marks = [cell for cell in cells if re.search(flag.pattern, cell.strip())]
        if not marks:
            return None
        text = text_of(self.column(found[0]))
        return pc.is_in(text, pa.array(marks, text.type)).to_numpy(), marks
