"""Turn a fit's positions into the groups of a trace, with the Gibbs draw of the indicators."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy.special import expit, softmax

from twogroups.inference.general._fitted import Fitted
from twogroups.inference.general._forward import Prior
from twogroups.inference.graph import Program, Variable, inlined

# Above this many tests, the trace holds no draws for each test.
EACH_TEST_UP_TO = 20_000
# A Deterministic for each test that needs the slab's means costs an integral for each test and draw.
_MEANS_UP_TO = 500


def variables(
    model: pm.Model, fitted: Fitted, positions: np.ndarray, rng: np.random.Generator, each_test: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The model's variables at each position: those that all tests share, and those of each test."""
    terms, gamma = fitted.terms, model["gamma"]
    m, latent = terms.columns.shape[1], terms.slab and model[terms.slab.name]
    hidden = [model.rvs_to_values[rv] for rv in (gamma, latent) if rv is not None]
    wanted = [v for v in (*model.free_RVs, *model.deterministics) if v is not gamma and v is not latent]
    transforms = {rv: None if rv is latent else one for rv, one in model.rvs_to_transforms.items()}
    graphs = replace_rvs_by_values(wanted, rvs_to_values=model.rvs_to_values, rvs_to_transforms=transforms)
    values = dict(zip(terms.parameters, terms.split(positions), strict=True))
    first = {v: draws[0] for v, draws in values.items()} | {v: np.ones(m, v.dtype) for v in hidden}

    found, slow, per_test = {}, {}, set()
    for v, graph in zip(wanted, inlined(graphs), strict=True):
        shapes: dict[Variable, tuple[int, ...]] = {}
        shape = np.shape(Program([graph])(first, shapes=shapes)[0])
        needs = [h for h in hidden if h in shapes]
        own = model.named_vars_to_dims.get(v.name, ())[:1]
        if shape[:1] == (m,) and (needs or m > 25 or own == model.named_vars_to_dims.get("gamma", (0,))[:1]):
            if not each_test or m > (
                _MEANS_UP_TO if needs[1:] or needs == hidden[1:] != [] else EACH_TEST_UP_TO
            ):
                continue
            per_test.add(v.name)
        if needs or max(np.prod(one) for one in shapes.values()) * len(positions) > 2e7:
            slow[v.name] = graph
            continue
        batches = {old: old.type.clone(shape=(None, *old.type.shape))() for old in values}
        drawn = Program([vectorize_graph(graph, batches)])({batches[old]: values[old] for old in values})[0]
        found[v.name] = np.array(np.broadcast_to(drawn, (len(positions), *shape)))

    program, kept, rows = Program(list(slow.values())), each_test and m <= EACH_TEST_UP_TO, []
    needed = set(ancestors(list(slow.values())))
    indicators = np.empty((len(positions), m if kept else 0), dtype=np.int8)
    states = _indicators(fitted, positions, rng) if kept or needed.intersection(hidden) else None
    means = _Latent(model, fitted) if latent is not None and hidden[1] in needed else None
    for d, q in enumerate(positions if slow or kept else ()):
        state: Any = None if states is None else next(states)
        if kept:
            indicators[d] = state
        if slow:
            given: dict[Variable, Any] = {v: draws[d] for v, draws in values.items()}
            given[hidden[0]] = None if state is None else state.astype(hidden[0].dtype)
            if means is not None:
                given[hidden[1]] = means.draw(q, given, rng)
            rows.append(program(given))
    found |= {name: np.array(draws) for name, draws in zip(slow, zip(*rows, strict=True), strict=True)}
    shared = {v.name: found[v.name] for v in wanted if v.name in found and v.name not in per_test}
    return shared, ({"gamma": indicators} if kept else {}) | {name: found[name] for name in sorted(per_test)}


def _indicators(fitted: Fitted, positions: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The Gibbs step. NUTS never looks at γ, so it is drawn from its exact conditional after the run."""
    grid, size = fitted.grid, max(2_000_000 // fitted.terms.columns.shape[1], 1)
    states = fitted.states(grid.points, positions)
    matrix = None if grid.matrix is None else grid.matrix.astype(np.float32)
    for first in range(0, len(positions), size):
        odds = np.array([np.diff(next(states), axis=0)[0] for _ in positions[first : first + size]])
        chance = expit(odds).astype(np.float32).T
        chance = chance if matrix is None else matrix @ chance
        yield from (rng.random(chance.shape, dtype=np.float32) < chance).T


class _Latent:
    """Draws the variable that was integrated out: a signal's from its posterior, a null's from the prior."""

    def __init__(self, model: pm.Model, fitted: Fitted) -> None:
        self.terms, self.slab = fitted.terms, fitted.terms.slab
        assert self.slab is not None
        table, resolution = self.terms.columns, fitted.resolution
        self.nodes = self.slab.lay(self.terms.given(resolution.near, table), table[0], resolution.nodes + 1)
        self.posterior, self.prior = (
            Program([self.slab.joint, self.slab.values]),
            Prior(model, model[self.slab.name]),
        )
        self.gamma = model.rvs_to_values[model["gamma"]]
        self.parents = [rv for rv in model.free_RVs if rv.name != self.slab.name]
        self.natural = Program(inlined(model.replace_rvs_by_values(self.parents)))

    def draw(self, q: np.ndarray, given: dict, rng: np.random.Generator) -> np.ndarray:
        assert self.slab is not None
        joint, values = self.posterior(
            self.terms.given(q, self.terms.columns) | {self.slab.nodes: self.nodes}
        )
        below = softmax(joint, axis=0).cumsum(axis=0) < rng.random(joint.shape[1])
        signal = np.take_along_axis(values, below[:-1].sum(axis=0)[None], axis=0)[0]
        null = self.prior.draw(dict(zip(self.parents, self.natural(given), strict=True)), rng)[0]
        return np.where(given[self.gamma], signal, null)


def dataset(
    model: pm.Model, draws: dict[str, np.ndarray], like: xr.Dataset, test: bool = False
) -> xr.Dataset:
    """Flat draws with the chains of ``like`` and the model's dimensions; with ``test``, the first is that."""
    coords: dict[Any, Any] = {"chain": like.chain, "draw": like.draw}
    arrays = {}
    for name, values in draws.items():
        named = model.named_vars_to_dims.get(name, ())
        dims = [(named[a] if a < len(named) else None) or f"{name}_dim_{a}" for a in range(values.ndim - 1)]
        if test:
            dims[0] = "test"
        for dim, size in list(zip(dims, values.shape[1:], strict=True))[test:]:
            coords[dim] = np.arange(size) if model.coords.get(dim) is None else list(model.coords[dim])
        shape = like.chain.size, like.draw.size, *values.shape[1:]
        arrays[name] = ("chain", "draw", *dims), values.reshape(shape)
    return xr.Dataset(arrays, coords, like.attrs)
