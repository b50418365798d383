"""The noise round a test's mean: normal, Student's t or Laplace, with a scale for each test.

The last two are normal given a precision w for each test, which is drawn with the test's label. So every
other step sees normal data, of variance σ²/(w × the test's own precision).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twogroups.numerics import binning, compiled, exp, kernel, log

NORMAL, STUDENT, LAPLACE = range(3)
EXACT_UP_TO = 60


class Data(NamedTuple):
    """Points ``x`` that each stand for ``counts`` tests, with noise of scale σ/√precision.

    ``m`` is the number of tests, and ``scale`` a rough fixed scale of the noise, for the proposals. ``nu``
    holds each point's degrees of freedom, and ``nu_free`` says that they are a parameter.
    """

    x: np.ndarray
    counts: np.ndarray
    precision: np.ndarray
    nu: np.ndarray
    family: int
    nu_free: bool
    m: float
    scale: float


@dataclass(frozen=True, eq=False)
class Observations:
    """x[i] = μ[i] + σ sd[i] e[i]. ``sd`` and ``nu`` are each one number, or have an entry for each test."""

    x: np.ndarray
    sd: np.ndarray | float = 1.0
    family: int = NORMAL
    nu: np.ndarray | float = math.inf
    nu_free: bool = False

    @property
    def usual_sd(self) -> float:
        return float(np.median(self.sd))

    def binned(self, sigma: float) -> Data:
        """Tests that have the same noise are binned together, where they are many."""
        kinds = np.stack(np.broadcast_arrays(self.sd, self.nu), axis=-1).reshape(-1, 2)
        groups = [self.x]
        if len(kinds) > 1:
            kinds, kind, sizes = np.unique(kinds, axis=0, return_inverse=True, return_counts=True)
            groups = np.split(self.x[np.argsort(kind.ravel(), kind="stable")], np.cumsum(sizes)[:-1])
        # A third of the scale, so that σ may fall to 0.7 of it. A t bends faster, and a Laplace has a corner,
        # at which a bin of width h misses about m h²/20 of the log likelihood.
        width = sigma * {NORMAL: 1 / 3, STUDENT: 1 / 6, LAPLACE: 0.7 / math.sqrt(self.x.size)}[self.family]
        parts = [
            (x, np.ones(x.size)) if x.size <= EXACT_UP_TO else binning.even(x, width * sd)
            for x, sd in zip(groups, kinds[:, 0], strict=True)
        ]
        x, counts = np.concatenate(parts, axis=1)
        sd, nu = np.repeat(kinds, [len(points) for points, _ in parts], axis=0).T
        columns = (column[np.argsort(x)] for column in (x, counts, sd**-2.0, nu))
        return Data(*columns, self.family, self.nu_free, float(self.x.size), float(sigma * self.usual_sd))  # type: ignore[call-arg]


@kernel
def log_kernel(
    x: np.ndarray,
    precision: np.ndarray,
    nu: np.ndarray,
    family: int,
    at: float,
    sigma2: float,
    out: np.ndarray,
) -> None:
    """Each point's log density round the mean ``at``, less its log density at no distance."""
    for b in range(x.size):
        out[b] = _log_density(precision[b] * (x[b] - at) ** 2 / sigma2, nu[b], family)


@kernel
def scaled_kernel(
    x: np.ndarray,
    precision: np.ndarray,
    nu: np.ndarray,
    family: int,
    top: np.ndarray,
    at: float,
    sigma2: float,
    out: np.ndarray,
) -> None:
    """exp(``log_kernel`` − top)."""
    if family == NORMAL:
        # Most of a usual fit is spent here, so it has a loop of its own.
        for b in range(x.size):
            out[b] = exp(-0.5 / sigma2 * precision[b] * (x[b] - at) ** 2 - top[b])
    else:
        for b in range(x.size):
            out[b] = exp(_log_density(precision[b] * (x[b] - at) ** 2 / sigma2, nu[b], family) - top[b])


@compiled(fastmath={"arcp", "contract"}, error_model="numpy", forceinline=True)
def _log_density(square: float, nu: float, family: int) -> float:
    if family == NORMAL:
        return -0.5 * square
    return -0.5 * (nu + 1) * log(1 + square / nu) if family == STUDENT else -math.sqrt(square)


@compiled(error_model="numpy")
def draw_precisions(
    rng: np.random.Generator, family: int, nu: float, nu_free: bool, n: int, square: float
) -> tuple[float, float]:
    """Σ w for n tests with this squared standardised residual; and Σ (log w − w) if ν is free."""
    if family == LAPLACE:
        # The sum is inverse Gaussian with shape n² (Michael, Schucany and Haas 1976). NumPy's own draw
        # loses every digit where the residual is tiny.
        mean = n / math.sqrt(square + 1e-24)
        y = mean * rng.standard_normal() ** 2 / (2 * n * n)
        factor = 1 + y + math.sqrt(y * (y + 2))
        return (mean / factor if rng.random() * (1 + factor) < factor else mean * factor), 0.0
    if not nu_free:
        return 2 * rng.standard_gamma(n * (nu + 1) / 2) / (nu + square), 0.0
    total = logs = 0.0
    for _ in range(n):
        w = 2 * rng.standard_gamma((nu + 1) / 2) / (nu + square)
        total, logs = total + w, logs + math.log(w)
    return total, logs - total
