"""Tell from the evidence itself what a column of estimates holds."""

from typing import Literal

import numpy as np

from twogroups.numerics import Floats

# The standard error beside a ratio is that of its log, or by the delta method its own, or it is unknown.
RatioKind = Literal["log", "own", "unknown"]


def sample(values: np.ndarray) -> np.ndarray:
    """Return a few thousand rows from all over a column, which are enough to judge it by."""
    step = len(values) // 4000 | 1
    blocks = np.arange(len(values) // step)
    # At even steps, a table with a row for each term of a model could show the same term every time.
    return values[blocks * step + (blocks * 0.6180339887 % 1 * step).astype(int)]


def ratio_kind(estimate: Floats, se: Floats | None, statistic: Floats, signed: bool) -> RatioKind | None:
    """Return None unless the estimates are ratios, null at 1. `statistic` is their z or t, or its size."""
    if (estimate < 0).any():
        return None
    estimate, statistic = sample(estimate), sample(statistic)
    rows = (estimate > 0) & np.isfinite(estimate) & np.isfinite(statistic)
    ratio, statistic = estimate[rows], statistic[rows]
    log, size = np.log(ratio), np.abs(statistic)
    if se is not None and (usable := np.isfinite(error := sample(se)[rows]) & (error > 0)).any():
        plain, of_log, own = (
            np.median(np.abs(top[usable] / error[usable] - size[usable]) / (size[usable] + 0.5))
            for top in (ratio, np.abs(log), np.abs(log) * ratio)
        )
        if min(of_log, own) < min(plain / 3, 0.2 if usable.sum() >= 5 else 0.03):
            return "log" if of_log <= own else "own"
        if plain < 0.2:
            return None
    if not (log < 0).any() or not (log > 0).any():
        return None
    if signed and len(log) >= 5:
        return "unknown" if np.mean(log * statistic >= 0) >= 0.9 else None
    # Where the evidence is weakest an effect lies near 0, but a ratio near 1, and on both sides of it.
    weak, strong = log[size < 0.7], log[size > 1]
    if min(len(weak), len(strong)) < 3 or abs(np.median(weak)) > 0.3 or not (weak > 0).any():
        return None
    return "unknown" if np.median(np.abs(strong)) > 2 * np.median(np.abs(weak)) else None


def relative_size(other: Floats, size: Floats, least: float, most: float = np.inf) -> Floats:
    """Return |other| / size for a sample of the rows whose `size` lies between the limits."""
    other, size = np.abs(sample(other)), sample(size)
    rows = np.isfinite(other) & (size > least) & (size < most)
    return other[rows] / size[rows]
