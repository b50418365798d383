"""One linear model for every gene, each on the samples that it has: its fit, and its rotations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from twogroups.data.samples._variances import VariancePrior
from twogroups.numerics import Floats

# How many numbers are worked on at a time, and how many rotations.
_BLOCK, _AT_ONCE = 4_000_000, 125


@dataclass(frozen=True)
class Block:
    """Some genes, with the values `y` and a contrast's column `x` both projected off the other terms.

    `present` (genes × samples), `basis` (genes × samples × terms, orthonormal), `x` and `room`, the dimension
    that is left, have a single row if no value is missing.
    """

    rows: np.ndarray
    present: np.ndarray
    basis: Floats
    room: np.ndarray
    x: Floats
    y: Floats


def blocks(values: Floats, design: Floats, contrast: int) -> Iterator[Block]:
    """Every gene that has any value, in blocks of bounded size."""
    samples, terms = design.shape
    gaps, others = np.isnan(values).sum(axis=1), np.delete(design, contrast, axis=1)
    gappy = np.flatnonzero((gaps > 0) & (gaps < samples))
    for genes, whole in (np.flatnonzero(gaps == 0), True), (gappy[np.argsort(gaps[gappy])], False):
        size = max(1, _BLOCK // max(samples, _AT_ONCE) // (1 if whole else terms))
        for start in range(0, len(genes), size):
            rows = genes[start : start + size]
            present = ~np.isnan(values[rows[:1] if whole else rows])
            basis, singular, _ = np.linalg.svd(present[:, :, None] * others, full_matrices=False)
            spans = singular > 1e-9 * singular[:, :1]
            basis *= spans[:, None]
            x, y = (
                _off(basis, each) for each in (present * design[:, contrast], np.nan_to_num(values[rows]))
            )
            yield Block(rows, present, basis, present.sum(axis=1) - spans.sum(axis=1), x, y)


def _off(basis: Floats, vectors: Floats) -> Floats:
    if len(basis) == 1:
        return vectors - vectors @ basis[0] @ basis[0].T
    return vectors - (basis @ (vectors[:, None] @ basis).mT)[:, :, 0]


def least_squares(values: Floats, design: Floats, contrast: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each gene's coefficient and its variance over σ², NaN if its samples leave it open; s² and its df."""
    effect, unscaled, variance = np.full((3, len(values)), np.nan)
    df = np.zeros(len(values))
    for block in blocks(values, design, contrast):
        size = (block.x**2).sum(axis=1)
        size[size < 1e-12] = np.nan
        effect[block.rows], unscaled[block.rows] = (block.x * block.y).sum(axis=1) / size, 1 / size
        squares = ((block.y - np.nan_to_num(effect[block.rows, None]) * block.x) ** 2).sum(axis=1)
        squares[squares < 1e-26 * np.nansum(values[block.rows] ** 2, axis=1)] = 0
        df[block.rows] = block.room - np.isfinite(size)
        variance[block.rows] = squares / df[block.rows].clip(1)
    return effect, unscaled, variance, df


@dataclass(frozen=True, eq=False)
class Rotations:
    """What it takes to compute the moderated t again, with a random direction in place of each contrast.

    Off the other terms, a null gene's values are equally likely to point in any direction. One direction for
    all genes is so a shuffle that keeps their correlation. Source: Langsrud (2005), Rotation tests.

    `tested` (contrasts × genes) marks those to count. `correlation` is that of the contrasts' noise, and is
    given to their directions. The prior is held fixed.
    """

    values: Floats
    design: Floats
    tested: np.ndarray
    correlation: Floats
    prior: VariancePrior
    most_df: float

    def counts(self, cuts: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
        """How many tests have |z| at or above each cut (columns), in each of `count` rotations (rows)."""
        noise = rng.standard_normal((count, len(self.design), len(self.tested)))
        directions = (noise @ np.linalg.cholesky(self.correlation).T).astype(np.float32)
        found = np.zeros((count, len(cuts)), dtype=np.int64)
        for contrast, tested in enumerate(self.tested):
            for block in blocks(self.values, self.design, contrast):
                self._add(found, block, tested[block.rows], directions[:, :, contrast], cuts)
        return found

    def _add(
        self, found: np.ndarray, block: Block, tested: np.ndarray, directions: np.ndarray, cuts: Floats
    ) -> None:
        # With u the unit direction and ν = d0 + df, r = u·y/√(|y|² + d0 s0²) is t/√(t² + ν): so cut r, not t.
        total = (block.y**2).sum(axis=1) + self.prior.df * self.prior.variance[block.rows]
        scaled = (block.y / np.sqrt(total)[:, None]).astype(np.float32).T
        groups = []
        for room in np.unique(np.broadcast_to(block.room, tested.shape)[tested]):
            freedom, members = self.prior.df + room - 1, tested & (block.room == room)
            t = -special.stdtrit(min(freedom, self.most_df), special.ndtr(-cuts))
            limits = (t / np.hypot(t, np.sqrt(freedom))).astype(np.float32)
            groups.append((slice(None) if members.all() else members, limits))
        for start in range(0, len(directions), _AT_ONCE):
            some = directions[start : start + _AT_ONCE]
            lengths = block.present @ some.T.astype(float) ** 2 - ((block.basis.mT @ some.T) ** 2).sum(axis=1)
            r = np.abs(some @ scaled)
            r /= np.sqrt(lengths.clip(1e-30)).T.astype(np.float32)
            for members, limits in groups:
                part = np.ascontiguousarray(r[:, members])
                part.sort()
                found[start : start + _AT_ONCE] += part.shape[1] - np.array(
                    [row.searchsorted(limits) for row in part]
                )
