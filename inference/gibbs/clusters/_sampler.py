"""Run the Dirichlet process's chain in ``pm.sample``: NUTS for the hyperparameters, then the clusters."""

from typing import Any

import numpy as np

from twogroups.inference.gibbs.clusters._chain import Chain, padded
from twogroups.inference.gibbs.clusters._hyper import SIZE, WEIGHT
from twogroups.inference.sampling import (
    KernelStep,
    Point,
    Sampling,
    chain_count,
    nuts,
    run_state_model,
    state_model,
)

_SWEEPS = 4


class ClusterGibbs(KernelStep):
    """Redraws which cluster each test is in, where the clusters lie, and whether they sit at zero."""

    name = "cluster_gibbs"

    def __init__(self, vars: list[Any], chain: Chain, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.chain = chain

    def move(self, point: Point) -> Point:
        q, room = point["position"].copy(), point["atoms"].shape[1]
        atoms = self.chain.sweeps(self.rng, q, point["atoms"], _SWEEPS)
        return {"position": q, "atoms": _fitted_into(atoms, room)}


def in_pymc(chain: Chain, rng: np.random.Generator, sampling: Sampling, draws: int) -> tuple[Any, Any, Any]:
    """The positions and the atoms, chain after chain, and the group ``sample_stats``."""
    states = [chain.start(rng, index) for index in range(chain_count(sampling))]
    room = chain.room(rng, [atoms for _, atoms in states])
    starts = [{"position": q, "atoms": padded(atoms, room)} for q, atoms in states]
    model = state_model(starts[0])
    clusters = ClusterGibbs([model["atoms"]], chain, model=model)
    steps = [nuts(model, starts[0], *chain.for_nuts(), sampling.target_accept), clusters]
    # Compiled once here, not again in each worker.
    clusters.move(starts[0])
    groups = run_state_model(model, steps, starts, sampling, draws, {})
    raw = groups["posterior"]
    return (
        np.concatenate(raw.position.values),
        np.concatenate(raw.atoms.values[:, :, : SIZE + 1]),
        groups["sample_stats"],
    )


def _fitted_into(atoms: np.ndarray, room: int) -> np.ndarray:
    """The atoms in exactly ``room`` columns."""
    if atoms.shape[1] > room:
        if np.count_nonzero(atoms[SIZE, 1:]) >= room:
            raise RuntimeError(f"The chain needs more than the {room} clusters that were set aside for it.")
        # The next sweep draws the empty atoms afresh, so the lightest can go unrecorded.
        order = np.lexsort((-atoms[WEIGHT, 1:], atoms[SIZE, 1:] == 0))
        atoms = atoms[:, np.concatenate([[0], 1 + order[: room - 1]])]
    return padded(atoms, room)
