"""All that a fitted model says of a test, from the two things that only the model knows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from twogroups.inference.posterior._grid import Grid
from twogroups.inference.posterior._mixing import Mixing, resampled, thinned
from twogroups.inference.posterior._normals import summarise
from twogroups.messages import InputError
from twogroups.numerics import in_threads

# The most numbers in one block of work.
BLOCK = 1 << 20


class Posterior(ABC):
    """The tests of a fit under D weighted draws. μ is a test's effect, in the units of the model's data.

    A subclass gives ``log_joint`` and ``given_signal``. It may give grids, so that many tests cost little,
    and quicker forms of ``log_odds_at`` and ``components``. One whose model does not define an answer
    raises ``InputError``, saying what is missing.

    Attributes
    ----------
    table : ndarray of shape (columns, m)
        All that sets one test apart from another: its observation first, then any error or covariates.
    weight : ndarray of shape (D,)
    """

    table: np.ndarray
    weight: np.ndarray
    # ``components`` is given so many rows at once.
    block: int = 500
    # Where draws are dear, so many stand for all in a test's probabilities.
    most_draws: int | None = None

    @abstractmethod
    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """log P(class, observation) at each of the numbered draws: (draws, classes, rows). 0 is the null."""

    @abstractmethod
    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        """At each draw, μ of a signal as C normals: their probabilities, means and sds, (3, rows, C)."""

    @cached_property
    def grid(self) -> Grid:
        """Where smooth functions of a test are computed."""
        return Grid(self.table)

    @cached_property
    def linear_grid(self) -> Grid:
        """The same for the ends of an interval, which have corners around which a cubic would overshoot."""
        return self.grid

    def p_values(self) -> np.ndarray | None:
        """Those of the model's own data, two-sided, where ``null_tail`` uses them."""
        return None

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        """The share of all-null data that would rank as high as each test, whose own p-values are ``p``."""
        raise InputError("controlled_fdr needs the distribution of a null test, which this model lacks.")

    def by_covariates(self, p: np.ndarray, blocks: np.ndarray | None = None) -> np.ndarray:
        """Rank any p-values anew by covariates that ``null_tail`` leaves out, never within ``blocks``."""
        if blocks is not None:
            raise InputError("This model cannot honour blocks: only the unedited mixture can. Leave it out.")
        return p

    def picture(self, z: np.ndarray, unit: np.ndarray, centre: float) -> Mixing | None:
        """One mixture for all tests' z − ``centre``, if one will do. A z of 1 is observed as ``unit``."""
        return None

    def without_data(self) -> np.ndarray | None:
        """A table of one row that gets the prior of a typical test, if the model can score one."""
        return None

    def signs_matter(self) -> bool:
        """Whether the sign of an observation makes a difference."""
        table, draws = self.table[:, :50], thinned(self.weight, 3)[0]
        first, second = (
            _odds(self.log_joint(one, draws)) for one in (table, np.vstack([-table[:1], table[1:]]))
        )
        return not np.allclose(first, second, atol=0.01)

    def log_odds_at(self, table: np.ndarray, most: int | None = None) -> np.ndarray:
        """log P(signal | data)/P(null | data) for any rows, from at ``most`` so many draws."""
        draws, weight = thinned(self.weight, most or self.most_draws or self.weight.size)
        sums = np.full((2, table.shape[1]), 1e-300)
        for part in _blocks(draws.size, table.shape[1]):
            odds = _odds(self.log_joint(table, draws[part]))
            sums += weight[part] @ expit([-odds, odds])
        return np.log(sums[1]) - np.log(sums[0])

    def components(self, table: np.ndarray) -> np.ndarray:
        """μ over all draws, laid out as in ``given_signal``. The probabilities add up to the inclusion."""
        draws, weight = thinned(
            self.weight, int(np.clip(1e5 / self.linear_grid.points.shape[1], 100, self.most_draws or 1000))
        )
        odds = _odds(self.log_joint(table, draws)).clip(-700, 700)
        # The few draws give the shape; how much mass is away from zero is known from all of them.
        shares = softmax(np.log(weight)[:, None] - np.logaddexp(0, -odds), axis=0)
        shares *= expit(self.log_odds_at(table))
        # Where normals are many, those of neighbouring draws are pooled, keeping their mean and variance.
        pools: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for d, (chance, mean, sd) in enumerate(self.given_signal(table, draws)):
            key = d * min(max(500 // chance.shape[1], 1), draws.size) // draws.size
            first, sums = pools.setdefault(key, (mean, np.zeros((3, *chance.shape))))
            chance, gap = chance * shares[d, :, None], mean - first
            sums += chance, chance * gap, chance * (gap**2 + sd**2)
        found = []
        for first, sums in pools.values():
            chance, (shift, square) = sums[0], sums[1:] / (sums[0] + 1e-300)
            found.append([chance, first + shift, np.sqrt(np.maximum(square - shift**2, 0))])
        return np.concatenate(found, axis=2)

    @cached_property
    def inclusion(self) -> np.ndarray:
        """The mean over draws of P(signal | parameters, data)."""
        odds = self.grid.at_tests(self.log_odds_at(self.grid.points))
        return expit(odds, out=odds)

    def classes(self) -> np.ndarray | None:
        """The probability of each class, of shape (m, classes); None if there are only two."""
        points, (draws, weight) = self.grid.points, thinned(self.weight, 2048)
        if self.log_joint(points[:, :1], draws[:1]).shape[1] == 2:
            return None
        sums: Any = 1e-300
        for part in _blocks(draws.size, points.shape[1]):
            sums += np.tensordot(weight[part], softmax(self.log_joint(points, draws[part]), axis=1), 1)
        among_signals = self.grid.at_tests((sums[1:] / sums[1:].sum(axis=0)).T).clip(0)
        among_signals *= (self.inclusion / among_signals.sum(axis=1))[:, None]
        return np.column_stack([1 - self.inclusion, among_signals])

    def summaries(self, table: np.ndarray, sizes: np.ndarray | float, tail: float) -> np.ndarray:
        """For any rows: P(μ < −size), P(μ > size), the mean, and the points with ``tail`` outside each."""
        sizes = np.broadcast_to(sizes, table.shape[1])

        def block(rows: slice) -> np.ndarray:
            components = self.components(np.ascontiguousarray(table[:, rows]))
            return summarise(np.ascontiguousarray(components), sizes[rows].astype(float), tail)

        starts = range(0, table.shape[1], self.block)
        return np.concatenate(list(in_threads(block, ((slice(n, n + self.block),) for n in starts))))

    @cached_property
    def _summaries(self) -> np.ndarray:
        found = self.summaries(self.linear_grid.points, 0.0, 0.025)
        found[:, :2] = np.log(found[:, :2] + 1e-300)
        return self.linear_grid.at_tests(found)

    def effects(self) -> np.ndarray:
        """The posterior mean of μ and the ends of its 95% interval, as three rows."""
        return self._summaries[:, 2:].T

    def false_sign_rate(self) -> np.ndarray:
        """min(P(μ ≤ 0 | data), P(μ ≥ 0 | data))."""
        return np.minimum(1 - self.inclusion + np.exp(self._summaries[:, :2].min(axis=1)), 1)

    def exceedance(self, size: np.ndarray | float) -> np.ndarray:
        """P(|μ| > size | data), with one size or one for each test."""
        alike = np.ptp(size) <= 1e-9 * np.max(size)
        grid = self.linear_grid if alike else Grid(self.table)
        tails = self.summaries(grid.points, np.max(size) if alike else size, 0.0)
        return grid.at_tests(tails[:, 0] + tails[:, 1]).clip(0, 1)

    def log_likelihood(self) -> np.ndarray:
        """The log density of each test at each draw, with its class summed out: (D, m)."""
        found, draws = np.empty((self.weight.size, self.table.shape[1])), np.arange(self.weight.size)
        for part in _blocks(*found.shape):
            each = np.logaddexp.reduce(self.log_joint(self.grid.points, draws[part]), axis=1)
            found[part] = self.grid.at_tests(each.T).T
        return found

    def draw_classes(self, draws: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The Gibbs step: each test's class at the numbered draws, in blocks of shape (some draws, m).

        The parameters move with the classes summed out, so this can follow the run.
        """
        for part in _blocks(draws.size, self.table.shape[1]):
            chance = softmax(self.log_joint(self.grid.points, draws[part]), axis=1)
            below = self.grid.at_tests(chance.cumsum(axis=1)[:, :-1].T)
            yield (below < rng.random((len(below), 1, len(chance)))).sum(axis=1, dtype=np.int8).T

    def draw_effects(self, table: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """μ for any rows, 0 for a null: (size, rows). If D is ``size``, the draws keep their order."""
        draws = resampled(self.weight, size)
        draws = draws if size == self.weight.size else rng.permutation(draws)
        rows, mu = np.arange(table.shape[1]), np.empty((size, table.shape[1]))
        for d, (chance, mean, sd) in enumerate(self.given_signal(table, draws)):
            k = rows, (chance.cumsum(axis=1)[:, :-1] < rng.random((rows.size, 1))).sum(axis=1)
            mu[d] = rng.normal(mean[k], sd[k])
        for part in _blocks(size, rows.size):
            signal = rng.random(mu[part].shape) < expit(_odds(self.log_joint(table, draws[part])))
            mu[part] = np.where(signal, mu[part], 0.0)
        return mu


def _odds(joint: np.ndarray) -> np.ndarray:
    return np.logaddexp.reduce(joint[:, 1:], axis=1) - joint[:, 0]


def _blocks(draws: int, rows: int) -> Iterator[slice]:
    step = max(BLOCK // 4 // max(rows, 1), 1)
    return (slice(first, first + step) for first in range(0, draws, step))
