"""The base measure of the atoms away from zero: N(0, τ²), or any density on a grid.

``base`` has three rows: ascending points, the log density there, and the distribution function.
With no columns it stands for the normal.
"""

import math

import numpy as np

from twogroups.numerics import compiled


@compiled(error_model="numpy")
def log_normal(x: float, variance: float) -> float:
    """The log density of a centred normal."""
    return -0.5 * (x * x / variance + math.log(2 * math.pi * variance))


@compiled(error_model="numpy")
def log_base(base: np.ndarray, at: float, tau2: float) -> float:
    """The log density, which is straight between the points and nothing beyond them."""
    if base.shape[1] == 0:
        return log_normal(at, tau2)
    k = _above(base[0], at)
    if k == 0 or k == base.shape[1] or not base[1, k - 1] + base[1, k] > -math.inf:
        return -math.inf
    return base[1, k - 1] + (base[1, k] - base[1, k - 1]) * (at - base[0, k - 1]) / (
        base[0, k] - base[0, k - 1]
    )


@compiled(error_model="numpy")
def draw_base(rng: np.random.Generator, base: np.ndarray, tau2: float) -> float:
    """A draw."""
    if base.shape[1] == 0:
        return rng.standard_normal() * math.sqrt(tau2)
    k = min(max(_above(base[2], rng.random()), 1), base.shape[1] - 1)
    return base[0, k - 1] + rng.random() * (base[0, k] - base[0, k - 1])


@compiled(error_model="numpy")
def move_atom(rng: np.random.Generator, base: np.ndarray, at: float, mean: float, variance: float) -> float:
    """Metropolis moves of an atom whose likelihood is N(mean, variance), proposed by each factor in turn."""
    for _ in range(3):
        here, new = log_base(base, at, 1.0), mean + rng.standard_normal() * math.sqrt(variance)
        if math.log(rng.random()) < log_base(base, new, 1.0) - here:
            at, here = new, 0.0
        new = draw_base(rng, base, 1.0)
        if here == -math.inf or math.log(rng.random()) < ((at - mean) ** 2 - (new - mean) ** 2) / (
            2 * variance
        ):
            at = new
    return at


@compiled()
def _above(ascending: np.ndarray, value: float) -> int:
    low, high = 0, ascending.size
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


def on_grid(points: np.ndarray, log_density: np.ndarray) -> tuple[np.ndarray, float]:
    """The base with this log density, and the mass that the grid holds."""
    log_density = np.where(log_density < np.inf, log_density, -np.inf)
    cells = np.diff(points) * np.exp((log_density[1:] + log_density[:-1]) / 2)
    below = np.concatenate([[0.0], np.cumsum(cells)])
    total = max(float(below[-1]), 1e-300)
    return np.stack([points, log_density - math.log(total), below / total]), total
