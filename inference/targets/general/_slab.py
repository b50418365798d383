"""Integrate a signal's mean out of its test's density, whatever the slab and the noise.

The integrand is a product of two bumps. The slab's may be narrow, kinked or cut off, as a rule at
one *anchor*: its bound, its centre or zero. The noise's lies at the observation. Each test gets the
midpoint rule in

    t(d) = α asinh(d/ε) + β asinh((d − c)/w),

where d is the distance from the anchor and c is the observation's. The nodes crowd geometrically
toward the anchor, are even around c and thin out in the tails; on each side of the anchor the rule
converges geometrically.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from twogroups.inference.graph import Noise, Program, Variable, log_sum

# α, β, and then w, ε and the reach beyond both bumps in units of the noise's scale.
_CROWDING, _EVENNESS, _WINDOW, _FINEST, _REACH = 1.7, 4.5, 3.5, 3e-4, 60.0


@dataclass(frozen=True, eq=False)
class Slab:
    """The graphs of one integral. A signal's mean is how far it moves the centre of its observation.

    ``nodes`` is the input that ``lay`` fills: the distances from the anchor, the weights and the
    cells' lower ends, of shape (3, G, n). ``joint``, ``means`` and ``values`` are (G, n): the log of
    each node's part in ``total``, the signal's mean there, and the model's own variable there.
    """

    name: str
    nodes: Variable
    total: Variable
    joint: Variable
    prior: Variable
    means: Variable
    values: Variable
    anchor: Variable
    bounded: bool
    noise: tuple[Noise, Noise]

    def lay(self, given: dict, x: np.ndarray, level: int) -> np.ndarray:
        """Nodes that suit the observations x near one position; more of them at each level."""
        null = self.noise[0]
        centre, scale, anchor = Program([null.centre, null.scale, self.anchor])(given)
        scale = np.broadcast_to(scale.min(axis=1), x.shape)
        gaps, which = np.unique((x - centre[:, 0] - anchor) / scale, return_inverse=True)
        # A second bound cuts through a cell, which costs a level's worth of accuracy.
        return lay(gaps, level + self.bounded, 1e5 if self.bounded else _REACH).take(which, axis=2) * scale


def is_linear(centre: Variable, latent: Variable, given: dict) -> bool:
    """Whether the centres of an observation are straight lines in a variable, and the first one moves."""
    a, b, c = (Program([centre])(given | {latent: np.full(1, at)})[0] for at in (0.0, 1.0, -2.7))
    return bool(np.allclose(c - a, -2.7 * (b - a)) and np.all((a != b)[:, 0]))


def conjugate(latent: Variable, slab: Noise, noise: Noise, x: Variable) -> tuple[Noise, Variable]:
    """Normals of ``noise`` around a ``latent`` from the normals of ``slab``, with that integrated out.

    Returns a normal for each pair, the slab's running fastest, and the log density of x.
    """
    offset, at_one = (
        vectorize_graph(noise.centre, {latent: pt.constant(np.full(1, at))})[..., None] for at in (0.0, 1.0)
    )
    slope, (share, mean, sd) = at_one - offset, (one[:, None] for one in slab)
    # A weight of 0 would give the slab's weights a gradient of 0/0.
    log_weight = pt.log(noise.weight)[..., None] + pt.log(share)
    centre, variance = offset + slope * mean, pt.square(noise.scale[..., None]) + pt.square(slope * sd)
    logs = log_weight - (pt.square(x[:, None, None] - centre) / variance + pt.log(2 * np.pi * variance)) / 2
    each = pt.broadcast_arrays(pt.exp(log_weight), centre, pt.sqrt(variance))
    density = logs[:, 0, 0] if logs.type.shape[1:] == (1, 1) else log_sum(logs.reshape((logs.shape[0], -1)).T)
    return Noise(*(one.reshape((one.shape[0], -1)) for one in each)), density


def integrated(
    name: str,
    latent: Variable,
    density: Variable,
    prior: Variable,
    noise: tuple[Noise, Noise],
    lower: Variable | None = None,
    upper: Variable | None = None,
    centre: Variable | None = None,
) -> Slab:
    """Integrate exp(``density``) over ``latent``, whose own log density is ``prior``."""
    moved = noise[1].centre[:, 0] - noise[0].centre[:, 0]
    offset, at_one = (vectorize_graph(moved, {latent: pt.constant(np.full(1, at))}) for at in (0.0, 1.0))
    slope = at_one - offset
    anchor = next(v for v in (lower, upper, centre, pt.zeros(1)) if v is not None)

    nodes = pt.dtensor3("nodes")
    steps = nodes[0] / slope
    values, log_weight = anchor + steps, pt.log(nodes[1] / pt.abs(slope))
    bounded = lower is not None and upper is not None
    if lower is not None or upper is not None:
        # Nodes beyond the anchor get no weight, and are mirrored so that their gradient stays finite.
        inward = 1 if lower is not None else -1
        values = anchor + inward * pt.abs(steps)
        log_weight = pt.switch(inward * steps > 0, log_weight, -np.inf)
    if lower is not None and upper is not None:
        # The cell that the other bound cuts counts in part, so that the sum follows that bound smoothly.
        span, width = upper - lower, nodes[1] / pt.abs(slope)
        near = pt.minimum(pt.abs(steps) - width / 2, span * (1 - 1e-9))
        inside = pt.minimum(width, span - near)
        values = anchor + near + inside / 2
        log_weight = log_weight + pt.log(inside / width)
    density, prior = (v + log_weight for v in vectorize_graph([density, prior], {latent: values}))
    if bounded:
        density, prior = density - log_sum(prior), prior - log_sum(prior)
    return Slab(
        name,
        nodes,
        log_sum(density),
        density,
        prior,
        offset + slope * values,
        values,
        offset + slope * anchor,
        bounded,
        noise,
    )


def lay(c: np.ndarray, level: int, reach: float = _REACH) -> np.ndarray:
    """Nodes, weights and the cells' lower ends, (3, G, n), for observations at c and noise of scale one."""
    alpha, beta, finest = _CROWDING * 1.7**level, _EVENNESS * 1.7**level, _FINEST / 20**level

    def t(d: np.ndarray) -> np.ndarray:
        return alpha * np.arcsinh(d / finest) + beta * (
            np.arcsinh((d - c) / _WINDOW) + np.arcsinh(c / _WINDOW)
        )

    def slope(d: np.ndarray) -> np.ndarray:
        return alpha / np.hypot(d, finest) + beta / np.hypot(d - c, _WINDOW)

    first = np.floor(t(np.minimum(c, 0) - reach))
    count = int(np.max(t(np.maximum(c, 0) + reach) - first)) + 1
    wanted = first + np.arange(2 * count)[:, None] / 2
    # Bisection in asinh(d/ε), then Newton's method.
    v, step = np.zeros(wanted.shape), 64.0
    while step > 1e-3 / (1 + np.abs(c).max()):
        v += np.where(t(finest * np.sinh(v)) < wanted, step, -step)
        step /= 2
    d = finest * np.sinh(v)
    for _ in range(2):
        d -= (t(d) - wanted) / slope(d)
    return np.stack([d[1::2], 1 / slope(d[1::2]), np.where(wanted == 0, 0.0, d)[::2]])
