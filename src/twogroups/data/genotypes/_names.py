"""Join tables of individuals by their names, whatever the column of names is called."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from twogroups.data.cells import ROW_NAMES, is_missing, is_plain, key
from twogroups.data.genotypes._files import Panel
from twogroups.data.tables import is_file
from twogroups.messages import InputError, counted, listed, quoted

ID_NAMES = ("iid", "id", "sample", "sampleid", "individual")
_FAMILY_NAMES = ("fid", "famid", "familyid", "family")
# In a table of many thousand markers, names are looked for in so many columns at each end.
_MARGIN = 100


@dataclass(frozen=True)
class Names:
    """A column that may name the individuals. ``at`` are the columns that it is made of."""

    ids: pd.Index
    families: pd.Index | None
    title: str
    at: tuple[int, ...] = ()
    declared: bool = False
    # Whether it is hardly anything but names. A column of cages or of ages may be neither sure nor declared.
    sure: bool = False
    # Whether it only counts the rows, beside sure names. It would match the count of any other table.
    spare: bool = False

    @property
    def untitled(self) -> bool:
        return not self.declared and (not self.at or key(self.title) in ROW_NAMES)

    @cached_property
    def worded(self) -> bool:
        return not self.ids.str.fullmatch(r"-?\d*").all()

    @cached_property
    def in_families(self) -> pd.Index:
        """As PLINK writes both names in one."""
        return (
            self.ids if self.families is None else (self.families + "_" + self.ids).where(self.ids != "", "")
        )


def names_of(frame: pd.DataFrame, skip: Collection[str] = (), numbers: bool = True) -> list[Names]:
    """What may name the rows. Without ``numbers``, a column of them must be called id or the like."""
    keys, n, skipped = [key(name) for name in frame.columns], len(frame), {key(name) for name in skip}
    headless = keys[:3] == ["column1", "column2", "column3"] and "column2" not in skipped
    family = next((keys.index(name) for name in _FAMILY_NAMES if name in keys), 0 if headless else None)
    families = None if family is None else _text(frame.iloc[:, family])
    index = frame.index
    if index.nlevels == 2:
        families, index = _text(index.get_level_values(0)), index.get_level_values(1)
    if families is not None and families.isin(["0", ""]).all():
        families = None

    found: list[Names] = []
    counters: list[Names] = []
    row_labels: list[Names] = []
    if not is_plain(index):
        own = index.name is not None or index.dtype.kind not in "iu" or frame.index.nlevels == 2
        (found if own else row_labels).append(Names(_text(index), families, "its labels", (), own, own))
    for j, name in enumerate(keys):
        declared = name in ID_NAMES or (headless and j == 1 and families is not None)
        if name in skipped or not (declared or min(j, len(keys) - j) < _MARGIN):
            continue
        if j == family and not set(keys).isdisjoint(ID_NAMES):
            continue
        if not declared and frame.iloc[:, j].nunique() <= n / 4:
            continue
        ids = _text(frame.iloc[:, j])
        at = (j,) if family is None or keys[family] != "fid" else (j, family)
        names = Names(ids, None if j == family else families, quoted(frame.columns[j]), at, declared)
        distinct = len(set(names.in_families if declared else ids) - {""})
        if (
            distinct <= n / 4
            or distinct < min(n, 5)
            or ids.str.fullmatch(r"[-+]?\d*[.,]\d+(e.*)?").mean() > 0.5
        ):
            continue
        if not (declared or names.worded or numbers):
            continue
        if not declared and any(ids.equals(_text(np.arange(n) + first)) for first in (0, 1)):
            (row_labels if name in ROW_NAMES else counters).append(names)
        else:
            sure = (declared or names.worded or j == (keys[0] in ROW_NAMES)) and distinct > 0.9 * n
            found.append(replace(names, sure=sure))
    spare = any(names.sure for names in found)
    return found + [replace(names, spare=spare) for names in counters or ([] if spare else row_labels)]


def _text(values: pd.Series | pd.Index | np.ndarray) -> pd.Index:
    """7, 7.0 and " 7" are one name. A missing name is empty."""
    cells = ("" if cell is None or cell is pd.NA else str(cell).strip() for cell in values.tolist())
    cells = (cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell for cell in cells)
    return pd.Index(["" if is_missing(cell) else cell for cell in cells], dtype=object)


def _loose(names: pd.Index) -> pd.Index:
    """Spreadsheets drop leading zeros, and people change capitals. Names that differ must still do so."""
    loose = names.str.casefold().str.replace(r"^0+(?=\d+$)", "", regex=True).str.replace(" ", "_")
    return loose if loose.nunique() == names.nunique() else names


@dataclass(frozen=True)
class _Match:
    """Two columns, and the spelling of each in which they have most in common."""

    ours: Names
    theirs: Names
    left: pd.Index
    right: pd.Index
    other_families: bool = False

    @classmethod
    def of(cls, ours: Names, theirs: Names) -> "_Match":
        def best(*spellings: tuple[pd.Index, pd.Index]) -> "_Match":
            every = [*spellings, *((_loose(left), _loose(right)) for left, right in spellings)]
            return max((cls(ours, theirs, *pair) for pair in every), key=lambda match: match.shared)

        alone, joint = (ours.ids, theirs.ids), (ours.in_families, theirs.in_families)
        if ours.families is None or theirs.families is None:
            return best(alone, joint)
        return match if (match := best(joint)).shared else replace(best(alone), other_families=True)

    @cached_property
    def shared(self) -> int:
        return len(set(self.left) & set(self.right) - {""})

    @property
    def credible(self) -> bool:
        """Any two columns of whole numbers share some, so those must share nearly all."""
        ours, theirs = self.ours, self.theirs
        if ours.spare + theirs.spare > self.alike:
            return False
        if ours.sure and theirs.sure and (ours.worded or self.alike):
            return self.shared > 0
        least = min(self.left.nunique(), self.right.nunique())
        if not (ours.worded or self.alike or (self.left.is_unique and self.right.is_unique)):
            return False
        # Row numbers from 0 would match names from 1, each with its neighbour's.
        if any(
            one.untitled and not (one.at and other.untitled) and "0" in one.ids and "0" not in other.ids
            for one, other in [(ours, theirs), (theirs, ours)]
        ):
            return self.shared == least
        return (
            self.shared >= (0.5 if all(one.sure or one.untitled for one in (ours, theirs)) else 0.9) * least
        )

    @property
    def alike(self) -> bool:
        named_alike = bool(self.ours.at) and key(self.ours.title) == key(self.theirs.title) not in ROW_NAMES
        return named_alike or (self.ours.declared and self.theirs.declared)

    def rows(self, role: str) -> np.ndarray:
        if self.left.equals(self.right):
            return np.arange(len(self.left))
        for names, other, where in (self.left, self.right, "the genotypes"), (self.right, self.left, role):
            if len(twice := names[names.duplicated() & names.isin(other) & (names != "")].unique()):
                raise InputError(
                    f"The rows of {role} cannot be matched to the genotypes, since names repeat in {where}: "
                    f"{listed(twice, 3)}. Keep one row for each individual, or give both a column FID."
                )
        place = {name: row for row, name in enumerate(self.right) if name}
        return np.array([place.get(name, -1) for name in self.left])


class Roster:
    """The individuals of the genotypes, to which all else is joined. It tells the panel how."""

    def __init__(self, panel: Panel, skip: Collection[str], source: object) -> None:
        self.frame = panel.markers if panel.others is None else panel.others
        self.skip, self.source, self.markers = skip, source, panel.markers.shape[1]
        self.notes, self.warnings = panel.notes, panel.warnings
        # The columns of ``frame`` that turned out to be names.
        self.used: set[int] = set()

    @cached_property
    def names(self) -> list[Names]:
        return [] if isinstance(self.source, np.ndarray) else names_of(self.frame, self.skip)

    def join(
        self, frame: pd.DataFrame, role: str, skip: Collection[str] = (), table: bool = False
    ) -> tuple[np.ndarray, tuple[int, ...]]:
        """For each individual its row in ``frame``, or −1; and the columns there that were names.

        A ``table`` is one of its own, and not a vector or matrix that was made for these genotypes.
        """
        theirs, index, labels = names_of(frame, skip, numbers=table), frame.index, self.frame.index
        named, n = any(names.sure for names in theirs), len(labels)
        numbered = not named and index.dtype.kind in "iu" and not is_plain(index)
        if isinstance(self.source, pd.DataFrame) and not (table or any(names.at for names in theirs)):
            # A column that was taken from the DataFrame itself has its row labels, and not its names.
            if index.equals(labels) and not is_plain(index):
                return np.arange(n), ()
            if numbered and index.isin(labels).all():
                return self._by_labels(index, role)
        matches = [_Match.of(*pair) for pair in product(self.names, theirs)]
        if matches := [match for match in matches if match.credible]:
            return self._by_name(matches, role)
        ours = next((names for names in self.names if names.sure), None)
        # The rows of an array have no labels, though the table that it was put in has.
        if labels.dtype.kind in "iu" and (is_file(self.source) or isinstance(self.source, pd.DataFrame)):
            own = not named and index.isin(labels).all() and (numbered or len(index) == n)
            unnamed = not ours or isinstance(self.source, pd.DataFrame)
            if unnamed and (own or (numbered and not is_plain(labels))) and not index.equals(labels):
                return self._by_labels(index, role)
        if ours and (named or (numbered and not table)):
            other = next(names for names in theirs if names.sure or not named)
            raise InputError(
                f"The rows of {role} ({listed(other.ids[:2])}) and of the genotypes ({listed(ours.ids[:2])}) "
                "have no label in common, or too few to match. Name the individuals alike in both."
            )
        if is_file(self.source) and is_plain(index) and not named:
            for names in self.names:
                if set(names.ids) == set(counts := _text(labels)) and not names.ids.equals(counts):
                    raise InputError(
                        f"The row numbers of {role} could be places in the file, or the names in its column "
                        f"{names.title}. Give an array in the file's order, or name the index id."
                    )
        self.in_order(len(frame), role, named, table)
        if named:
            self.names = [replace(names, at=()) for names in theirs if names.sure]
        return np.arange(n), tuple(j for names in theirs if names.declared for j in names.at)

    def in_order(self, rows: int, role: str, theirs: bool = False, table: bool = False) -> None:
        """Match by position, and say so. ``theirs`` is whether those rows have names."""
        if rows != len(self.frame):
            raise InputError(
                f"There are {rows:,} rows of {role} and {len(self.frame):,} of markers, and no names to "
                "match them by. Give both a column IID, or a row for each individual."
                + " The markers may need to be transposed."
                * (abs(rows - self.markers) <= 12 < abs(rows - len(self.frame)) or rows == self.markers)
            )
        ours = any(names.sure for names in self.names)
        said = f"The rows of {role} were matched by position, since "
        if table and ours != theirs:
            lacking = "the genotypes do" if theirs else "that table does"
            self.warnings.append(
                f"{said}{lacking} not name the individuals. If the orders differ, the answer is wrong: "
                "give both a column IID."
            )
        elif ours or theirs or table or "kinship" in role:
            self.notes.append(said + ("only one side has names." if ours or theirs else "neither has names."))

    def _by_labels(self, index: pd.Index, role: str) -> tuple[np.ndarray, tuple[int, ...]]:
        pair = (Names(_text(labels), None, "its labels") for labels in (self.frame.index, index))
        return self._by_name([_Match.of(*pair)], role)

    def _by_name(self, matches: list[_Match], role: str) -> tuple[np.ndarray, tuple[int, ...]]:
        most = max(match.shared for match in matches)

        def rank(match: _Match) -> tuple[int, ...]:
            ours, theirs = match.ours, match.theirs
            sure = ours.sure + theirs.sure
            spare, many = ours.spare + theirs.spare, 2 * match.shared > most
            return -spare, many, sure, ours.worded, match.alike, match.shared, ours.declared

        best = max(matches, key=rank)
        rows = best.rows(role)
        for rival in matches:
            if rival is not best and rank(rival) == rank(best) and (rival.rows(role) != rows).any():
                raise InputError(
                    f"The rows of {role} match the genotypes in two ways: {best.theirs.title} with "
                    f"{best.ours.title}, and {rival.theirs.title} with {rival.ours.title}. "
                    "Call the individuals' names IID in both."
                )
        self.used.update(best.ours.at)
        if best.theirs.at:
            both = best.ours.families is not None and best.theirs.families is not None
            family = " and their families" * (both and not best.other_families)
            self.notes.append(f"The rows of {role} were matched by the names in {best.theirs.title}{family}.")
        if best.other_families:
            self.warnings.append(
                f"No individual has the same family in {role} and in the genotypes, so they were matched "
                "without it. Check that they are the same individuals."
            )
        lost, spare = best.ours.ids[rows < 0], best.theirs.ids.delete(rows[rows >= 0])
        if len(lost) and len(spare):
            self.warnings.append(
                f"There is no row in {role} for {counted(len(lost), 'individual')} ({listed(lost, 3)}), and "
                f"no genotypes for {len(spare):,} there ({listed(spare, 3)}). Check their names and families."
            )
        return rows, best.theirs.at
