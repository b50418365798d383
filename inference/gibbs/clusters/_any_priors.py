"""Sample a Dirichlet process mixture with any priors and any slab, whose density is read from its graph.

NUTS moves all that the tests share, given the clusters. The sweep then sees the slab on a grid.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob import transformed_conditional_logp
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.random.op import RandomVariable

from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.clusters import _chain as chain
from twogroups.inference.gibbs.clusters._base import on_grid
from twogroups.inference.gibbs.clusters._gibbs import sweep_given
from twogroups.inference.gibbs.clusters._hyper import LOCATION, SIZE, SQUARES
from twogroups.inference.gibbs.clusters._moves import Data
from twogroups.inference.gibbs.clusters._sampler import DRAWS, SWEEPS, as_groups, fitted_into, room_for
from twogroups.inference.graph import Compiled, Program, compiled_with_gradient, inlined, tables, unchecked
from twogroups.inference.sampling import KernelStep, Point, Sampling, carrier, chain_count, nuts, run_carrier
from twogroups.messages import InputError

_PER_TEST = ("cluster", "nonzero", "location")


@dataclass(frozen=True, eq=False)
class Conditional:
    """The log density of the position given the atoms, as in ``_hyper.log_target``; and its gradient."""

    function: Compiled
    m: float
    floor: float

    def arguments(self, q: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, ...]:
        places = atoms[LOCATION, 1:][atoms[SIZE, 1:] > 0]
        return np.ascontiguousarray(q), places, np.array([atoms[SIZE, 0], self.m, atoms[SQUARES].sum()])

    def __call__(self, q: np.ndarray, atoms: np.ndarray) -> tuple[float, np.ndarray]:
        total, hyper, _, gradient = self.function(*self.arguments(q, atoms))
        if not np.isfinite(total + gradient.sum()) or hyper[3] < self.floor:
            return -np.inf, np.zeros(q.size)
        return float(total), gradient

    def given(self, q: np.ndarray, points: np.ndarray) -> tuple[tuple[float, ...], np.ndarray, float]:
        """The hyperparameters as the sweep takes them, the base measure, and its mass on the grid."""
        _, hyper, log_density = self.function.values(np.ascontiguousarray(q), points, np.ones(3))
        return tuple(map(float, hyper)), *on_grid(points, log_density)


class ClusterGibbs(KernelStep):
    """Redraws the clusters, under the base measure at the present position."""

    name = "cluster_gibbs"

    def __init__(self, vars: list[Any], density: Conditional, data: Data, points: np.ndarray, **kwargs: Any):
        super().__init__(vars, **kwargs)
        self.density, self.data, self.points = density, data, points

    def move(self, point: Point) -> Point:
        (hyper, base, _), atoms = self.density.given(point["position"], self.points), point["atoms"]
        for _ in range(SWEEPS):
            atoms = _sweep(self.rng, hyper, atoms, self.data, base)
        return {"atoms": fitted_into(atoms, point["atoms"].shape[1])}


def _sweep(rng: np.random.Generator, hyper: tuple, atoms: np.ndarray, data: Data, base: np.ndarray) -> Any:
    try:
        return sweep_given(rng, hyper, atoms, data, base, np.zeros(0), chain.moves_for(data))[0]
    except OverflowError as error:
        raise InputError(f"Cannot fit dpp: {error}. Check sigma, and the prior on c.") from None


def sample_any_priors(
    model: pm.Model, x: np.ndarray, sampling: Sampling
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """The groups ``posterior``, ``latent`` and ``sample_stats``, and any warnings."""
    rng = np.random.default_rng(sampling.seed)
    shared = [rv for rv in model.free_RVs if rv.name not in _PER_TEST]
    start = model.initial_point(random_seed=0)
    values = {model.rvs_to_values[rv]: np.asarray(start[model.rvs_to_values[rv].name]) for rv in shared}
    function, first = _compile(model, shared, values)

    # The usual priors serve to bin the data and to start the clusters.
    free = any(rv in shared for rv in ancestors([model["sigma2"]]))
    known = np.nan if free else float(function(first, np.zeros(0), np.ones(3))[1][3])
    data, usual, doubts = chain.set_up(x, _usual(known), rng)
    density = Conditional(function, data.m, usual.tables[tables.SIGMA2, tables.LOW])
    reach = np.arcsinh(1e8 * max(np.abs(x).max() / data.scale, 1))
    points = 1e-4 * data.scale * np.sinh(np.linspace(-reach, reach, 2 * int(reach / 0.03) + 1))
    points[points.size // 2] = 0.0

    states = [
        _start(rng, density, data, points, first, chain.start(rng, data, usual, index)[1], free)
        for index in range(chain_count(sampling))
    ]
    room = room_for([atoms for _, atoms in states]) + 64
    starts = [{"position": q, "atoms": chain.padded(atoms, room)} for q, atoms in states]
    function.verify(*density.arguments(*states[0]))
    shell = carrier(starts[0])
    steps = [
        nuts(
            shell, starts[0], Gradient(density, (), "atoms", conditional=True), None, sampling.target_accept
        ),
        ClusterGibbs([shell["atoms"]], density, data, points, model=shell),
    ]
    groups = run_carrier(shell, steps, starts, sampling, DRAWS, {})

    positions = groups["posterior"].position.values
    flat = positions.reshape(-1, first.size)
    masses = np.array([density.given(q, points)[2] for q in flat[:: max(len(flat) // 100, 1)]])
    if np.mean(np.abs(masses - 1) > 0.05) > 0.03:
        doubts.append(
            "The slab is too narrow or too wide for the grid on which dpp holds it, so this fit is only "
            "rough. Widen the slab, or check that it is on the scale of the data."
        )
    named = [*shared, *(v for v in model.deterministics if not _is_per_test(model, v))]
    program = Program(inlined(model.replace_rvs_by_values(named)))
    drawn = zip(*(program(dict(zip(values, _split(q, values), strict=False))) for q in flat), strict=True)
    found = {
        v.name: np.reshape(one, (*positions.shape[:2], *one[0].shape))
        for v, one in zip(named, drawn, strict=True)
    }
    return as_groups(groups, found), doubts


def _is_per_test(model: pm.Model, v: Any) -> bool:
    return not {model[name] for name in _PER_TEST}.isdisjoint(ancestors([v]))


def _split(q: Any, values: dict) -> list[Any]:
    ends = np.cumsum([0, *(value.size for value in values.values())]).tolist()
    return [
        q[a:b].reshape(value.shape) if value.ndim else q[a]
        for a, b, value in zip(ends, ends[1:], values.values(), strict=False)
    ]


def _compile(model: pm.Model, shared: list[Any], values: dict) -> tuple[Compiled, np.ndarray]:
    """A function of the position, the occupied atoms and three sums; and the model's starting position."""
    if any(_is_per_test(model, v) for v in model.potentials) or model.discrete_value_vars[2:]:
        raise InputError(
            "The sampler of dpp does not apply to this model, because it has a Potential on the clusters or "
            "a discrete hyperparameter. Undo that edit: continuous priors and the slab can be changed freely."
        )
    q, places, sums = pt.dvector("q"), pt.dvector("places"), pt.dvector("sums")
    zeros, m, residual = sums[0], sums[1], sums[2]
    parents = {rv: rv.type() for rv in shared}
    try:
        each = clone_replace(change_dist_size(model["location"], (places.shape[0],)), parents)
        slab = _without_draws(pm.logp(each, places, warn_rvs=False))
    except ValueError:
        raise InputError("The slab of dpp must be one distribution for all clusters.") from None
    named = [model[name] for name in ("p0", "c", "tau2", "sigma2")]
    p0, c, tau2, sigma2, *natural = model.replace_rvs_by_values([*named, *shared])
    slab = clone_replace(slab, dict(zip(parents.values(), natural, strict=True)))
    # Not model.logp, which would also ask for the density of the clusters.
    terms = transformed_conditional_logp(
        shared,
        rvs_to_values={rv: model.rvs_to_values[rv] for rv in shared},
        rvs_to_transforms={rv: model.rvs_to_transforms[rv] for rv in shared},
    )
    terms += model.replace_rvs_by_values(model.potentials)
    prior = sum((term.sum() for term in terms), pt.zeros(()))
    graphs = unchecked(inlined([prior, slab, p0, c, tau2, sigma2]))
    new = {
        v: pt.specify_shape(part, values[v].shape) for v, part in zip(values, _split(q, values), strict=True)
    }
    prior, slab, p0, c, tau2, sigma2 = clone_replace(graphs, new, rebuild_strict=False)

    # With nothing to move, NUTS gets one standard normal.
    total = prior + slab.sum() + places.size * pt.log(c * p0) - (0 if shared else q[0] ** 2 / 2)
    total += pt.gammaln(c * (1 - p0) + zeros) - pt.gammaln(c * (1 - p0)) + pt.gammaln(c) - pt.gammaln(c + m)
    total -= (m * pt.log(sigma2) + residual / sigma2) / 2
    function = compiled_with_gradient(
        [q, places, sums], [total, pt.stack([p0, tau2 / sigma2, c, sigma2]), slab]
    )
    return function, np.concatenate([value.ravel() for value in values.values()] or [np.zeros(1)])


def _without_draws(density: Any) -> Any:
    """A mixture's density holds draws of its components, but only for their shape."""
    (density,) = inlined([density])
    while draws := [node for node in toposort([density]) if isinstance(node.op, RandomVariable)]:
        draw = draws[0].outputs[1]
        density = clone_replace(density, {draw: support_point(draw) * np.nan}, rebuild_strict=False)
    return density


def _usual(sigma2: float) -> tables.Spec:
    rows = (
        tables.build(lambda p: 20 * np.log1p(-p.clip(max=1 - 1e-16)), 0, 1),
        tables.build(lambda ratio: -2 * np.log1p(ratio), 0, np.inf),
        tables.build(lambda variance: -np.log(variance), 0, np.inf),
        tables.build(np.negative, 0, np.inf),
    )
    return tables.Spec(np.stack(rows), sigma2)


def _start(
    rng: np.random.Generator,
    density: Conditional,
    data: Data,
    points: np.ndarray,
    q: np.ndarray,
    atoms: np.ndarray,
    sigma_free: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Bring the atoms into the slab's support, and the position near them, by a short random walk."""
    for turn in range(40):
        here = density(q, atoms)[0]
        for scale in np.tile([3.0, 0.5, 0.05], 40 if turn < 2 else 4):
            new = q + scale * rng.normal(size=q.size) * (rng.random(q.size) < 0.5)
            there = density(new, atoms)[0]
            if there > -np.inf and np.log(rng.random()) < there - here:
                q, here = new, there
        hyper, base, _ = density.given(q, points)
        if sigma_free and here == -np.inf:
            hyper = *hyper[:3], data.scale**2
        atoms = _sweep(rng, hyper, atoms, data, base)
    if density(q, atoms)[0] == -np.inf:
        raise InputError(
            "The density of dpp is not finite at any starting point. Check the priors and the slab."
        )
    return q, atoms
