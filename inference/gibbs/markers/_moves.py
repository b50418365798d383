"""The Gibbs move: take one member out of the set, and redraw it from all markers of a block, or none.

Given a set T with A = G[T, T] + I/r, each marker j has

    spread[j] = G[j, j] + 1/r − G[j, T] A⁻¹ G[T, j],    unexplained[j] = z[j] − G[j, T] A⁻¹ z[T].

Adding it multiplies the likelihood by exp(unexplained²/(2σ² spread))/√(r spread), and its effect is then
N(unexplained/spread, σ²/spread). When T gains or loses a member, both vectors change by one rank.
"""

import math
from typing import NamedTuple

import numpy as np

from twogroups.inference.gibbs.markers._flips import border, strike_out
from twogroups.inference.gibbs.markers._hyper import Prior, log_odds_of_one_more
from twogroups.numerics import exp, kernel

SPREAD, UNEXPLAINED = range(2)


class Block(NamedTuple):
    """A block's data, and room for its set. The size of the set is passed beside it, as k."""

    gram: np.ndarray
    score: np.ndarray
    ridge: float
    sigma2: float
    members: np.ndarray
    inverse: np.ndarray  # A⁻¹, in its top corner
    given: np.ndarray  # (2, markers): SPREAD and UNEXPLAINED given the set
    trial: np.ndarray  # the same, given the set less one member
    weight: np.ndarray  # (markers,)
    row: np.ndarray  # (markers,), for work in passing
    short: np.ndarray  # (room,), likewise


@kernel
def open_block(
    gram: np.ndarray, score: np.ndarray, ridge: float, sigma2: float, members: np.ndarray, moves: int
) -> Block:
    """The block with these members, and room for what so many moves can add."""
    m = score.size
    room = min(members.size + moves, m) + 1
    given, trial, inverse = np.empty((2, m)), np.empty((2, m)), np.empty((room, room))
    slots, weight, row, short = np.empty(room, np.int64), np.empty(m), np.empty(m), np.empty(room)
    block = Block(gram, score, ridge, sigma2, slots, inverse, given, trial, weight, row, short)
    for j in range(m):
        given[SPREAD, j], given[UNEXPLAINED, j] = gram[j, j] + ridge, score[j]
    for k in range(members.size):
        _add(block, k, members[k], given)
    return block


@kernel
def redraw(rng: np.random.Generator, block: Block, k: int, prior: Prior, others: int, moves: int) -> int:
    """Make so many moves, and return the size of the set. ``others`` counts the members of other blocks.

    A move takes out one of the k members or none, with equal chances. A set T is thus reached from itself
    with chance 1/(|T| + 1), and from T + j with chance 1/(|T| + 2); the draw allows for both.
    """
    for _ in range(moves):
        slot = int((k + 1) * rng.random())
        if slot < k:
            _without(block, k, slot)
        base, given = (k - 1, block.trial) if slot < k else (k, block.given)
        total, log_scale = _weigh(block, k, slot, given)
        log_scale += log_odds_of_one_more(prior, others + base) + math.log((base + 1) / (base + 2))
        level = rng.random() * (total + math.exp(min(-log_scale, 700.0)))
        chosen = _pick(block.weight, level) if level < total else -1
        if slot < k and chosen == block.members[slot]:
            continue
        if slot < k:
            strike_out(block.inverse, k, block.short, slot)
            block.members[slot] = block.members[base]
        k = base
        if chosen >= 0:
            _add(block, k, chosen, given)
            k += 1
        elif given is block.trial:
            _shift(given, block.given, block.row, 0.0, 0.0)
    return k


@kernel
def measure(block: Block, k: int, prior: Prior, others: int, sums: np.ndarray) -> None:
    """Add to the rows of ``sums`` unbiased estimates of each marker's E(γ), E(γβ) and E(γβ²).

    Each is a sum of conditional means over the k + 1 ways of taking out one member or none.
    """
    for slot in range(k + 1):
        if slot < k:
            _without(block, k, slot)
        base, given = (k - 1, block.trial) if slot < k else (k, block.given)
        total, log_scale = _weigh(block, k, slot, given)
        log_scale += log_odds_of_one_more(prior, others + base)
        if not total > 0:
            continue
        scale = 1 / (total + math.exp(min(-log_scale, 700.0)))
        spread, unexplained, weight = given[SPREAD], given[UNEXPLAINED], block.weight
        ridge, sigma2, chances, means, squares = block.ridge, block.sigma2, sums[0], sums[1], sums[2]
        for j in range(weight.size):
            chance, variance = weight[j] * scale, 1 / max(spread[j], ridge)
            mean = unexplained[j] * variance
            chances[j] += chance
            means[j] += chance * mean
            squares[j] += chance * (mean * mean + sigma2 * variance)


@kernel
def _weigh(block: Block, k: int, slot: int, given: np.ndarray) -> tuple[float, float]:
    """Set each marker's weight: its likelihood ratio, but for a factor. Returns their sum and its log."""
    spread, unexplained, weight = given[SPREAD], given[UNEXPLAINED], block.weight
    ridge, half, top, total = block.ridge, 0.5 / block.sigma2, 0.0, 0.0
    for attempt in range(2):
        for j in range(weight.size):
            precision = 1 / max(spread[j], ridge)
            weight[j] = exp(half * precision * unexplained[j] ** 2 - top) * math.sqrt(precision)
        for i in range(k):
            if i != slot:
                weight[block.members[i]] = 0.0
        total = 0.0
        for j in range(weight.size):
            total += weight[j]
        # The largest exponent is looked for only after an overflow, which takes a z above 30.
        if total < 1e200 or attempt:
            break
        for j in range(weight.size):
            if weight[j] > 0:
                top = max(top, half * unexplained[j] ** 2 / max(spread[j], ridge))
    return total, top + math.log(ridge) / 2


@kernel
def _pick(weight: np.ndarray, level: float) -> int:
    """The marker at which the running sum of the weights passes ``level``; −1 if rounding leaves none."""
    start = 0
    while start + 32 < weight.size:
        run, total = weight[start : start + 32], 0.0
        for j in range(32):
            total += run[j]
        if total > level:
            break
        start, level = start + 32, level - total
    for j in range(start, weight.size):
        level -= weight[j]
        if level < 0:
            return j
    return -1


@kernel
def _combine(block: Block, k: int, factors: np.ndarray) -> None:
    """Set ``row`` to the members' rows of G, summed with these factors."""
    row = block.row
    row[:] = 0.0
    for i in range(k):
        products, factor = block.gram[block.members[i]], factors[i]
        for j in range(row.size):
            row[j] += factor * products[j]


@kernel
def _shift(source: np.ndarray, target: np.ndarray, row: np.ndarray, square: float, linear: float) -> None:
    spread, unexplained = target[SPREAD], target[UNEXPLAINED]
    # A loop over arrays that may overlap is not vectorised when they do.
    if source is target:
        for j in range(row.size):
            spread[j] += square * row[j] ** 2
            unexplained[j] += linear * row[j]
    else:
        for j in range(row.size):
            spread[j] = source[SPREAD, j] + square * row[j] ** 2
            unexplained[j] = source[UNEXPLAINED, j] + linear * row[j]


@kernel
def _without(block: Block, k: int, slot: int) -> None:
    """Set ``trial`` to what ``given`` would be without the member in this slot."""
    column, effect = block.inverse[slot], 0.0
    for i in range(k):
        effect += column[i] * block.score[block.members[i]]
    _combine(block, k, column)
    _shift(block.given, block.trial, block.row, 1 / column[slot], effect / column[slot])


@kernel
def _add(block: Block, k: int, marker: int, given: np.ndarray) -> None:
    """Add a marker to a set of k, for which ``given`` holds."""
    inverse, column, members = block.inverse, block.short, block.members
    spread = max(given[SPREAD, marker], block.ridge)
    for i in range(k):
        total = 0.0
        for t in range(k):
            total -= inverse[i, t] * block.gram[members[t], marker]
        column[i] = total
    members[k] = marker
    border(inverse, k, column, spread)
    _combine(block, k + 1, column)
    _shift(given, block.given, block.row, -1 / spread, -given[UNEXPLAINED, marker] / spread)
