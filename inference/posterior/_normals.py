"""Summaries of an effect whose posterior is a point mass at zero and a mixture of normals.

``components`` has the shape (3, tests, C): each normal's probability, mean and standard deviation. What
the probabilities lack of one is the mass at zero. A standard deviation of 0 is an atom.
"""

import math

import numpy as np

from twogroups.numerics import compiled, exp

# Abramowitz and Stegun's 26.2.17: a normal tail to 1e-7, in arithmetic that can be vectorised.
_TAIL_TERMS = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530)
_threaded = compiled(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy", nogil=True)


@_threaded
def summarise(components: np.ndarray, sizes: np.ndarray, tail: float) -> np.ndarray:
    """For each test: P(μ < −size), P(μ > size), the mean, and the points with ``tail`` below and above.

    A ``tail`` of 0 spares the last two.
    """
    out, kept = np.zeros((sizes.size, 5)), np.empty((3, components.shape[2]))
    for i in range(sizes.size):
        total, count = 0.0, 0
        for n in range(kept.shape[1]):
            total += components[0, i, n]
        for n in range(kept.shape[1]):
            chance, mean, sd = components[0, i, n], components[1, i, n], components[2, i, n] + 1e-100
            if chance > 1e-18 * total:
                out[i, 0] += chance * math.erfc((sizes[i] + mean) / (sd * math.sqrt(2))) / 2
                out[i, 1] += chance * math.erfc((sizes[i] - mean) / (sd * math.sqrt(2))) / 2
                out[i, 2] += chance * mean
            if chance > 1e-9 * total:
                kept[0, count], kept[1, count], kept[2, count] = chance, mean, sd
                count += 1
        if tail > 0:
            out[i, 3] = 0.0 - _quantile(kept, count, 1 - total, tail, -1.0)
            out[i, 4] = _quantile(kept, count, 1 - total, tail, 1.0)
    return out


@_threaded
def _beyond(normals: np.ndarray, count: int, t: float, side: float) -> tuple[float, float]:
    """P(μ ≠ 0 and side × μ > t), and the density there."""
    tail = density = 0.0
    for n in range(count):
        gap = (t - side * normals[1, n]) / normals[2, n]
        bell = exp(-0.5 * gap * gap) / math.sqrt(2 * math.pi)
        u, series = 1 / (1 + 0.2316419 * abs(gap)), 0.0
        for term in _TAIL_TERMS:
            series = (series + term) * u
        tail += normals[0, n] * (bell * series if gap > 0 else 1 - bell * series)
        density += normals[0, n] * bell / normals[2, n]
    return tail, density


@_threaded
def _quantile(normals: np.ndarray, count: int, null: float, tail: float, side: float) -> float:
    """The least t with P(side × μ > t) ≤ ``tail``, by Newton steps inside a bracket."""
    past_zero = _beyond(normals, count, 0.0, side)[0]
    if past_zero <= tail <= past_zero + null:
        return 0.0
    low = high = t = 0.0
    for n in range(count):
        low = min(low, side * normals[1, n] - 6 * normals[2, n])
        high = max(high, side * normals[1, n] + 6 * normals[2, n])
        t += normals[0, n] * (side * normals[1, n] + 1.96 * normals[2, n])
    if past_zero > tail:
        low = 0.0
    else:
        high, tail = 0.0, tail - null
    for _ in range(200):
        if not low < t < high:
            t = (low + high) / 2
        beyond, density = _beyond(normals, count, t, side)
        if beyond > tail:
            low = t
        else:
            high = t
        # At an atom the steps are bisections, and the tail is never met exactly.
        if high - low < 1e-7 * abs(t) and (high - low) * density < 1e-7:
            break
        t += (beyond - tail) / (density + 1e-300)
        if abs(beyond - tail) < 1e-5 and low <= t <= high:
            break
    return min(max(t, low), high)
