"""Sample a density in ``pm.sample``: NUTS, and jumps proposed by its survey."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from twogroups.inference.backend import Gradient
from twogroups.inference.general._survey import Survey, Target
from twogroups.inference.sampling import KernelStep, Point, Sampling, carrier, chain_count, nuts, run_carrier

DRAWS = 1000
_JUMPS, _BATCH = 3, 512


@dataclass(frozen=True, eq=False)
class _Rounded:
    """The target in coordinates in which its modes are about round."""

    target: Target
    centre: np.ndarray
    root: np.ndarray

    def __call__(self, q: np.ndarray) -> tuple[float, np.ndarray]:
        height, gradient = self.target(self.centre + self.root @ q)
        return height, gradient @ self.root

    def height(self, q: np.ndarray) -> float:
        return self.target.height(self.centre + self.root @ q)


class Jump(KernelStep):
    """Independence Metropolis moves to anywhere in the posterior, other modes included."""

    name = "jump"

    def __init__(self, vars: list[Any], target: Target, proposal: Survey, tries: int, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.target, self.proposal, self.tries = target, proposal, tries
        self.waiting: list[tuple[np.ndarray, float]] = []

    def reset_tuning(self) -> None:
        self.waiting = []

    def move(self, point: Point) -> Point:
        q = point["position"]
        if len(self.waiting) < self.tries:
            batch = self.proposal.points(self.rng.random((_BATCH, q.size + 2)))
            self.waiting = list(zip(batch, self.proposal.log_density(batch), strict=True))
        here = self.target.height(q) - self.proposal.log_density(q[None])[0]
        for threshold in -self.rng.exponential(size=self.tries):
            new, log_density = self.waiting.pop()
            there = self.target.height(new) - log_density
            if threshold < there - here:
                q, here = new, there
        return {"position": q}


def sample(
    target: Target, found: Survey | None, starts: np.ndarray, sampling: Sampling, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, xr.Dataset]]:
    """The positions, of shape (chain, draw, d), and PyMC's groups. ``starts`` serve if there is no survey."""
    chains, size = chain_count(sampling), starts.shape[1]
    centre, root, walled = np.zeros(size), np.eye(size), False
    if found is not None:
        centre, root = (
            found.weight @ found.centre,
            np.linalg.cholesky(found.weight @ found.scatter.swapaxes(0, 1)),
        )
        inverse = np.linalg.inv(root)
        points, weight = found.weighted(target, 64, rng)
        # NUTS diverges at every edge of a prior's support, where the jumps need no help.
        walled = sum(target.height(q) == -np.inf for q in points) > 1
        starts = (points[rng.choice(64, chains, p=weight)] - centre) @ inverse.T
        found = Survey(found.weight, (found.centre - centre) @ inverse.T, inverse @ found.scatter @ inverse.T)
        target = _Rounded(target, centre, root)
        sampling = sampling.scales_known()

    first = [{"position": starts[chain % len(starts)]} for chain in range(chains)]
    model, variances = carrier(first[0]), None if found is None else np.ones(size)
    steps = [nuts(model, first[0], Gradient(target, (), None, False), variances, sampling.target_accept)]
    if found is not None:
        jump = Jump([model["position"]], target, found, _JUMPS * (5 if walled else 1), model=model)
        steps = [jump] if walled else [*steps, jump]
    groups = run_carrier(model, steps, first, sampling, DRAWS, {})
    groups.setdefault("sample_stats", groups["posterior"].drop_dims("position_dim_0"))
    positions = groups["posterior"].position.values
    return positions if found is None else centre + positions @ root.T, groups
