"""A covariate as a few levels, and a few terms that vary between them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twogroups.messages import InputError, quoted

LEVELS = 32
MOST_CATEGORIES = 100
_KNOTS = np.array([0, 0, 0, 0, 0.5, 1, 1, 1, 1])


@dataclass(frozen=True, eq=False)
class Covariate:
    """Row i has the level ``codes[i]``, and so the terms ``basis[codes[i]]``.

    ``values`` holds the median of each level of a number, and NaN for a category or the gaps, which
    ``labels`` names in the same order. ``ties`` numbers the distinct values, if most rows share theirs.
    """

    name: str
    codes: np.ndarray
    basis: np.ndarray
    values: np.ndarray
    labels: tuple[str, ...]
    ties: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Covariate":
        return replace(self, codes=self.codes[rows], ties=None if self.ties is None else self.ties[rows])


def coded(name: str, column: pd.Series, tested: np.ndarray) -> Covariate:
    """Cut a number into levels of equal size, under a cubic spline in its rank. A category is a level.

    Only ranks count, so a covariate needs no logarithm. The gaps are one more level, with its own term.
    Every term has mean 0 over the ``tested`` rows.
    """
    numbers = _as_numbers(column)
    if numbers is None:
        codes, labels = _categories(name, column)
        # So scaled, two categories differ by as much as one term.
        values, basis = np.full(len(labels), np.nan), np.eye(len(labels)) / np.sqrt(2)
        ties: np.ndarray | None = codes + 1
    else:
        codes, values, basis, distinct = _levels(numbers, tested)
        labels = ()
        ties = pd.factorize(numbers)[0] + 1 if 2 * distinct <= np.count_nonzero(tested) else None
    if (gaps := codes < 0).any():
        codes[gaps] = len(values)
        values, labels = np.append(values, np.nan), (*labels, "missing")
        middle = basis.mean(axis=0) if len(basis) else np.zeros(basis.shape[1])
        basis = np.block([[basis, np.zeros((len(basis), 1))], [middle, 1]])
    sizes = np.bincount(codes[tested], minlength=len(values))
    basis, ties = basis - sizes @ basis / sizes.sum(), None if ties is None else ties.astype(np.int32)
    return Covariate(name, codes.astype(np.uint8), basis, values, labels, ties)


def _as_numbers(column: pd.Series) -> np.ndarray | None:
    if column.dtype == object:
        column = column.where(column.notna(), np.nan).infer_objects()
    if column.dtype.kind in "mM":
        column = (column - column.min()).dt.total_seconds()
    return column.to_numpy(dtype=float, na_value=np.nan) if column.dtype.kind in "iuf" else None


def numbered(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's place among the sorted labels, or −1 for a gap; and those labels."""
    try:
        return pd.factorize(column, sort=True)
    except TypeError:
        return pd.factorize(column.astype(str).where(column.notna()), sort=True)


def _categories(name: str, column: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    codes, found = numbered(column)
    if len(found) > MOST_CATEGORIES:
        text = [label for label in found if np.isnan(pd.to_numeric(str(label), errors="coerce"))]
        advice = "Merge the rare ones, or choose another column."
        if len(text) < len(found) / 2:
            advice = "If they are numbers, convert them" + (
                f": {quoted(text[0])} is not one." if text else "."
            )
        raise InputError(
            f"The covariate {quoted(name)} has {len(found):,} categories, and the most is "
            f"{MOST_CATEGORIES}. {advice}"
        )
    return codes, tuple(map(str, found))


def _levels(numbers: np.ndarray, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The level of each row, or −1; the median of each level; its terms; and how many numbers differ."""
    gaps = np.isnan(numbers)
    ordered = np.sort(numbers[tested & ~gaps])
    if ordered.size == 0:
        return np.full(numbers.size, -1), np.zeros(0), np.zeros((0, 0)), 0
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    if (distinct := starts.size + 1) > LEVELS:
        # A run of ties is never split. A long one is a level by itself, as a spike at zero should be.
        marks = ordered[np.arange(1, LEVELS) * ordered.size // LEVELS]
        first, past = (np.searchsorted(ordered, marks, side) for side in ("left", "right"))
        starts = np.unique(np.append(first, past[past - first > ordered.size / LEVELS]))
        starts = starts[(starts > 0) & (starts < ordered.size)]
    codes = np.searchsorted(ordered[starts], numbers, "right")
    codes[gaps] = -1
    middles = (np.append(0, starts) + np.append(starts, ordered.size) - 1) / 2
    from scipy.interpolate import BSpline

    splines = BSpline.design_matrix((middles + 0.5) / ordered.size, _KNOTS, 3).toarray()
    # Each term is a smooth step, so that independent priors on the terms favour a flat curve.
    steps = np.cumsum(splines[:, ::-1], axis=1)[:, -2::-1]
    return codes, ordered[middles.astype(int)], steps, distinct
