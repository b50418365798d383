"""Recognise read counts, and turn them into normalised log counts per million."""

import numpy as np
import pandas as pd

from twogroups.messages import InputError, named_rows, quoted
from twogroups.numerics import Floats

_LEAST_COUNT, _LEAST_TOTAL, _PRIOR_COUNT = 10, 15, 2
# No sample has this many reads, though sums of intensities do.
_DEEPEST = 1e10
_AS_GIVEN = "to use them as they are, give --no-counts (counts=False in Python)"


def are_counts(values: Floats, counts: bool | None, labels: pd.Index, names: pd.Index) -> bool:
    """Whole numbers are counts, unless `counts` says otherwise. Refuse what is neither counts nor logs."""
    if counts is not None and not isinstance(counts, bool | np.bool_):
        raise InputError(f"counts must be True, False or None, not {quoted(counts)}.")
    if counts is None:
        counts = all(not (column % 1 > 0).any() for column in values.T)
        some = values[:: max(1, len(values) // 10_000)]
        some = some[np.isfinite(some)]
        skewed = some.min(initial=0) >= 0 and some.max(initial=0) > 100 and some.mean() > 2 * np.median(some)
        if np.nansum(values, axis=0).min() > _DEEPEST if counts else skewed:
            raise InputError(
                f"The values reach {some.max():.3g}, so they are no logarithms, yet they do not look like "
                "read counts. For estimated counts, give --counts (counts=True in Python). Of intensities or "
                f"TPM, take log2 first. Or, {_AS_GIVEN}."
            )
    if counts and (values < 0).any():
        row, column = np.argwhere(values < 0)[0]
        raise InputError(
            f"A count cannot be negative, but sample {quoted(names[column])} has {values[row, column]:g} in "
            f"{named_rows([row], labels)}. Give raw counts; or, {_AS_GIVEN}."
        )
    return bool(counts)


def expressed(counts: Floats, samples: float) -> np.ndarray:
    """The genes with 15 reads in all, and 10 at the median depth in about this many `samples`.

    Source: Chen, Lun and Smyth (2016), From reads to genes to pathways; edgeR's filterByExpr.
    """
    depth = np.nansum(counts, axis=0)
    needed = min(samples, 10 + 0.7 * (samples - 10))
    enough = counts * np.median(depth) >= _LEAST_COUNT * depth
    return (enough.sum(axis=1) >= needed - 1e-9) & (np.nansum(counts, axis=1) >= _LEAST_TOTAL)


def log_cpm(counts: Floats) -> Floats:
    """log2 counts per million of each sample's effective depth, with 2 reads added at the mean depth."""
    depth = np.nansum(counts, axis=0)
    depth = depth * tmm_factors(counts, depth)
    added = _PRIOR_COUNT * depth / depth.mean()
    return np.log2((counts + added) * (1e6 / (depth + 2 * added)))


def tmm_factors(counts: Floats, depth: Floats) -> Floats:
    """Each sample's weighted, trimmed mean of log ratios to a typical sample, with a product of 1.

    Source: Robinson and Oshlack (2010), A scaling normalization method for differential expression analysis.
    """
    quartile = np.nanquantile(counts, 0.75, axis=0) / depth
    score = -np.abs(quartile - quartile.mean()) if np.median(quartile) else np.nansum(np.sqrt(counts), axis=0)
    typical, logs = int(score.argmax()), np.zeros(len(depth))
    for n, sample in enumerate(counts.T):
        both = (sample > 0) & (counts[:, typical] > 0)
        ours, theirs = sample[both] / depth[n], counts[both, typical] / depth[typical]
        ratio = np.log2(ours / theirs)
        variance = (1 / ours - 1) / depth[n] + (1 / theirs - 1) / depth[typical]
        kept = _middle(ratio, 0.3) & _middle(np.log2(ours) + np.log2(theirs), 0.05) & (variance > 0)
        if kept.any():
            logs[n] = np.average(ratio[kept], weights=1 / variance[kept])
    return 2 ** (logs - logs.mean())


def _middle(values: Floats, trim: float) -> np.ndarray:
    ranks, cut = pd.Series(values).rank().to_numpy(), int(len(values) * trim)
    return (ranks >= cut + 1) & (ranks <= len(values) - cut)
