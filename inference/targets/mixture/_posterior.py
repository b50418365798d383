"""What a fitted scale mixture says of each test."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtr

from twogroups.data.design import NORMAL, Design, tilt_scores
from twogroups.inference.posterior import Grid, Mixing, Posterior, grid_of
from twogroups.inference.targets.mixture._cells import EXACT_UP_TO
from twogroups.inference.targets.mixture._density import Parameters
from twogroups.inference.targets.mixture._per_test import JOINT, NORMALS, ODDS, evaluate
from twogroups.inference.targets.mixture._pictures import marginal
from twogroups.inference.targets.mixture._priors import Priors
from twogroups.inference.targets.mixture._ranking import null_tail
from twogroups.inference.targets.mixture._sweep import factors
from twogroups.numerics import in_threads, z_from_p
from twogroups.procedures import two_sided_p

_BLOCK = 1 << 15
# Tests times draws, when each test is scored under a sampled posterior.
_SCORES = 2_000_000


@dataclass(eq=False)
class MixturePosterior(Posterior):
    """Under the mode, or equally weighted draws. ``share`` is the estimate of the share of signals."""

    design: Design
    priors: Priors
    scales: np.ndarray
    draws: Parameters
    share: float = np.nan

    def __post_init__(self) -> None:
        design, (terms, levels) = self.design, self.design.stacked()
        # The last level has no tilt: it is that of a row without covariates.
        self._terms = np.vstack([terms, np.zeros(terms.shape[1])])
        columns = [one for one in (design.df, design.log_se, *levels.T) if one is not None]
        self.table = np.vstack([design.t, *columns]) if columns else design.t[None]
        self._classes = self.priors.classes(design, self.scales)
        self.weight = np.full(len(self.draws.pi), 1 / len(self.draws.pi))

    @cached_property
    def grid(self) -> Grid:
        alike = len(self.table) == 1 and self.table.size > EXACT_UP_TO
        return (
            grid_of(self.table, 0.005, 2, scale=float(self.draws.null_sd.mean()))
            if alike
            else Grid(self.table)
        )

    def without_data(self) -> np.ndarray:
        """A row with a typical standard error, and no statistic."""
        row = np.median(self.table, axis=1, keepdims=True)
        row[0], row[len(row) - len(self.design.covariates) :] = np.nan, len(self._terms) - 1
        return row

    def _by_class(self, draws: np.ndarray | slice) -> np.ndarray:
        """The weight of each class, a row for each draw."""
        side, upward = self._classes.side, self.draws.upward[draws, None]
        return self.draws.pi[draws][:, self._classes.scale] * np.where(side, 0.5 + side * (upward - 0.5), 1)

    def _model(self, draws: np.ndarray, kept: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, ...]:
        """The arguments of ``evaluate``, with the ``kept`` scales. An uncertain null has two parts."""
        kept = np.isin(self._classes.scale, np.arange(self.scales.size)[kept])
        scales, means, sds = (
            self.scales[self._classes.scale[kept]],
            self._classes.mean[kept],
            self._classes.sd[kept],
        )
        pi, xi = self._by_class(draws)[:, kept], self.draws.null_sd[draws, None]
        noise, centre = (
            np.repeat(one, scales.size, axis=1) for one in (xi**2, self.draws.null_mean[draws, None])
        )
        if self.priors.uncertain:
            scales, means, sds = (np.append(0, one) for one in (scales, means, sds))
            centred = self.priors.centred
            pi = np.hstack([pi[:, :1] * [centred, 1 - centred], pi[:, 1:]])
            noise, centre = np.hstack([np.maximum(xi, 1) ** 2, noise]), np.hstack([0 * xi, centre])
        multiples = np.stack(
            [factors(self._terms @ tilt, tilt_scores(scales)) for tilt in self.draws.tilt[draws]]
        )
        return means, sds**2, np.array(pi, order="C"), multiples, noise, self.draws.a[draws], centre

    @cached_property
    def _few(self) -> tuple[np.ndarray, ...]:
        """Some draws, spread over the order of the null's weight, without the scales that hold no test."""
        order, size = (
            np.argsort(self.draws.pi[:, 0]),
            int(np.clip(_SCORES // self.grid.points.shape[1], 20, 400)),
        )
        draws = (
            order if order.size <= size else order[((np.arange(size) + 0.5) * order.size / size).astype(int)]
        )
        most, first = self.draws.pi[draws].max(axis=0) * self.design.t.size, 0
        for one in self.design.covariates:
            tilts = one.basis @ self.draws.tilt[draws, first : first + one.basis.shape[1]]
            most = most * np.exp((tilts @ tilt_scores(self.scales)).max(axis=(0, 1)).clip(0, 30))
            first += one.basis.shape[1]
        kept = most > 1e-3
        kept[[0, 1 + most[1:].argmax()]] = True
        # The kernel guards against underflow by the last class, which must therefore be no hump.
        kept[-1] |= self.priors.uncertain
        return self._model(draws, kept)

    def _evaluate(self, wanted: int, table: np.ndarray, model: tuple[np.ndarray, ...]) -> np.ndarray:
        tests, columns = np.empty((3, table.shape[1])), iter(table)
        tests[0] = next(columns)
        tests[1] = NORMAL if self.design.df is None else next(columns)
        tests[2] = 0.0 if self.design.log_se is None else next(columns)
        levels = np.array(table[len(table) - len(self.design.covariates) :].T, np.uint16, order="C")
        return evaluate(wanted, tests, levels, *model)

    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        found = self._evaluate(JOINT, table, self._model(draws)).swapaxes(1, 2)
        if self.priors.uncertain:
            found[:, 1] = np.logaddexp(found[:, 0], found[:, 1])
        return found[:, int(self.priors.uncertain) :]

    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        for draw in draws:
            found = self._evaluate(NORMALS, table, self._model(draw[None]))
            found[0] /= found[0].sum(axis=1, keepdims=True) + 1e-300
            yield found

    def log_odds_at(self, table: np.ndarray, most: int | None = None) -> np.ndarray:
        out, model = np.empty(table.shape[1]), self._few

        def fill(rows: slice) -> None:
            null, signal = np.log(self._evaluate(ODDS, table[:, rows], model)[0].T + 1e-300)
            out[rows] = signal - null

        step = max(_BLOCK // len(model[2]), 256)
        for _ in in_threads(fill, ((slice(first, first + step),) for first in range(0, out.size, step))):
            pass
        return out

    def components(self, table: np.ndarray) -> np.ndarray:
        return self._evaluate(NORMALS, table, self._few)

    def signs_matter(self) -> bool:
        return self.priors.uncertain and bool(self.draws.null_mean.any() or (self.draws.upward != 0.5).any())

    def picture(self, z: np.ndarray, unit: np.ndarray, centre: float) -> Mixing:
        design, draws, sigma = self.design, self.draws, 1.0
        if design.df is None:
            sigma = 1 / float(np.median(unit))
        plain = design.df is None and design.log_se is None and not design.covariates
        sd = sigma * float(draws.null_sd.mean())
        means, scales = sigma * self._classes.mean, sigma * self._classes.sd
        if plain:
            means, scales, mass = means[1:], scales[1:], self._by_class(slice(None)).mean(axis=0)[1:]
        else:
            least = self.scales[1:].min() * (1 if design.log_se is None else 0.5)
            humps = means[means != 0], scales[means != 0]
            means, scales, mass = marginal(z - centre, self.inclusion, sd, least, *humps)
        mixing = Mixing.normal(self.share, 1.0, sd**2, np.stack([mass / mass.sum(), scales**2]))
        if not self.priors.uncertain:
            return mixing
        return replace(
            mixing, mean=means[None], free_null=np.array([[0, self.priors.centred, -centre, max(sd, 1) ** 2]])
        )

    def p_values(self) -> np.ndarray:
        t, df = self.design.t, self.design.df
        return two_sided_p(t) if df is None else 2 * stdtr(df, -np.abs(t))

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        return p if not self.priors.uncertain else self._under_uncertain_null(z_from_p(p))

    def _under_uncertain_null(self, size: np.ndarray) -> np.ndarray:
        centre, sd = self.draws.null_mean.mean(), self.draws.null_sd.mean()
        gap = np.abs(np.copysign(size, self.design.t) - centre)
        others = sum(ndtr((side * centre - gap) / max(sd, 1.0)) for side in (-1, 1))
        return np.minimum((1 - self.priors.centred) * two_sided_p(gap, sd) + self.priors.centred * others, 1)

    def by_covariates(self, p: np.ndarray, blocks: np.ndarray | None = None) -> np.ndarray:
        covariates = self.design.covariates
        ranked = null_tail(z_from_p(p), covariates, self.priors, blocks) if covariates else None
        return p if ranked is None else ranked
