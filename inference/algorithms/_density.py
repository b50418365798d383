"""What the algorithms need of a posterior, and what they give back."""

from typing import Any, NamedTuple

import numpy as np


class Draws(NamedTuple):
    """``positions`` of shape (D, d), with weights that add up to 1. A sampler's come chain after chain."""

    positions: np.ndarray
    weight: np.ndarray
    # A sampler's group sample_stats.
    stats: Any = None
    doubts: tuple[str, ...] = ()


class Density:
    """A log density of positions, up to a constant. It is −∞ outside its support.

    A subclass gives ``log_density``, and the derivatives if it knows them. Coordinates are unbounded, except
    that the first ``weights`` of them are those of a mixture: positive, and only their ratios matter.
    """

    weights = 0

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        """At each row of an array of shape (n, d)."""
        raise NotImplementedError

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density at one position, and its gradient. Outside the support that is zero."""
        steps = 1e-4 * np.eye(position.size)
        found = self.log_density(np.vstack([position, position + steps, position - steps]))
        if not np.isfinite(found).all():
            return -np.inf, np.zeros(position.size)
        return found[0], np.subtract(*found[1:].reshape(2, -1)) / 2e-4

    def curvature(self, position: np.ndarray) -> np.ndarray:
        """A positive definite stand-in for minus the Hessian, which holds the sum of any weights still."""
        size, here = self.weights, self.with_gradient(position)[1]
        steps = np.append(1e-3 * np.maximum(position[:size], 1e-4), np.full(position.size - size, 1e-3))
        found = np.zeros((position.size, position.size))
        for j, step in enumerate(np.diag(steps)):
            for side in 1, -1:
                log_density, there = self.with_gradient(position + side * step)
                if log_density > -np.inf:
                    found[j] = side * (here - there) / steps[j]
                    break
        found = (found + found.T) / 2
        if size:
            found[:size, :size] += np.abs(found.diagonal()[:size]) @ position[:size]
        # On a saddle or a plateau, the curvature's sign and size say nothing.
        unit = np.sqrt(np.abs(found.diagonal()).clip(0.1, 1e30))
        bends, axes = np.linalg.eigh(found / unit / unit[:, None])
        found = (axes * np.abs(bends) @ axes.T) * unit * unit[:, None]
        return found + np.diag(np.maximum(1e-9 * found.diagonal(), 0.05))
