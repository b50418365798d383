"""Fill missing genotypes with their expected values."""

import numpy as np
import pandas as pd

from twogroups.messages import InputError, counted, listed

# The share of all genotypes that may be filled with means.
_FEW = 0.1
# The chance of a wrong call. Without it, two markers at one position could not disagree.
_MISCALL = 1e-4
_FLANK = 4


def fill(
    values: np.ndarray, labels: pd.Index, marker_map: pd.DataFrame | None, cross: bool
) -> tuple[list[str], list[str]]:
    """Fill ``values``, of shape (n, m), in place. Returns notes and warnings."""
    missing = np.isnan(values)
    if not missing.any():
        return [], []
    share = missing.mean()
    amount = f"{counted(int(missing.sum()), 'missing genotype')} ({100 * share:.2g}% of all)"
    if marker_map is None:
        if share > _FEW:
            raise InputError(
                f"There are {amount}, too many to fill with means. Give a map with --map "
                "(marker_map= in Python), so that flanking markers fill them, or impute them first."
            )
        np.copyto(values, np.nanmean(values, axis=0), where=missing)
        warning = f"Filled {amount} with each marker's mean. Given a map, the flanking markers would be used."
        if (sparse := missing.mean(axis=0) > 0.2).any():
            warning += (
                f" Over a fifth is missing of {listed(labels[sparse], 5)}, whose effects may be missed."
            )
        return [], [warning]

    position = marker_map["position"].to_numpy()
    groups = marker_map.groupby("chromosome", sort=False).indices.values()
    chromosomes = [columns[np.argsort(position[columns], kind="stable")] for columns in groups]
    exact = np.ones(len(labels), dtype=bool)
    for columns in chromosomes:
        if missing[:, columns].any():
            part = values[:, columns]
            exact[columns] = chained = _is_chain(part, position[columns], cross)
            values[:, columns] = _along_chain(part, position[columns]) if chained else _from_neighbours(part)
    if exact.all():
        return [f"Filled {amount} from the flanking markers, as in a cross with its map in cM."], []
    sentence = f"Filled {amount} by regression on the flanking markers."
    if missing[:, ~exact].mean() > _FEW:
        return [], [f"{sentence} With so many that is rough, and a cause may lose to a better typed marker."]
    return [sentence], []


def selective_typing(missing: np.ndarray, trait: np.ndarray) -> list[str]:
    """A warning if many markers were typed mostly in the individuals with an extreme trait."""
    squares = np.square(trait - trait.mean())
    typed = np.count_nonzero(~missing, axis=0)
    excess = np.einsum("i,ij->j", squares, ~missing) / (typed * squares.mean())
    # Among k typed at random, that ratio has a spread of about √(2/k).
    selected = excess > np.maximum(1.3, 1 + 3 * np.sqrt(2 / typed))
    if selected.mean() < 0.1:
        return []
    return [
        f"{counted(int(selected.sum()), 'marker')} were typed mostly in individuals with an extreme trait. "
        "Where no flanking marker was typed in the rest, that inflates z² about "
        f"{np.median(excess[selected]):.1f} times, so distrust weak evidence and the number of effects."
    ]


def _is_chain(values: np.ndarray, position: np.ndarray, cross: bool) -> bool:
    """Whether a chromosome is from a cross of two lines, coded alike throughout, with a map in cM."""
    levels = np.unique(values[~np.isnan(values)])
    if not 2 <= levels.size <= 3 or not np.ptp(position) < 1000:
        return False
    if levels.size == 3 and not np.isclose(levels[1], levels.mean()):
        return False
    if cross:
        return True
    # Each line gave half the alleles, and neighbours differ no more often than their distance allows.
    centred, counts = (values - levels.mean()) / np.ptp(levels), np.isfinite(values).sum(axis=0)
    balanced = np.mean(np.abs(np.nansum(centred, axis=0)) < 0.1 * counts + np.sqrt(counts)) >= 0.9
    steps = np.square(np.diff(centred, axis=1))
    expected = np.isfinite(steps).sum(axis=0) * -np.expm1(-np.diff(position) / 50) / (2 * (levels.size - 1))
    flipped = np.nansum(steps, axis=0) > expected + 0.3 * np.isfinite(steps).sum(axis=0) + 10
    return bool(balanced and not flipped.any() and np.nansum(steps) < 2 * expected.sum() + 5)


def _along_chain(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Expected genotypes given all calls on the chromosome, with crossovers as in Haldane's model.

    Two genotypes make a backcross, and three an intercross.
    """
    levels = np.unique(values[~np.isnan(values)])
    r = -np.expm1(-np.diff(position) / 50) / 2
    s = 1 - r
    if levels.size == 2:
        start, steps = np.array([0.5, 0.5]), np.array([[s, r], [r, s]])
    else:
        start = np.array([0.25, 0.5, 0.25])
        steps = np.array(
            [[s * s, 2 * r * s, r * r], [r * s, s * s + r * r, r * s], [r * r, 2 * r * s, s * s]]
        )
    calls = values.T[:, :, None]
    seen = np.where((calls == levels) | np.isnan(calls), 1.0, _MISCALL)

    forward = seen.copy()
    for j in range(len(seen)):
        forward[j] *= forward[j - 1] @ steps[:, :, j - 1] if j else start
        forward[j] /= forward[j].sum(axis=1, keepdims=True)
    backward = np.ones(seen.shape[1:])
    for j in range(len(seen) - 2, -1, -1):
        backward = (backward * seen[j + 1]) @ steps[:, :, j].T
        backward /= backward.sum(axis=1, keepdims=True)
        forward[j] *= backward
    return np.where(np.isnan(values), (forward @ levels / forward.sum(axis=2)).T, values)


def _from_neighbours(values: np.ndarray) -> np.ndarray:
    """Predict each marker from a few on each side, by ridge regression among those typed at it."""
    missing, mean = np.isnan(values), np.nanmean(values, axis=0)
    centred, filled = np.where(missing, 0, values - mean), values.copy()
    for j in np.flatnonzero(missing.any(axis=0)).tolist():
        near = [k for k in range(max(j - _FLANK, 0), min(j + _FLANK + 1, len(mean))) if k != j]
        typed, flanks = ~missing[:, j], centred[:, near]
        flanks = flanks - flanks[typed].mean(axis=0)
        ridge = np.diag(2 * flanks.var(axis=0) + 1e-12)
        slopes = np.linalg.solve(flanks[typed].T @ flanks[typed] + ridge, flanks[typed].T @ centred[typed, j])
        known = values[typed, j]
        filled[~typed, j] = np.clip(mean[j] + flanks[~typed] @ slopes, known.min(), known.max())
    return filled
