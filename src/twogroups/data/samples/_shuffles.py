"""What shuffled samples say of any set of tests: how many of them, at least, are real."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from twogroups.data.cells import is_plain
from twogroups.data.formats import within_memory
from twogroups.data.samples._linear import Rotations
from twogroups.data.samples._matrix import Matrix, matrix_of
from twogroups.messages import InputError, counted, listed, quoted
from twogroups.numerics import Floats, z_from_p

ROTATIONS, FEWEST = 1000, 20
_CUTS = np.concatenate([np.arange(120) / 20, np.geomspace(6, 30, 16)])
# The envelope is not spent on tests as weak as most null ones.
_LOWEST = 1.0


@dataclass(frozen=True, eq=False)
class Shuffles:
    """`counts` says how many tests have |z| at or above each of `cuts` (columns) in each shuffle (rows).

    `passed` is the number of cuts that each row of the data reaches: 0 if it is not a test.
    """

    cuts: Floats
    counts: np.ndarray
    passed: np.ndarray
    rotated: bool = False

    @classmethod
    def of(cls, z: Floats, counts: np.ndarray) -> Self:
        passed = np.searchsorted(_CUTS, np.nan_to_num(np.abs(z), nan=-1), "right")
        return cls(_CUTS, counts.astype(np.min_scalar_type(counts.max())), passed.astype(np.uint8))

    @property
    def count(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray) -> Self:
        """For some rows. The counts stay the whole's, so the bounds of all parts hold at once."""
        return replace(self, passed=self.passed[rows])

    def at_least_real(self, chosen: np.ndarray, confidence: float = 0.9) -> int:
        """A lower bound on the real signals under the mask `chosen`, which holds for all masks at once.

        It is the most by which their count at any cut exceeds the envelope. Sources: Meinshausen (2006);
        Blanchard, Neuvial and Roquain (2020), Post hoc confidence bounds on false positives.
        """
        reached = np.bincount(self.passed[chosen], minlength=len(self.cuts) + 1)
        above = reached[::-1].cumsum()[::-1][1:]
        return int(max(0, (above[self.cuts >= _LOWEST] - self.envelope(confidence)).max()))

    def envelope(self, confidence: float) -> np.ndarray:
        """Counts that a further shuffle stays at or under, at every cut, with at least this probability.

        A shuffle's depth is the fewest other shuffles that match its count at any cut. Where none does, it
        is minus its lead, on the scale of square roots, so that few shuffles are ranked too. No shuffle
        judges itself, so a new one is as likely to take any rank among them.
        """
        if isinstance(confidence, bool) or not isinstance(confidence, Real) or not 0 < confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, such as 0.9, not {quoted(confidence)}.")
        risk = 1 - float(confidence) + 1e-12
        if (outside := int(risk * (self.count + 1))) < 1:
            raise InputError(
                f"A confidence of {confidence:g} needs at least {math.ceil(1 / risk) - 1:,} shuffles, and "
                f"there are {self.count:,}. Ask for less, or give more shuffles."
            )
        counts = self.counts[:, self.cuts >= _LOWEST].astype(np.int64)
        ranked = np.sort(counts, axis=0)
        below = np.column_stack(
            [each.searchsorted(column) for each, column in zip(ranked.T, counts.T, strict=True)]
        )
        matched, lead = self.count - 1 - below, np.sqrt(counts + 1) - np.sqrt(ranked[-2] + 1)
        depth = np.sort(np.where(matched > 0, matched, -lead).min(axis=1))[min(outside, self.count) - 1]
        if depth > 0:
            return ranked[-int(depth)]
        return np.floor((np.sqrt(ranked[-1] + 1) - depth) ** 2 - 1 + 1e-9).astype(np.int64)

    def as_many(self, found: int) -> int:
        """How many shuffles have `found` tests as strong as the data's `found` strongest, to within a cut."""
        if found < 1:
            return self.count
        return int(np.count_nonzero(self._as_strong(found) >= found))

    def usual_share(self, found: int) -> float:
        """The share of its tests that the median shuffle has as strong as the data's `found` strongest."""
        return float(np.median(self._as_strong(found)) / self.counts[0, 0])

    def _as_strong(self, found: int) -> np.ndarray:
        cut = int(np.partition(self.passed, -found)[-found]) - 1
        return self.counts[:, max(cut, 0)].astype(np.int64)


def rotated_shuffles(z: Floats, rotations: Rotations, rng: np.random.Generator) -> Shuffles:
    return replace(Shuffles.of(z, rotations.counts(_CUTS, ROTATIONS, rng)), rotated=True)


def given_shuffles(z: Floats, labels: pd.Index, shuffled: Any) -> Shuffles:
    """Count the user's own shuffles: z or two-sided p-values, with a row for each row of the data."""
    with within_memory("Give fewer shuffles."):
        matrix = matrix_of(shuffled, "shuffled")
    values, tested = matrix.values, ~np.isnan(z)
    rows = _rows(matrix, labels, tested)
    if values.shape[1] < FEWEST:
        raise InputError(
            f"shuffled has {counted(values.shape[1], 'shuffle')}, and at least {FEWEST} are needed; 200 or "
            "more give a sharper bound. Give a column for each."
        )
    are_p = not any(((column < 0) | (column > 1)).any() for column in values.T)
    counts = np.zeros((values.shape[1], len(_CUTS)), dtype=np.int64)
    for n, column in enumerate(values.T):
        known = column[rows][~np.isnan(column[rows])]
        if len(known) < 0.8 * len(rows):
            raise InputError(
                f"Shuffle {n + 1} has no value for {len(rows) - len(known):,} of the {len(rows):,} tests. "
                "Run every test in every shuffle."
            )
        sizes = np.sort(z_from_p(known) if are_p else np.abs(known))
        counts[n] = np.round((len(sizes) - sizes.searchsorted(_CUTS)) * len(rows) / len(sizes))
    if (counts == counts[0]).all():
        raise InputError("Every column of shuffled is alike. Shuffle the samples' labels afresh for each.")
    typical = _CUTS[np.count_nonzero(counts.mean(axis=0) > len(rows) / 2) - 1]
    if typical < min(0.35, np.median(np.abs(z[tested])) / 2):
        raise InputError(
            f"Half of shuffled is within {typical + 0.05:.2g} of 0, too near for z. "
            "Give each shuffle's z statistics or p-values, not its effects."
        )
    return Shuffles.of(z, counts)


def _rows(matrix: Matrix, labels: pd.Index, tested: np.ndarray) -> np.ndarray:
    """The row of the matrix for each test: by name, unless the matrix has none."""
    (length, width), own = matrix.values.shape, matrix.rows.index
    if is_plain(own) or own.equals(labels):
        if length != len(labels):
            way = "Transpose it" if width == len(labels) else "Give the same rows"
            raise InputError(
                f"shuffled has the shape {length, width}, but the data have {counted(len(labels))}. {way}, "
                "so that there is a row for each test and a column for each shuffle."
            )
        return np.flatnonzero(tested)
    ours, theirs = labels.map(str), own.map(str)
    if ours.equals(theirs):
        return np.flatnonzero(tested)
    if ours.has_duplicates or theirs.has_duplicates:
        raise InputError("Some rows' names repeat, so shuffled must have the data's rows in the same order.")
    rows = theirs.get_indexer(ours[tested])
    if (rows < 0).any():
        raise InputError(
            f"shuffled has no row called {listed(ours[tested][rows < 0], 3)}. Give it a row for each test, "
            "under the test's name, and a column for each shuffle."
        )
    return rows
