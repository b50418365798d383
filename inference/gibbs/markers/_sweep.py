"""Sweeps over the blocks. A state is the position q and the indicators, in the design's order.

Within a block the effects are integrated out. Those of the other blocks are held at a draw from their
conditional, and taken off the trait. With one block, nothing is drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from twogroups.inference.gibbs.markers._design import Design
from twogroups.inference.gibbs.markers._flips import flip
from twogroups.inference.gibbs.markers._hyper import (
    Prior,
    back_solve,
    factor,
    ridge_and_variance,
    slice_update,
)
from twogroups.inference.gibbs.markers._moves import measure, open_block, redraw
from twogroups.numerics import compiled, kernel


class Plan(NamedTuple):
    """What a sweep does. It sets the speed of mixing, never the posterior, and is fixed before the draws."""

    moves: np.ndarray  # (blocks,) Gibbs moves
    flips: np.ndarray  # (blocks,) Metropolis moves
    proposal: np.ndarray  # (m,) each marker's chance to be proposed, summed from the start of its block
    every: int  # one sweep in so many has the Gibbs moves


Setting = tuple[Design, Prior, Plan]
NO_SUMS = np.empty((0, 3, 0))


@kernel
def products(data: tuple, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """G and the scores of these markers. ``data`` is the design as a plain tuple."""
    design, k = Design(*data), members.size
    gram, score = np.empty((k, k)), np.empty(k)
    for i in range(k):
        score[i] = design.score[members[i]]
        for j in range(i + 1):
            total = 0.0
            if design.x.size:
                first, second = design.x[members[i]], design.x[members[j]]
                for t in range(first.size):
                    total += np.float64(first[t]) * np.float64(second[t])
            else:
                total = design.gram[0, members[i], members[j]]
            gram[i, j] = gram[j, i] = total
    return gram, score


def advance(
    rng: np.random.Generator, q: np.ndarray, gamma: np.ndarray, setting: Setting, sweeps: int
) -> np.ndarray:
    """Update q and gamma in place. Returns the size of the set and q[0] after each sweep."""
    return _run(rng, q[None], gamma[None], *map(tuple, setting), sweeps, NO_SUMS)


def conditional_means(
    rng: np.random.Generator, q: np.ndarray, gamma: np.ndarray, setting: Setting
) -> np.ndarray:
    """Estimates of each marker's E(γ), E(γβ) and E(γβ²), as (3, m), from states in rows."""
    design = setting[0]
    sums = np.zeros((len(design.gram), 3, design.gram.shape[1]))
    _run(rng, np.ascontiguousarray(q), np.ascontiguousarray(gamma), *map(tuple, setting), 1, sums)
    return by_marker(sums, design) / len(q)


def by_marker(sums: np.ndarray, design: Design) -> np.ndarray:
    """Sums of shape (blocks, 3, widest) as (3, m)."""
    return np.hstack([part[:, :size] for part, size in zip(sums, np.diff(design.starts), strict=True)])


@compiled(nogil=True)
def _run(
    rng: np.random.Generator,
    q: np.ndarray,
    gamma: np.ndarray,
    data: tuple,
    numbers: tuple,
    steps: tuple,
    sweeps: int,
    sums: np.ndarray,
) -> np.ndarray:
    # Plain tuples pass from Python many times faster than named ones.
    design, prior, plan, path = Design(*data), Prior(*numbers), Plan(*steps), np.empty((2, sweeps))
    for state in range(len(q)):
        at, flags = q[state], gamma[state]
        members = _members(flags)
        for sweep in range(sweeps):
            gram, score = products(data, members)
            if not sums.size:
                slice_update(rng, at, prior.tables, design.total, design.df, gram, score)
            ridge, sigma2 = ridge_and_variance(at, prior.tables)
            gibbs, held = sweep % plan.every == 0, (ridge, sigma2, np.int64(0))
            _visit_blocks(rng, held, flags, members, gram, score, design, prior, plan, gibbs, sums)
            members = _members(flags)
            path[0, sweep], path[1, sweep] = members.size, at[0]
    return path


@compiled(nogil=True)
def visit(
    rng: np.random.Generator,
    held: tuple[float, float, int],
    gamma: np.ndarray,
    data: tuple,
    numbers: tuple,
    steps: tuple,
    sweeps: int,
    sums: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sweeps in which 1/r, σ² and the number of effects elsewhere are ``held``.

    Returns the members, their G and their scores. With ``sums`` to add to, nothing moves.
    """
    design, prior, plan = Design(*data), Prior(*numbers), Plan(*steps)
    members = _members(gamma)
    for sweep in range(sweeps):
        gram, score = products(data, members)
        _visit_blocks(rng, held, gamma, members, gram, score, design, prior, plan, sweep == 0, sums)
        members = _members(gamma)
    gram, score = products(data, members)
    return members, gram, score


@kernel
def _members(gamma: np.ndarray) -> np.ndarray:
    found, k = np.empty(gamma.size, np.int64), 0
    for j in range(gamma.size):
        if gamma[j]:
            found[k], k = j, k + 1
    return found[:k]


@kernel
def _visit_blocks(
    rng: np.random.Generator,
    held: tuple[float, float, int],
    gamma: np.ndarray,
    members: np.ndarray,
    gram: np.ndarray,
    scores: np.ndarray,
    design: Design,
    prior: Prior,
    plan: Plan,
    gibbs: bool,
    sums: np.ndarray,
) -> None:
    """Move in each block, or measure it if there are ``sums`` to add to."""
    ridge, sigma2, elsewhere = held
    several, residual, effects = design.x.size > 0, design.y.copy(), np.empty(0)
    if several:
        effects = draw_effects(rng, gram, scores, ridge, sigma2)
        _take_off(residual, design.x, members, effects, 1.0)
    size, last = elsewhere + members.size, 0
    for b in range(len(design.gram)):
        start, end, first = design.starts[b], design.starts[b + 1], last
        while last < members.size and members[last] < end:
            last += 1
        own, score, x = members[first:last].copy(), design.score, design.x[start:end]
        for i in range(own.size):
            own[i] -= start
        if several:
            _take_off(residual, x, own, effects[first:last], -1.0)
            score = _scores(x, residual)
        within, others = design.gram[b], size - own.size
        if sums.size:
            measure(open_block(within, score, ridge, sigma2, own, own.size), own.size, prior, others, sums[b])
        else:
            for j in own:
                gamma[start + j] = 0
            if gibbs:
                block = open_block(within, score, ridge, sigma2, own, plan.moves[b])
                own = block.members[: redraw(rng, block, own.size, prior, others, plan.moves[b])]
            proposal = plan.proposal[start:end]
            own = flip(rng, within, score, ridge, sigma2, own, prior, others, proposal, plan.flips[b])
            for j in own:
                gamma[start + j] = 1
        size = others + own.size
        if several:
            among, toward = np.empty((own.size, own.size)), np.empty(own.size)
            for i in range(own.size):
                toward[i] = score[own[i]]
                for j in range(own.size):
                    among[i, j] = within[own[i], own[j]]
            _take_off(residual, x, own, draw_effects(rng, among, toward, ridge, sigma2), 1.0)


@kernel
def draw_effects(
    rng: np.random.Generator, gram: np.ndarray, score: np.ndarray, ridge: float, sigma2: float
) -> np.ndarray:
    """A draw from N(A⁻¹z, σ²A⁻¹)."""
    lower = factor(gram, score, ridge)
    effects = lower[score.size].copy()
    for i in range(score.size):
        effects[i] += math.sqrt(sigma2) * rng.standard_normal()
    back_solve(lower, effects)
    return effects


@kernel
def _take_off(
    residual: np.ndarray, x: np.ndarray, rows: np.ndarray, effects: np.ndarray, sign: float
) -> None:
    for i in range(rows.size):
        marker, effect = x[rows[i]], sign * effects[i]
        for t in range(residual.size):
            residual[t] -= effect * marker[t]


@kernel
def _scores(x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    found = np.empty(len(x))
    for j in range(len(x)):
        marker, total = x[j], 0.0
        for t in range(residual.size):
            total += marker[t] * residual[t]
        found[j] = total
    return found
