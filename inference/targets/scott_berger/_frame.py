"""The coordinates in which the Scott-Berger model is sampled.

The sampler's position q is the coordinates u of ``graph.tables``, made rounder by two exact changes of
variable. With σ free, the data fix the total variance far better than σ², so the third coordinate
is shifted to follow it. And for a given ratio, the data put a steep wall above p, so the first
coordinate is taken from the centre of p at that ratio, in units of its spread, and squeezed toward
the wall. ``frame`` holds that centre and log spread on a regular grid of the ratio's coordinate.
"""

import math
from dataclasses import dataclass

import numpy as np

from twogroups.inference.algorithms import Density
from twogroups.inference.graph.tables import GRID, HEADER, RATIO, SIGMA2, P, log_density, value
from twogroups.inference.targets.scott_berger._marginal import log_posterior
from twogroups.inference.targets.scott_berger._quadrature import Nodes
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
    lean = log_density(frame[0], q[RATIO])[1]
    log_spread, widening = log_density(frame[1], q[RATIO])
    gradient[RATIO] += gradient[P] * (lean + math.exp(log_spread) * widening * squeezed) + widening
    gradient[P] = gradient[P] * math.exp(log_spread + log_slope) + bend
    return total + log_jacobian, gradient


@dataclass(frozen=True, eq=False)
class Framed(Density):
    """The density of the position. ``arguments`` are those of ``log_target`` after the first."""

    arguments: tuple

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.with_gradient(q)[0] for q in np.ascontiguousarray(positions)])

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        found = log_target(position, *self.arguments)
        return found if math.isfinite(found[0]) else (-math.inf, np.zeros(position.size))


def frame_of(nodes: Nodes) -> np.ndarray:
    """The centre and the log spread of p's coordinate given the ratio's, smoothed along the latter."""
    ratios, group = np.unique(nodes.at[:, RATIO], return_inverse=True)
    mass = np.bincount(group, nodes.weight)
    centre = np.bincount(group, nodes.weight * nodes.at[:, P]) / mass
    scatter = (nodes.at[:, P] - centre[group]) ** 2 + (nodes.upper - nodes.lower)[:, P] ** 2 / 12
    log_spread = np.log(np.bincount(group, nodes.weight * scatter) / mass) / 2
    # Where little mass lies, most nodes were dropped and the moments mean nothing.
    solid = mass > 1e-6
    frame = np.zeros((2, FRAME_SIZE))
    width = max(float(np.median(np.diff(ratios))) / (GRID[1] - GRID[0]) / 2, 0.5)
    reach = int(4 * width + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    for row, line in enumerate([centre, log_spread]):
        rough = np.pad(np.interp(GRID, ratios[solid], line[solid]), reach, mode="edge")
        frame[row, HEADER:] = np.convolve(rough, bell / bell.sum(), mode="valid")
    return frame
