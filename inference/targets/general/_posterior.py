"""What a model that was fitted from its graph says of each test."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline
from scipy.special import logsumexp, softmax

from twogroups.inference.posterior import Grid, Mixing, Posterior, ranked_tail, resampled, thinned
from twogroups.inference.targets.general._density import Densities, OnGrid, Resolution
from twogroups.inference.targets.general._means import as_mixing, given_class
from twogroups.messages import InputError

_PEERS = 128


class FromGraph(Posterior):
    """``positions`` is (D, d) and ``weight`` (D,)."""

    def __init__(
        self, densities: Densities, resolution: Resolution, positions: np.ndarray, weight: np.ndarray
    ):
        self.densities, self.resolution, self.positions = densities, resolution, positions
        self.terms, self.table, self.weight = densities.terms, densities.terms.columns, weight
        self.block = max(500 // (self.terms.classes - 1), 1)
        self.most_draws = 400 if self.terms.is_dear else None
        self._last: tuple[np.ndarray, OnGrid] | None = None

    @cached_property
    def grid(self) -> Grid:
        return self.resolution.grid(self.terms, finer=2)

    @cached_property
    def linear_grid(self) -> Grid:
        return self.resolution.grid(self.terms, finer=10 if len(self.table) == 1 else 5, order=2)

    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        # Laying a slab's nodes takes longer than using them.
        last = self._last
        if last is None or last[0] is not table:
            last = self._last = table, self.densities.on(Grid(table), self.resolution)
        return last[1].log_joint(self.positions[draws])

    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        signals, n = self.terms.classes - 1, table.shape[1]
        each = given_class(self.densities, self.resolution, table, self.positions[draws])
        for draw, parts in zip(draws, each, strict=True):
            found = np.stack(np.broadcast_arrays(*parts)).reshape(3, signals, n, -1)
            if signals > 1:
                found[0] *= softmax(self.log_joint(table, draw[None])[0, 1:], axis=0)[..., None]
            yield found.swapaxes(1, 2).reshape(3, n, -1)

    def picture(self, z: np.ndarray, unit: np.ndarray, centre: float) -> Mixing | None:
        draws, weight = thinned(self.weight, 200)
        return as_mixing(self.terms, self.resolution.near, self.positions[draws], weight, unit, centre)

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        """Tests are ranked by their odds of being a signal, among null data with these tests' covariates."""
        terms = self.terms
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
        most = 60 if len(self.table) > 1 else 200
        # A normal's tail ends at 38; another's mass must be followed much further.
        reach = np.arcsinh(19 if terms.normal else 1e6)
        t, peers = np.linspace(-reach, reach, 2 * int(reach / 0.06) + 1), self._peers()
        table = np.repeat(peers[:, :, None], t.size, axis=2)
        table[0] = self._away_from_null(peers, 2 * np.sinh(t))
        table = table.reshape(len(table), -1)

        odds, density = self.log_odds_at(table, most).reshape(-1, t.size), np.full(t.size, -np.inf)
        for draw, weight in zip(*thinned(self.weight, most), strict=True):
            null = self.log_joint(table, draw[None])[0, 0].reshape(odds.shape) + np.log(np.cosh(t))
            density = np.logaddexp(density, np.log(weight) + null - logsumexp(null, axis=1, keepdims=True))
        fine = np.linspace(-reach, reach, 16 * t.size - 15)
        # Where the odds have overflowed they are flat, and a plain spline would ring.
        rough = PchipInterpolator(t, odds, axis=1)(fine)
        curves = np.where(np.abs(rough) < 100, make_interp_spline(t, odds, axis=1)(fine), rough)
        own = self.grid.at_tests(self.log_odds_at(self.grid.points, most))
        return ranked_tail(own - 1e-9, fine, curves, make_interp_spline(t, density, axis=1)(fine))

    def _away_from_null(self, table: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """For each row, the observations that lie so many of the null's scales from its centre."""
        _, centre, scale = self.terms.null_noise(self.positions[resampled(self.weight, 1)[0]], table)
        return centre[:, :1] + scale.max(axis=1, keepdims=True) * distances

    def _peers(self) -> np.ndarray:
        """Tests that stand for all, spread evenly over how readily their covariates let them be called."""
        count = max(_PEERS // (self.terms.classes - 1), 24)
        if len(self.table) == 1 or self.table.shape[1] <= count:
            return self.table[:, : 1 if len(self.table) == 1 else None]
        table = self.table[:, :: max(self.table.shape[1] // (40 * count), 1)].copy()
        table[0] = self._away_from_null(table, np.full(1, 3.0))[:, 0]
        order = np.argsort(self.log_odds_at(table, 4))
        return table[:, order[((np.arange(count) + 0.5) / count * order.size).astype(int)]]
