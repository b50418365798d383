"""Range checks on columns of numbers, shared by arrays and files."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from twogroups.messages import InputError, counted, joined, named_rows, option
from twogroups.numerics import Floats

Fields = dict[str, Any]

# How far arithmetic, even in single precision, carries a value past a limit such as p = 1.
_SLACK = 1e-6


@dataclass
class Checks:
    """Refuses impossible values, and collects what there is to say about the rest.

    `names` maps a role such as ``"se"`` to what the user knows it by, such as ``"column 'lfcSE'"``.
    """

    labels: pd.Index
    names: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _left_out: dict[str, int] = field(default_factory=dict)

    def refuse(self, bad: np.ndarray, values: Floats, role: str, rule: str, advice: str = "") -> None:
        """Raise an error that names the first `bad` row, if there is one."""
        if bad.any():
            rows = np.flatnonzero(bad)
            more = f" (and {counted(len(rows) - 1, 'more such row')})" if len(rows) > 1 else ""
            raise InputError(
                f"In {named_rows(rows[:1], self.labels)}, {self.names.get(role, role)} is "
                f"{float(values[rows[0]])!r}{more}, but {rule}. "
                + (advice or "Correct it, or mark it as missing.")
            )

    def p(self, p: Floats, role: str = "p") -> None:
        """Refuse what is no p-value, and set those a rounding error above 1 to 1, in place."""
        if (bad := (p < 0) | (p > 1 + _SLACK)).any():
            self.refuse(bad, p, role, "a p-value lies between 0 and 1", _if_logarithms(p))
        np.minimum(p, 1, out=p)

    def not_negative(self, values: Floats, role: str, what: str) -> None:
        """Refuse negative values, and set those a rounding error below 0 to 0, in place."""
        self.refuse(values < -_SLACK, values, role, f"{what} cannot be negative")
        np.maximum(values, 0, out=values)

    def df(self, df: Floats, statistic: Floats, role: str = "df") -> None:
        self.refuse((df <= 0) & ~np.isnan(statistic), df, role, "degrees of freedom must be positive")

    def se(self, se: Floats) -> np.ndarray:
        """Refuse negative standard errors, and return a mask of those that are 0 or infinite."""
        self.refuse(se < 0, se, "se", "a standard error cannot be negative")
        return (se == 0) | np.isinf(se)

    def leave_out(self, marked: np.ndarray, statistic: Floats, reason: str, warn: bool = False) -> None:
        """Blank `statistic` in place in the `marked` rows. `reason` completes "Left out 3 rows with"."""
        rows = np.flatnonzero(marked & ~np.isnan(statistic))
        if len(rows):
            statistic[rows] = np.nan
            self._left_out[reason] = len(rows)
            sentence = f"Left out {counted(len(rows))} with {reason}"
            self.notes.append(f"{sentence}.")
            if warn:
                self.warnings.append(f"{sentence}: {named_rows(rows, self.labels)}.")

    def useless_se(self, marked: np.ndarray, statistic: Floats) -> None:
        self.leave_out(marked, statistic, "a standard error of 0 or infinity", warn=True)

    def sign(self, sign: Floats, size: Floats) -> None:
        """Warn of tests whose direction is unknown. They stay, or BH would differ from the tool's."""
        rows = np.flatnonzero(np.isnan(sign) & (size > 0))
        if len(rows):
            self.warnings.append(
                f"The direction is missing in {counted(len(rows))}, so z is taken as positive there: "
                f"{named_rows(rows, self.labels)}."
            )

    def finish(self, fields: Fields, *roles: str) -> Fields:
        """Complete the fields of a `Statistics`, unless no row is a test. A test needs all of `roles`."""
        absent = int(np.count_nonzero(np.isnan(fields["z"])))
        missing = absent - sum(self._left_out.values())
        where = (
            joined([self.names.get(role, role) for role in roles], "or")
            .replace(", column", ",")
            .replace(" or column", " or")
        )
        if absent == len(self.labels):
            reasons = [f"a missing value in {where}"] * bool(missing) + list(self._left_out)
            raise InputError(
                f"There is no usable row: every one has {' or '.join(reasons)}. "
                "Give at least one test with a result."
            )
        if missing:
            self.notes.append(f"Left out {counted(missing)} with a missing value in {where}.")
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False  # so that Statistics need not copy it
        return fields | {"labels": self.labels, "notes": tuple(self.notes), "warnings": tuple(self.warnings)}


def _if_logarithms(p: Floats) -> str:
    """The way out, if values that cannot be p-values look like their logarithms."""
    given = p[~np.isnan(p)]
    size = float(np.median(np.abs(given)))
    negative = (given <= 0).all()
    if not negative and ((given < 0).any() or np.count_nonzero(given > 1) < max(3, len(given) / 50)):
        return ""
    return (
        f"{'No value is positive, so these look like' if negative else 'These may be negated'} logarithms of "
        f"p-values. Their median size is {size:.2g}, where null tests give 0.3 in base 10 and 0.69 in "
        f"natural logarithms (ln). For base 10, name the column with {option('log10p')}; for ln, first "
        "divide it by 2.303, or give the p-values themselves."
    )
