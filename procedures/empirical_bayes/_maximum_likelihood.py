"""The global maximum of the likelihood of a mixture of two centred normals.

Given the two variances the log likelihood is concave in p, so p is profiled out exactly. The profile
can have several peaks. A grid finds them and Newton's method climbs each; EM has the same fixed points,
but takes thousands of steps along the flat ridge.
"""

import math

import numpy as np

from twogroups.numerics import kernel
from twogroups.procedures.empirical_bayes._two_normals import (
    LEAST_RATIO,
    density_ratios,
    log_mixture_sum,
    normal_log_likelihood,
)

# A gain in mean log likelihood below this is rounding error, and so a tie.
_TIE = 1e-13


@kernel
def maximise(
    squares: np.ndarray, counts: np.ndarray, m2: float, sigma_known: bool, largest: float
) -> tuple[float, float, float, float]:
    """Return p, the null and signal variances, and the gain in log likelihood over the best single normal.

    `squares` ascend, with mean `m2`; a known null variance is 1; p is at most `largest`.
    """
    # At a peak each variance is a weighted mean of the squares: the null's below m2, the signals' above.
    middle = max(m2, 1.0) if sigma_known else m2
    signals = middle * np.exp(_offsets(math.log(squares[-1] / middle), 1.4 if sigma_known else 1.9))
    nulls = np.ones(1) if sigma_known else m2 * np.exp(-_offsets(math.log(m2 / squares[0]), 1.9))

    ratios = np.empty_like(squares)
    heights = np.empty((nulls.size, signals.size))
    shares = np.empty_like(heights)
    for i in range(nulls.size):
        p = 0.5
        for j in range(signals.size):
            heights[i, j], p = _profile(squares, counts, m2, nulls[i], signals[j], largest, p, ratios)
            shares[i, j] = p

    single = normal_log_likelihood(m2, middle)
    top = single
    best = (0.0, middle, middle)
    if sigma_known and middle > 1:
        best = (1.0, 1.0, middle)
    for i in range(nulls.size):
        for j in range(signals.size):
            neighbours = heights[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2]
            if shares[i, j] == 0 or heights[i, j] < neighbours.max():
                continue
            log_likelihood, p, null, signal = _climb(
                squares, counts, m2, nulls[i], signals[j], sigma_known, largest, ratios
            )
            if log_likelihood > top + _TIE:
                top, best = log_likelihood, (p, null, signal)
    return best[0], best[1], best[2], (top - single) * counts.sum()


@kernel
def _offsets(span: float, growth: float) -> np.ndarray:
    """Return distances in log variance that cover `span`, dense near 0 where the profile is sharp."""
    offsets = [0.02]
    while offsets[-1] < span:
        offsets.append(min(offsets[-1] * growth, offsets[-1] + (growth - 1) * max(1.0, offsets[-1] / 4)))
    return np.array(offsets)


@kernel
def _profile(
    squares: np.ndarray,
    counts: np.ndarray,
    m2: float,
    null: float,
    signal: float,
    largest: float,
    guess: float,
    ratios: np.ndarray,
) -> tuple[float, float]:
    """Return the mean log likelihood at the best p, and that p. Leaves the density ratios in `ratios`."""
    density_ratios(squares, null, signal, ratios)
    p = _best_share(ratios, counts, largest, guess)
    return normal_log_likelihood(m2, signal) + log_mixture_sum(ratios, counts, p) / counts.sum(), p


@kernel
def _slope(ratios: np.ndarray, counts: np.ndarray, p: float) -> tuple[float, float]:
    """Return the first derivative of the log likelihood in p, and minus the second."""
    slope = curvature = 0.0
    for i in range(ratios.size):
        score = (1 - ratios[i]) / (p + (1 - p) * ratios[i])
        slope += counts[i] * score
        curvature += counts[i] * score * score
    return slope, curvature


@kernel
def _best_share(ratios: np.ndarray, counts: np.ndarray, largest: float, guess: float) -> float:
    if _slope(ratios, counts, 0.0)[0] <= 0:
        return 0.0
    if _slope(ratios, counts, largest)[0] >= 0:
        return largest
    low, high = 0.0, largest
    p = guess if low < guess < high else 0.5 * high
    for _ in range(100):
        slope, curvature = _slope(ratios, counts, p)
        step = slope / curvature
        if abs(step) < 1e-6 * min(p, largest - p):
            return p + step
        low, high = (p, high) if slope > 0 else (low, p)
        p = p + step if low < p + step < high else 0.5 * (low + high)
    return p


@kernel
def _climb(
    squares: np.ndarray,
    counts: np.ndarray,
    m2: float,
    null: float,
    signal: float,
    sigma_known: bool,
    largest: float,
    ratios: np.ndarray,
) -> tuple[float, float, float, float]:
    """Climb the profile to a peak; return its log likelihood, p and the two variances."""
    log_likelihood, p = _profile(squares, counts, m2, null, signal, largest, 0.5, ratios)
    for _ in range(200):
        step0, step1, promise = _newton_step(squares, counts, ratios, p, null, signal, sigma_known, largest)
        if not promise > _TIE * counts.sum() / 100:
            break
        length = min(1.0, 1 / max(abs(step0), abs(step1)))
        for _ in range(20):
            new_null, new_signal = null * math.exp(length * step0), signal * math.exp(length * step1)
            if new_signal > new_null:
                new_log_likelihood, new_p = _profile(
                    squares, counts, m2, new_null, new_signal, largest, p, ratios
                )
                if new_log_likelihood > log_likelihood:
                    break
            length /= 3
        else:
            break
        log_likelihood, p, null, signal = new_log_likelihood, new_p, new_null, new_signal
    return log_likelihood, p, null, signal


@kernel
def _newton_step(
    squares: np.ndarray,
    counts: np.ndarray,
    ratios: np.ndarray,
    p: float,
    null: float,
    signal: float,
    sigma_known: bool,
    largest: float,
) -> tuple[float, float, float]:
    """Return an uphill step in the two log variances, and the gradient's product with it."""
    # g is the gradient and h minus the Hessian; 0 marks the null, 1 the signals, p the share.
    g0 = g1 = h00 = h01 = h11 = h0p = h1p = hpp = 0.0
    for i in range(squares.size):
        inverse = 1 / (p + (1 - p) * ratios[i])
        weight0, weight1 = (1 - p) * ratios[i] * inverse, p * inverse
        if ratios[i] <= LEAST_RATIO:
            weight0 = coupling = 0.0
        else:
            coupling = ratios[i] * inverse * inverse
        score0, score1 = 0.5 * (squares[i] / null - 1), 0.5 * (squares[i] / signal - 1)
        both, count = weight0 * weight1, counts[i]
        g0 += count * weight0 * score0
        g1 += count * weight1 * score1
        h00 += count * (weight0 * (score0 + 0.5) - both * score0 * score0)
        h11 += count * (weight1 * (score1 + 0.5) - both * score1 * score1)
        h01 += count * both * score0 * score1
        h0p += count * coupling * score0
        h1p -= count * coupling * score1
        hpp += count * ((1 - ratios[i]) * inverse) ** 2
    if 0 < p < largest:
        h00, h01, h11 = h00 - h0p * h0p / hpp, h01 - h0p * h1p / hpp, h11 - h1p * h1p / hpp
    if sigma_known:
        g0, h00, h01 = 0.0, 1.0, 0.0

    # Along each axis of the Hessian, divide by the size of the curvature: uphill even at a saddle.
    angle = 0.0 if sigma_known else 0.5 * math.atan2(2 * h01, h00 - h11)
    cos, sin = math.cos(angle), math.sin(angle)
    along = (cos * g0 + sin * g1) / (abs(cos * cos * h00 + 2 * cos * sin * h01 + sin * sin * h11) + 1e-12)
    across = (cos * g1 - sin * g0) / (abs(sin * sin * h00 - 2 * cos * sin * h01 + cos * cos * h11) + 1e-12)
    step0, step1 = cos * along - sin * across, sin * along + cos * across
    return step0, step1, g0 * step0 + g1 * step1
