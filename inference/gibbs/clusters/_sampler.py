"""Sample the Dirichlet process mixture: NUTS for the hyperparameters, then Gibbs steps for the clusters."""

from typing import Any

import numpy as np
import xarray as xr

from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.clusters import _chain as chain
from twogroups.inference.gibbs.clusters._gibbs import sweep
from twogroups.inference.gibbs.clusters._hyper import LOCATION, ROWS, SIZE, WEIGHT, log_target
from twogroups.inference.gibbs.clusters._moves import Data
from twogroups.inference.graph.tables import PEAK_WIDTH, Spec
from twogroups.inference.sampling import KernelStep, Point, Sampling, carrier, chain_count, nuts, run_carrier

DRAWS = 3000
SWEEPS = 4


class ClusterGibbs(KernelStep):
    """Redraws which cluster each test is in, where the clusters lie, and whether they sit at zero."""

    name = "cluster_gibbs"

    def __init__(self, vars: list[Any], data: Data, spec: Spec, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.arguments = (data, spec.tables, spec.sigma2, chain.moves_for(data))

    def move(self, point: Point) -> Point:
        q, atoms = point["position"].copy(), point["atoms"]
        for _ in range(SWEEPS):
            atoms = sweep(self.rng, q, atoms, *self.arguments)
        return {"position": q, "atoms": fitted_into(atoms, point["atoms"].shape[1])}


def room_for(pilots: list[np.ndarray]) -> int:
    """The number of atoms to set aside, given some states of the chain."""
    return 32 + 2 * max(atoms.shape[-1] for atoms in pilots)


def fitted_into(atoms: np.ndarray, room: int) -> np.ndarray:
    """The atoms in exactly ``room`` columns."""
    if atoms.shape[1] > room:
        if np.count_nonzero(atoms[SIZE, 1:]) >= room:
            raise RuntimeError(f"The chain needs more than the {room} clusters that were set aside for it.")
        # The next sweep draws the empty atoms afresh, so the lightest can go unrecorded.
        order = np.lexsort((-atoms[WEIGHT, 1:], atoms[SIZE, 1:] == 0))
        atoms = atoms[:, np.concatenate([[0], 1 + order[: room - 1]])]
    return chain.padded(atoms, room)


def sample(x: np.ndarray, spec: Spec, sampling: Sampling) -> tuple[dict[str, xr.Dataset], list[str]]:
    """The groups ``posterior``, ``latent`` and ``sample_stats``, and any warnings."""
    # A stream apart from the chains', which pm.sample spawns from the same seed.
    rng = np.random.default_rng(sampling.seed)
    data, spec, doubts = chain.set_up(x, spec, rng)
    states = [chain.start(rng, data, spec, index) for index in range(chain_count(sampling))]
    # A trace has a fixed width, so a short run measures how many atoms there tend to be.
    pilots = [chain.run(rng, data, spec, index, 0, 100).atoms for index in range(2)]
    room = room_for([*pilots, *(atoms for _, atoms in states)])
    starts = [{"position": q, "atoms": chain.padded(atoms, room)} for q, atoms in states]

    # Given the clusters, σ² is known to within √(2/m), and the others about as well as in the prior.
    widths = np.minimum(spec.tables[list(ROWS), PEAK_WIDTH], [1, 1, 1, np.sqrt(2 / data.m)])
    model = carrier(starts[0])
    gradient = Gradient(log_target, (spec.tables, spec.sigma2), "atoms", conditional=True)
    clusters = ClusterGibbs([model["atoms"]], data, spec, model=model)
    steps = [
        nuts(model, starts[0], gradient, widths[: 3 + spec.sigma_free] ** 2, sampling.target_accept),
        clusters,
    ]
    # Compiled once here, not again in each worker.
    log_target(starts[0]["position"], spec.tables, spec.sigma2, starts[0]["atoms"])
    clusters.move(starts[0])
    groups = run_carrier(model, steps, starts, sampling, DRAWS, {})

    scalars = chain.natural(groups["posterior"].position.values, spec)
    if spec.sigma_free and data.m > data.x.size:
        least = np.sqrt(np.quantile(scalars["sigma2"], 0.05))
        if data.scale / 3 > 2 * chain.WIDEST_BIN * least:
            doubts.append(
                f"Sigma fell to {least:.3g}, below the width of the bins on which the data were summarised, "
                "so this fit is only rough. Give sigma as a number."
            )
    return as_groups(groups, scalars), doubts


def as_groups(groups: dict[str, xr.Dataset], shared: dict[str, np.ndarray]) -> dict[str, xr.Dataset]:
    """The groups of the trace, from those of the carrier and the draws of the model's variables."""
    raw = groups["posterior"]
    atoms = raw.atoms.values
    atoms = atoms[..., : max(2, 1 + np.flatnonzero(atoms[:, :, WEIGHT].any(axis=(0, 1)))[-1])]
    sizes = atoms[:, :, SIZE].astype(np.int64)
    shared = shared | {
        "n_signals": sizes[..., 1:].sum(axis=-1),
        "n_clusters": (sizes[..., 1:] > 0).sum(axis=-1),
    }
    vectors = {"atom_location": atoms[:, :, LOCATION], "atom_weight": atoms[:, :, WEIGHT], "atom_size": sizes}
    dims, coords = ("chain", "draw"), {"chain": raw.chain, "draw": raw.draw}
    arrays = {
        name: ((*dims, *(f"{name}_dim_{a}" for a in range(v.ndim - 2))), v) for name, v in shared.items()
    }
    return {
        "posterior": xr.Dataset(arrays, coords, raw.attrs),
        "latent": xr.Dataset({name: ((*dims, "atom"), v.copy()) for name, v in vectors.items()}, coords),
        "sample_stats": groups["sample_stats"],
    }
