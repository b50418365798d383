"""How often all-null data would rank as high as each test: p-values in a model's own order."""

import math

import numpy as np

from twogroups.numerics import compiled


def ranked_tail(
    scores: np.ndarray, knots: np.ndarray, curves: np.ndarray, log_null: np.ndarray
) -> np.ndarray:
    """The share of all-null tests whose score is at least each of ``scores``.

    Each row of ``curves`` holds the score that one kind of test has with its statistic at the ``knots``.
    ``log_null`` is the log density there of a null test of that kind, plus the log of the kind's share, up
    to one constant. Both are taken as straight between the knots.
    """
    log_null = np.array(np.broadcast_to(log_null - log_null.max(), curves.shape)).clip(min=-1e5)
    # The tail is exact at these levels: a typical curve's knots, and the quantiles of the scores themselves.
    quantiles = np.sort(scores)[np.linspace(0, scores.size - 1, 250).astype(int)]
    levels = np.unique(np.concatenate([[curves.min()], curves[log_null.max(axis=1).argmax()], quantiles]))
    tails = _mass_above(levels, np.diff(knots), np.array(curves, order="C"), log_null)
    return np.exp(np.interp(scores, levels, np.log(np.maximum(tails / tails[0], 1e-320)))).clip(max=1)


@compiled(error_model="numpy")
def _mass_above(levels: np.ndarray, widths: np.ndarray, curves: np.ndarray, logs: np.ndarray) -> np.ndarray:
    whole, part = np.zeros(levels.size + 1), np.zeros(levels.size)
    for g in range(len(curves)):
        n = 0
        for j in range(widths.size):
            top, bottom = (j, j + 1) if curves[g, j] > curves[g, j + 1] else (j + 1, j)
            high, low = curves[g, top], curves[g, bottom]
            while n > 0 and levels[n - 1] > low:
                n -= 1
            while n < levels.size and levels[n] <= low:
                n += 1
            whole[n] += widths[j] * _integral(logs[g, top], logs[g, bottom], 1.0)
            while n < levels.size and levels[n] < high:
                part[n] += widths[j] * _integral(
                    logs[g, top], logs[g, bottom], (high - levels[n]) / (high - low)
                )
                n += 1
    above = 0.0
    for n in range(levels.size - 1, -1, -1):
        above += whole[n + 1]
        part[n] += above
    return part


@compiled(error_model="numpy")
def _integral(start: float, end: float, share: float) -> float:
    """That of exp over the first ``share`` of a unit interval, along which its argument is straight."""
    change = abs(end - start) * share + 1e-12
    return math.exp(max(start, start + (end - start) * share)) * share * -math.expm1(-change) / change
