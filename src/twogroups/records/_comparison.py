"""Several methods' answers on one data set, side by side."""

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.messages import InputError, counted, joined, printable
from twogroups.methods import METHODS
from twogroups.records import _findings as findings
from twogroups.records._fit import verdict
from twogroups.records._groups import GroupedRecord, One
from twogroups.records._layout import Fact, Layout, count_of


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord(Generic[One]):
    """The fields of a ``Comparison``, which documents them."""

    data: Statistics
    results: dict[str, One]
    failed: dict[str, str]

    def __getitem__(self, method: str) -> One:
        if method in self.failed:
            raise InputError(f"{method} did not run: {self.failed[method]}")
        return self.results[method]

    @property
    def table(self) -> pd.DataFrame:
        """One row a method: discoveries, their expected FDR, estimates, warnings, or why it did not run."""
        rows = {
            name: {"discoveries": result.rejected.sum(), "expected_fdr": result.expected_fdr}
            | result.estimates
            for name, result in self.results.items()
        }
        table = pd.DataFrame(rows, dtype=float).T.reindex([*self.results, *self.failed])
        table["warnings"] = [" ".join(r.warnings) for r in self.results.values()] + [""] * len(self.failed)
        table["failed"] = [self.failed.get(name, "") for name in table.index]
        return table.astype({"discoveries": "Int64"}).rename_axis("method")

    @property
    def overlap(self) -> pd.DataFrame:
        """The number of discoveries that each pair of methods shares."""
        found = [result.rejected for result in self.results.values()]
        shared = [[np.count_nonzero(one & other) for other in found] for one in found]
        return pd.DataFrame(shared, index=list(self.results), columns=list(self.results))

    @property
    def groups(self) -> pd.DataFrame | None:
        """With ``by``, each method's discoveries in each group, missing where it did not fit. Else None."""
        tables = {name: r.groups for name, r in self.results.items() if isinstance(r, GroupedRecord)}
        if not tables:
            return None
        tests = next(iter(tables.values()))["tests"]
        return pd.DataFrame({"tests": tests} | {name: table["discoveries"] for name, table in tables.items()})

    def to_frame(self) -> pd.DataFrame:
        """One row a test, under the input's labels, and one column of decisions a method."""
        return pd.DataFrame({name: r.rejected for name, r in self.results.items()}, index=self.data.labels)

    def _written(self) -> dict[str, Any]:
        """Each method's decision, and its inclusion or adjusted p."""
        first = next(iter(self.results.values()))
        added = (first._group_column() if isinstance(first, GroupedRecord) else {}) | {"z": self.data.z}
        for name, result in self.results.items():
            added[f"{name}_rejected"] = result.rejected
            for column in "inclusion", "adjusted_p":
                if getattr(result, column) is not None:
                    added[f"{name}_{column}"] = getattr(result, column)
        return added

    def _shown(self) -> pd.DataFrame:
        table = self.table.loc[list(self.results)]
        brief = ["discoveries", "expected_fdr", "p", "null_share", "tau2", "sigma2", "null_mean", "null_sd"]
        shown = table[[name for name in brief if name in table]].dropna(axis=1, how="all").astype(float)
        return shown.rename_axis(index=None, columns="method")

    def _shown_groups(self) -> pd.DataFrame | None:
        if (table := self.groups) is None:
            return None
        shown = table.astype(float).map(lambda count: "not fitted" if np.isnan(count) else f"{count:,.0f}")
        shown.index = pd.Index([printable(name) for name in table.index])
        return shown.rename_axis(columns=printable(table.index.name))

    def _warnings(self, cautions: bool = False) -> list[str]:
        """Each distinct warning once, led by the methods that gave it."""
        by_sentence: dict[str, list[str]] = {}
        for name, result in self.results.items():
            for sentence in result.warnings:
                by_sentence.setdefault(sentence, []).append(name)
        first = {sentence for result in self.results.values() for sentence in result._cautions}
        kept = [sentence for sentence in by_sentence if sentence in first or not cautions]
        return [f"({', '.join(by_sentence[sentence])}) {sentence}" for sentence in kept]

    def _verdict(self) -> list[str]:
        """Which fits are in doubt, and the verdict on one of them, so that there is no rival advice."""
        doubted = [result for result in self.results.values() if result._in_doubt]
        if not doubted:
            return []
        chief = max(
            doubted, key=lambda r: (bool(r.advice), bool(METHODS[r.method].model), r.inclusion is not None)
        )
        first, *rest = verdict(chief)
        if len(self.results) == 1:
            return [first, *rest]
        names = joined([result.method for result in doubted], "and")
        return [f"In doubt: {names}.", f"Of {chief.method}: {first[0].lower()}{first[1:]}", *rest]

    def _layout(self, top: int) -> Layout:
        results, groups = list(self.results.values()), self._shown_groups()
        votes = np.sum([result.rejected for result in results], axis=0)
        widest = max(results, key=lambda result: result._tested)
        within = ", within each group" * (groups is not None)
        by_all, by_any = np.count_nonzero(votes == len(results)), np.count_nonzero(votes)
        agreed = (
            f"Of {counted(widest._tested, 'test')}, {by_any:,} {'is' if by_any == 1 else 'are'} found by at "
            f"least one method, and {by_all:,} by every method."
        )
        return Layout(
            title=self.data._headline(),
            verdict=[agreed, *findings.sure(self.data, votes == len(results)), *self._verdict()],
            in_doubt=any(result._in_doubt for result in results),
            facts={
                "tests": count_of(widest._tested, len(self.data)),
                "found by all": Fact(f"{by_all:,}", f"of {counted(len(results), 'method')}"),
                "found by any": Fact(f"{by_any:,}"),
                "BH at 0.05": Fact(f"{widest._by_bh:,}", f"under N(0, 1){within}"),
            },
            tables=[
                ("", self._shown()),
                *([] if groups is None else [("Discoveries in each group", groups)]),
                ("Discoveries in common", self.overlap),
            ],
            not_run=[
                why if why.startswith(f"{name} ") else f"({name}) {why}" for name, why in self.failed.items()
            ],
            notes=list(dict.fromkeys(note for result in results for note in result._all_notes())),
            warnings=self._warnings(),
            cautions=self._warnings(cautions=True),
        )
