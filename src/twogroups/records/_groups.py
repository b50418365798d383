"""One result for several families of tests, each of which was fitted apart."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.messages import InputError, listed, printable, quoted
from twogroups.records._fit import Record, rescaled
from twogroups.records._layout import Fact, number

One = TypeVar("One", bound=Record)

_BRIEF = ("p", "null_share", "tau2", "sigma2", "null_mean", "null_sd")


@dataclass(frozen=True, eq=False)
class Division:
    """Rows in groups: row i is in ``names[codes[i]]``, or in none where the code is −1.

    ``by`` is the name of the column that says so, a tuple of several, or None if a label was given for
    each row.
    """

    by: str | tuple[str, ...] | None
    names: list[Any]
    codes: np.ndarray

    @property
    def title(self) -> str:
        return " / ".join(self.by) if isinstance(self.by, tuple) else self.by or "group"

    @cached_property
    def rows(self) -> list[np.ndarray]:
        """The positions of each group's rows, ascending."""
        sizes = np.bincount(self.codes + 1, minlength=len(self.names) + 1)
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(sizes)[:-1])[1:]

    @property
    def labels(self) -> pd.Categorical:
        """Each row's group."""
        return pd.Categorical.from_codes(self.codes, pd.Index(self.names))

    def split(self, data: Statistics) -> list[Statistics]:
        """The statistics of each group. Warnings about the input stay with the whole."""
        # Picking rows takes a pass over a column of text, so that is done once, and the groups are slices.
        ordered = data._subset(np.concatenate(self.rows))
        ends = np.cumsum([0, *map(len, self.rows)])
        source = "" if data.name is None else f"{data.name}, "
        return [
            replace(ordered._subset(slice(start, end)), name=f"{source}{self.title} {name}", warnings=())  # type: ignore[arg-type]
            for name, (start, end) in zip(self.names, pairwise(ends), strict=True)
        ]

    def gather(self, parts: list[np.ndarray | None]) -> np.ndarray | None:
        """The groups' arrays as one, in the input's order: false or NaN where there is none."""
        given = [(rows, part) for rows, part in zip(self.rows, parts, strict=True) if part is not None]
        if not given:
            return None
        first = given[0][1]
        whole = np.full((self.codes.size, *first.shape[1:]), False if first.dtype == bool else np.nan)
        for rows, part in given:
            whole[rows] = part
        return whole

    def once(self, said: Iterable[tuple[int, Any]], most: int = 10) -> list[str]:
        """Each kind of sentence once, in its first group's figures, and the others that it is true of."""
        kinds: dict[str, list[tuple[Any, str]]] = {}
        for n, sentence in said:
            kind = re.sub(r"[-−]?\d[\d,.]*(e[-+]?\d+)?|s\b", "", sentence)
            kinds.setdefault(kind, []).append((self.names[n], sentence))
        found = []
        for (first, sentence), *rest in kinds.values():
            likewise = f" Likewise for {listed([name for name, _ in rest], most)}." if rest else ""
            found.append(f"Group {quoted(first)}: {sentence}{likewise}")
        return found


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupedRecord(Record, Generic[One]):
    """The fields of a ``Grouped``, which documents them."""

    _division: Division
    # For each group its result, or why it has none.
    _fits: list[One | str]

    @property
    def _fitted(self) -> dict[Any, One]:
        pairs = zip(self._division.names, self._fits, strict=True)
        return {name: fit for name, fit in pairs if not isinstance(fit, str)}

    def group(self, name: object) -> One:
        """One group's own result."""
        names = self._division.names
        text = " / ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        found = [n for n, each in enumerate(names) if each == name]
        found = found or [n for n, each in enumerate(names) if str(each) == text]
        if not found:
            raise InputError(f"There is no group {quoted(name)}. Choose from {listed(names)}.")
        if isinstance(fit := self._fits[found[0]], str):
            raise InputError(f"The group {quoted(name)} was not fitted. {fit}")
        return fit

    @property
    def groups(self) -> pd.DataFrame:
        """One row a group: its tests and discoveries, BH's at 0.05, estimates, warnings, or why it failed."""
        rows = [{} if isinstance(fit, str) else _row(fit) for fit in self._fits]
        table = pd.DataFrame(rows, pd.Index(self._division.names, name=self._division.title), dtype=float)
        table.insert(0, "tests", [np.count_nonzero(~np.isnan(self.data.z[r])) for r in self._division.rows])
        table["warnings"] = ["" if isinstance(fit, str) else " ".join(fit.warnings) for fit in self._fits]
        table["failed"] = [fit if isinstance(fit, str) else "" for fit in self._fits]
        return table.astype({"discoveries": "Int64", "bh": "Int64"})

    @property
    def parameters(self) -> pd.DataFrame:
        """Each group's estimates, with their 95% credible intervals where there is a posterior."""
        frames = {name: fit.parameters for name, fit in self._fitted.items()}
        return pd.concat(frames, names=[self._division.title, None])

    @property
    def classes(self) -> pd.DataFrame | None:
        """With a Categorical ``gamma``, each test's probability of each class, in its own group's fit."""
        parts = [None if isinstance(fit, str) else fit._classes for fit in self._fits]
        # A model that is built for each group may have more classes in one than in another.
        most = max((part.shape[1] for part in parts if part is not None), default=0)
        padded = [None if p is None else np.pad(p, ((0, 0), (0, most - p.shape[1]))) for p in parts]
        whole = self._division.gather(padded)
        return None if whole is None else pd.DataFrame(whole, self.data.labels).rename_axis(columns="class")

    @property
    def _as_fitted(self) -> Self:
        if "controls" not in self.settings:
            return self
        fits = [fit if isinstance(fit, str) else fit._as_fitted for fit in self._fits]
        parts = [None if isinstance(fit, str) else fit.data for fit in fits]
        fields = {
            name: self._division.gather([getattr(part, name, None) for part in parts])
            for name in ("z", "effect", "se")
        }
        data = rescaled(self.data, {name: values for name, values in fields.items() if values is not None})
        return replace(self, data=data, _fits=fits)

    @property
    def _tested(self) -> int:
        return sum(fit._tested for fit in self._fitted.values())

    @property
    def _by_bh(self) -> int:
        return sum(fit._by_bh for fit in self._fitted.values())

    def _own_columns(self) -> dict[str, np.ndarray]:
        parts = [{} if isinstance(fit, str) else fit._own_columns() for fit in self._fits]
        names = dict.fromkeys(name for part in parts for name in part)
        found: dict[str, Any] = {name: self._division.gather([p.get(name) for p in parts]) for name in names}
        return found | {"z": np.where(np.isnan(found["z"]), self.data.z, found["z"])}

    def to_frame(self) -> pd.DataFrame:
        """As for one family of tests, with each row's group in the last column."""
        frame = pd.DataFrame(self._own_columns(), index=self.data.labels, copy=False)
        title = self._division.title
        if title not in frame.index.names:
            frame["group" if title in frame else title] = self._division.labels
        return frame

    def _written(self) -> dict[str, Any]:
        return self._group_column() | self._own_columns()

    def _group_column(self) -> dict[str, Any]:
        """The groups, unless the input holds them."""
        return {"group": self._division.labels} if self._division.by is None else {}

    def _headline(self) -> str:
        return f"{super()._headline()}, by {printable(self._division.title)}"

    def _facts(self) -> dict[str, Fact]:
        facts, failed = {}, len(self._fits) - len(self._fitted)
        for name, fact in super()._facts().items():
            if name == "discoveries":
                facts["groups"] = Fact(
                    f"{len(self._fitted):,}", "each fitted apart" + f"; {failed:,} not fitted" * bool(failed)
                )
                fact = Fact(fact.value, f"{fact.note}, within each group")
            facts[name] = fact
        return facts | {"BH at 0.05": Fact(facts["BH at 0.05"].value, "under N(0, 1), within each group")}

    def _all_notes(self) -> list[str]:
        own = [
            (n, note) for n, fit in enumerate(self._fits) if not isinstance(fit, str) for note in fit._notes
        ]
        times, groups = Counter(note for _, note in own), len(self._fitted)
        of_some = self._division.once((n, note) for n, note in own if times[note] < groups)
        return [*(note for note in times if times[note] >= groups), *of_some, *super()._all_notes()]

    def _tables(self, top: int) -> list[tuple[str, pd.DataFrame]]:
        return [("", self._shown()), *super()._tables(top)]

    def _shown(self) -> pd.DataFrame:
        """The main columns of ``groups``, as text."""
        table = self.groups
        counts = table[["tests", "discoveries", "bh"]].astype(float).map("{:,.0f}".format, "ignore")
        rest = table[[name for name in ("expected_fdr", *_BRIEF) if name in table]].dropna(axis=1, how="all")
        shown = pd.concat([counts, rest.map(number, "ignore")], axis=1).astype(object)
        shown.loc[(table["failed"] != "").to_numpy(), "discoveries"] = "not fitted"
        shown = shown.where(shown.notna(), "").rename(columns={"bh": "BH"})
        shown.index = pd.Index([printable(name) for name in table.index])
        return shown.rename_axis(columns=printable(self._division.title))

    def _strongest(self, rows: np.ndarray) -> pd.DataFrame:
        frame, division = super()._strongest(rows), self._division
        groups = [printable(division.names[code]) for code in division.codes[rows]]
        frame.insert(0, printable(division.title), groups, allow_duplicates=True)
        return frame


def _row(fit: Record) -> dict[str, Any]:
    found = {"discoveries": fit.rejected.sum(), "expected_fdr": fit.expected_fdr, "bh": fit._by_bh}
    return found | {name: value for name, value in fit.estimates.items() if name not in (*found, "tests")}
