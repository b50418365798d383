"""The likelihood of one statistic under each component, with t noise as a mixture of normals.

Given v ~ InverseGamma(df/2, df/2), component k makes the statistic N(centre[k], signal[k] + noise[k] v).
The trapezoid rule in log v integrates that to a relative error of about 1e-4, in the far tails too,
because each statistic gets nodes that reach the v which would explain it as noise.
"""

import math

import numpy as np
from scipy.special import expit

from twogroups.numerics import compiled, exp

MOST_NODES = 160
# As in data.design, which is not imported so that its edits do not compile these kernels again.
NORMAL = 1e7
_NEGLIGIBLE = 12.0

inner = compiled(
    fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy", nogil=True, forceinline=True
)
outer = compiled(fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy", nogil=True)


@inner
def nodes(t: float, df: float, out: np.ndarray) -> int:
    """Fill the rows of ``out`` with values of v and their log weights, up to a constant. Returns how many."""
    if df >= NORMAL:
        out[0, 0], out[1, 0] = 1.0, 0.0
        return 1
    half = df / 2
    step = min(1.2 / math.sqrt(half + 1.5), 0.7)
    # The log density of u = log v is −half (u + exp(−u)): steep on the left, and straight on the right.
    drop = _NEGLIGIBLE / half
    left = math.log(1 + drop + math.sqrt(2 * drop))
    right = min(math.sqrt(2 * drop) + 0.7 * drop, 40.0)
    # The extra 1 leaves room for a null that is off centre, or narrow.
    reach = math.log(1 + (abs(t) + 1) ** 2 / df)
    count = int((left + reach + right) / step) + 2
    # Where the two ends lie far apart, the middle serves only components that are negligible.
    skipped, count = max(count - MOST_NODES, 0), min(count, MOST_NODES)
    u, v, factor = -left, math.exp(-left), math.exp(step)
    for j in range(count):
        if skipped and j == MOST_NODES // 2:
            u += skipped * step
            v = math.exp(u)
        out[0, j], out[1, j] = v, -half * (u + 1 / v - 1)
        u, v = u + step, v * factor
    return count


@inner
def densities(
    x: np.ndarray, signal: np.ndarray, noise: np.ndarray, at: np.ndarray, count: int, out: np.ndarray
) -> float:
    """Fill ``out[:, k × count + j]`` with the weighted density and the precision of component k at node j.

    ``x`` holds the statistic less each component's centre, and ``out`` has a third row to work in.
    The densities are divided by the exponential of the number returned, so that they never all underflow.
    """
    size, top = signal.size, -math.inf
    for j in range(count):
        for k in 0, size - 1:
            top = max(top, at[1, j] - 0.5 * x[k] ** 2 / (signal[k] + noise[k] * at[0, j]))
    for k in range(size):
        for j in range(count):
            n = k * count + j
            out[0, n], out[1, n], out[2, n] = at[1, j] - top, signal[k] + noise[k] * at[0, j], x[k] ** 2
    density, precision, square = out[0], out[1], out[2]
    for n in range(size * count):
        precision[n] = 1 / precision[n]
        density[n] = exp(min(density[n] - 0.5 * square[n] * precision[n], 100.0)) * math.sqrt(precision[n])
    return top


@outer
def likelihoods(
    sites: np.ndarray, squares: np.ndarray, noise: np.ndarray, a: float, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood of each site under each component, and its slopes.

    ``sites`` has the rows t, df and log_se, and ``squares`` holds ω². The first array has the shape
    (sites, 4, components): the likelihood, then its slope in a, in the centre and in log √noise. The
    second holds the log of the factor that was taken out of each site.
    """
    size = squares.size
    out, tops = np.empty((sites.shape[1], 4, size)), np.empty(sites.shape[1])
    at, parts, signal = np.empty((2, MOST_NODES)), np.empty((3, MOST_NODES * size)), np.empty(size)
    x = np.empty(size)
    for i in range(sites.shape[1]):
        log_se = sites[2, i]
        count, stretch = nodes(sites[0, i], sites[1, i], at), math.exp(2 * (a - 1) * log_se)
        for k in range(size):
            signal[k], x[k] = squares[k] * stretch, sites[0, i] - centre[k]
        tops[i] = densities(x, signal, noise, at, count, parts)
        for k in range(size):
            total = by_centre = by_variance = by_noise = 0.0
            for j in range(count):
                density, precision = parts[0, k * count + j], parts[1, k * count + j]
                slope = density * precision * (x[k] ** 2 * precision - 1)
                total += density
                by_centre += density * precision
                by_variance += slope
                by_noise += slope * at[0, j]
            out[i, 0, k], out[i, 1, k] = total, by_variance * signal[k] * log_se
            out[i, 2, k], out[i, 3, k] = by_centre * x[k], by_noise * noise[k]
    return out, tops


class AlongA:
    """``likelihoods`` under the theoretical null, as a function of a alone.

    A search or a chain asks for many values that lie close together. So it is computed at knots, and
    between them is the cubic that matches the values and the slopes at both ends.
    """

    def __init__(self, sites: np.ndarray, squares: np.ndarray) -> None:
        self._sites, self._squares = sites, squares
        # No scale changes by more than 15% from one knot to the next.
        self._spacing = 1 / max(math.ceil(np.abs(sites[2]).max() / 0.14), 1)
        self._knots: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def exact(self, a: float) -> tuple[np.ndarray, np.ndarray]:
        return likelihoods(self._sites, self._squares, 1 + 0 * self._squares, a, 0 * self._squares)

    def near(self, logit: float) -> tuple[np.ndarray, np.ndarray]:
        """As ``exact`` at a = expit(logit), but with the slope in the logit, and no other."""
        a = float(expit(logit))
        below, part = divmod(a / self._spacing, 1)
        if len(self._knots) > 40:
            self._knots.clear()
        for n in int(below), int(below) + 1:
            if n not in self._knots:
                self._knots[n] = self.exact(n * self._spacing)
        return _between(
            *self._knots[int(below)], *self._knots[int(below) + 1], part, self._spacing, a * (1 - a)
        )


@outer
def _between(
    left: np.ndarray,
    left_tops: np.ndarray,
    right: np.ndarray,
    right_tops: np.ndarray,
    t: float,
    spacing: float,
    stretch: float,
) -> tuple[np.ndarray, np.ndarray]:
    out, tops = np.empty((len(left), 2, left.shape[2])), np.maximum(left_tops, right_tops)
    for i in range(len(left)):
        first, second = exp(left_tops[i] - tops[i]), exp(right_tops[i] - tops[i])
        for k in range(left.shape[2]):
            start, rise = first * left[i, 0, k], second * right[i, 0, k] - first * left[i, 0, k]
            early, late = spacing * first * left[i, 1, k], spacing * second * right[i, 1, k]
            square, cube = 3 * rise - 2 * early - late, early + late - 2 * rise
            value = start + t * (early + t * (square + t * cube))
            out[i, 0, k] = max(value, 0.0)
            out[i, 1, k] = (early + t * (2 * square + 3 * t * cube)) * stretch / spacing if value > 0 else 0.0
    return out, tops
