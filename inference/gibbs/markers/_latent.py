"""The latent variables given which a trait of relatives, or of 0s and 1s, is an ordinary regression.

Along the eigenvectors of the kinship, with eigenvalues d, the residuals are independent, with variances
σ² v, v = 1 − h² + h² d. The markers' products are taken once, under the variances v₀ at a likely h². With
c = min v/v₀, a residual is the sum of one of variance σ² c v₀ and a latent rest. Given the rest, the trait is
an ordinary regression with those products, whatever h² is. Near the likely h² the rest is small.

A probit's liabilities are redrawn as by Albert and Chib (1993).
"""

import math

import numpy as np

from twogroups.numerics import kernel, log

# A probit reads all eigenvectors at every step, so they are kept as 16-bit multiples of this.
UNIT = 1 / 32767


@kernel
def spread_of(spectrum: np.ndarray, residual: np.ndarray, h2: float) -> tuple[float, float]:
    """Σ log v, and Σ residual²/v."""
    volume = squares = 0.0
    for i in range(spectrum.size):
        variance = max(1 - h2, 1e-12) + h2 * spectrum[i]
        volume += log(variance)
        squares += residual[i] ** 2 / variance
    return volume, squares


@kernel
def working_trait(
    rng: np.random.Generator,
    fitted: np.ndarray,
    residual: np.ndarray,
    spectrum: np.ndarray,
    root: np.ndarray,
    h2: float,
    sigma2: float,
) -> tuple[np.ndarray, float]:
    """The trait less a draw of the latent rest, over ``root`` = √v₀; and c."""
    growth, least = np.empty(root.size), math.inf
    for i in range(root.size):
        growth[i] = (max(1 - h2, 1e-12) + h2 * spectrum[i]) / root[i] ** 2
        least = min(least, growth[i])
    found = np.empty(root.size)
    for i in range(root.size):
        share = least / growth[i]
        noise = math.sqrt(sigma2 * least * max(1 - share, 0.0)) * rng.standard_normal()
        found[i] = (fitted[i] + share * residual[i]) / root[i] + noise
    return found, least


@kernel
def draw_background(
    rng: np.random.Generator, residual: np.ndarray, spectrum: np.ndarray, h2: float
) -> np.ndarray:
    """The polygenic part of a liability's residuals, along the eigenvectors."""
    found = np.empty(residual.size, np.float32)
    for i in range(residual.size):
        share = h2 * spectrum[i] / (max(1 - h2, 1e-12) + h2 * spectrum[i])
        found[i] = share * residual[i] + math.sqrt(share * (1 - h2)) * rng.standard_normal()
    return found


@kernel
def draw_liabilities(
    rng: np.random.Generator,
    mean: np.ndarray,
    sd: float,
    signs: np.ndarray,
    axes: np.ndarray,
    background: np.ndarray,
) -> np.ndarray:
    """Liabilities of these signs. With ``axes``, the background and the answer are along them.

    Both rotations are made in one pass over the axes, since reading those is most of the cost.
    """
    found = np.zeros(signs.size, np.float32)
    for i in range(signs.size):
        centre = mean[i] + (_product(axes[i], background) if axes.size else 0.0)
        drawn = np.float32(centre + signs[i] * sd * _above(rng, -signs[i] * centre / sd))
        if axes.size:
            row, weight = axes[i], np.float32(drawn * UNIT)
            for t in range(row.size):
                found[t] += weight * np.float32(row[t])
        else:
            found[i] = drawn
    return found


@kernel
def rotated_back(axes: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Each individual's background."""
    found = np.empty(len(axes))
    for i in range(len(axes)):
        found[i] = _product(axes[i], background)
    return found


@kernel
def _product(row: np.ndarray, background: np.ndarray) -> float:
    total = np.float32(0)
    for t in range(row.size):
        total += np.float32(row[t]) * background[t]
    return float(total) * UNIT


@kernel
def _above(rng: np.random.Generator, bound: float) -> float:
    """A standard normal draw above the bound; in the tail by Robert's (1995) exponential proposals."""
    while bound < 0:
        drawn = rng.standard_normal()
        if drawn > bound:
            return drawn
    rate = (bound + math.sqrt(bound**2 + 4)) / 2
    while True:
        drawn = bound + rng.standard_exponential() / rate
        if not (drawn - rate) ** 2 > 2 * rng.standard_exponential():
            return drawn
