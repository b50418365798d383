"""The Dirichlet process sampler without PyMC: its data, its starting points and a compiled loop."""

from dataclasses import dataclass, replace

import numpy as np

from twogroups.inference.gibbs.clusters._gibbs import draw_labels, sweep
from twogroups.inference.gibbs.clusters._hyper import LOCATION, ROWS, SIZE, WEIGHT, slice_update
from twogroups.inference.gibbs.clusters._moves import Data
from twogroups.inference.graph.tables import HIGH, SIGMA2, Spec, above, nearest_coordinate, values
from twogroups.inference.posterior import Mixing
from twogroups.inference.sampling import Sampling
from twogroups.messages import InputError
from twogroups.numerics import binning, compiled

EXACT_UP_TO = 60
# Bins are at most this many σ wide.
WIDEST_BIN = 0.5
_MOST_CLUSTERS = 500


@dataclass(frozen=True)
class Draws:
    """A run of the chain: ``position`` is (draws, 3 or 4), and ``atoms`` (draws, 3, most atoms)."""

    position: np.ndarray
    atoms: np.ndarray

    def sigma2(self, spec: Spec) -> np.ndarray:
        return natural(self.position, spec).get("sigma2", np.full(len(self.position), spec.sigma2))


def natural(q: np.ndarray, spec: Spec) -> dict[str, np.ndarray]:
    """``p0``, ``c``, ``tau2`` and, if it is free, ``sigma2`` at positions that lie along the last axis."""
    p0, ratio, c, *free = (
        values(spec.tables[ROWS[j]], q[..., j].flatten()).reshape(q.shape[:-1]) for j in range(q.shape[-1])
    )
    found = {"p0": p0, "c": c, "tau2": ratio * (free[0] if free else spec.sigma2)}
    return found | {"sigma2": free[0]} if free else found


def set_up(x: np.ndarray, spec: Spec, rng: np.random.Generator) -> tuple[Data, Spec, list[str]]:
    """The binned data, the priors with σ kept above the spacing of tied values, and any warnings."""
    if not spec.sigma_free:
        return _binned(x, np.sqrt(spec.sigma2)), spec, []

    spec, doubts = _with_floor(x, spec)
    scale = float(np.subtract(*np.quantile(x, [0.75, 0.25])) / 1.35 or np.abs(x).max())
    # Tight clusters far apart have a σ far below the data's spread. A short run tells.
    for _ in range(20):
        data = _binned(x, scale)
        found = np.sqrt(np.quantile(run(rng, data, spec, 1, 100, 100).sigma2(spec), 0.05))
        if found > 0.7 * scale:
            break
        scale = max(found, scale / 4)
    return data, spec, doubts


def _binned(x: np.ndarray, scale: float) -> Data:
    # A third of the scale, so that σ may fall to 0.7 of it within WIDEST_BIN.
    points, counts = (np.sort(x), np.ones(x.size)) if x.size <= EXACT_UP_TO else binning.even(x, scale / 3)
    return Data(points, counts, float(x.size), float(scale))


def _with_floor(x: np.ndarray, spec: Spec) -> tuple[Spec, list[str]]:
    """Ties fit one atom with σ = 0 perfectly, as do exact zeros, which makes the posterior improper."""
    distinct, times = np.unique(x, return_counts=True)
    tied = int(times[(times > 1) | (distinct == 0)].sum())
    if not tied:
        return spec, []
    gaps = np.diff(distinct)
    # Anything closer differs by floating-point error, not by a recorded digit.
    gaps = gaps[gaps > 1e-12 * np.abs(distinct[1:])]
    if gaps.size == 0 or gaps.min() ** 2 >= spec.tables[SIGMA2, HIGH]:
        raise InputError("Sigma cannot be estimated from so few distinct values. Give sigma as a number.")
    tables = spec.tables.copy()
    tables[SIGMA2] = above(tables[SIGMA2], gaps.min() ** 2)
    doubt = (
        f"{tied:,} rows are tied, which could pull the estimate of sigma to 0. "
        f"It is kept above {gaps.min():.3g}, the spacing of the recorded values."
    )
    return replace(spec, tables=tables), [doubt]


def moves_for(data: Data) -> int:
    """Moves in a sweep. The more tests, the narrower the ridges that they have to follow."""
    return int(np.clip(2 * np.sqrt(data.m), 10, 400))


def start(rng: np.random.Generator, data: Data, spec: Spec, chain: int) -> tuple[np.ndarray, np.ndarray]:
    """A position and atoms. Even chains start with all they can at zero; odd chains with nothing there."""
    dense = chain % 2 == 1
    spread = np.sqrt(data.counts @ data.x**2 / data.m) or data.scale
    sd = np.sqrt(spec.sigma2) if not spec.sigma_free else data.scale / 2 if dense else spread
    cells = (np.unique(np.floor(data.x / (2 * sd))) + 0.5) * 2 * sd
    if cells.size > _MOST_CLUSTERS:
        raise InputError(
            f"The statistics are spread over more than {_MOST_CLUSTERS} separate clusters of width sigma, "
            "which is beyond dpp. Check that sigma is on their scale, or use sb."
        )
    location = np.concatenate([[0.0], cells if dense else cells[np.abs(cells) > 4 * sd]])
    weight = np.concatenate([[1e-300 if dense else 1e3], np.ones(location.size - 1)])
    guess = (0.3, 10.0, 3.0, sd**2) if dense else (0.01, 1.0, 0.3, sd**2)
    q = np.array([nearest_coordinate(spec.tables[row], one) for row, one in zip(ROWS, guess, strict=True)])
    q = q[: 3 + spec.sigma_free]
    atoms = draw_labels(rng, data, location, weight / weight.sum(), float(sd**2))
    # NUTS tunes badly from far out in the tails, as with an outlier and a small τ².
    for _ in range(20):
        slice_update(rng, q, spec.tables, spec.sigma2, atoms)
    return q, atoms


def run(
    rng: np.random.Generator, data: Data, spec: Spec, chain: int, tune: int, draws: int, moves: int = 40
) -> Draws:
    """One chain, with slice updates of the hyperparameters in place of NUTS."""
    q, atoms = start(rng, data, spec, chain)
    try:
        return Draws(*_loop(rng, q, atoms, data, spec.tables, spec.sigma2, tune, draws, moves))
    except OverflowError as error:
        raise InputError(f"Cannot fit dpp: {error}. Check sigma, and the prior on c.") from None


def run_chain(x: np.ndarray, spec: Spec, sampling: Sampling) -> tuple[Mixing, list[str]]:
    """The posterior for a simulation study: by default two short chains from opposite starts."""
    rng = np.random.default_rng(sampling.seed)
    data, spec, doubts = set_up(x, spec, rng)
    tune, draws = 100 if sampling.tune is None else sampling.tune, sampling.draws or 300
    runs = [run(rng, data, spec, chain, tune, draws) for chain in range(sampling.chains or 2)]
    most = max(2, *(one.atoms.shape[2] for one in runs))
    atoms = np.concatenate([padded(one.atoms, most) for one in runs])
    sigma2 = np.concatenate([one.sigma2(spec) for one in runs])
    return Mixing.atomic(
        1 - atoms[:, WEIGHT, 0], sigma2, atoms[:, WEIGHT, 1:], atoms[:, LOCATION, 1:]
    ), doubts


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
        atoms = sweep(rng, q, atoms, data, tables, known, moves)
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
