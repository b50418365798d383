"""The posterior of tests that differ only in their statistic, under a ``Mixing``."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from twogroups.inference.posterior._grid import Grid, grid_of
from twogroups.inference.posterior._mixing import Mixing
from twogroups.inference.posterior._posterior import BLOCK, Posterior
from twogroups.inference.posterior._ranking import ranked_tail
from twogroups.numerics import binning, exp, kernel
from twogroups.procedures import bh_rejected, two_sided_p

# Mixing.arrays
Arrays = tuple[np.ndarray, ...]

# In null standard deviations. Beyond the ends a normal tail is 0 in floating point.
_KNOTS = np.sinh(np.linspace(-1, 1, 1501) * np.arcsinh(39 / 3)) * 3
# With so few discoveries, each would tilt the ranking toward its own side.
_FEW = 4


class Exchangeable(Posterior):
    """The finite statistics ``x``. With ``each_a_class``, each of the signals' normals is a class."""

    def __init__(self, mixing: Mixing, x: np.ndarray, each_a_class: bool = False) -> None:
        self.mixing, self.each_a_class = mixing, each_a_class
        self.table, self.weight = np.asarray(x, dtype=float)[None], mixing.weight

    @property
    def block(self) -> int:  # type: ignore[override]
        return max(BLOCK // self.mixing.mass.size, 1)

    @cached_property
    def grid(self) -> Grid:
        return self._grid(0.02, 4)

    @cached_property
    def linear_grid(self) -> Grid:
        return self._grid(0.01, 2)

    def _grid(self, step: float, order: int) -> Grid:
        if self.table.shape[1] <= binning.EXACT_UP_TO:
            return Grid(self.table)
        return grid_of(self.table, step, order, scale=self.mixing.null_sd)

    def picture(self, z: np.ndarray, unit: np.ndarray, centre: float) -> Mixing | None:
        return self.mixing if np.allclose(unit, 1) and not centre else None

    def signs_matter(self) -> bool:
        return bool(self.mixing.mean.any()) and super().signs_matter()

    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        null, signals = self.mixing.take(draws).log_parts(table[0])
        if not self.each_a_class and signals.shape[1] > 1:
            signals = logsumexp(signals, axis=1, keepdims=True)
        return np.concatenate([null[:, None], signals], axis=1)

    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        for part in np.array_split(draws, 1 + draws.size * table.size * self.mixing.mass.shape[1] // BLOCK):
            some = self.mixing.take(part)
            chance = softmax(some.log_parts(table[0])[1], axis=1)
            yield from np.stack(np.broadcast_arrays(chance, *some.shrunken(table[0]))).transpose(1, 0, 3, 2)

    def log_odds_at(self, table: np.ndarray, most: int | None = None) -> np.ndarray:
        return _log_odds(np.array(table[0]), self.mixing.thinned(most or self.weight.size).arrays)

    def summaries(self, table: np.ndarray, sizes: np.ndarray | float, tail: float) -> np.ndarray:
        """From some of the draws: fewer for the mean and the interval, if the signals are all centred.

        A saved result works its columns out again from these, so the numbers of draws must stay.
        """

        def of(draws: int, tail: float) -> np.ndarray:
            return Posterior.summaries(Exchangeable(self.mixing.thinned(draws), table[0]), table, sizes, tail)

        if not tail or self.mixing.mean.any() or self.weight.size <= 500:
            return of(2000, tail)
        return np.hstack([of(2000, 0.0)[:, :2], of(500, tail)[:, 2:]])

    def components(self, table: np.ndarray) -> np.ndarray:
        few = self.mixing
        null, signals = few.log_parts(table[0])
        top = np.maximum(null, signals.max(axis=1))
        chance = np.exp(signals - top[:, None])
        chance *= (few.weight[:, None] / (chance.sum(axis=1) + np.exp(null - top)))[:, None]
        used = few.mass > 0
        return np.stack([one[used].T for one in np.broadcast_arrays(chance, *few.shrunken(table[0]))])

    def p_values(self) -> np.ndarray:
        return two_sided_p(self.table[0], self.mixing.null_sd)

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        """Tests are ranked by f(x)/f0(x), or under an uncertain null by their distance from its centre."""
        mixing, x, sd = self.mixing.thinned(200), self.table[0], self.mixing.null_sd
        uncertain = bool(mixing.free_null.any())
        if not uncertain:
            if not mixing.mean.any() or not mixing.weight @ mixing.share > 0:
                return p
            if (discoveries := np.count_nonzero(bh_rejected(p))) <= _FEW:
                return p
        knots = _KNOTS * (max(sd, 1.0) if uncertain else sd)
        parts = [mixing.log_parts(some) for some in np.array_split(knots, 1 + mixing.mass.size // 1000)]
        null, signal = (
            np.concatenate([logsumexp(one.T + np.log(mixing.weight), axis=axes) for one in each])
            for each, axes in zip(zip(*parts, strict=True), (1, (1, 2)), strict=True)
        )
        if uncertain:
            return ranked_tail(np.abs(x), knots, np.abs(knots)[None], null[None])
        # The fit has seen the test that it ranks. Some of its mirror image takes out that test's own pull.
        ratio = signal + _KNOTS**2 / 2
        ratio = np.logaddexp(ratio, ratio[::-1] + np.log(_FEW / discoveries))
        return ranked_tail(np.interp(x, knots, ratio), knots, ratio[None], -(_KNOTS[None] ** 2) / 2)


@kernel
def _densities(x: np.ndarray, d: int, mixing: Arrays, null: np.ndarray, signal: np.ndarray) -> None:
    """Fill in the null's and the signals' density under draw d, each x's pair on a scale of its own."""
    sigma2, mass, mean, variance = mixing[2][d], mixing[3][d], mixing[4][d], mixing[5][d]
    shift, second, second_mean, second_variance = mixing[6][d]
    top, peak = np.empty(x.size), -0.5 * math.log(sigma2)
    for i in range(x.size):
        null[i] = top[i] = peak - 0.5 * (x[i] - shift) ** 2 / sigma2
    for summing in range(2):
        for k in range(mass.size):
            if mass[k] > 0:
                width = sigma2 + variance[k]
                peak, centre, rate = math.log(mass[k]) - 0.5 * math.log(width), shift + mean[k], 0.5 / width
                if summing:
                    for i in range(x.size):
                        signal[i] += exp(peak - rate * (x[i] - centre) ** 2 - top[i])
                else:
                    for i in range(x.size):
                        top[i] = max(top[i], peak - rate * (x[i] - centre) ** 2)
    for i in range(x.size):
        null[i] = exp(null[i] - top[i])
    if second > 0:
        peak = -0.5 * math.log(second_variance)
        for i in range(x.size):
            null[i] += second * (
                exp(peak - 0.5 * (x[i] - second_mean) ** 2 / second_variance - top[i]) - null[i]
            )


@kernel
def _log_odds(x: np.ndarray, mixing: Arrays) -> np.ndarray:
    weight, share, sigma2, mass, mean, variance, free_null = mixing
    null, signal = np.empty(x.size), np.empty(x.size)
    for_signal, for_null = np.full(x.size, 1e-300), np.full(x.size, 1e-300)
    for d in range(weight.size):
        # Quadrature nodes come in runs that differ in p alone.
        fresh = d == 0 or sigma2[d] != sigma2[d - 1] or free_null[d, 0] != free_null[d - 1, 0]
        for k in range(mass.shape[1]):
            fresh |= mass[d, k] != mass[d - 1, k] or mean[d, k] != mean[d - 1, k]
            fresh |= variance[d, k] != variance[d - 1, k]
        if fresh:
            for i in range(x.size):
                signal[i] = 0.0
            _densities(x, d, mixing, null, signal)
        p, w = share[d], weight[d]
        for i in range(x.size):
            yes, no = p * signal[i], (1 - p) * null[i]
            scale = w / (yes + no + 1e-300)
            for_signal[i] += yes * scale
            for_null[i] += no * scale
    for i in range(x.size):
        signal[i] = math.log(for_signal[i]) - math.log(for_null[i])
    return signal
