"""A cheaper curvature for the search for a mode, where covariates bring hundreds of terms."""

import numpy as np

from twogroups.inference.algorithms import Density
from twogroups.inference.targets.mixture._density import MixtureDensity

_MANY_TERMS = 50
_FRESH_STEPS = 3


def for_climbing(density: MixtureDensity) -> Density:
    """The same density, for one search."""
    return _Secant(density) if density.terms > _MANY_TERMS else density


class _Secant(Density):
    """After its first steps, it corrects the last curvature by the change in the gradient (damped BFGS).

    Squared scores cost tests × terms² to form, and stand in badly for the Hessian of so many terms.
    """

    def __init__(self, density: Density) -> None:
        self._density, self.weights, self._steps = density, density.weights, 0
        self._at = self._gradient = self._curvature = np.zeros(0)
        self._before = self._at, self._gradient

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        level, self._gradient = self._density.with_gradient(position)
        self._at = position
        return level, self._gradient

    def curvature(self, position: np.ndarray) -> np.ndarray:
        if not np.array_equal(self._at, position):
            self.with_gradient(position)
        self._steps += 1
        if self._steps <= _FRESH_STEPS:
            self._curvature = self._density.curvature(position)
        elif (step := position - self._before[0]).any():
            seen, expected = self._before[1] - self._gradient, self._curvature @ step
            # Powell's damping keeps it positive definite.
            if step @ seen < 0.2 * (bend := step @ expected):
                seen = expected + (seen - expected) * 0.8 * bend / (bend - step @ seen)
            both = np.stack([seen, expected])
            self._curvature = self._curvature + (both.T / [step @ seen, -bend]) @ both
        self._before = position, self._gradient
        return self._curvature
