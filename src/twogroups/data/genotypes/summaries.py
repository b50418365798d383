"""Check summary statistics and the markers' correlations, each alone and against each other."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.data.cells import is_plain
from twogroups.messages import InputError, counted, listed, quoted

# The most that mending may change a correlation, and the most that rounding explains.
_MENDABLE, _ROUNDING = 0.1, 0.011
_MOST_NAMED = 8


@dataclass
class Summaries:
    """``z`` and ``labels`` have every marker; ``ld`` has those that are ``used``."""

    z: np.ndarray
    labels: pd.Index
    ld: np.ndarray
    used: np.ndarray
    n: int
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def prepare(z: Any, ld: Any, n: int) -> Summaries:
    """A correlation matrix that the statistics could have come from."""
    found = _matched(z, ld, n)
    labels = found.labels[found.used]
    unsigned = bool(found.ld.min() >= 0)
    spectrum, axes = _mend(found, labels)
    # On this scale the scores of one sample are exactly linear in its markers.
    t = found.z[found.used]
    score = t * np.sqrt(n / (t**2 + n - 2))

    floor = max(1e-3, -spectrum[0])
    spectrum = np.maximum(spectrum, 0)
    suspects = _suspects(score, (axes / (spectrum + floor)) @ axes.T, found.ld)
    squared = _look_squared(score, found.ld, n) if unsigned else []
    if squared or suspects:
        cases = "; ".join(
            f"{quoted(labels[j])} has z = {t[j]:.3g}, and r = {found.ld[j, k]:.2g} with {quoted(labels[k])} "
            f"at z = {t[k]:.3g}" + (" (a flipped allele?)" if flipped and not squared else "")
            for j, k, flipped in suspects or squared
        )
        cause = "No entry of ld is negative: it may hold r² or |r|, and must hold r. " * bool(unsigned)
        found.warnings.append(
            f"z and the correlations disagree: {cases}. {cause}Check that both count the same allele, in the "
            "same individuals. Until then, sets near these markers may be false."
        )

    _make_possible(found, score, spectrum, axes, bool(squared or suspects))
    return found


def _make_possible(
    found: Summaries, score: np.ndarray, spectrum: np.ndarray, axes: np.ndarray, warned: bool
) -> None:
    """If the markers would explain more than all of the trait, there is no posterior. Shrink ``ld`` then."""
    along, shrinkages, n = np.square(score @ axes), np.geomspace(1e-9, 1, 91)[:, None], found.n
    variances = (1 - shrinkages) * spectrum + shrinkages
    explained = (along / variances).sum(axis=1) / n
    if explained[0] <= 1 + 1e-6:
        return
    if explained.min() > 1 and not warned:
        raise InputError(
            f"These z and correlations cannot come from {n:,} individuals: together the markers would "
            "explain more than all of the trait. Check n, and that ld is from the same sample."
        )
    misfit = (np.log(variances) + along / variances).sum(axis=1)
    best = np.argmin(np.where(explained <= max(1, explained.min()), misfit, np.inf))
    shrinkage, more = float(shrinkages[best, 0]), ""
    found.ld = (1 - shrinkage) * found.ld + shrinkage * np.eye(len(score))
    if explained[best] > 1:
        found.n = int(2 * (np.square(found.z[found.used] @ axes) / variances[best]).sum()) + n
        more = f", and n was raised to {found.n:,}"
    (found.warnings if shrinkage > _ROUNDING or more else found.notes).append(
        f"No sample of {n:,} has exactly these z and correlations, so every correlation was shrunk "
        f"toward 0 by {100 * shrinkage:.3g}%{more}."
    )


def _matched(z: Any, ld: Any, n: int) -> Summaries:
    """The two in one order, less the markers that either lacks."""
    if isinstance(z, Statistics):
        if not z.signed:
            raise InputError("These statistics have no signs, and a regression needs them. Give signed z.")
        z = pd.Series(z.z if z._t is None else z._t, index=z.labels)
    values, matrix = _floats(z, "z"), _floats(ld, "ld")
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"z must be a vector with an entry for each marker, not of shape {values.shape}.")
    if matrix.shape != (len(values),) * 2:
        raise InputError(
            f"ld must have a row and a column for each of the {len(values):,} markers of z, "
            f"but its shape is {matrix.shape}."
        )
    sides = [
        z.index if isinstance(z, pd.Series) else None,
        *(ld.axes if isinstance(ld, pd.DataFrame) else ()),
    ]
    named = [side for side in sides if side is not None and not side.equals(pd.RangeIndex(len(values)))]
    if sides[0] is not None and sides[0].equals(pd.RangeIndex(len(values))):
        # Numbers on both are labels too.
        named = [side for side in named if not (side.dtype.kind in "iu" and side.isin(sides[0]).all())]
    labels, notes = named[0] if named else pd.RangeIndex(len(values)), []
    for axis, side in enumerate(sides[1:]):
        if (
            side is None
            or (is_plain(side) and not is_plain(labels))
            or side.astype(str).equals(labels.astype(str))
        ):
            continue
        order = (
            side.astype(str).get_indexer(labels.astype(str)) if side.is_unique and labels.is_unique else [-1]
        )
        if np.min(order) < 0:
            lacking = labels[~labels.astype(str).isin(side.astype(str))]
            problem = f"lack {listed(lacking, 5)}" if len(lacking) else "are in another order, and repeat"
            raise InputError(f"The labels of ld {problem}. Label both alike, each marker once.")
        # A side with no labels of its own runs as the other does.
        for each in (axis, 1 - axis) if is_plain(sides[2 - axis]) and not is_plain(side) else (axis,):
            matrix = matrix.take(order, axis=each)
        notes = ["The labels of ld were in another order, so it was reordered to match."]

    if np.isinf(values).any():
        raise InputError(f"z is infinite for {listed(labels[np.isinf(values)], 5)}. Give effect over se.")
    unknown = np.isnan(matrix)
    used = ~np.isnan(values) & ~unknown.diagonal() & (unknown.sum(axis=1) < max(len(values) - 1, 2))
    if not used.any():
        raise InputError("No marker has both a z and its correlations. Check for missing values.")
    if not used.all():
        notes.append(f"Left out {counted(int((~used).sum()), 'marker')} with no z or no correlations: ")
        notes[-1] += f"{listed(labels[~used], 10)}."
    return Summaries(values, labels, matrix[np.ix_(used, used)], used, n, warnings=notes)


def _floats(given: Any, name: str) -> np.ndarray:
    try:
        if isinstance(given, pd.Series | pd.DataFrame):
            return given.to_numpy(float, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only. Put the markers' names in its index.") from None


def _mend(found: Summaries, labels: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Make ``ld`` a correlation matrix, if it nearly is one. Returns its eigenvalues and eigenvectors."""
    ld = found.ld

    def worst(sizes: np.ndarray) -> tuple[int, int, str]:
        j, k = map(int, np.unravel_index(np.argmax(sizes), sizes.shape))
        return j, k, f"{quoted(labels[j])} and {quoted(labels[k])}"

    if not np.isfinite(ld).all():
        raise InputError(f"ld has no value for {worst(~np.isfinite(ld))[2]}. Drop one, or fill it in.")
    if np.abs(ld.diagonal() - 1).max() > _ROUNDING or np.abs(ld).max() > 1 + _ROUNDING:
        raise InputError(
            "ld must hold correlations: 1 on its diagonal, and from −1 to 1 elsewhere. "
            "If it holds covariances, divide each by the two standard deviations."
        )
    if np.abs(ld - ld.T).max() > _ROUNDING:
        j, k, pair = worst(np.abs(ld - ld.T))
        raise InputError(
            f"ld is not symmetric: it has {ld[j, k]:.3g} and {ld[k, j]:.3g} for {pair}. "
            "Give the whole matrix, with rows and columns in one order."
        )
    ld = found.ld = (ld + ld.T) / 2
    spectrum, axes = np.linalg.eigh(ld)
    if spectrum[0] > -1e-10:
        return spectrum, axes
    mended = (axes * np.maximum(spectrum, 0)) @ axes.T
    mended /= np.sqrt(np.outer(mended.diagonal(), mended.diagonal()))
    change = np.abs(mended - ld)
    j, k, pair = worst(change)
    problem = f"No markers can have the correlations in ld: it has an eigenvalue of {spectrum[0]:.2g}"
    if change[j, k] > _MENDABLE:
        raise InputError(
            f"{problem}, and mending that would take r from {ld[j, k]:.2g} to {mended[j, k]:.2g} for {pair}. "
            "Compute them all from the same individuals, with missing genotypes filled."
        )
    if change[j, k] > 1e-6:
        (found.warnings if change[j, k] > 1e-3 else found.notes).append(
            f"{problem}, as rounding can cause. It was mended by setting the negative eigenvalues to 0, "
            f"which changed no correlation by more than {change[j, k]:.2g} ({pair})."
        )
    found.ld = mended
    least = spectrum[0]
    spectrum, axes = np.linalg.eigh(mended)
    return np.concatenate([[least], spectrum[1:]]), axes


def _suspects(z: np.ndarray, precision: np.ndarray, ld: np.ndarray) -> list[tuple[int, int, bool]]:
    """Markers whose z is far from what the others predict: each with a partner, and whether it looks flipped.

    A true effect is far from it too. So the distance must be one that a change of sign would remove, or
    that only an effect far beyond every z could explain.
    """
    found: list[tuple[int, int, bool]] = []
    left, limit = np.ones(len(z), dtype=bool), np.sqrt(2 * np.log(len(z))) + 3
    while len(found) < _MOST_NAMED and left.sum() > 1:
        joint, weight = precision @ z, np.where(left, precision.diagonal(), 1)
        distance, if_flipped = np.abs(joint), np.abs(joint - 2 * weight * z)
        flipped = if_flipped < distance / 2
        odd = left & (distance > limit * np.sqrt(weight)) & (flipped | (distance > 3 * np.abs(z).max()))
        if not odd.any():
            break
        gain = (distance**2 - np.where(flipped, if_flipped**2, distance**2 / 10)) / weight
        j = int(np.argmax(np.where(odd, gain, -np.inf)))
        left[j] = False
        found.append((j, int(np.argmax(np.where(left, np.abs(ld[j]), -1))), bool(flipped[j])))
        precision = precision - np.outer(precision[j], precision[j]) / precision[j, j]
    return found


def _look_squared(z: np.ndarray, ld: np.ndarray, n: int) -> list[tuple[int, int, bool]]:
    """If z fits the square root of ld far better than ld itself: the pairs that show it best."""
    if len(z) < 2:
        return []
    partner = np.argmax(ld - 2 * np.eye(len(z)), axis=1)
    pairs = np.unique(np.sort(np.column_stack([np.arange(len(z)), partner]), axis=1), axis=0)
    r = ld[pairs[:, 0], pairs[:, 1]]
    pairs, r = pairs[(r > 0.25) & (r < 0.995)], r[(r > 0.25) & (r < 0.995)]
    first, second = z[pairs.T]

    def log_density(r: np.ndarray, gap: np.ndarray) -> np.ndarray:
        return -(np.log(1 - r) + gap**2 / (2 * (1 - r))) / 2

    # Under r² the sign of each correlation is lost.
    rooted = np.logaddexp(
        *(log_density(np.sqrt(r), first - s * second) + np.log(w) for s, w in ((1, 0.9), (-1, 0.1)))
    )
    gain = rooted - log_density(r, first - second)
    alike = log_density(np.sqrt(r), first - second) - log_density(r, first - second)
    # Of a sample's correlations near 0, half are negative. A matrix from a formula repeats its few values.
    scattered = np.unique(ld[ld < n**-0.5]).size > 2 * len(z) + 20
    if max(gain.sum(), alike.sum()) < 5.5 and not scattered:
        return []
    return [(int(j), int(k), False) for j, k in pairs[np.argsort(-gain)[:3]]]
