"""The log posterior of the uncertain null, with the classes and the effects summed out."""

import math

import numpy as np

from twogroups.inference.graph.tables import log_density, value
from twogroups.numerics import exp, kernel, log

NAMES = ("p", "excess", "null_mean", "null_sd", "apart", "upward")
NULL_MEAN = 2


@kernel
def log_posterior(
    positions: np.ndarray,
    x: np.ndarray,
    counts: np.ndarray,
    tables: np.ndarray,
    fixed: np.ndarray,
    centred: float,
    least: float,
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
        p, tau2, centre, sd = values[n, 0], least**2 + values[n, 1], values[n, 2], values[n, 3]
        distance, upward, wide = math.sqrt(values[n, 4] * tau2), values[n, 5], max(sd, 1.0)
        variance, total = sd**2 + (1 - values[n, 4]) * tau2, 0.0
        shifted, plain, signal = (
            (1 - p) * (1 - centred) / sd,
            (1 - p) * centred / wide,
            p / math.sqrt(variance),
        )
        for i in range(x.size):
            gap = x[i] - centre
            down, up = -0.5 * (gap + distance) ** 2 / variance, -0.5 * (gap - distance) ** 2 / variance
            first, second = -0.5 * (gap / sd) ** 2, -0.5 * (x[i] / wide) ** 2
            top = max(max(down, up), max(first, second))
            null = shifted * exp(first - top) + plain * exp(second - top)
            either = (1 - upward) * exp(down - top) + upward * exp(up - top)
            total += counts[i] * (top + log(null + signal * either + 1e-300))
        out[n] += total
    return out, values
