"""Priors as tables of numbers, which compiled code can read without PyMC.

A parameter θ with support (low, high) has the unbounded coordinate u, where θ = low + exp(u) if
high is infinite and θ = low + (high − low) expit(u) otherwise. Its table is one vector: low, high,
the span and the width of the prior's peaks, then the log density of u on ``GRID``. Because priors
are data, a new prior needs no new compilation.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, log_expit

from twogroups.numerics import compiled

P, RATIO, SIGMA2, C = range(4)
LOW, HIGH, FIRST_PEAK, LAST_PEAK, PEAK_WIDTH, HEADER = range(6)
STEP = 1 / 64
REACH = 60.0
GRID = np.arange(-REACH, REACH + STEP / 2, STEP)


class NoFastPath(Exception):
    """The model is not one that the compiled engines implement. The message says how it differs."""


@dataclass(frozen=True)
class Spec:
    """All that the engines need to know of a model, bar its data.

    ``tables`` has the rows P, RATIO, SIGMA2 and C; those that the model lacks are zero. ``sigma2``
    is NaN where σ is free. ``slab`` has two rows: weights, and ascending multiples of τ².
    ``priors`` describes each in words.
    """

    tables: np.ndarray
    sigma2: float
    slab: np.ndarray = field(default_factory=lambda: np.ones((2, 1)))
    priors: dict[str, str] = field(default_factory=dict)

    @property
    def sigma_free(self) -> bool:
        return math.isnan(self.sigma2)

    @property
    def fingerprint(self) -> str:
        numbers = np.concatenate([self.tables.ravel(), [self.sigma2], self.slab.ravel()])
        return hashlib.sha256(numbers.tobytes()).hexdigest()


def at_coordinates(u: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """θ and log dθ/du."""
    if math.isinf(high):
        return low + np.exp(u), u
    return low + (high - low) * expit(u), math.log(high - low) + log_expit(u) + log_expit(-u)


def build(log_pdf: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> np.ndarray:
    """Tabulate a log density on its support (low, high)."""
    theta, log_jacobian = at_coordinates(GRID, low, high)
    values = log_pdf(theta) + log_jacobian

    # Next to a bound θ has lost its digits. There the table goes on straight, as a power law does.
    sound = np.flatnonzero(np.isfinite(values) & (theta > low * (1 + 1e-10)) & (theta < high * (1 - 1e-10)))
    if sound.size < 8 or sound[-1] - sound[0] >= sound.size:
        raise NoFastPath("its support is not one interval")
    first, last = sound[0], sound[-1]
    values[:first] = values[first] - (values[first + 1] - values[first]) * np.arange(first, 0, -1)
    values[last:] = values[last] + (values[last] - values[last - 1]) * np.arange(GRID.size - last)

    inner = values[1:-1]
    bend = 2 * inner - values[:-2] - values[2:]
    peaks = (inner > values[:-2]) & (inner >= values[2:]) & (bend > 1e-6) & (inner > values.max() - 30)
    if not peaks.any():
        return np.concatenate([[low, high, np.inf, -np.inf, np.inf], values])
    where, width = GRID[1:-1][peaks], STEP / math.sqrt(bend[peaks].max())
    if width < STEP / 50:
        raise NoFastPath("it is too close to a point mass to be tabulated")
    return np.concatenate([[low, high, where[0], where[-1], width], values])


def above(table: np.ndarray, floor: float) -> np.ndarray:
    """The same prior, cut off below ``floor``."""
    if floor <= table[LOW]:
        return table
    return build(lambda theta: log_pdfs(table, theta), floor, table[HIGH])


@compiled()
def log_density(table: np.ndarray, u: float) -> tuple[float, float]:
    """The log density of the coordinate and its slope, by the cubic through the four nearest entries."""
    size = table.size - HEADER
    position = (u + REACH) / STEP
    if not 1 <= position < size - 2:
        at = 0 if position < 1 else size - 2
        rise = table[HEADER + at + 1] - table[HEADER + at]
        return table[HEADER + at] + rise * (position - at), rise / STEP
    at = int(position)
    t = position - at
    a, b, c, d = table[HEADER + at - 1], table[HEADER + at], table[HEADER + at + 1], table[HEADER + at + 2]
    square = (a + c) / 2 - b
    cube = (d - a) / 6 + (b - c) / 2
    linear = c - b - square - cube
    return b + t * (linear + t * (square + t * cube)), (linear + t * (2 * square + 3 * t * cube)) / STEP


@compiled(error_model="numpy")
def value(table: np.ndarray, u: float) -> tuple[float, float]:
    """θ at the coordinate u, and dθ/du."""
    low, high = table[LOW], table[HIGH]
    if math.isinf(high):
        return low + math.exp(u), math.exp(u)
    share = 1 / (1 + math.exp(-u))
    return low + (high - low) * share, (high - low) * share * (1 - share)


@compiled(error_model="numpy")
def coordinate(table: np.ndarray, theta: float) -> float:
    """The coordinate of θ; infinite outside the support."""
    low, high = table[LOW], table[HIGH]
    if theta <= low or theta >= high:
        return -math.inf if theta <= low else math.inf
    return math.log(theta - low) - (0.0 if math.isinf(high) else math.log(high - theta))


@compiled()
def nearest_coordinate(table: np.ndarray, theta: float) -> float:
    """The coordinate of θ or, outside the support, of a point just inside it."""
    u = coordinate(table, theta)
    if math.isfinite(u):
        return u
    return math.log(table[LOW]) - 4 if math.isinf(table[HIGH]) and table[LOW] > 0 else math.copysign(4.0, u)


@compiled(error_model="numpy")
def log_pdf(table: np.ndarray, theta: float) -> float:
    """The log density of θ itself."""
    u = coordinate(table, theta)
    if not math.isfinite(u):
        return -math.inf
    return log_density(table, u)[0] - math.log(value(table, u)[1])


@compiled()
def log_pdfs(table: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """``log_pdf`` at each entry of a vector."""
    return np.array([log_pdf(table, one) for one in theta])


@compiled()
def values(table: np.ndarray, u: np.ndarray) -> np.ndarray:
    """θ at each coordinate of a vector."""
    return np.array([value(table, one)[0] for one in u])


def distribution(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ on the grid, and the prior's distribution function there. Only for a proper prior."""
    mass = np.exp(table[HEADER:] - table[HEADER:].max())
    return values(table, GRID), (np.cumsum(mass) - mass / 2) / mass.sum()
