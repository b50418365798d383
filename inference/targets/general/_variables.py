"""The model's own variables at a fit's positions, with the Gibbs draw of the classes; and the reverse."""

from itertools import chain
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy.special import softmax

from twogroups.inference.backend import replace_rvs_by_values
from twogroups.inference.graph import Prior, Program, Variable, inlined
from twogroups.inference.targets import EACH_TEST_UP_TO
from twogroups.inference.targets.general._posterior import FromGraph
from twogroups.inference.targets.general._terms import Terms

# A Deterministic for each test that needs the slab's means costs an integral for each test and draw.
_MEANS_UP_TO = 500


def variables(
    model: pm.Model, fitted: FromGraph, rng: np.random.Generator, each_test: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The model's variables at each position: those that all tests share, and those of each test."""
    terms, positions, gamma = fitted.terms, fitted.positions, model["gamma"]
    m, latent = terms.columns.shape[1], terms.latent and model[terms.latent]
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
    blocks = fitted.draw_classes(np.arange(len(positions)), rng)
    states = chain.from_iterable(blocks) if kept or needed.intersection(hidden) else None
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


class _Latent:
    """Draws the variable that was integrated out: a signal's from its posterior, a null's from the prior."""

    def __init__(self, model: pm.Model, fitted: FromGraph) -> None:
        self.terms, self.slab = fitted.terms, fitted.terms.slab
        assert self.slab is not None
        self.nodes = fitted.densities.nodes(
            self.terms.columns, fitted.resolution.near, fitted.resolution.nodes + 1
        )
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
        return np.append(null, signal)[given[self.gamma] * null.size + np.arange(null.size)]


def scattered(model: pm.Model, terms: Terms, size: int, rng: np.random.Generator) -> np.ndarray:
    """Positions drawn from the prior. A variable that cannot be drawn is scattered around its start."""
    rvs = [model.values_to_rvs[v] for v in terms.parameters]
    starts = terms.split(terms.start)
    known = dict(zip(terms.parameters, starts, strict=True))
    priors: dict[Variable, Prior | None] = {rv: Prior(model, rv) for rv in rvs}
    natural = {}
    positions = []
    for _ in range(size):
        values: dict[Variable, np.ndarray] = {}
        position = []
        for rv, start in zip(rvs, starts, strict=True):
            try:
                values[rv], unbounded = priors[rv].draw(values, rng)  # type: ignore[union-attr]
            except Exception:  # an improper prior, or one whose draws need compiled code, fails in any way
                if priors[rv] is not None:
                    priors[rv] = None
                    natural[rv] = Program(inlined(model.replace_rvs_by_values([rv])))(known)[0]
                values[rv], unbounded = natural[rv], start + rng.normal(size=start.shape)
            position.append(np.ravel(unbounded))
        positions.append(np.concatenate(position))
    return np.array(positions)
