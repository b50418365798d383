"""The posterior of each test's effect θ = β/s, given the parameters.

It is a point mass at 0 and a mixture of normals, one for each scale and each node of the noise. Over
several draws of the parameters, each of those normals keeps its probability, mean and variance.
"""

import math

import numpy as np

from twogroups.inference.targets.mixture._noise import MOST_NODES, densities, nodes, outer
from twogroups.numerics import exp

# What ``evaluate`` returns, and its shape.
ODDS = 0  # (1, tests, 2): the posterior probability of the null, and of the rest
JOINT = 1  # (draws, tests, components): the log of each component's part in the density
NORMALS = 2  # (3, tests, C): as Posterior.components


@outer
def evaluate(
    wanted: int,
    tests: np.ndarray,
    levels: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    weights: np.ndarray,
    multiples: np.ndarray,
    noise: np.ndarray,
    a: np.ndarray,
    centre: np.ndarray,
) -> np.ndarray:
    """``tests`` has the rows t, df and log_se; a t of NaN gets the prior. The last five have a row a draw."""
    size, draws, m = squares.size, a.size, tests.shape[1]
    at, parts, most = np.empty((2, MOST_NODES)), np.empty((3, MOST_NODES * size)), 1
    for i in range(m if wanted == NORMALS else 0):
        most = most if math.isnan(tests[0, i]) else max(most, nodes(tests[0, i], tests[1, i], at))
    out = np.zeros(
        (1, m, 2) if wanted == ODDS else (draws, m, size) if wanted == JOINT else (3, m, most * size)
    )
    signal, prior, x, mass, first = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(most * size),
    )
    for i in range(m):
        blank = math.isnan(tests[0, i])
        count, whole = nodes(0.0, math.inf, at) if blank else nodes(tests[0, i], tests[1, i], at), 0.0
        for j in range(count if wanted == JOINT else 0):
            whole += math.exp(at[1, j]) * math.sqrt(2 * math.pi)
        for d in range(draws):
            stretch = exp(2 * (a[d] - 1) * tests[2, i])
            for k in range(size):
                signal[k], prior[k] = squares[k] * stretch, weights[d, k]
                x[k] = 0.0 if blank else tests[0, i] - centre[d, k] - means[k]
            for j in range(levels.shape[1]):
                for k in range(size):
                    prior[k] *= multiples[d, levels[i, j], k]
            top, total, priors = densities(x, signal, noise[d], at, count, parts), 0.0, 0.0
            for k in range(size):
                likelihood = 0.0
                for j in range(count):
                    likelihood += parts[0, k * count + j]
                mass[k] = prior[k] if blank else prior[k] * likelihood
                total, priors = total + mass[k], priors + prior[k]
            for k in range(size):
                if wanted == ODDS:
                    out[0, i, int(squares[k] > 0)] += mass[k] / (total * draws)
                elif wanted == JOINT:
                    out[d, i, k] = math.log(mass[k] / (priors * whole) + 1e-300) + top
                elif squares[k] > 0:
                    for j in range(count):
                        n = k * count + j
                        chance = prior[k] * (1.0 if blank else parts[0, n]) / (total * draws)
                        mean = means[k] + signal[k] * parts[1, n] * x[k]
                        variance = signal[k] * (1.0 if blank else parts[1, n] * noise[d, k] * at[0, j])
                        # Moments about the first draw's mean, so that a large effect keeps its variance.
                        first[n] = first[n] if d else mean
                        out[0, i, n] += chance
                        out[1, i, n] += chance * (mean - first[n])
                        out[2, i, n] += chance * (variance + (mean - first[n]) ** 2)
        for n in range(size * count if wanted == NORMALS else 0):
            if out[0, i, n] > 1e-290:
                shift = out[1, i, n] / out[0, i, n]
                out[1, i, n] = first[n] + shift
                out[2, i, n] = math.sqrt(max(out[2, i, n] / out[0, i, n] - shift * shift, 0.0))
    return out
