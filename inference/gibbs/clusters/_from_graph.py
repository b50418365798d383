"""The hyperparameters of a Dirichlet process mixture with any priors and any slab, read from its graph.

NUTS moves all that the tests share, given the clusters. The sweep then sees the slab on a grid.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob import transformed_conditional_logp
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.random.op import RandomVariable

from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.clusters._base import on_grid
from twogroups.inference.gibbs.clusters._chain import Chain
from twogroups.inference.gibbs.clusters._gibbs import sweep_given
from twogroups.inference.gibbs.clusters._hyper import LOCATION, SIZE, SQUARES, TAILS
from twogroups.inference.gibbs.clusters._noise import Data
from twogroups.inference.graph import (
    Program,
    Variable,
    compiled_with_gradient,
    inlined,
    require,
    tables,
    unchecked,
)
from twogroups.messages import InputError

PER_TEST = ("cluster", "nonzero", "location")


class Roles(NamedTuple):
    """The graphs of an atom's chance to leave zero, the urn's precision, and the noise's σ² and free ν."""

    p0: Variable
    c: Variable
    sigma2: Variable
    nu: Variable


def start_of(model: pm.Model) -> dict[Variable, np.ndarray]:
    """The starting value of each variable that all tests share."""
    shared, start = [rv for rv in model.free_RVs if rv.name not in PER_TEST], model.initial_point(0)
    given = {v: np.asarray(start[v.name]) for v in model.value_vars}
    return dict(zip(shared, Program(inlined(model.replace_rvs_by_values(shared)))(given), strict=True))


class Graph:
    """The model's density given the atoms, as in ``_hyper.log_target``.

    ``function`` takes the position, the occupied atoms and four sums. It gives the log density, the four
    ``Roles``, the slab's log density at each atom, and the gradient.
    """

    def __init__(self, model: pm.Model, roles: Roles) -> None:
        shared, start = [rv for rv in model.free_RVs if rv.name not in PER_TEST], model.initial_point(0)
        values = {v: np.asarray(start[v.name]) for v in map(model.rvs_to_values.get, shared)}
        q, places, sums = pt.dvector("q"), pt.dvector("places"), pt.dvector("sums")
        parts = zip(values, _split(q, values), strict=True)
        in_q = {v: pt.specify_shape(part, values[v].shape) for v, part in parts}

        def of_position(graphs: list[Variable]) -> list[Variable]:
            return clone_replace(unchecked(inlined(graphs)), in_q, rebuild_strict=False)

        per_test = {model[name] for name in PER_TEST}
        named = [*shared, *(v for v in model.deterministics if per_test.isdisjoint(ancestors([v])))]
        self.names, self.q = [v.name for v in named], q
        self.natural = Program(of_position(model.replace_rvs_by_values(named)))
        self.first = np.concatenate([value.ravel() for value in values.values()] or [np.zeros(1)])
        self.sigma_free = not set(shared).isdisjoint(ancestors([roles.sigma2]))

        # Not model.logp, which would also ask for the density of the clusters.
        terms = transformed_conditional_logp(
            shared,
            rvs_to_values={rv: model.rvs_to_values[rv] for rv in shared},
            rvs_to_transforms={rv: model.rvs_to_transforms[rv] for rv in shared},
        )
        terms += model.replace_rvs_by_values(model.potentials)
        prior = sum((term.sum() for term in terms), pt.zeros(()))
        slab = _slab(model, shared, places)
        prior, slab, p0, c, sigma2, nu = of_position([prior, slab, *model.replace_rvs_by_values(roles)])
        try:
            alike = Program([slab])({q: self.first, places: np.ones(model["cluster"].type.shape[0] + 1)})[0]
        except ValueError:
            alike = np.arange(2)
        require(np.unique(alike).size == 1, "location has another distribution for each cluster")

        zeros, m, residual, tails = (sums[j] for j in range(4))
        # With nothing to move, NUTS gets one standard normal.
        total = prior + slab.sum() + places.size * pt.log(c * p0) - (0 if shared else q[0] ** 2 / 2)
        total += (
            pt.gammaln(c * (1 - p0) + zeros) - pt.gammaln(c * (1 - p0)) + pt.gammaln(c) - pt.gammaln(c + m)
        )
        total -= (m * pt.log(sigma2) + residual / sigma2) / 2
        # The precisions that make a t out of a normal are Gamma(ν/2, ν/2).
        total += m * (nu / 2 * pt.log(nu / 2) - pt.gammaln(nu / 2)) + nu / 2 * tails
        self.function = compiled_with_gradient(
            [q, places, sums], [total, pt.stack([p0, c, sigma2, nu]), slab]
        )

    def at(self, q: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
        """The roles, and the slab's log density at the ``places``."""
        return self.function.values(np.ascontiguousarray(q), places, np.ones(4))[1:]

    def usual_priors(self) -> tables.Spec:
        """Priors like the paper's, which serve to bin the data and to start the clusters."""
        rows = (
            tables.build(lambda p: 20 * np.log1p(-p.clip(max=1 - 1e-16)), 0, 1),
            tables.build(lambda ratio: -2 * np.log1p(ratio), 0, np.inf),
            tables.build(lambda variance: -np.log(variance), 0, np.inf),
            tables.build(np.negative, 0, np.inf),
        )
        known = np.nan if self.sigma_free else float(self.at(self.first, np.zeros(0))[0][2])
        return tables.Spec(np.stack(rows), known)


class FromGraph(Chain):
    """The chain under the model's own ``graph``. ``spec`` only starts it, and holds the floor of σ²."""

    def __init__(self, graph: Graph, data: Data, spec: tables.Spec) -> None:
        super().__init__(data, spec)
        reach = np.arcsinh(1e8 * max(np.abs(data.x).max() / data.scale, 1))
        self.points = 1e-4 * data.scale * np.sinh(np.linspace(-reach, reach, 2 * int(reach / 0.03) + 1))
        self.points[self.points.size // 2] = 0.0
        self.graph = graph

    def _arguments(self, q: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, ...]:
        sums = [atoms[SIZE, 0], self.data.m, atoms[SQUARES].sum(), atoms[TAILS].sum()]
        return np.ascontiguousarray(q), atoms[LOCATION, 1:][atoms[SIZE, 1:] > 0], np.array(sums)

    def log_density(self, q: np.ndarray, atoms: np.ndarray) -> tuple[float, np.ndarray]:
        total, roles, _, gradient = self.graph.function(*self._arguments(q, atoms))
        p0, c, sigma2, _ = roles
        floor = self.spec.tables[tables.SIGMA2, tables.LOW]
        if not (np.isfinite(total + gradient.sum()) and sigma2 >= floor and c > 0 and 0 < p0 < 1):
            return -np.inf, np.zeros(q.size)
        return float(total), gradient

    def for_nuts(self) -> tuple[Gradient, np.ndarray | None]:
        return Gradient(self.log_density, (), "atoms", conditional=True), None

    def sweeps(
        self, rng: np.random.Generator, q: np.ndarray, atoms: np.ndarray, times: int, sigma2: float = 0.0
    ) -> np.ndarray:
        (p0, c, own, nu), slab = self.graph.at(q, self.points)
        data = self.data._replace(nu=np.full(self.data.x.size, nu)) if self.data.nu_free else self.data
        hyper, base = (float(p0), 1.0, float(c), sigma2 or float(own)), on_grid(self.points, slab)[0]
        for _ in range(times):
            atoms = sweep_given(rng, hyper, atoms, data, base, np.zeros(0), self.moves)[0]
        return atoms

    def start(self, rng: np.random.Generator, chain: int) -> tuple[np.ndarray, np.ndarray]:
        """Bring the atoms into the slab's support, and the position near them, by a short random walk."""
        q, atoms = self.graph.first, super().start(rng, chain)[1]
        rough = self.data.scale**2 * float(np.median(self.data.precision)) * self.graph.sigma_free
        for turn in range(40):
            here = self.log_density(q, atoms)[0]
            for scale in np.tile([3.0, 0.5, 0.05], 40 if turn < 2 else 4):
                new = q + scale * rng.normal(size=q.size) * (rng.random(q.size) < 0.5)
                there = self.log_density(new, atoms)[0]
                if there > -np.inf and np.log(rng.random()) < there - here:
                    q, here = new, there
            p0, c, *_ = self.graph.at(q, np.zeros(0))[0]
            if c > 0 and 0 < p0 < 1:
                atoms = self.sweeps(rng, q, atoms, 1, rough if here == -np.inf else 0.0)
        if self.log_density(q, atoms)[0] == -np.inf:
            raise InputError(
                "The density of dpp is not finite at any starting point. Check the priors and the slab."
            )
        self.graph.function.verify(*self._arguments(q, atoms))
        return q, atoms

    def room(self, rng: np.random.Generator, starts: list[np.ndarray]) -> int:
        return 96 + 2 * max(atoms.shape[1] for atoms in starts)

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        drawn = zip(*(self.graph.natural({self.graph.q: q}) for q in positions), strict=True)
        return dict(zip(self.graph.names, map(np.array, drawn), strict=True))

    def noise(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.graph.at(q, np.zeros(0))[0][2:] for q in positions]).T

    def doubts(self, positions: np.ndarray) -> list[str]:
        some = positions[:: max(len(positions) // 100, 1)]
        masses = np.array([on_grid(self.points, self.graph.at(q, self.points)[1])[1] for q in some])
        doubt = (
            "The slab is too narrow or too wide for the grid on which dpp holds it, so this fit is only "
            "rough. Widen the slab, or check that it is on the scale of the data."
        )
        return super().doubts(positions) + ([doubt] if np.mean(np.abs(masses - 1) > 0.05) > 0.03 else [])


def _split(q: Any, values: dict) -> list[Any]:
    ends = np.cumsum([0, *(value.size for value in values.values())]).tolist()
    return [
        q[a:b].reshape(value.shape) if value.ndim else q[a]
        for a, b, value in zip(ends, ends[1:], values.values(), strict=False)
    ]


def _slab(model: pm.Model, shared: list[Variable], places: Variable) -> Variable:
    """The log density of atoms at the ``places``, in terms of the model's value variables."""
    parents = {rv: rv.type() for rv in shared}
    try:
        each = clone_replace(change_dist_size(model["location"], (places.shape[0],)), parents)
        slab = _without_draws(pm.logp(each, places, warn_rvs=False))
    except ValueError:
        raise tables.NoFastPath("location has another distribution for each cluster") from None
    return clone_replace(slab, dict(zip(parents.values(), model.replace_rvs_by_values(shared), strict=True)))


def _without_draws(density: Any) -> Any:
    """A mixture's density holds draws of its components, but only for their shape."""
    (density,) = inlined([density])
    while draws := [node for node in toposort([density]) if isinstance(node.op, RandomVariable)]:
        draw = draws[0].outputs[1]
        density = clone_replace(density, {draw: support_point(draw) * np.nan}, rebuild_strict=False)
    return density
