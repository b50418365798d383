"""Fit p-values that stand for intervals, such as 0.000 and <0.001, with methods that take points.

The two-groups model is fitted to the intervals by maximum likelihood, and the rows of each interval are
spread over it at that model's conditional quantiles. The spread values have the expected score of the
intervals, so a method fitted to them finds what the intervals say. Rows of one interval cannot be told
apart, and so they share one answer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_ndtr, ndtri

from twogroups.data import Statistics
from twogroups.messages import counted
from twogroups.methods._method import Method, Runner
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, PerTest, Problem
from twogroups.methods._per_test import one_mixing
from twogroups.numerics import binning, z_from_p

_NORMAL_975 = float(ndtri(0.975))


@dataclass(frozen=True)
class Spread:
    """``data`` with a point in place of each interval. ``rows`` had one, and ``tie`` tells which."""

    data: Statistics
    rows: np.ndarray
    tie: np.ndarray
    method: Method
    options: Options

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Give the rows of each interval their mean."""
        shared = values.copy()
        shared[self.rows] = (np.bincount(self.tie, values[self.rows]) / np.bincount(self.tie))[self.tie]
        return shared

    def largest(self, values: np.ndarray) -> np.ndarray:
        """Give the rows of each interval their maximum."""
        shared, most = values.copy(), np.zeros(self.tie.max() + 1, values.dtype)
        np.maximum.at(most, self.tie, values[self.rows])
        shared[self.rows] = most[self.tie]
        return shared

    def run(self, run: Runner, problem: Problem) -> Outcome:
        """Run a method on a problem made of the spread values."""
        outcome = run(problem, self.options)
        if outcome.inclusion is not None:
            outcome.inclusion = self.mean(outcome.inclusion)
            outcome.warnings += self._hidden_signals(outcome.inclusion)
            problem = problem.centred(outcome)
            if each := outcome.per_test or (outcome.mixing and one_mixing(outcome.mixing, problem)):
                outcome.per_test = _Shared(each, self)
        elif problem.given_p is None:
            assert outcome.adjusted_p is not None
            outcome.adjusted_p = self.largest(outcome.adjusted_p)
            outcome.rejected = ~self.largest(~outcome.rejected)
        else:
            if self.method.counts_p_values:
                outcome = self._with_share(outcome, run(replace(problem, given_p=None), self.options))
            outcome.warnings += self.doubts(
                problem, lambda p: run(replace(problem, given_p=p), self.options).rejected
            )
        return outcome

    def _hidden_signals(self, inclusion: np.ndarray) -> list[str]:
        """The spread values pass for data, so a fit cannot show how little is known of the largest."""
        assert self.data._p_upper is not None
        hidden = (self.data._p_lower == 0) & (inclusion > 0.5)
        if np.count_nonzero(hidden) <= np.count_nonzero(inclusion > 0.5) / 3:
            return []
        return [
            f"In {counted(int(hidden.sum()))} the p-value is rounded or bounded, and known only to lie below "
            f"{self.data._p_upper[hidden].max():g}. The fit takes that as an interval, but the share and the "
            "size of the signals are less certain than it shows. Export the p-values with more digits."
        ]

    def _with_share(self, printed: Outcome, spread: Outcome) -> Outcome:
        """The answer for the p-values as printed, with the null share of the spread ones."""
        assert printed.adjusted_p is not None
        q = printed.adjusted_p * (spread.estimates["null_share"] / printed.estimates["null_share"])
        return replace(spread, adjusted_p=q, rejected=q <= self.options.alpha)

    def doubts(self, problem: Problem, cut: Callable[[np.ndarray], np.ndarray]) -> list[str]:
        """A ``cut`` on p-values takes them as printed. Say so if the smallest ones leave its answer open."""
        lower, upper = self.data._p_lower, self.data._p_upper
        assert lower is not None
        assert upper is not None
        smallest = (lower == 0) & ~np.isnan(problem.x)
        if not smallest.any():
            return []
        fewest, most = (int(cut(np.where(smallest, end, problem.p)).sum()) for end in (upper, lower))
        if fewest >= 0.95 * most:
            return []
        return [
            f"The smallest p-values are known only to lie below {upper[smallest].max():g}, and where "
            f"they lie decides between {fewest:,} and {most:,} discoveries. This rule takes each as it is "
            "printed. Export the p-values with more digits."
        ]


def spread_intervals(
    z: np.ndarray, data: Statistics | None, method: Method, options: Options
) -> Spread | None:
    """Put points in place of the intervals of ``data``, from which ``z`` came. None if it has none."""
    if data is None or data._p_lower is None or data._p_upper is None:
        return None
    # A z of 0 has no sign, and a heap of them is a fault of another kind. A z that a check has changed stays.
    rows = np.flatnonzero(~np.isnan(data._p_upper) & (z == data.z) & (z != 0))
    if not len(rows):
        return None
    # Complex numbers sort by both parts, and far faster than rows of a matrix do.
    ends, tie = np.unique(
        np.copysign(data._p_upper[rows], z[rows]) + 1j * data._p_lower[rows], return_inverse=True
    )
    low, high, counts = z_from_p(np.abs(ends.real)), z_from_p(ends.imag.copy()), np.bincount(tie)
    sigma = options.known_sd
    exact = np.delete(z, rows)
    model = _fit(low, high, counts, exact[np.isfinite(exact) & ((exact != 0) | (sigma is not None))], sigma)
    points = z.copy()
    # To a method that sees more of a row than its z, no row may get a point by its position in the table.
    by_row = any(vars(options).get(name) is not None for name in ("covariates", "across", "model"))
    if not by_row and not (method.fits_errors and data.se is not None):
        order = np.argsort(tie, kind="stable")
        rows, tie = rows[order], tie[order]
        level = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[tie] + 0.5) / counts[tie]
        sizes = model.quantile(low[tie], high[tie], level)
    else:
        sizes, tie = model.quantile(low, high, np.full(len(low), 0.5))[tie], np.arange(len(rows))
    points[rows] = np.copysign(sizes, z[rows])
    return Spread(replace(data, z=points), rows, tie, method, options)


@dataclass(frozen=True)
class _TwoNormals:
    """|z| from the null with this ``sd``, or with probability ``share`` from a normal that is ``wider``."""

    share: float
    sd: float
    wider: float

    def log_tail(self, size: np.ndarray) -> np.ndarray:
        null, signal = log_ndtr(-size / self.sd), log_ndtr(-size / (self.sd * self.wider))
        return np.logaddexp(np.log1p(-self.share) + null, np.log(self.share) + signal)

    def log_density(self, squares: np.ndarray) -> np.ndarray:
        null, signal = (-squares / (2 * sd**2) - np.log(sd) for sd in (self.sd, self.sd * self.wider))
        return np.logaddexp(np.log1p(-self.share) + null, np.log(self.share) + signal)

    def quantile(self, low: np.ndarray, high: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The point of each interval with the share ``level`` of its probability below it."""
        start, stop = self.log_tail(low), self.log_tail(high)
        target = start + np.log1p(level * np.expm1(stop - start))
        grid = np.linspace(0, low.max() + 7 * self.sd * self.wider, 20_000)
        return np.clip(np.interp(-target, -self.log_tail(grid), grid), low, high)


def _fit(
    low: np.ndarray, high: np.ndarray, counts: np.ndarray, exact: np.ndarray, sigma: float | None
) -> _TwoNormals:
    from scipy.optimize import minimize

    squares, weights = binning.squares(exact)
    # If every signal lies beyond the last bound, nothing limits their spread but this weak prior.
    usual = np.log(max(low.max(), np.sqrt(squares.max(initial=0)) / 3, 2))

    def model(at: np.ndarray) -> _TwoNormals:
        return _TwoNormals(expit(at[0]), sigma or np.exp(at[2]), np.hypot(1, np.exp(at[1])))

    def loss(at: np.ndarray) -> float:
        trial = model(at)
        start, stop = trial.log_tail(low), trial.log_tail(high)
        inside = start + np.log(np.maximum(-np.expm1(stop - start), 1e-300))
        return float((at[1] - usual) ** 2 - counts @ inside - weights @ trial.log_density(squares))

    limits = [(-15.0, 15.0), (-3.0, usual + 5), (-3.0, 3.0)][: 2 if sigma else 3]
    starts = (np.array([odds, usual, 0.0])[: len(limits)] for odds in (-3.0, 0.0))
    fits = (minimize(loss, start, method="L-BFGS-B", bounds=limits) for start in starts)
    return model(min(fits, key=lambda found: found.fun).x)


@dataclass(frozen=True)
class _Shared:
    """``PerTest`` given only the interval: the mean over the points that its rows were spread to."""

    each: PerTest
    spread: Spread

    def false_sign_rate(self) -> np.ndarray:
        return self.spread.mean(self.each.false_sign_rate())

    def exceedance(self, size: float | np.ndarray) -> np.ndarray:
        return self.spread.mean(self.each.exceedance(size))

    def null_tail(self, p: np.ndarray | None = None) -> np.ndarray:
        return self.spread.largest(self.each.null_tail(p))

    def draws(self, rows: np.ndarray, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each row's are those of the point that it was spread to."""
        return self.each.draws(rows, size, rng)

    def effects(self) -> dict[str, np.ndarray]:
        found, mean = self.each.effects(), self.spread.mean
        names = ("shrunken_z", "shrunken_z_lower", "shrunken_z_upper")
        if names[0] not in found:
            return found
        centre, lower, upper = (mean(found[name]) for name in names)
        # Not knowing the point adds its variance to that of the effect given the point.
        half, between = (upper - lower) / 2, np.sqrt(mean((found[names[0]] - centre) ** 2))
        extra = np.hypot(half, _NORMAL_975 * between) - half
        shared = dict(zip(names, (centre, lower - extra, upper + extra), strict=True))
        data, rows = self.spread.data, self.spread.rows
        if "shrunken_effect" in found and data.effect is not None and np.bincount(self.spread.tie).max() > 1:
            # Each row keeps its own units, in which the interval's mean z stands for the row's effect.
            unit = np.abs(data.effect[rows] / mean(data.z)[rows])
            unit[(unit == 0) | np.isinf(unit)] = np.nan
            for name in names:
                found[name.replace("_z", "_effect")][rows] = shared[name][rows] * unit
        return found | shared
