"""The log posterior of the scale mixture, with the components and the noise variances summed out.

A position is one vector: the weights π, then whichever of logit a, the null's centre, the log of its
scale and logit upward are free, then the tilts, two to a term. Only the ratios of the weights matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from twogroups.data.design import Design, tilt_scores
from twogroups.inference.algorithms import Density
from twogroups.inference.graph.tables import GRID, HEADER
from twogroups.inference.targets.mixture._cells import gather
from twogroups.inference.targets.mixture._noise import AlongA, likelihoods
from twogroups.inference.targets.mixture._priors import (
    NULL_MEAN,
    NULL_SD,
    TILT,
    UPWARD,
    A,
    Priors,
    log_priors,
)
from twogroups.inference.targets.mixture._sweep import cell_scores, sweep

_CHUNK = 1 << 10
_SLOPE_ROW = {A: 1, UPWARD: 1, NULL_MEAN: 2, NULL_SD: 3}


@dataclass(frozen=True, eq=False)
class Parameters:
    """D points on their natural scales. ``pi`` has the shape (D, scales), and ``tilt`` (D, terms, 2)."""

    pi: np.ndarray
    a: np.ndarray
    null_mean: np.ndarray
    null_sd: np.ndarray
    tilt: np.ndarray
    upward: np.ndarray


class MixtureDensity(Density):
    """That of the tests in ``design``. ``scales`` and the Dirichlet's weights default to the priors'."""

    def __init__(
        self,
        design: Design,
        priors: Priors,
        signed: bool = True,
        scales: np.ndarray | None = None,
        concentration: np.ndarray | None = None,
    ) -> None:
        if scales is None:
            scales = np.insert(design.scales(*priors.grid), 1, priors.places(design))
        self.priors, self.scales, self.classes = priors, scales, priors.classes(design, scales)
        self.weights, self.terms = self.scales.size, len(design.terms)
        if priors.uncertain:
            self.free = [*[NULL_MEAN] * signed, NULL_SD, *[UPWARD] * bool(np.isnan(priors.fixed_upward))]
        else:
            self.free = [A] if design.log_se is not None and np.isnan(priors.fixed_a) else []
        self.cells = gather(design, priors.uncertain and (signed or priors.fixed_upward != 0.5))
        self.kinds = np.array(self.free + [TILT] * (2 * self.terms), dtype=np.intp)
        self.extra = (
            np.where(self.scales == 0, *priors.concentration) if concentration is None else concentration
        ) - 1
        self.scores = tilt_scores(self.scales)
        self._basis, self._levels = self.cells.design.stacked()
        self._first_terms = np.cumsum([0, *(one.basis.shape[1] for one in design.covariates)])
        self._along_a = AlongA(self.cells.sites, self.scales**2)
        self._slope_rows = np.array([_SLOPE_ROW[kind] for kind in self.free], dtype=np.intp)
        self._fixed = None if self.free else self._likelihoods(np.ones(self.weights))
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def starts(self) -> np.ndarray:
        """Few signals, and the rest at their priors' peaks; and then wherever another mode may be."""
        size = self.weights
        rank = np.argsort(np.argsort(self.scales[1:])) + 1
        weights = np.append(1.0, 0.5 * np.maximum(0.6**rank, 0.02))
        peaks = GRID[self.priors.tables[:, HEADER:].argmax(axis=1)]
        found = [np.append(weights / weights.sum(), peaks[self.kinds])]
        if NULL_SD in self.free:
            # From a narrow null, a wide one is taken for signals.
            t = self.cells.sites[0, self.cells.site]
            spread = np.quantile(np.abs(t), 0.5, weights=self.cells.counts, method="inverted_cdf") / ndtri(
                0.75
            )
            found.append(found[0].copy())
            found[1][:size] = np.append(0.97, 0.03 * weights[1:] / weights[1:].sum())
            found[1][size + self.free.index(NULL_SD)] = np.log(max(spread, 0.05))
        # Where the standard errors span many decades, a small change in a moves tests to other components.
        # The modes near 0 and 1 are then narrow, and are found only if the weights settle before a moves.
        if A in self.free and (span := np.ptp(self.cells.sites[2])) > 8:
            for side in -1, 1:
                found.append(point := found[0].copy())
                point[size] = side * np.log(5 * span)
                for _ in range(30):
                    point[:size] *= 1 + self.with_gradient(point)[1][:size] / (
                        self.cells.counts.sum() + self.extra.sum()
                    )
                    point[:size] += 1e-12
        return np.array(found)

    def natural(self, points: np.ndarray) -> Parameters:
        """The parameters at points that lie along the first axis."""
        count, weights = len(points), points[:, : self.weights]
        free = dict(zip(self.free, points[:, self.weights :].T, strict=False))
        return Parameters(
            weights / weights.sum(axis=1, keepdims=True),
            expit(free[A]) if A in free else np.full(count, self._fixed_a),
            np.array(free.get(NULL_MEAN, np.zeros(count))),
            np.exp(free.get(NULL_SD, np.zeros(count))),
            points[:, self.weights + len(self.free) :].reshape(count, self.terms, 2),
            expit(free[UPWARD]) if UPWARD in free else np.full(count, self.priors.fixed_upward),
        )

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.with_gradient(position)[0] for position in positions])

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """What ``cell_scores`` needs."""
        if self._last is None or not np.array_equal(self._last[0], point):
            self.with_gradient(point)
        return self._last[1]  # type: ignore[index]

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        weights, rest = position[: self.weights], position[self.weights :]
        sites, tops = self._fixed or self._likelihoods(position)
        tilts = self._basis @ rest[len(self.free) :].reshape(self.terms, 2)
        cells = self.cells
        total, slopes, by_level = sweep(
            sites, tops, self._slope_rows, cells.site, cells.counts, self._levels, tilts, weights, self.scores
        )
        prior, gradient = log_priors(self.priors.tables, self.kinds, rest)
        self._last = position.copy(), slopes
        extra, own = self.extra, cells.counts @ slopes[:, :-2]
        own[: self.weights] += extra / weights - extra.sum() / weights.sum()
        gradient = np.concatenate([np.zeros(self.weights), gradient])
        gradient += np.concatenate([own, (self._basis.T @ by_level).ravel()])
        return total + prior + extra @ np.log(weights / weights.sum()), gradient

    def cell_scores(self, slopes: np.ndarray, weighted: bool = False) -> Iterator[tuple[slice, np.ndarray]]:
        """The gradient of one test's log likelihood in each cell, a block of cells at a time.

        If ``weighted``, it is multiplied by the root of the cell's count.
        """
        for first in range(0, len(slopes), _CHUNK):
            rows = slice(first, first + _CHUNK)
            counts = self.cells.counts[rows] if weighted else np.ones(len(slopes[rows]))
            yield rows, cell_scores(slopes[rows], counts, self._levels[rows], self._basis, self._first_terms)

    def curvature(self, position: np.ndarray) -> np.ndarray:
        """A positive definite stand-in for minus the Hessian: squared scores, and the priors' curvature.

        The sum of the weights, on which nothing depends, is held still.
        """
        weights, slopes = position[: self.weights], self.slopes(position)
        found = np.diag(np.append(self.extra / weights**2, self.prior_curvature(position)))
        for _, scores in self.cell_scores(slopes, weighted=True):
            found += scores.T @ scores
        for j in (self.weights + n for n, kind in enumerate(self.free) if kind in (A, UPWARD)):
            # Near either end, nearly all the curvature comes from the logit.
            found[j, j] += max(self.cells.counts @ slopes[:, j] * np.tanh(position[j] / 2), 0)
        found[: self.weights, : self.weights] += self.cells.counts.sum() + self.extra.sum()
        return found

    def prior_curvature(self, point: np.ndarray) -> np.ndarray:
        """That of each coordinate but the weights, kept positive."""
        rest = point[self.weights :]
        below, above = (log_priors(self.priors.tables, self.kinds, rest + h)[1] for h in (-0.25, 0.25))
        return np.maximum(2 * (below - above), 1e-3)

    @property
    def _fixed_a(self) -> float:
        return 1.0 if np.isnan(self.priors.fixed_a) else self.priors.fixed_a

    def _likelihoods(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free, sites = dict(zip(self.free, point[self.weights :], strict=False)), self.cells.sites
        if not self.priors.uncertain:
            return self._along_a.near(free[A]) if A in free else self._along_a.exact(self._fixed_a)
        xi, centred, classes = np.exp(free[NULL_SD]), self.priors.centred, self.classes
        noise = np.append(max(xi, 1), np.full(classes.sd.size, xi)) ** 2
        centres = np.append(0, classes.mean + free.get(NULL_MEAN, 0.0))
        found, tops = likelihoods(sites, np.append(0, classes.sd**2), noise, 1.0, centres)
        found[:, 2, 0] = 0
        found[:, 3, 0] *= xi > 1
        found[:, :, 1] += centred * (found[:, :, 0] - found[:, :, 1])
        # The halves of each hump become one component. With a at 1, its row of slopes is free for upward.
        humps, upward = np.count_nonzero(classes.side > 0), self.natural(point[None]).upward[0]
        down, up = found[:, :, 2 : 2 + humps], found[:, :, 2 + humps : 2 + 2 * humps]
        slope = (up[:, 0] - down[:, 0]) * upward * (1 - upward)
        up += (1 - upward) * (down - up)
        found[:, 1] = 0
        up[:, 1] = slope
        return np.concatenate([found[:, :, 1:2], found[:, :, 2 + humps :]], axis=2), tops
