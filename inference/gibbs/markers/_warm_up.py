"""Bring each chain into the posterior, and learn from that how much work a draw needs."""

from itertools import pairwise

import numpy as np

from twogroups.inference.gibbs.markers._design import Design
from twogroups.inference.gibbs.markers._hyper import Prior
from twogroups.inference.gibbs.markers._sweep import Plan, advance, conditional_means
from twogroups.inference.graph.tables import RATIO, SIGMA2, nearest_coordinate

State = tuple[np.ndarray, np.ndarray]

_ROUND = 8


def warm_up(rng: np.random.Generator, design: Design, prior: Prior, chains: int) -> tuple[list[State], Plan]:
    """A state for each chain, and the plan. Even chains start with no marker, odd ones with a few."""
    m = design.score.size
    states = []
    for chain in range(chains):
        guess = zip((RATIO, SIGMA2), (20.0, design.total / design.df), strict=True)
        q, gamma = (
            np.array([nearest_coordinate(prior.tables[r], at) for r, at in guess]),
            np.zeros(m, np.int8),
        )
        gamma[rng.choice(m, min(m, 5) * (chain % 2), replace=False)] = 1
        states.append((q, gamma))

    plan, seen = make_plan(design, np.full(m, 3 / m), 1), []
    sizes: list[float] = []
    # The set may have far to grow, and the larger it is the more moves it takes.
    while len(sizes) < 4 or (len(sizes) < 40 and sizes[-1] > 1.1 * max(sizes[:-2]) + 1):
        for q, gamma in states:
            advance(rng, q, gamma, (design, prior, plan), _ROUND)
            seen.append((q.copy(), gamma.copy()))
        positions, flags = map(np.array, zip(*seen[-3 * chains :], strict=True))
        inclusion = conditional_means(rng, positions, flags, (design, prior, plan))[0]
        plan = make_plan(design, inclusion, 1)
        sizes.append(inclusion.sum())
    # Among several blocks a sweep must read all the data, beside which the Gibbs moves cost little.
    return states, plan._replace(every=1 if design.x.size else _ROUND)


def sweeps_per_draw(
    rng: np.random.Generator, states: list[State], design: Design, prior: Prior, plan: Plan
) -> int:
    """Enough for successive draws of the set's size and of the ratio to be nearly independent."""
    length = 100 if design.x.size else 200
    paths = np.array([advance(rng, q, gamma, (design, prior, plan), length) for q, gamma in states])
    return lag_of(paths, 1 if design.x.size else 3, 3 * _ROUND)


def lag_of(paths: np.ndarray, least: int, most: int) -> int:
    """The first lag at which no path of (chains, variables, steps) has much autocorrelation left."""
    centred = paths - paths.mean(axis=(0, 2), keepdims=True)
    variance = np.maximum(np.mean(centred**2, axis=(0, 2)), 1e-12)
    for lag in range(least, most):
        if (np.mean(centred[..., lag:] * centred[..., :-lag], axis=(0, 2)) < 0.1 * variance).all():
            return lag + 1
    return most


def make_plan(design: Design, inclusion: np.ndarray, every: int) -> Plan:
    """The moves that suit this inclusion, which is in the design's order."""
    # A likely marker is mostly in the set already, or has a stand-in there, so its chance is capped.
    chance = np.minimum(inclusion, 0.03)
    chance = chance + chance.mean() / 5 + 1e-9
    runs = [slice(start, end) for start, end in pairwise(design.starts)]
    sizes = np.array([inclusion[run].sum() for run in runs])
    proposal = np.concatenate([np.cumsum(chance[run]) / chance[run].sum() for run in runs])
    flips = (12 + 7 * sizes) * (4 if design.x.size else 1)
    return Plan((2.5 + 1.7 * sizes).astype(np.int64), flips.astype(np.int64), proposal, every)
