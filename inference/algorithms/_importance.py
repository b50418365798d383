"""A posterior of few dimensions as weighted points, by adaptive importance sampling.

The proposal is a mixture of t distributions: first a few around each mode, then refitted to what was found.
The points come from a fixed, evenly spread sequence, so there is no chain and no seed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, softmax

from twogroups.inference.algorithms._density import Density, Draws
from twogroups.inference.algorithms._newton import climb
from twogroups.messages import InputError

POINTS, MOST_DIMENSIONS = 8192, 25
# With four degrees of freedom, a χ² is a sum of two exponentials.
_FREEDOM = 4
# Modes whose mass is this far below the largest, in logs, are dropped.
_FAINT = 12.0
_PRIMES = np.array([n for n in range(2, 120) if all(n % k for k in range(2, n))])


@dataclass(frozen=True, eq=False)
class Proposal:
    """K multivariate t distributions: ``weight`` (K,), ``centre`` (K, d) and ``scatter`` (K, d, d)."""

    weight: np.ndarray
    centre: np.ndarray
    scatter: np.ndarray

    @classmethod
    def around(cls, positions: np.ndarray, weight: np.ndarray) -> "Proposal":
        """One for weighted positions: a piece for each slice of them, so that it follows a curved ridge.

        The slices are the two ends and the middle along each of the longest axes. A last piece is wider than
        all, so that nowhere is a point's weight very large.
        """
        kept = weight > 1e-3 * weight.mean()
        positions, weight = positions[kept], weight[kept] / weight[kept].sum()
        whole = np.atleast_2d(np.cov(positions.T, aweights=weight, bias=True))
        bends, axes = np.linalg.eigh(whole)
        shares = []
        for along in (positions @ axes[:, np.argsort(-bends)[:3]]).T:
            rank, order = np.empty(weight.size), np.argsort(along)
            rank[order] = np.cumsum(weight[order])
            shares += [weight * (1e-3 + (np.abs(rank - middle) < 0.2)) for middle in (0.0, 0.5, 1.0)]
        centre = np.array([share @ positions / share.sum() for share in shares])
        scatter = [np.cov(positions.T, aweights=share, bias=True) + 1e-3 * whole for share in shares]
        fitted = cls(np.ones(len(shares)), centre, np.array(scatter))._refitted(positions, weight)
        return cls(
            np.append(0.7 * fitted.weight + 0.2 / len(shares), 0.1),
            np.vstack([fitted.centre, weight @ positions]),
            np.concatenate([fitted.scatter, 2.5 * whole[None]]),
        )

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        root = np.linalg.cholesky(self.scatter)
        return root, np.linalg.inv(root), np.log(self.weight) - np.log(root.diagonal(0, 1, 2)).sum(axis=1)

    def points(self, uniform: np.ndarray) -> np.ndarray:
        """Turn uniform numbers of shape (n, d + 3) into draws."""
        uniform = uniform.clip(1e-12, 1 - 1e-12)
        k = np.searchsorted(np.cumsum(self.weight) / self.weight.sum(), uniform[:, 0])
        t = ndtri(uniform[:, 3:]) * np.sqrt(-2 / np.log(uniform[:, 1:3]).sum(axis=1, keepdims=True))
        return self.centre[k] + np.einsum("nij,nj->ni", self._roots[0][k], t)

    def _distances(self, positions: np.ndarray) -> np.ndarray:
        gaps = (positions - self.centre[:, None]) @ self._roots[1].transpose(0, 2, 1)
        return np.einsum("knd,knd->kn", gaps, gaps)

    def _log_parts(self, distances: np.ndarray) -> np.ndarray:
        return self._roots[2][:, None] - (_FREEDOM + self.centre.shape[1]) / 2 * np.log1p(
            distances / _FREEDOM
        )

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """At positions of shape (n, d), up to a constant."""
        return np.logaddexp.reduce(self._log_parts(self._distances(positions)), axis=0)

    def weighted(self, density: Density, size: int, skip: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spread points, after the first ``skip``, weighted so that they stand for a density."""
        # Multiples of irrational numbers fill a cube evenly. Each point also stands mirrored.
        even = (
            0.5 + np.outer(skip + 1 + np.arange(size // 2), np.sqrt(_PRIMES[: self.centre.shape[1] + 3]))
        ) % 1
        positions = self.points(np.vstack([even, np.hstack([even[:, :3], 1 - even[:, 3:]])]))
        log_weight = density.log_density(positions) - self.log_density(positions)
        return positions, softmax(log_weight) if np.isfinite(log_weight.max()) else np.zeros(size)

    def _refitted(self, positions: np.ndarray, weight: np.ndarray) -> "Proposal":
        """A few steps of EM on weighted points. A piece that explains few of them keeps its old shape."""
        weight = weight / (weight @ weight)
        new, inertia = self, positions.shape[1] + 2.0
        for _ in range(3):
            share = softmax(new._log_parts(new._distances(positions)), axis=0) * weight
            count = share.sum(axis=1) + inertia
            centre = (share @ positions + inertia * self.centre) / count[:, None]
            gaps = positions - centre[:, None]
            scatter = (gaps * share[..., None]).transpose(0, 2, 1) @ gaps + inertia * self.scatter
            new = Proposal(count / count.sum(), centre, scatter / count[:, None, None])
        return new


def approximate(density: Density, starts: np.ndarray) -> Proposal | None:
    """A proposal, from a climb from each start; None if none comes close, or the dimensions are too many."""
    found = _around_modes(density, starts) if 0 < starts.shape[1] <= MOST_DIMENSIONS else None
    size, pool = 512 if starts.shape[1] <= 4 else 1024, []
    for turn in range(8 if found else 0):
        assert found is not None
        positions, weight = found.weighted(density, size, POINTS + turn * size)
        if not weight.any():
            return None
        efficiency = 1 / (weight @ weight) / size
        # A few points with most of the weight say little of the shape, so their weights are evened out.
        weight = (
            weight if efficiency * size > 10 * positions.shape[1] else np.sqrt(weight) / np.sqrt(weight).sum()
        )
        pool.append((positions, weight * efficiency))
        found = Proposal.around(*map(np.concatenate, zip(*pool, strict=True)))
        if turn > 0 and efficiency > 0.6 - 0.1 * turn:
            return found
    return found if found and efficiency > 0.04 else None


def integrate(density: Density, starts: np.ndarray, size: int, proposal: Proposal | None = None) -> Draws:
    """At most ``size`` weighted points, in an order in which they thin well."""
    if not starts.shape[1]:
        return Draws(np.zeros((1, 0)), np.ones(1))
    if proposal := proposal or approximate(density, starts):
        positions, weight = proposal.weighted(density, size)
        if 0 < weight @ weight < 50 / size:
            order = np.flatnonzero(weight > 1e-3 / size)
            order = order[_neighbourly(positions[order])]
            return Draws(positions[order], weight[order] / weight[order].sum())
    raise InputError(
        f"Quadrature cannot follow this model's posterior, which has {starts.shape[1]:,} dimensions. "
        'Sample it, with engine="pymc".'
    )


def _neighbourly(positions: np.ndarray) -> np.ndarray:
    """An order in which near points stay together: Morton's, on the ranks along the first few axes."""
    ranks = positions[:, :6].argsort(axis=0).argsort(axis=0) * 256 // len(positions)
    return np.lexsort([(column >> bit) & 1 for bit in range(8) for column in ranks.T[::-1]])


def _around_modes(density: Density, starts: np.ndarray) -> Proposal | None:
    modes: list[tuple[float, np.ndarray, np.ndarray]] = []
    for peak in sorted((climb(density, start) for start in starts), key=lambda mode: -mode.log_density):
        gaps = ((peak.position - at, curvature) for _, at, curvature in modes)
        if np.isfinite(peak.log_density) and not any(gap @ curvature @ gap < 1 for gap, curvature in gaps):
            curvature = density.curvature(peak.position)
            modes.append((peak.log_density - np.linalg.slogdet(curvature)[1] / 2, peak.position, curvature))
    best, pieces = max((mode[0] for mode in modes), default=0), []
    for log_mass, at, curvature in modes:
        if log_mass > best - _FAINT:
            # Pieces along the longest axes can bend to follow a ridge.
            bends, axes = np.linalg.eigh(curvature)
            longest, scatter = (axes / np.sqrt(bends)).T[: 1 + at.size // 5], axes / bends @ axes.T
            weight = np.exp(log_mass - best) + 0.05
            pieces += [(weight, at + step, scatter) for step in (0 * at, *longest, *-longest)]
    return Proposal(*map(np.array, zip(*pieces, strict=True))) if pieces else None
