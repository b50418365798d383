"""PEB2: the Bayes oracle at moment estimates, with a prior that favours few signals."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from twogroups.data import as_number, as_vector, check_sigma
from twogroups.messages import InputError
from twogroups.numerics import kernel
from twogroups.procedures.decisions import BayesDecision
from twogroups.procedures.empirical_bayes._two_normals import (
    Mixture,
    Squares,
    density_ratios,
    log_mixture_sum,
    normal_log_likelihood,
    plug_in,
)

# The prior Beta(1, β) then has median 0.03.
BETA = 22.76
_GRID_STEP = 0.25
_GOLDEN = (3 - math.sqrt(5)) / 2


def peb2(x: ArrayLike, sigma: float | str = 1.0, beta: float = BETA) -> BayesDecision:
    """Reject where P(signal | x) > 0.5, with p maximising log L + (β − 1) log(1 − p).

    At each p the variances match the means m2 and m4 of x² and x⁴ (Bogdan, Ghosh and Tokdar 2008,
    §4, whose (4.2) has the penalty's sign misprinted):

    - σ known: (σ² + τ²)² = σ⁴ + (m4/3 − σ⁴)/p;
    - σ unknown: τ⁴ = (m4/3 − m2²)/(p (1 − p)) and σ² = m2 − pτ², which must be positive.

    If the tails are no heavier than the null's, then τ = 0, p = 0 and nothing is rejected.

    Parameters
    ----------
    x : array_like, shape (n,)
    sigma : float or "estimate"
    beta : float
        Of the prior p ~ Beta(1, β); at least 1.

    Returns
    -------
    BayesDecision
        With the estimates ``p``, ``tau2`` and ``sigma2``.
    """
    known = check_sigma(sigma)
    if not 1 <= as_number(beta) < math.inf:
        raise InputError(f"beta must be a number of at least 1, such as {BETA}, not {beta!r}.")
    return plug_in(as_vector(x), known, partial(_estimate, sigma_known=known is not None, beta=float(beta)))


def _estimate(squares: Squares, sigma_known: bool, beta: float) -> Mixture:
    base = 1.0 if sigma_known else squares.m2
    excess = squares.m4 / (3 * base * base) - 1
    if excess <= 0:
        return Mixture(0.0, base, base)
    return Mixture(*_search(squares.values, squares.counts, squares.m2, excess, sigma_known, beta))


@kernel
def _matched(t: float, m2: float, excess: float, sigma_known: bool) -> tuple[float, float, float]:
    """Return the log odds of p and the two variances, at position t on the curve of matched moments.

    With σ unknown, t is the log odds of pτ²/m2. One outlier squeezes every plausible σ into a sliver of
    p beside σ² = 0, which a grid in p would step over, and a grid in t does not.
    """
    if sigma_known:
        return 2 * t, 1.0, math.sqrt(1 + excess * (1 + math.exp(-2 * t)))
    explained = 1 / (1 + math.exp(-t))
    odds = explained * explained / excess
    null = m2 / (1 + math.exp(t))
    return math.log(odds), null, null + m2 * explained * (1 + 1 / odds)


@kernel
def _search(
    squares: np.ndarray, counts: np.ndarray, m2: float, excess: float, sigma_known: bool, beta: float
) -> tuple[float, float, float]:
    """Return p and the two variances at the highest peak of the penalised likelihood."""
    m = counts.sum()
    ratios = np.empty_like(squares)

    def penalised(t: float) -> float:
        log_odds, null, signal = _matched(t, m2, excess, sigma_known)
        density_ratios(squares, null, signal, ratios)
        mixture = log_mixture_sum(ratios, counts, 1 / (1 + math.exp(-log_odds)))
        return m * normal_log_likelihood(m2, signal) + mixture - (beta - 1) * math.log1p(math.exp(log_odds))

    # From a hundredth of one signal, up to a hundredth of one null or a σ below every |x|.
    first = 0.5 * math.log(0.01 / (m + beta) * (1.0 if sigma_known else excess))
    last = 0.5 * math.log(100 * m) if sigma_known else math.log(m2 / squares[0]) + 1
    grid = np.arange(first, last + _GRID_STEP, _GRID_STEP)
    on_grid = np.array([penalised(t) for t in grid])

    base = 1.0 if sigma_known else m2
    top, best = m * normal_log_likelihood(m2, base), (0.0, base, base)
    for i in range(1, grid.size):
        if on_grid[i] <= on_grid[i - 1] or on_grid[i] < on_grid[min(i + 1, grid.size - 1)]:
            continue
        # Golden-section search, written out because SciPy's cannot be called from compiled code.
        t, peak, low, high = grid[i], on_grid[i], grid[i] - _GRID_STEP, grid[i] + _GRID_STEP
        while high - low > 1e-6:
            trial = t + _GOLDEN * (high - t if high - t > t - low else low - t)
            value = penalised(trial)
            if value > peak:
                low, high = (t, high) if trial > t else (low, t)
                t, peak = trial, value
            else:
                low, high = (low, trial) if trial > t else (trial, high)
        if peak > top:
            log_odds, null, signal = _matched(t, m2, excess, sigma_known)
            top, best = peak, (1 / (1 + math.exp(-log_odds)), null, signal)
    return best
