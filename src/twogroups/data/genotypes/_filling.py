"""Fill missing genotypes with their expected values."""

import numpy as np
import pandas as pd

from twogroups.data.genotypes import _crosses as crosses
from twogroups.data.genotypes._codes import is_partial
from twogroups.data.genotypes._files import Panel
from twogroups.messages import InputError, counted, listed, option

# The share of all genotypes that may be filled with means.
_FEW = 0.1
_FLANK = 4


def fill(
    values: np.ndarray,
    used: np.ndarray,
    labels: pd.Index,
    panel: Panel,
    cross: str | None,
    groups: np.ndarray,
) -> None:
    """Fill ``values``, of shape (n, m), in place, and tell the panel how.

    They are the markers ``used``. ``groups`` numbers each individual's sex and direction of the cross.
    """
    missing, partial = np.isnan(values), int(is_partial(values).sum())
    amount = f"{counted(int(missing.sum()), 'missing genotype')} ({100 * missing.mean():.2g}% of all)"
    kind, exact = None, np.zeros(values.shape[1], dtype=bool)
    marker_map = None if panel.marker_map is None else panel.marker_map[used]
    if marker_map is not None:
        kind, exact = _fill_cross(values, marker_map, panel.kind == "cross", cross, groups)
    if cross and not exact.all():
        raise InputError(
            f"To fill genotypes as in {crosses.KINDS[cross]}, they must be calls by line, with a map in cM. "
            f"Give such a map, or leave out {option('cross')}."
        )
    if kind and exact.all():
        done = [amount] * bool(missing.any()) + [counted(partial, "partial call")] * bool(partial)
        guess = "" if cross else f" For a kind other than '{kind}', set {option('cross')}."
        panel.notes.append(
            f"Filled {' and '.join(done)} from the flanking markers, as in {crosses.KINDS[kind]} with its "
            f"map in cM.{guess}"
        )
        return
    if partial:
        panel.notes.append(
            "Without a map in cM, a dominant call (C or D) counts as its mean in an intercross."
        )
    if not missing.any():
        return
    if marker_map is None:
        _fill_means(values, labels[used], amount, panel)
        return
    for columns in crosses.chromosomes(marker_map):
        if np.isnan(part := values[:, columns]).any():
            values[:, columns] = _from_neighbours(part)
    sentence = f"Filled {amount} by regression on the flanking markers."
    if missing[:, ~exact].mean() > _FEW:
        panel.warnings.append(
            f"{sentence} With so many that is rough, and a cause may lose to a better typed marker."
        )
    else:
        panel.notes.append(sentence)


def _fill_means(values: np.ndarray, labels: pd.Index, amount: str, panel: Panel) -> None:
    missing = np.isnan(values)
    if missing.mean() > _FEW:
        raise InputError(
            f"There are {amount}, too many to fill with means. Give a map with --map "
            "(marker_map= in Python), so that flanking markers fill them, or impute them first."
        )
    np.copyto(values, np.nanmean(values, axis=0), where=missing)
    warning = f"Filled {amount} with each marker's mean. Given a map, the flanking markers would be used."
    if (sparse := missing.mean(axis=0) > 0.2).any():
        warning += f" Over a fifth is missing of {listed(labels[sparse], 5)}, whose effects may be missed."
    panel.warnings.append(warning)


def _fill_cross(
    values: np.ndarray, marker_map: pd.DataFrame, known: bool, given: str | None, groups: np.ndarray
) -> tuple[str | None, np.ndarray]:
    """Fill the chromosomes that are those of a cross. Returns its kind, and which markers are complete."""
    position, on_x = marker_map["position"].to_numpy(), crosses.on_x(marker_map)
    exact = ~(np.isnan(values) | is_partial(values)).any(axis=0)
    chains = _chains(values, marker_map, known or bool(given))
    autosomes = [(values[:, c], position[c]) for c in [c for c in chains if not on_x[c[0]]] or chains]
    if not chains or len(crosses.genotypes_of(np.hstack([part for part, _ in autosomes]))[0]) > 3:
        return None, exact
    kind, levels = crosses.kind_of(autosomes, given)
    for columns in chains:
        if on_x[columns[0]]:
            values[:, columns] = crosses.expected_on_x(values[:, columns], position[columns], groups, kind)
        else:
            values[:, columns] = crosses.expected(values[:, columns], position[columns], levels, kind)[0]
        exact[columns] = True
    return kind, exact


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


def _chains(values: np.ndarray, marker_map: pd.DataFrame, known: bool) -> list[np.ndarray]:
    """The chromosomes that are from a cross of two lines, coded alike throughout, with a map in cM."""
    position, possible, likely, flips = marker_map["position"].to_numpy(), [], [], [False]
    for columns in crosses.chromosomes(marker_map):
        if not np.ptp(position[columns]) < 1000:
            continue
        levels = crosses.genotypes_of(part := values[:, columns])[0]
        if not 2 <= levels.size <= 3 or (levels.size == 3 and not np.isclose(levels[1], levels.mean())):
            continue
        # Each line gave half the alleles, and neighbours differ no more often than their distance allows.
        centred, counts = (part - levels.mean()) / np.ptp(levels), np.isfinite(part).sum(axis=0)
        balanced = np.mean(np.abs(np.nansum(centred, axis=0)) < 0.1 * counts + np.sqrt(counts)) >= 0.9
        steps = np.square(np.diff(centred, axis=1))
        pairs, apart = np.isfinite(steps).sum(axis=0), np.nansum(steps, axis=0)
        expected = pairs * -np.expm1(-np.diff(position[columns]) / 50) / (2 * (levels.size - 1))
        flipped = apart > expected + 0.3 * pairs + 10
        possible.append(columns)
        flips += flipped.tolist()
        if balanced and not flipped.any() and apart.sum() < 2 * expected.sum() + 5:
            likely.append(columns)
    # Typing only the recombinants makes a few markers look flipped. Coding by base flips half of them.
    return possible if known and np.mean(flips) < 0.15 else likely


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
