"""The Dirichlet process's chain under tabulated priors, without PyMC: its data, its starts and its moves."""

from dataclasses import replace

import numpy as np

from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.clusters._gibbs import draw_labels, sweep
from twogroups.inference.gibbs.clusters._hyper import ROWS, SIZE, log_target, slice_update
from twogroups.inference.gibbs.clusters._noise import Data, Observations
from twogroups.inference.graph.tables import HIGH, PEAK_WIDTH, SIGMA2, Spec, above, nearest_coordinate, values
from twogroups.messages import InputError
from twogroups.numerics import compiled

_MOST_CLUSTERS = 500


class Chain:
    """All that the driver asks of the hyperparameters. A state is a position and atoms, as in ``_hyper``."""

    def __init__(self, data: Data, spec: Spec) -> None:
        self.data, self.spec = data, spec
        # The more tests, the narrower the ridges that the moves must follow; but each visits every point.
        self.moves = int(np.clip(min(2 * np.sqrt(data.m), 1e5 / data.x.size), 10, 400))

    def start(self, rng: np.random.Generator, chain: int) -> tuple[np.ndarray, np.ndarray]:
        """A position and atoms. Even chains start with all they can at zero, odd ones with nothing."""
        data, spec, dense = self.data, self.spec, chain % 2 == 1
        spread = np.sqrt(data.counts @ data.x**2 / data.m) or data.scale
        sd = data.scale if not spec.sigma_free else data.scale / 2 if dense else spread
        sigma2 = float(sd**2 * np.median(data.precision)) if spec.sigma_free else spec.sigma2
        cells = (np.unique(np.floor(data.x / (2 * sd))) + 0.5) * 2 * sd
        if cells.size > _MOST_CLUSTERS:
            raise InputError(
                f"The statistics are spread over more than {_MOST_CLUSTERS} separate clusters of width "
                "sigma, which is beyond dpp. Check that sigma is on their scale, or use sb."
            )
        location = np.concatenate([[0.0], cells if dense else cells[np.abs(cells) > 4 * sd]])
        weight = np.concatenate([[1e-300 if dense else 1e3], np.ones(location.size - 1)])
        guess = (0.3, 10.0, 3.0, sigma2) if dense else (0.01, 1.0, 0.3, sigma2)
        q = np.array(
            [nearest_coordinate(spec.tables[row], one) for row, one in zip(ROWS, guess, strict=True)]
        )
        q = q[: 3 + spec.sigma_free]
        atoms = draw_labels(rng, data, location, weight / weight.sum(), sigma2)
        # NUTS tunes badly from far out in the tails, as with an outlier and a small τ².
        for _ in range(20):
            slice_update(rng, q, spec.tables, spec.sigma2, atoms)
        return q, atoms

    def sweeps(self, rng: np.random.Generator, q: np.ndarray, atoms: np.ndarray, times: int) -> np.ndarray:
        """New atoms. If σ is free, its entry of q may be changed in place."""
        return sweep(rng, q, atoms, self.data, self.spec.tables, self.spec.sigma2, self.moves, times)

    def for_nuts(self) -> tuple[Gradient, np.ndarray | None]:
        """The density of the position given the atoms, and its variances if they are known."""
        # Given the clusters, σ² is known to within √(2/m), and the others about as well as in the prior.
        widths = np.minimum(self.spec.tables[list(ROWS), PEAK_WIDTH], [1, 1, 1, np.sqrt(2 / self.data.m)])
        gradient = Gradient(log_target, (self.spec.tables, self.spec.sigma2), "atoms", conditional=True)
        return gradient, widths[: 3 + self.spec.sigma_free] ** 2

    def run(
        self, rng: np.random.Generator, chain: int, tune: int, draws: int, moves: int = 40
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions and atoms, (draws, 3, most), from a compiled loop with slice updates for NUTS."""
        q, atoms = self.start(rng, chain)
        return _loop(rng, q, atoms, self.data, self.spec.tables, self.spec.sigma2, tune, draws, moves)

    def room(self, rng: np.random.Generator, starts: list[np.ndarray]) -> int:
        """The number of atoms to set aside. A trace has a fixed width, so short runs measure it."""
        pilots = [self.run(rng, chain, 0, 100, min(self.moves, 40))[1] for chain in range(2)]
        return 32 + 2 * max(atoms.shape[-1] for atoms in [*starts, *pilots])

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """``p0``, ``c``, ``tau2`` and, if it is free, ``sigma2`` at each position."""
        rows = zip(ROWS, positions.T, strict=False)
        p0, ratio, c, *free = (values(self.spec.tables[row], q.copy()) for row, q in rows)
        found = {"p0": p0, "c": c, "tau2": ratio * (free[0] if free else self.spec.sigma2)}
        return found | {"sigma2": free[0]} if free else found

    def noise(self, positions: np.ndarray) -> np.ndarray:
        """σ² and any free ν at each position, as two rows."""
        found = np.ones((2, len(positions)))
        found[0] = self.variables(positions).get("sigma2", self.spec.sigma2)
        return found

    def doubts(self, positions: np.ndarray) -> list[str]:
        """Warnings about a finished run."""
        data = self.data
        if not self.spec.sigma_free or data.m == data.x.size:
            return []
        least = np.sqrt(np.quantile(self.noise(positions)[0], 0.05))
        doubt = (
            f"Sigma fell to {least:.3g}, below the width of the bins on which the data were summarised, "
            "so this fit is only rough. Give sigma as a number."
        )
        return [doubt] if data.scale * np.sqrt(np.median(data.precision)) > 3 * least else []


def set_up(tests: Observations, spec: Spec, rng: np.random.Generator) -> tuple[Data, Spec, list[str]]:
    """The binned data, the priors with σ kept above the spacing of tied values, and any warnings."""
    if not spec.sigma_free:
        return tests.binned(np.sqrt(spec.sigma2)), spec, []

    x, sd = tests.x, tests.usual_sd
    spec, doubts = _with_floor(x, sd, spec)
    sigma = float(np.subtract(*np.quantile(x, [0.75, 0.25])) / 1.35 or np.abs(x).max()) / sd
    # Tight clusters far apart have a σ far below the data's spread. A short run tells.
    for _ in range(20):
        chain = Chain(tests.binned(sigma), spec)
        found = np.sqrt(np.quantile(chain.noise(chain.run(rng, 1, 100, 100)[0])[0], 0.05))
        if found > 0.7 * sigma:
            break
        sigma = max(found, sigma / 4)
    return chain.data, spec, doubts


def _with_floor(x: np.ndarray, sd: float, spec: Spec) -> tuple[Spec, list[str]]:
    """Ties fit one atom with σ = 0 perfectly, as do exact zeros, which makes the posterior improper."""
    distinct, times = np.unique(x, return_counts=True)
    tied = int(times[(times > 1) | (distinct == 0)].sum())
    if not tied:
        return spec, []
    gaps = np.diff(distinct)
    # Anything closer differs by floating-point error, not by a recorded digit.
    gaps = gaps[gaps > 1e-12 * np.abs(distinct[1:])] / sd
    if gaps.size == 0 or gaps.min() ** 2 >= spec.tables[SIGMA2, HIGH]:
        raise InputError("Sigma cannot be estimated from so few distinct values. Give sigma as a number.")
    tables = spec.tables.copy()
    tables[SIGMA2] = above(tables[SIGMA2], gaps.min() ** 2)
    doubt = (
        f"{tied:,} rows are tied, which could pull the estimate of sigma to 0. "
        f"It is kept above {gaps.min():.3g}, the spacing of the recorded values."
    )
    return replace(spec, tables=tables), [doubt]


def padded(atoms: np.ndarray, size: int) -> np.ndarray:
    """``atoms`` with empty columns added up to ``size``."""
    wide = np.zeros((*atoms.shape[:-1], size))
    wide[..., : atoms.shape[-1]] = atoms
    return wide


@compiled()
def _loop(
    rng: np.random.Generator,
    q: np.ndarray,
    atoms: np.ndarray,
    data: Data,
    tables: np.ndarray,
    known: float,
    tune: int,
    draws: int,
    moves: int,
) -> tuple[np.ndarray, np.ndarray]:
    position, kept, most = np.empty((draws, q.size)), [], 0
    for i in range(-tune, draws):
        slice_update(rng, q, tables, known, atoms)
        atoms = sweep(rng, q, atoms, data, tables, known, moves, 1)
        if i >= 0:
            for j in range(q.size):
                position[i, j] = q[j]
            kept.append(atoms)
            most = max(most, atoms.shape[1])
    stacked = np.zeros((draws, SIZE + 1, most))
    for i in range(draws):
        for row in range(SIZE + 1):
            for k in range(kept[i].shape[1]):
                stacked[i, row, k] = kept[i][row, k]
    return position, stacked
