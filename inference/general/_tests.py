"""What a fitted model says of each of its tests."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline
from scipy.special import expit, logsumexp

from twogroups.inference.general._fitted import Fitted
from twogroups.inference.general._grid import Grid
from twogroups.inference.general._means import Posterior, as_mixing, given_signal, summarised
from twogroups.inference.graph import Program
from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError

_PEERS = 128


@dataclass(frozen=True, eq=False)
class Tests:
    """Each answer has an entry for each test of the model. μ is in the units of the model's data."""

    fitted: Fitted

    @property
    def observed(self) -> np.ndarray | None:
        """The model's data, if they are one vector with an entry for each test."""
        return None if self.fitted.terms.observed is None else self.fitted.terms.columns[0]

    @cached_property
    def inclusion(self) -> np.ndarray:
        """The mean over draws of P(γ = 1 | parameters, data)."""
        grid = self.fitted.grid
        return expit(grid.at_tests(self.fitted.log_odds(grid.points)))

    def inclusion_at(self, x: np.ndarray) -> np.ndarray | None:
        """The same for new observations; None if a test is more than its observation."""
        terms = self.fitted.terms
        return expit(self.fitted.log_odds(x[None])) if terms.observed and len(terms.columns) == 1 else None

    def is_symmetric(self) -> bool:
        """Whether the sign of an observation makes no difference."""
        table, positions = self.fitted.terms.columns[:, :50], self.fitted.thinned(3)[0]
        mirrored = np.vstack([-table[:1], table[1:]])
        first, second = (np.array(list(self.fitted.states(one, positions))) for one in (table, mirrored))
        return bool(np.allclose(first, second, atol=0.01))

    @cached_property
    def _summaries(self) -> np.ndarray:
        def summary(mu: Posterior, rows: slice) -> np.ndarray:
            signs = np.log([mu.beyond(0.0, -1) + 1e-300, mu.beyond(0.0, 1) + 1e-300])
            ends = 0.0 - mu.quantile(0.025, -1), mu.quantile(0.025, 1)
            return np.array([(mu.chance * mu.mean).sum(axis=0), *ends, *signs])

        grid = self._linear
        return grid.at_tests(summarised(self.fitted, grid.points, summary).T).T

    @cached_property
    def _linear(self) -> Grid:
        """The ends of an interval have corners, around which a cubic would overshoot."""
        terms = self.fitted.terms
        return self.fitted.resolution.grid(terms, finer=10 if len(terms.columns) == 1 else 5, order=2)

    def effects(self) -> np.ndarray:
        """The posterior mean of μ and the ends of its 95% interval, as three rows."""
        return self._summaries[:3]

    def false_sign_rate(self) -> np.ndarray:
        """min(P(μ ≤ 0 | data), P(μ ≥ 0 | data))."""
        return np.minimum(1 - self.inclusion + np.exp(self._summaries[3:].min(axis=0)), 1)

    def exceedance(self, size: np.ndarray) -> np.ndarray:
        """P(|μ| > size | data), with a size for each test."""
        grid, sizes = self._linear, size
        if np.ptp(size) <= 1e-9 * size.max():
            sizes = np.full(grid.points.shape[1], size[0])
        else:
            grid = Grid(self.fitted.terms.columns)

        def summary(mu: Posterior, rows: slice) -> np.ndarray:
            return mu.beyond(sizes[rows], -1) + mu.beyond(sizes[rows], 1)

        return grid.at_tests(summarised(self.fitted, grid.points, summary)).clip(0, 1)

    def mixing(self, unit: np.ndarray) -> Mixing | None:
        """The distribution of μ/unit over all tests, where that form can hold the model."""
        return as_mixing(self.fitted, unit)

    def log_likelihood(self) -> np.ndarray:
        """The log density of each test at each draw, with its indicator summed out: (draws, m)."""
        grid = self.fitted.grid
        found = np.empty((len(self.fitted.positions), self.fitted.terms.columns.shape[1]))
        for row, states in zip(found, self.fitted.states(grid.points, self.fitted.positions), strict=True):
            row[:] = grid.at_tests(np.logaddexp(*states))
        return found

    def draws(self, tests: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """μ for some of the tests at each draw, of shape (draws, len(tests)). It is 0 for a null."""
        table, positions = self.fitted.terms.columns[:, tests], self.fitted.positions
        if np.ptp(self.fitted.weight) > 0 or len(positions) < 2:
            positions = positions[rng.permutation(self.fitted.resampled(2000))]
        gamma, mu = np.empty((len(positions), tests.size), dtype=bool), np.empty((len(positions), tests.size))
        each = zip(
            self.fitted.states(table, positions), given_signal(self.fitted, table, positions), strict=True
        )
        for d, ((null, signal), (chance, mean, spread)) in enumerate(each):
            gamma[d] = rng.random(tests.size) < expit(signal - null)
            k = (chance.cumsum(axis=0)[:-1] < rng.random(tests.size)).sum(axis=0), np.arange(tests.size)
            noise = rng.random(tests.size) - 0.5 if self.fitted.terms.slab else rng.normal(size=tests.size)
            mu[d] = np.where(gamma[d], mean[k] + spread[k] * noise, 0.0)
        return mu

    def null_tail(self) -> np.ndarray:
        """The share of all-null data, with these tests' covariates, whose odds would be at least as high."""
        fitted, terms = self.fitted, self.fitted.terms
        if terms.noise is None:
            raise InputError(
                "controlled_fdr needs the distribution of a null test, and this model's data are not one "
                "vector with a centre and a scale, such as a Normal or a StudentT. Use fdr instead."
            )
        if terms.null_varies:
            raise InputError(
                "controlled_fdr needs the distribution of a null test, and in this model each has a mean of "
                "its own. Integrate those out, or use fdr instead."
            )
        draws = 60 if len(terms.columns) > 1 else 200
        # A normal's tail ends at 38; another's mass must be followed much further.
        reach = np.arcsinh(19 if terms.normal else 1e6)
        t = np.linspace(-reach, reach, 2 * int(reach / 0.06) + 1)
        peers = self._peers()
        centre, scale = Program(terms.noise[0][1:])(
            terms.given(fitted.positions[fitted.resampled(1)[0]], peers)
        )
        table = np.repeat(peers[:, :, None], t.size, axis=2)
        table[0] = centre[:, :1] + 2 * scale.max(axis=1, keepdims=True) * np.sinh(t)
        table = table.reshape(len(table), -1)

        positions, weight = fitted.thinned(draws)
        density, sums = np.full((peers.shape[1], t.size), -np.inf), np.full((2, table.shape[1]), 1e-300)
        for (null, signal), w in zip(fitted.states(table, positions), weight, strict=True):
            sums += w * expit([null - signal, signal - null])
            null = null.reshape(density.shape) + np.log(np.cosh(t))
            density = np.logaddexp(density, np.log(w) + null - logsumexp(null, axis=1, keepdims=True))
        odds = np.diff(np.log(sums), axis=0).reshape(density.shape)

        fine = np.linspace(-reach, reach, 400_000 // max(peers.shape[1], 4))
        mass = np.exp(make_interp_spline(t, density, axis=1)(fine))
        mass = (mass / mass.sum(axis=1, keepdims=True)).ravel() / peers.shape[1]
        # Where the odds have overflowed they are flat, and a plain spline would ring.
        odds = np.where(
            np.abs(rough := PchipInterpolator(t, odds, axis=1)(fine)) < 100,
            make_interp_spline(t, odds, axis=1)(fine),
            rough,
        ).ravel()
        order = np.argsort(-odds)
        tail = np.append(0, np.cumsum(mass[order]))
        own = fitted.grid.at_tests(fitted.log_odds(fitted.grid.points, draws))
        return tail[np.searchsorted(-odds[order], 1e-9 - own, side="right")].clip(0, 1)

    def _peers(self) -> np.ndarray:
        """Tests that stand for all, spread evenly over how readily their covariates let them be called."""
        fitted, terms = self.fitted, self.fitted.terms
        table = terms.columns
        if len(table) == 1 or table.shape[1] <= _PEERS:
            return table[:, : 1 if len(table) == 1 else None]
        assert terms.noise is not None
        table = table[:, :: max(table.shape[1] // 20_000, 1)].copy()
        centre, scale = Program(terms.noise[0][1:])(
            terms.given(fitted.positions[fitted.resampled(1)[0]], table)
        )
        table[0] = centre[:, 0] + 3 * scale.max(axis=1)
        order = np.argsort(fitted.log_odds(table, 4))
        return table[:, order[((np.arange(_PEERS) + 0.5) / _PEERS * order.size).astype(int)]]
