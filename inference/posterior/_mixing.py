"""The distribution of the effects μ, in the one form that every Bayesian method reduces to."""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr


def resampled(weight: np.ndarray, size: int) -> np.ndarray:
    """The numbers of ``size`` draws that count alike, by systematic resampling."""
    return np.searchsorted(np.cumsum(weight), (np.arange(size) + 0.5) / size * weight.sum())


def thinned(weight: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of at most ``size`` draws that stand for all, and their weights."""
    if weight.size <= size:
        return np.arange(weight.size), weight
    draws, times = np.unique(resampled(weight, size), return_counts=True)
    return draws, times / size


@dataclass(frozen=True, eq=False)
class Mixing:
    """D weighted draws (or quadrature nodes, or one estimate) of the model

    ::

        x | μ ~ N(μ, sigma2),   μ ~ (1 − share) δ0 + share Σ_k mass[k] N(mean[k], variance[k])

    ``weight``, ``share`` and ``sigma2`` have shape (D,), the others (D, K). A variance of 0 is an
    atom, and a mass of 0 is padding.

    ``free_null``, of shape (D, 4), is zero unless the null is uncertain. Its columns are a shift of x, and
    the share, mean and variance of a second normal in the null, which that shift does not move.
    """

    weight: np.ndarray
    share: np.ndarray
    sigma2: np.ndarray
    mass: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    free_null: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)), metadata={"saved_as": "drift"})

    def __post_init__(self) -> None:
        if not len(self.free_null):
            object.__setattr__(self, "free_null", np.zeros((len(self.weight), 4)))
        # One memory layout, so that each kernel is compiled once.
        for item in fields(self):
            object.__setattr__(self, item.name, np.array(getattr(self, item.name), dtype=float, order="C"))

    @classmethod
    def normal(
        cls,
        p: ArrayLike,
        tau2: ArrayLike,
        sigma2: ArrayLike,
        slab: np.ndarray | None = None,
        weight: np.ndarray | None = None,
    ) -> "Mixing":
        """Signals from N(0, τ²), or from a ``slab`` whose rows are weights and multiples of τ²."""
        slab = np.ones((2, 1)) if slab is None else slab
        variance = np.outer(np.ravel(tau2), slab[1])
        size = len(variance)
        return cls(
            np.full(size, 1 / size) if weight is None else weight,
            np.ravel(p),
            np.broadcast_to(np.ravel(sigma2), size),
            np.broadcast_to(slab[0], variance.shape),
            np.zeros(variance.shape),
            variance,
        )

    @classmethod
    def atomic(cls, share: ArrayLike, sigma2: ArrayLike, mass: np.ndarray, atoms: np.ndarray) -> "Mixing":
        """Signals from ``atoms``, in proportion to ``mass``; both lie along the last axis."""
        mass, atoms = mass.reshape(-1, mass.shape[-1]), atoms.reshape(-1, mass.shape[-1])
        total = mass.sum(axis=1, keepdims=True)
        size = len(mass)
        return cls(
            np.full(size, 1 / size),
            np.where(total[:, 0] > 0, np.ravel(share), 0),
            np.broadcast_to(np.ravel(sigma2), size),
            mass / np.where(total > 0, total, 1),
            atoms,
            np.zeros(mass.shape),
        )

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The fields in order, as the kernels take them."""
        return tuple(getattr(self, item.name) for item in fields(self))

    @property
    def null_sd(self) -> float:
        """The geometric mean of σ."""
        return float(np.exp(self.weight @ np.log(self.sigma2) / 2))

    def take(self, draws: np.ndarray, weight: np.ndarray | None = None) -> "Mixing":
        """The numbered draws, with new weights if they are given."""
        arrays = [array[draws] for array in self.arrays]
        return Mixing(arrays[0] if weight is None else weight, *arrays[1:])

    def thinned(self, size: int) -> "Mixing":
        """At most ``size`` draws that stand for all."""
        return self if self.weight.size <= size else self.take(*thinned(self.weight, size))

    def signal_cdf(self, t: np.ndarray) -> np.ndarray:
        """P(μ ≤ t | μ ≠ 0) for a new test; NaN if the fit has no signals."""
        mass = (self.weight * self.share)[:, None] * self.mass
        used = mass > 0
        if not used.any():
            return np.full(len(t), np.nan)
        mass, mean, sd = mass[used], self.mean[used], np.sqrt(self.variance[used]) + 1e-150
        return np.array([mass @ ndtr((one - mean) / sd) for one in t]) / mass.sum()

    def normals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A new statistic as normals: their masses, means and variances, (D, 2 + K). Two are the null."""
        share, sigma2 = self.share[:, None], self.sigma2[:, None]
        shift, second, second_mean, second_variance = self.free_null.T[..., None]
        return (
            np.hstack([(1 - share) * (1 - second), (1 - share) * second, share * self.mass]),
            np.hstack([shift, second_mean, shift + self.mean]),
            np.hstack([sigma2, np.where(second > 0, second_variance, sigma2), sigma2 + self.variance]),
        )

    def log_parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of the null's part in the density of x, (D, n), and of each signal's normal, (D, K, n)."""
        mass, mean, variance = (one[..., None] for one in self.normals())
        logs = np.square(x - mean)
        logs *= -0.5 / variance
        logs += np.log(
            mass / np.sqrt(2 * np.pi * variance), out=np.full(mass.shape, -1e300), where=mass > 1e-300
        )
        return np.logaddexp(logs[:, 0], logs[:, 1]) if mass[:, 1].any() else logs[:, 0], logs[:, 2:]

    def densities(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The null's and the signals' part of the density of a new statistic, each of shape (D, len(x))."""
        null, signals = self.log_parts(x)
        return np.exp(null), np.exp(signals).sum(axis=1)

    def shrunken(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the sd of μ given x and each normal, of shapes (D, K, n) and (D, K, 1)."""
        mean, sigma2 = self.mean[..., None], self.sigma2[:, None, None]
        kept = self.variance[..., None] / (self.variance[..., None] + sigma2)
        return mean + kept * (x - self.free_null[:, :1, None] - mean), np.sqrt(kept * sigma2)
