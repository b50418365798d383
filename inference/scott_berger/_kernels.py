"""The moves of the Scott-Berger sampler, as functions of a generator and a state.

The sampler's position q is the coordinates u of ``_tables``, made rounder by two exact changes of
variable. With σ free, the data fix the total variance far better than σ², so the third coordinate
is shifted to follow it. And for a given ratio, the data put a steep wall above p, so the first
coordinate is taken from the centre of p at that ratio, in units of its spread, and squeezed toward
the wall. ``frame`` holds that centre and log spread on a regular grid of the ratio's coordinate.
"""

import math

import numpy as np

from twogroups.inference.graph.tables import GRID, HEADER, RATIO, SIGMA2, P, log_density, value
from twogroups.inference.scott_berger._marginal import densities, log_posterior, parameters
from twogroups.numerics import compiled

# The frame is laid out like two prior tables, so that it is interpolated by the same code.
FRAME_SIZE = HEADER + GRID.size
_SQUEEZE = 0.35


@compiled(error_model="numpy")
def _shift(u_p: float, u_ratio: float, tables: np.ndarray) -> tuple[float, float, float]:
    """log(total variance/σ²), with far signals discounted, and its slopes in the two coordinates."""
    (p, dp), (ratio, dratio) = value(tables[P], u_p), value(tables[RATIO], u_ratio)
    damping = 1 / (1 + ratio * (1 - p) / 4)
    total = 1 + p * ratio * damping
    by_p, by_ratio = ratio * damping * (1 + p * ratio * damping / 4), p * damping**2
    return math.log(total), by_p * dp / total, by_ratio * dratio / total


@compiled(error_model="numpy")
def _squeeze(t: float) -> tuple[float, float, float]:
    """A map, straight on the left and logarithmic on the right; its log slope; and that one's slope."""
    a = _SQUEEZE * t
    root = math.sqrt(1 + a * a)
    grown = a + root if a > 0 else 1 / (root - a)
    slope = (1 / root + 1 / (grown * root)) / 2
    return (
        (math.log(grown) + 1 - 1 / grown) / (2 * _SQUEEZE),
        math.log(slope),
        -_SQUEEZE * (a / root**2 + 1 / (root * (1 + grown))),
    )


@compiled()
def to_coordinates(q: np.ndarray, tables: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, float]:
    """u at the position q, and log |du/dq|."""
    u = q.copy()
    squeezed, log_slope, _ = _squeeze(q[P])
    log_spread = log_density(frame[1], q[RATIO])[0]
    u[P] = log_density(frame[0], q[RATIO])[0] + math.exp(log_spread) * squeezed
    if q.size > SIGMA2:
        u[SIGMA2] -= _shift(u[P], u[RATIO], tables)[0]
    return u, log_spread + log_slope


@compiled()
def to_position(u: np.ndarray, tables: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The inverse of ``to_coordinates``."""
    q = u.copy()
    target = (u[P] - log_density(frame[0], u[RATIO])[0]) / math.exp(log_density(frame[1], u[RATIO])[0])
    q[P] = target
    # Newton's method converges: the map is nearly straight on the left, and concave on the right.
    for _ in range(200):
        squeezed, log_slope, _ = _squeeze(q[P])
        if abs(target - squeezed) < 1e-12 * (1 + abs(target)):
            break
        q[P] += (target - squeezed) / math.exp(log_slope)
    if u.size > SIGMA2:
        q[SIGMA2] += _shift(u[P], u[RATIO], tables)[0]
    return q


@compiled()
def log_target(
    q: np.ndarray,
    y: np.ndarray,
    counts: np.ndarray,
    tables: np.ndarray,
    known: float,
    slab: np.ndarray,
    frame: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The log posterior density of the position, with the indicators summed out, and its gradient."""
    u, log_jacobian = to_coordinates(q, tables, frame)
    total, gradient = log_posterior(u, y, counts, tables, known, slab)
    if q.size > SIGMA2:
        _, by_p, by_ratio = _shift(u[P], u[RATIO], tables)
        gradient[P] -= gradient[SIGMA2] * by_p
        gradient[RATIO] -= gradient[SIGMA2] * by_ratio
    squeezed, log_slope, bend = _squeeze(q[P])
    drift = log_density(frame[0], q[RATIO])[1]
    log_spread, widening = log_density(frame[1], q[RATIO])
    gradient[RATIO] += gradient[P] * (drift + math.exp(log_spread) * widening * squeezed) + widening
    gradient[P] = gradient[P] * math.exp(log_spread + log_slope) + bend
    return total + log_jacobian, gradient


@compiled(error_model="numpy")
def jump(
    noise: np.ndarray,
    u: np.ndarray,
    boxes: np.ndarray,
    y: np.ndarray,
    counts: np.ndarray,
    tables: np.ndarray,
    known: float,
    slab: np.ndarray,
) -> np.ndarray:
    """One independence Metropolis move of u, from five uniform numbers.

    The proposal is a histogram: each row of ``boxes`` has a cumulative probability, a log density,
    and the lower and upper corner of one of some disjoint boxes.
    """
    size, here, there = u.size, -1, -1
    for b in range(len(boxes)):
        if there < 0 and boxes[b, 0] >= noise[3]:
            there = b
        inside = True
        for j in range(size):
            inside = inside and boxes[b, 2 + j] <= u[j] < boxes[b, 2 + size + j]
        if inside:
            here = b
    if here < 0 or there < 0:
        return u
    new = u.copy()
    for j in range(size):
        new[j] = boxes[there, 2 + j] + noise[j] * (boxes[there, 2 + size + j] - boxes[there, 2 + j])
    gain = log_posterior(new, y, counts, tables, known, slab)[0] - boxes[there, 1]
    gain -= log_posterior(u, y, counts, tables, known, slab)[0] - boxes[here, 1]
    return new if math.log(noise[4]) < gain else u


@compiled(error_model="numpy")
def signal_probability(
    u: np.ndarray, y: np.ndarray, counts: np.ndarray, tables: np.ndarray, known: float, slab: np.ndarray
) -> np.ndarray:
    """P(γ = 1 | p, τ², σ², x) at each y = x²."""
    p, ratio, sigma2 = parameters(u, tables, known)
    null, signal, _ = densities(y, counts, ratio, sigma2, slab)
    for i in range(y.size):
        signal[i] = p * signal[i] / (p * signal[i] + (1 - p) * null[i])
    return signal
