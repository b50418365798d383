"""Sample a mixture's weights by Hamiltonian steps that bounce off the faces of the simplex.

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

from twogroups.inference.algorithms._density import Density, Draws
from twogroups.inference.algorithms._newton import climb, pulled_curvature
from twogroups.inference.sampling import (
    KernelStep,
    Point,
    Sampling,
    chain_count,
    run_state_model,
    state_model,
)
from twogroups.numerics import compiled

_MOST_LEAPS, _MOST_BOUNCES = 64, 10_000


class Reflecting(KernelStep):
    """One trajectory. ``progress`` holds the steps so far, the log step size and the last acceptance."""

    name = "reflecting"

    def __init__(
        self, vars: list[Any], density: Density, root: np.ndarray, tuning: int, aim: float, **more: Any
    ):
        super().__init__(vars, **more)
        self.density, self.root, self.tuning, self.aim = density, root, tuning, aim

    def move(self, point: Point) -> Point:
        done, log_step, _ = point["progress"]
        position, acceptance = trajectory(
            self.rng, self.density, self.root, point["position"], math.exp(log_step)
        )
        # A step of any size meets the edge of a prior's support.
        if done < self.tuning and not np.isnan(acceptance):
            log_step = min(log_step + (acceptance - self.aim) / (done + 3) ** 0.6, 0.0)
        return {"position": position, "progress": np.array([done + 1, log_step, np.nan_to_num(acceptance)])}


def trajectory(
    rng: np.random.Generator, density: Density, root: np.ndarray, start: np.ndarray, step: float
) -> tuple[np.ndarray, float]:
    """The next point, and its chance of moving: NaN at a wall. The velocity is ``root`` × the momentum."""
    step *= rng.uniform(0.7, 1.3)
    leaps = min(math.ceil(rng.uniform(1.0, 2.2) / step), _MOST_LEAPS)
    momentum, position = rng.standard_normal((root.shape[1],)), start.copy()
    log_density, gradient = density.with_gradient(position)
    before = log_density - momentum @ momentum / 2
    for leap in range(leaps):
        momentum += (step if leap else step / 2) * (gradient @ root)
        if not _glide(position, momentum, root, density.weights, step):
            return start, 0.0
        log_density, gradient = density.with_gradient(position)
        if log_density == -np.inf:
            return start, np.nan
        if not log_density - momentum @ momentum / 2 > before - 1000:
            return start, 0.0
    momentum += step / 2 * (gradient @ root)
    acceptance = math.exp(min(float(log_density - momentum @ momentum / 2 - before), 0.0))
    return (position if rng.random() < acceptance else start), acceptance


@compiled(error_model="numpy")
def _glide(position: np.ndarray, momentum: np.ndarray, root: np.ndarray, walls: int, time: float) -> bool:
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


def frame(density: Density, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A central point, and a root of the posterior's covariance along which the weights keep their sum."""
    mode = max((climb(density, start, 1.0) for start in starts), key=lambda found: found.log_density)
    information = pulled_curvature(density, mode.position, 1.0)
    unit = 1 / np.sqrt(information.diagonal())
    within = unit[:, None] * null_space((unit * (np.arange(unit.size) < density.weights))[None])
    lower = np.linalg.cholesky(within.T @ information @ within)
    return mode.position, np.ascontiguousarray(np.linalg.solve(lower, within.T).T)


def sample_reflecting(density: Density, starts: np.ndarray, sampling: Sampling, draws: int) -> Draws:
    """Chains of ``draws`` by default, around the highest mode that the starts lead to."""
    centre, root = frame(density, starts)
    # Fixed, so that the seed alone settles the draws; and wider than the posterior, so that R-hat can tell.
    spread, first = np.random.default_rng(0), []
    for _ in range(chain_count(sampling)):
        position = centre.copy()
        moved = _glide(position, spread.standard_normal(root.shape[1]), root, density.weights, 1.5)
        moved = moved and density.with_gradient(position)[0] > -np.inf
        first.append({"position": position if moved else centre, "progress": np.array([0, -1.5, 0])})
    sampling, model = sampling.scales_known(), state_model(first[0])
    step = Reflecting(
        model.free_RVs, density, root, sampling.tune or 0, sampling.target_accept or 0.8, model=model
    )
    raw = run_state_model(model, [step], first, sampling, draws, {})["posterior"]
    dims, progress, positions = (
        ("chain", "draw"),
        raw.progress.values,
        raw.position.values.reshape(-1, centre.size),
    )
    stats = {"step_size": (dims, np.exp(progress[..., 1])), "acceptance_rate": (dims, progress[..., 2])}
    weight = np.full(len(positions), 1 / len(positions))
    return Draws(positions, weight, xr.Dataset(stats, {"chain": raw.chain, "draw": raw.draw}, raw.attrs))
