"""Sample the scale mixture by Hamiltonian steps that bounce off the faces of the simplex.

The data pin down a few sums of the weights and leave the rest to the prior. In the weights themselves
that posterior is nearly a normal cut off at zero. In their logarithms, where NUTS would work, it is a
thin curved sheet. So the trajectory runs in the weights, and is reflected where one reaches zero (Neal
2011, MCMC using Hamiltonian dynamics, section 5.5.1).
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import null_space

from twogroups.data.design import TILTS, Design
from twogroups.inference.backend import Trace, make_trace
from twogroups.inference.mixture._fitted import Fitted
from twogroups.inference.mixture._mode import find_mode
from twogroups.inference.mixture._target import Target
from twogroups.inference.sampling import (
    KernelStep,
    Point,
    Sampling,
    carrier,
    chain_count,
    diagnose,
    run_carrier,
)
from twogroups.numerics import compiled

DRAWS = 1000
_MOST_LEAPS, _MOST_BOUNCES = 64, 10_000


class Bounce(KernelStep):
    """One trajectory. ``progress`` holds the steps so far, the log step size and the last acceptance."""

    name = "bounce"

    def __init__(
        self, vars: list[Any], target: Target, root: np.ndarray, tuning: int, aim: float, **more: Any
    ):
        super().__init__(vars, **more)
        self.target, self.root, self.tuning, self.aim = target, root, tuning, aim

    def move(self, point: Point) -> Point:
        done, log_step, _ = point["progress"]
        position, acceptance = trajectory(
            self.rng, self.target, self.root, point["position"], math.exp(log_step)
        )
        if done < self.tuning:
            log_step = min(log_step + (acceptance - self.aim) / (done + 3) ** 0.6, 0.0)
        return {"position": position, "progress": np.array([done + 1, log_step, acceptance])}


def trajectory(
    rng: np.random.Generator, target: Target, root: np.ndarray, start: np.ndarray, step: float
) -> tuple[np.ndarray, float]:
    """The next point, and the chance that it had of moving. The velocity is ``root`` times the momentum."""
    step *= rng.uniform(0.7, 1.3)
    leaps = min(math.ceil(rng.uniform(1.0, 2.2) / step), _MOST_LEAPS)
    momentum, position = rng.standard_normal((root.shape[1],)), start.copy()
    height, gradient, _ = target.evaluate(position)
    before = height - momentum @ momentum / 2
    for leap in range(leaps):
        momentum += (step if leap else step / 2) * (gradient @ root)
        if not _drift(position, momentum, root, target.size, step):
            return start, 0.0
        height, gradient, _ = target.evaluate(position)
        if not height - momentum @ momentum / 2 > before - 1000:
            return start, 0.0
    momentum += step / 2 * (gradient @ root)
    acceptance = math.exp(min(float(height - momentum @ momentum / 2 - before), 0.0))
    return (position if rng.random() < acceptance else start), acceptance


@compiled(error_model="numpy")
def _drift(position: np.ndarray, momentum: np.ndarray, root: np.ndarray, walls: int, time: float) -> bool:
    """Move in straight lines, in place, keeping the first ``walls`` coordinates positive. False if lost."""
    for _ in range(_MOST_BOUNCES):
        velocity, first, wall = root @ momentum, time, -1
        for k in range(walls):
            if velocity[k] < 0 and -position[k] / velocity[k] < first:
                first, wall = -position[k] / velocity[k], k
        position += first * velocity
        time -= first
        if wall < 0:
            return position[:walls].min() > 0 and np.abs(position).max() < 100
        momentum -= 2 * velocity[wall] / (root[wall] @ root[wall]) * root[wall]
    return False


def frame(target: Target) -> tuple[np.ndarray, np.ndarray]:
    """A central point, and a root of the posterior's covariance along which the weights keep their sum."""
    mode = find_mode(target, pull=1.0)
    information = target.information(mode.point, mode.slopes, 1.0)
    unit = 1 / np.sqrt(information.diagonal())
    within = unit[:, None] * null_space((unit * (np.arange(unit.size) < target.size))[None])
    lower = np.linalg.cholesky(within.T @ information @ within)
    return mode.point, np.ascontiguousarray(np.linalg.solve(lower, within.T).T)


def sample(target: Target, sampling: Sampling) -> tuple[np.ndarray, xr.Dataset]:
    """Points of shape (chains, draws, coordinates), and the group ``sample_stats``."""
    centre, root = frame(target)
    # Fixed, so that the seed alone settles the draws; and wider than the posterior, so that R-hat can tell.
    spread, starts = np.random.default_rng(0), []
    for _ in range(chain_count(sampling)):
        position = centre.copy()
        moved = _drift(position, spread.standard_normal(root.shape[1]), root, target.size, 1.5)
        starts.append({"position": position if moved else centre, "progress": np.array([0, -1.5, 0])})
    sampling = sampling.scales_known()
    model = carrier(starts[0])
    aim = getattr(sampling, "target_accept", None) or 0.8
    step = Bounce(model.free_RVs, target, root, sampling.tune or 0, aim, model=model)
    raw = run_carrier(model, [step], starts, sampling, DRAWS, {})["posterior"]
    dims, progress = ("chain", "draw"), raw.progress.values
    stats = {"step_size": (dims, np.exp(progress[..., 1])), "acceptance_rate": (dims, progress[..., 2])}
    return raw.position.values, xr.Dataset(stats, {"chain": raw.chain, "draw": raw.draw}, raw.attrs)


def trace_of(
    fitted: Fitted, design: Design, scalars: dict[str, np.ndarray], stats: xr.Dataset
) -> tuple[Trace, list[str]]:
    """The trace, under the model's own names, and the signs of poor sampling in it."""
    dims, shape = ("chain", "draw"), stats.step_size.shape
    posterior = xr.Dataset({name: (dims, x.reshape(shape)) for name, x in scalars.items()}, stats.coords)
    doubts = diagnose(make_trace({"posterior": posterior, "sample_stats": stats}))
    posterior = posterior.assign(pi=((*dims, "scale"), fitted.draws.pi.reshape(*shape, -1)))
    posterior = posterior.assign_coords(scale=fitted.scales).assign_attrs(stats.attrs)
    if design.covariates:
        tilt = fitted.draws.tilt.reshape(*shape, -1, 2)
        posterior = posterior.assign(tilt=((*dims, "term", "toward"), tilt))
        posterior = posterior.assign_coords(term=design.terms, toward=list(TILTS))
    observed = xr.Dataset({"t": ("test", design.t)})
    return make_trace({"posterior": posterior, "sample_stats": stats, "observed_data": observed}), doubts
