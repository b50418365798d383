"""Check summary statistics and the markers' correlations, each alone and against each other."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from twogroups.data import Statistics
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
    # The model's n is raised if no sample of the size given could have these statistics.
    n: int
    n_given: int
    source: Statistics | None = None
    marker_map: pd.DataFrame | None = None
    # Where n differs between the markers used: their z in one sample, and their standard deviations there.
    completed: np.ndarray | None = None
    spread: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def z_used(self) -> np.ndarray:
        return self.z[self.used] if self.completed is None else self.completed


def check(found: Summaries, sizes: np.ndarray) -> Summaries:
    """Make ``ld`` one that the statistics could have come from. ``sizes`` are the n of the markers used."""
    labels, t, n = found.labels[found.used], found.z[found.used], found.n
    unsigned = bool(found.ld.min() >= 0)
    spectrum, axes = _mend(found, labels)
    found.warnings += _not_z(t, found.ld)
    # On this scale the scores of one sample are exactly linear in its markers.
    score, floor = t * np.sqrt(sizes / (t**2 + sizes - 2)), max(1e-3, -spectrum[0])
    ld, given = found.ld, score
    if np.ptp(sizes) > 0:
        score = _complete(found, score, _noise(score, ld, sizes), sizes)
        spectrum, axes = np.linalg.eigh(found.ld)
    spectrum = np.maximum(spectrum, 0)
    suspects = _with_partners(_suspects(score, (axes / (spectrum + floor)) @ axes.T), given, ld)
    squared = _look_squared(score, ld, n) if unsigned else []
    if squared or suspects:
        cases = "; ".join(
            f"{quoted(labels[j])} has z = {t[j]:.3g}, and r = {ld[j, k]:.2g} with {quoted(labels[k])} "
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


def _noise(score: np.ndarray, ld: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The correlations of the scores' errors, r n₁₂/√(n₁ n₂), where two markers share n₁₂ individuals.

    They share fewest if each misses some at random, and most if whole cohorts are missing. The blend of the
    two that makes the scores likeliest is taken.
    """
    w = np.sqrt(sizes / sizes.max())
    at_random = ld * np.outer(w, w) + np.diag(1 - w**2)
    nested = ld * np.minimum.outer(w, w) / np.maximum.outer(w, w)
    means = w[:, None] * ld
    signal = 0.2 * (score @ score) / np.square(means).sum() * means @ means.T

    def misfit(noise: np.ndarray) -> float:
        return np.linalg.slogdet(noise + signal)[1] + score @ np.linalg.solve(noise + signal, score)

    blends = (
        (1 - share) * at_random + share * nested + 1e-6 * np.eye(len(w)) for share in (0, 0.5, 0.9, 0.99)
    )
    return min(blends, key=misfit)


def _complete(found: Summaries, score: np.ndarray, noise: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Put in ``found`` the z and LD of one sample with the same likelihood, and return its scores.

    With W = diag √(nⱼ/n), scores are N(W R b, noise). So X'X = RW noise⁻¹ WR and X'y = RW noise⁻¹ score.
    """
    means, n = np.sqrt(sizes / sizes.max())[:, None] * found.ld, found.n
    weights = np.linalg.solve(noise, means)
    gram = means.T @ weights
    found.spread = spread = np.sqrt(gram.diagonal())
    found.ld = (gram + gram.T) / (2 * np.outer(spread, spread))
    score = np.clip(score @ weights / spread, -np.sqrt(0.999 * n), np.sqrt(0.999 * n))
    found.completed = score * np.sqrt((n - 2) / (n - score**2))
    found.notes.append(
        f"n runs from {sizes.min():,.0f} to {n:,}, so markers with fewer borrowed from their neighbours."
    )
    if (few := sizes < sizes.max() / 2).any():
        found.warnings.append(
            f"n is under half of its largest value for {counted(int(few.sum()), 'marker')}: "
            f"{listed(found.labels[found.used][few], 5)}. Sets near them rest on a guess of which "
            "individuals are missing. If you can, impute the genotypes and test again."
        )
    return score


def _not_z(z: np.ndarray, ld: np.ndarray) -> list[str]:
    """Values that are no z, or not those of a whole region. Linked markers count as one in the evidence."""
    sizes, free, apart = np.abs(z), np.ones(len(z), dtype=bool), []
    for j in np.argsort(-sizes):
        if free[j]:
            apart.append(j)
            free &= np.abs(ld[j]) < 0.3
    # Bounds on the chance that so many unlinked null z are all as small, or but for three all as large.
    too_small = math.erf(sizes.max() / math.sqrt(2)) ** len(apart)
    largest_p = math.erfc(sizes.min() / math.sqrt(2))
    opposed = len(z) >= 10 and ld.min() < -0.5
    if len(z) >= 10 and z.min() >= 0 and 0 < z.max() <= 1:
        return ["Every value lies between 0 and 1, yet was taken as z. If these are p-values, give signed z."]
    if z.min() >= 0 and z.any() and (opposed or np.sum(sizes[apart] > 0.05) >= 10):
        return [
            f"None of the {len(z):,} z is negative, as about half would be. Absolute values, odds ratios and "
            "−log p give false sets: give each effect over its error, with its sign."
        ]
    if z.any() and too_small < 1e-3:
        return [
            f"No |z| is above {sizes.max():.2g}, which is too small even for chance. If these are effects, "
            "divide each by its standard error."
        ]
    if len(apart) > 3 and largest_p ** (len(apart) - 3) < 1e-3:
        return [
            f"The largest p-value is {largest_p:.2g}, so the region looks cut to its top hits. Chance hits "
            "then pass for effects, and sets are wrong. Give every marker of the region."
        ]
    return []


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
        found.n = int(2 * (np.square(found.z_used @ axes) / variances[best]).sum()) + n
        more = f", and n was raised to {found.n:,}"
    (found.warnings if shrinkage > _ROUNDING or more else found.notes).append(
        f"No sample of {n:,} has exactly these z and correlations, so every correlation was shrunk "
        f"toward 0 by {100 * shrinkage:.3g}%{more}."
    )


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


def _suspects(z: np.ndarray, precision: np.ndarray) -> list[tuple[int, bool]]:
    """Markers whose z is far from what the others predict, and whether each looks flipped.

    A true effect is far from it too. So the distance must be one that a change of sign would remove, or
    that only an effect far beyond every z could explain.
    """
    found: list[tuple[int, bool]] = []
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
        found.append((j, bool(flipped[j])))
        precision = precision - np.outer(precision[j], precision[j]) / precision[j, j]
    return found


def _with_partners(
    suspects: list[tuple[int, bool]], z: np.ndarray, ld: np.ndarray
) -> list[tuple[int, int, bool]]:
    """Give each the marker that shows the fault best: neither z can be the echo of the other."""
    found = []
    for j, flipped in suspects:
        gap = np.minimum(np.abs(z[j] - ld[j] * z), np.abs(z - ld[j] * z[j]))
        shown = np.abs(ld[j]) * gap / np.sqrt(np.maximum(1 - ld[j] ** 2, 1e-3))
        shown[j] = -1
        found.append((j, int(np.argmax(shown)), flipped))
    # Near copies that are flipped together vouch for each other, and all around them look wrong instead.
    partners = {k: j for j, k, _ in reversed(found)}
    if 2 * len(partners) < len(found):
        return [(k, j, bool(z[j] * ld[j, k] * z[k] < 0)) for k, j in sorted(partners.items())]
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
