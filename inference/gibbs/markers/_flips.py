"""Metropolis moves that add or drop one marker, in k² steps however many markers there are.

Most changes in the size of the set are weak effects that come and go. These moves make them at a
fiftieth of the price of a Gibbs move, which weighs every marker.
"""

import math

import numpy as np

from twogroups.inference.gibbs.markers._hyper import Prior, log_odds_of_one_more
from twogroups.numerics import kernel


@kernel
def flip(
    rng: np.random.Generator,
    gram: np.ndarray,
    score: np.ndarray,
    ridge: float,
    sigma2: float,
    start: np.ndarray,
    prior: Prior,
    others: int,
    proposal: np.ndarray,
    count: int,
) -> np.ndarray:
    """The members after ``count`` moves from ``start``. ``proposal`` is each marker's cumulative chance."""
    room, k = min(start.size + count, score.size) + 1, np.int64(0)
    members, inverse, column = np.empty(room, np.int64), np.empty((room, room)), np.empty(room)
    odds = np.full(room, np.nan)
    for move in range(-start.size, count):
        choice = 2 * rng.random() if move >= 0 else 0.0
        adding, slot, marker = choice < 1, k, 0
        if adding:
            marker = start[move] if move < 0 else _first_above(proposal, choice)
            spread, unexplained, present = gram[marker, marker] + ridge, score[marker], False
            for i in range(k):
                total = 0.0
                for t in range(k):
                    total -= inverse[i, t] * gram[members[t], marker]
                column[i], present = total, present or members[i] == marker
                spread += total * gram[members[i], marker]
                unexplained += total * score[members[i]]
            if present:
                continue
            spread, base = max(spread, ridge), k
        elif k:
            slot, base = int((choice - 1) * k), k - 1  # type: ignore[assignment]
            marker, spread, unexplained = members[slot], 1 / inverse[slot, slot], 0.0
            for i in range(k):
                unexplained += spread * inverse[slot, i] * score[members[i]]
        else:
            continue
        if move >= 0:
            if math.isnan(odds[base]):
                odds[base] = math.exp(log_odds_of_one_more(prior, others + base))
            chance = proposal[marker] - (proposal[marker - 1] if marker else 0.0)
            gain = math.exp(min(unexplained**2 / (2 * sigma2 * spread), 700.0)) * math.sqrt(ridge / spread)
            gain *= odds[base] / (chance * (base + 1))
            if not rng.random() < (gain if adding else 1 / gain):
                continue
        if adding:
            members[k] = marker
            border(inverse, k, column, spread)
        else:
            members[slot] = members[base]
            strike_out(inverse, k, column, slot)
        k = base + adding
    return members[:k]


@kernel
def border(inverse: np.ndarray, k: int, column: np.ndarray, spread: float) -> None:
    """Extend A⁻¹ by a marker j, given ``column`` = −A⁻¹ G[T, j], to which a 1 is added."""
    column[k] = 1.0
    for i in range(k + 1):
        inverse[i, k] = inverse[k, i] = 0.0
    for i in range(k + 1):
        for t in range(k + 1):
            inverse[i, t] += column[i] * column[t] / spread


@kernel
def strike_out(inverse: np.ndarray, k: int, work: np.ndarray, slot: int) -> None:
    """Take a member out of A⁻¹. The last takes its slot."""
    for i in range(k):
        work[i] = inverse[slot, i]
    for i in range(k):
        for t in range(k):
            inverse[i, t] -= work[i] * work[t] / work[slot]
    for i in range(k):
        inverse[slot, i] = inverse[k - 1, i]
    for i in range(k):
        inverse[i, slot] = inverse[i, k - 1]


@kernel
def _first_above(ascending: np.ndarray, level: float) -> int:
    low, width = 0, ascending.size
    while width > 1:
        half = width // 2
        low += half * (ascending[low + half - 1] <= level)
        width -= half
    return low
