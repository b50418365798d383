"""The log posterior of the uncertain null, with the classes and the effects summed out."""

import math

import numpy as np

from twogroups.inference.graph.tables import log_density, value
from twogroups.numerics import exp, kernel, log

NAMES = ("p", "excess", "null_mean", "null_sd", "apart", "upward")
NULL_MEAN = 2
# The spread of the distant signals, over τ.
FAR_SPREAD = 0.1


@kernel
def log_posterior(
    positions: np.ndarray,
    x: np.ndarray,
    counts: np.ndarray,
    tables: np.ndarray,
    fixed: np.ndarray,
    centred: float,
    least: float,
    nearest: float,
) -> tuple[np.ndarray, np.ndarray]:
    """At each position, its log density up to a constant, and the values of all ``NAMES``.

    A position holds the coordinate of each parameter that is NaN in ``fixed``.
    """
    out, values = np.zeros(len(positions)), np.empty((len(positions), fixed.size))
    for n in range(len(positions)):
        free = 0
        for j in range(fixed.size):
            values[n, j] = fixed[j]
            if math.isnan(fixed[j]):
                u, free = positions[n, free], free + 1
                values[n, j] = u if j == NULL_MEAN else value(tables[j], u)[0]
                out[n] += log_density(tables[j], u)[0]
        p, excess, centre, sd, apart, upward = values[n]
        tau2, distance, wide = least**2 + excess, math.sqrt(nearest**2 + excess), max(sd, 1.0)
        near, far, total = sd**2 + tau2, sd**2 + FAR_SPREAD**2 * tau2, 0.0
        shifted, plain = (1 - p) * (1 - centred) / sd, (1 - p) * centred / wide
        of_near, of_far = p * (1 - apart) / math.sqrt(near), p * apart / math.sqrt(far)
        for i in range(x.size):
            gap = x[i] - centre
            down, up = -0.5 * (gap + distance) ** 2 / far, -0.5 * (gap - distance) ** 2 / far
            first, second, around = -0.5 * (gap / sd) ** 2, -0.5 * (x[i] / wide) ** 2, -0.5 * gap**2 / near
            top = max(max(down, up), max(around, second))
            density = shifted * exp(first - top) + plain * exp(second - top) + of_near * exp(around - top)
            density += of_far * ((1 - upward) * exp(down - top) + upward * exp(up - top))
            total += counts[i] * (top + log(density + 1e-300))
        out[n] += total
    return out, values
