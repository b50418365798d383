"""Sample the Scott-Berger model: NUTS with the indicators summed out, then a Gibbs draw of them.

A coarse quadrature first maps the posterior. It supplies the starting points, the scales for NUTS,
and the proposal of a Metropolis jump that carries a chain between modes. It sets only the speed:
every move is accepted or refused on the exact density.
"""

from typing import Any

import numpy as np
import xarray as xr

from twogroups.inference.backend import Gradient
from twogroups.inference.graph.tables import GRID, HEADER, RATIO, P, Spec
from twogroups.inference.sampling import KernelStep, Point, Sampling, carrier, chain_count, nuts, run_carrier
from twogroups.inference.scott_berger import _kernels as kernels
from twogroups.inference.scott_berger._quadrature import COARSE, Nodes, integrate, natural
from twogroups.numerics import binning

# Above this many tests, the trace holds counts of signals in place of each test's indicator.
INDICATORS_UP_TO = 20_000
DRAWS = 1000


class Jump(KernelStep):
    """Moves the parameters to anywhere in the posterior, other modes included."""

    name = "jump"

    def __init__(self, vars: list[Any], nodes: Nodes, target: tuple, frame: np.ndarray, **kwargs: Any):
        super().__init__(vars, **kwargs)
        kept = np.argsort(-nodes.weight, kind="stable")[:4000]
        weight, lower, upper = nodes.weight[kept], nodes.lower[kept], nodes.upper[kept]
        log_density = np.log(weight) - np.log(upper - lower).sum(axis=1)
        self.boxes = np.column_stack([np.cumsum(weight) / weight.sum(), log_density, lower, upper])
        self.target, self.chart = target, (nodes.spec.tables, frame)

    def move(self, point: Point) -> Point:
        u = kernels.to_coordinates(point["position"], *self.chart)[0]
        new = kernels.jump(self.rng.random(5), u, self.boxes, *self.target)
        return {} if np.array_equal(new, u) else {"position": kernels.to_position(new, *self.chart)}


class SignalGibbs(KernelStep):
    """Draws the number of signals at each point from its exact conditional; with counts of one, γ."""

    name = "signal_gibbs"

    def __init__(self, vars: list[Any], target: tuple, frame: np.ndarray, **kwargs: Any):
        super().__init__(vars, **kwargs)
        self.target, self.chart = target, (target[2], frame)
        self.sizes = None if (target[1] == 1).all() else target[1].astype(np.int64)

    def move(self, point: Point) -> Point:
        u = kernels.to_coordinates(point["position"], *self.chart)[0]
        probability = kernels.signal_probability(u, *self.target)
        if self.sizes is None:
            return {"signals": self.rng.random(probability.size) < probability}
        return {"signals": self.rng.binomial(self.sizes, probability)}


def sample(x: np.ndarray, spec: Spec, sampling: Sampling) -> dict[str, xr.Dataset]:
    """The groups ``posterior``, ``latent`` and ``sample_stats``."""
    y, counts = binning.squares(x)
    nodes = integrate(y, counts, spec, COARSE)
    frame = _frame(nodes)
    model_numbers = (spec.tables, spec.sigma2, spec.slab)
    target = (y, counts, *model_numbers)
    each_test = x.size <= INDICATORS_UP_TO
    drawn = (np.square(x), np.ones(x.size), *model_numbers) if each_test else target

    positions = np.array([kernels.to_position(u, spec.tables, frame) for u in nodes.spread(1000)])
    # The nodes run along the ratio, so the chains start from its two far ends and evenly between.
    chosen = positions[np.linspace(10, 989, chain_count(sampling)).astype(int)]
    starts = [{"position": q, "signals": np.zeros(drawn[0].size, dtype=np.int64)} for q in chosen]

    model = carrier(starts[0])
    gradient = Gradient(kernels.log_target, (*target, frame), "signals", conditional=False)
    steps = [
        nuts(model, starts[0], gradient, positions.var(axis=0), sampling.target_accept),
        Jump([model["position"]], nodes, target, frame, model=model),
        SignalGibbs([model["signals"]], drawn, frame, model=model),
    ]
    # Compiled once here, not again in each worker.
    kernels.log_target(chosen[0], *target, frame)
    for step in steps[1:]:
        step.move(starts[0])
    dtypes = {"signals": np.int8} if each_test else {}
    groups = run_carrier(model, steps, starts, sampling.scales_known(), DRAWS, dtypes)

    raw = groups["posterior"]
    u = np.apply_along_axis(
        lambda q: kernels.to_coordinates(q.copy(), spec.tables, frame)[0], 2, raw.position.values
    )
    dims, coords = ("chain", "draw"), {"chain": raw.chain, "draw": raw.draw}
    posterior = xr.Dataset(
        {name: (dims, draws) for name, draws in natural(u, spec).items()}, coords, raw.attrs
    )
    if each_test:
        latent = xr.Dataset({"gamma": ((*dims, "test"), raw.signals.values)}, coords)
    else:
        points = {"abs_x": ("point", np.sqrt(y)), "tests": ("point", counts.astype(np.int64))}
        latent = xr.Dataset({"signals": ((*dims, "point"), raw.signals.values)}, coords | points)
    return {"posterior": posterior, "latent": latent, "sample_stats": groups["sample_stats"]}


def _frame(nodes: Nodes) -> np.ndarray:
    """The centre and the log spread of p's coordinate given the ratio's, smoothed along the latter."""
    ratios, group = np.unique(nodes.at[:, RATIO], return_inverse=True)
    mass = np.bincount(group, nodes.weight)
    centre = np.bincount(group, nodes.weight * nodes.at[:, P]) / mass
    scatter = (nodes.at[:, P] - centre[group]) ** 2 + (nodes.upper - nodes.lower)[:, P] ** 2 / 12
    log_spread = np.log(np.bincount(group, nodes.weight * scatter) / mass) / 2
    # Where little mass lies, most nodes were dropped and the moments mean nothing.
    solid = mass > 1e-6
    frame = np.zeros((2, kernels.FRAME_SIZE))
    width = max(float(np.median(np.diff(ratios))) / (GRID[1] - GRID[0]) / 2, 0.5)
    reach = int(4 * width + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    for row, line in enumerate([centre, log_spread]):
        rough = np.pad(np.interp(GRID, ratios[solid], line[solid]), reach, mode="edge")
        frame[row, HEADER:] = np.convolve(rough, bell / bell.sum(), mode="valid")
    return frame
