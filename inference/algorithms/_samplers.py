"""Sample a density in ``pm.sample``: by NUTS with jumps, or where it has many weights by reflecting steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from twogroups.inference.algorithms._density import Density, Draws
from twogroups.inference.algorithms._importance import Proposal, approximate
from twogroups.inference.algorithms._reflecting import sample_reflecting
from twogroups.inference.backend import Gradient
from twogroups.inference.sampling import (
    KernelStep,
    Point,
    Sampling,
    chain_count,
    nuts,
    run_state_model,
    state_model,
)

_JUMPS, _BATCH = 3, 256


@dataclass(frozen=True, eq=False)
class _Rounded(Density):
    """A density in coordinates in which its modes are about round."""

    density: Density
    centre: np.ndarray
    root: np.ndarray

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return self.density.log_density(self.centre + positions @ self.root.T)

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        log_density, gradient = self.density.with_gradient(self.centre + self.root @ position)
        return log_density, gradient @ self.root


class Jump(KernelStep):
    """Independence Metropolis moves to anywhere in the posterior, other modes included."""

    name = "jump"

    def __init__(
        self, vars: list[Any], density: Density, proposal: Proposal, tries: int, **more: Any
    ) -> None:
        super().__init__(vars, **more)
        self.density, self.proposal, self.tries = density, proposal, tries
        self.waiting: list[tuple[np.ndarray, float, float]] = []

    def reset_tuning(self) -> None:
        self.waiting = []

    def _log_ratio(self, positions: np.ndarray) -> np.ndarray:
        return self.density.log_density(positions) - self.proposal.log_density(positions)

    def move(self, point: Point) -> Point:
        position = point["position"]
        if len(self.waiting) < self.tries:
            batch = self.proposal.points(self.rng.random((_BATCH, position.size + 3)))
            thresholds = -self.rng.exponential(size=_BATCH)
            self.waiting = list(zip(batch, self._log_ratio(batch).tolist(), thresholds.tolist(), strict=True))
        here = self._log_ratio(position[None])[0]
        for _ in range(self.tries):
            new, there, threshold = self.waiting.pop()
            if threshold < there - here:
                position, here = new, there
        return {"position": position}


def sample(
    density: Density,
    starts: np.ndarray,
    sampling: Sampling,
    draws: int,
    proposal: Proposal | None = None,
    variances: np.ndarray | None = None,
) -> Draws:
    """Chains of ``draws`` by default. ``variances`` are the posterior's own, if they are known.

    A proposal gives NUTS its scales and its starting points, and proposes the jumps. It sets only the speed:
    every move is accepted or refused on the density itself.
    """
    if density.weights:
        return sample_reflecting(density, starts, sampling, draws)
    chains, size = chain_count(sampling), starts.shape[1]
    if not size:
        count = sampling.draws or draws
        empty = xr.Dataset(coords={"chain": np.arange(chains), "draw": np.arange(count)})
        return Draws(np.zeros((chains * count, 0)), np.full(chains * count, 1 / (chains * count)), empty)

    centre, root, walled = np.zeros(size), np.eye(size), False
    if proposal := proposal or approximate(density, starts):
        scatter = (
            proposal.weight @ proposal.scatter.swapaxes(0, 1) if variances is None else np.diag(variances)
        )
        centre, root = proposal.weight @ proposal.centre, np.linalg.cholesky(scatter)
        inverse, (points, weight) = np.linalg.inv(root), proposal.weighted(density, 128)
        # NUTS diverges at every edge of a prior's support, where the jumps need no help.
        walled = int(np.count_nonzero(density.log_density(points) == -np.inf)) > 2
        likely = points[np.argsort(-weight)[: max(np.count_nonzero(weight > 0.1 / weight.size), 1)]]
        # The chains start far apart, so that R-hat can tell.
        likely = likely[np.argsort(likely[:, 0])][np.linspace(0, len(likely) - 1, chains).astype(int)]
        starts, density = (likely - centre) @ inverse.T, _Rounded(density, centre, root)
        proposal = Proposal(
            proposal.weight, (proposal.centre - centre) @ inverse.T, inverse @ proposal.scatter @ inverse.T
        )
        sampling = sampling.scales_known()

    first = [{"position": starts[chain % len(starts)]} for chain in range(chains)]
    model, gradient = state_model(first[0]), Gradient(density.with_gradient, (), None, False)
    steps = [nuts(model, first[0], gradient, np.ones(size) if proposal else None, sampling.target_accept)]
    if proposal:
        jump = Jump([model["position"]], density, proposal, _JUMPS * (5 if walled else 1), model=model)
        steps = [jump] if walled else [*steps, jump]
    groups = run_state_model(model, steps, first, sampling, draws, {})
    stats = groups.get("sample_stats", groups["posterior"].drop_dims("position_dim_0"))
    positions = groups["posterior"].position.values.reshape(-1, size)
    return Draws(centre + positions @ root.T, np.full(len(positions), 1 / len(positions)), stats)
