"""Expected genotypes in a cross, given all calls on the chromosome.

The model is that of R/qtl's ``calc.genoprob``: a Markov chain of genotypes, with crossovers as in Haldane's
model and a small chance of a wrong call.
"""

import numpy as np
import pandas as pd

from twogroups.data.genotypes._codes import NOT_FIRST, NOT_LAST, is_partial
from twogroups.messages import InputError, option, quoted

KINDS = {
    "bc": "a backcross",
    "f2": "an intercross",
    "dh": "doubled haploids",
    "riself": "inbred lines by selfing",
    "risib": "inbred lines by sibling mating",
    "4way": "a four-way cross",
}
_INBRED = ("riself", "risib", "dh")
# Without it, two markers at one position could not disagree.
_MISCALL = 1e-4
# Which of AC, BC, AD and BD each of R/qtl's codes allows, from 0 for a missing call to 14.
_FOUR_WAY = "1111 1000 0100 0010 0001 1010 0101 1100 0011 1001 0110 0111 1011 1101 1110"
_ALLOWED = np.array([[digit == "1" for digit in code] for code in _FOUR_WAY.split()])


def on_x(marker_map: pd.DataFrame) -> np.ndarray:
    return marker_map["chromosome"].astype(str).str.fullmatch("(?i)(chr)?x").to_numpy(bool)


def chromosomes(marker_map: pd.DataFrame) -> list[np.ndarray]:
    """The columns of each chromosome, in their order along it."""
    position = marker_map["position"].to_numpy()
    groups = marker_map.groupby("chromosome", sort=False).indices.values()
    return [columns[np.argsort(position[columns], kind="stable")] for columns in groups]


def genotypes_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different full calls, and the share of each."""
    if is_partial(values).any():
        return np.arange(3.0), np.array([0.25, 0.5, 0.25])
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return levels, counts / max(int(counts.sum()), 1)


def kind_of(parts: list[tuple[np.ndarray, np.ndarray]], given: str | None) -> tuple[str, np.ndarray]:
    """The kind of cross and its genotypes, from each autosome's calls and positions."""
    levels, shares = genotypes_of(np.hstack([values for values, _ in parts]))
    if len(levels) == 3 and given != "f2":
        # A few heterozygotes are left in inbred lines, and a few wrong calls in any cross.
        rare = 1 if shares[1] < 0.15 else int(np.argmin(shares)) if shares.min() < 0.02 else None
        if rare is None and given:
            raise InputError(
                f"There are three common genotypes, and {KINDS[given]} would have two. "
                f"Set {option('cross')} to 'f2'."
            )
        if rare is None:
            return "f2", levels
        inbred, levels = rare == 1, np.delete(levels, rare)
    elif given == "f2" and len(levels) != 3:
        raise InputError(
            f"There are only two genotypes, and an intercross has three. Change {option('cross')}."
        )
    else:
        inbred = np.ptp(levels) == 2
    if given or not inbred:
        return given or "bc", levels
    # Each way of inbreeding stretches the map by its own factor.
    return max(_INBRED, key=lambda kind: sum(expected(*part, levels, kind)[1] for part in parts)), levels


def expected(
    values: np.ndarray, position: np.ndarray, levels: np.ndarray, kind: str
) -> tuple[np.ndarray, float]:
    """One chromosome with its missing and partial calls filled, and the log likelihood of its calls."""
    r = _recombination(position)
    r = {"riself": 2 * r / (1 + 2 * r), "risib": 4 * r / (1 + 6 * r), "risib X": 8 / 3 * r / (1 + 4 * r)}.get(
        kind, r
    )
    s = 1 - r
    if len(levels) == 2:
        start, steps = np.array([0.5, 0.5]), np.array([[s, r], [r, s]])
    else:
        start = np.array([0.25, 0.5, 0.25])
        steps = np.array(
            [[s * s, 2 * r * s, r * r], [r * s, s * s + r * r, r * s], [r * r, 2 * r * s, s * s]]
        )
    calls = values.T[:, :, None]
    allowed = (calls == levels) | ((calls == NOT_FIRST) & (levels > 0)) | ((calls == NOT_LAST) & (levels < 2))
    chances, log_likelihood = _smoothed(allowed | ~allowed.any(axis=2, keepdims=True), start, steps)
    return np.where(np.isnan(values) | is_partial(values), (chances @ levels).T, values), log_likelihood


def expected_on_x(values: np.ndarray, position: np.ndarray, groups: np.ndarray, kind: str) -> np.ndarray:
    """Each individual has one recombined X. Its sex and the cross's direction decide its two genotypes."""
    filled = values.copy()
    for rows in [slice(None)] if kind in _INBRED else [groups == group for group in np.unique(groups)]:
        levels, shares = genotypes_of(values[rows])
        if len(levels) < 2:
            levels, shares = genotypes_of(values)
        if len(levels) == 3 and (kind in _INBRED or shares.min() < 0.02):
            levels = np.delete(levels, np.argmin(shares))
        filled[rows] = expected(values[rows], position, levels, "risib X" if kind == "risib" else kind)[0]
    return filled


def is_four_way(values: np.ndarray) -> bool:
    """In R/qtl's numbers, an intercross has 4 and 5 for partial calls, at few markers that have 1 and 2."""
    if np.fmin.reduce(values, axis=None) < 1 or not 4 <= (most := np.fmax.reduce(values, axis=None)) <= 14:
        return False
    typed = np.isfinite(values).sum(axis=0)
    common = [(values == code).sum(axis=0) > 0.1 * typed for code in (1, 2, 4)]
    return bool((most > 5 and np.isin(values, (6, 7, 8, 10)).any()) or np.all(common, axis=0).mean() > 0.3)


def four_way(values: np.ndarray, labels: pd.Index, marker_map: pd.DataFrame | None) -> np.ndarray:
    """Two columns for each marker: the chance of B and not A from one parent, and of D and not C."""
    codes = np.nan_to_num(values)
    if (wrong := ~np.isin(codes, range(15))).any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"Marker {quoted(labels[column])} holds {values[row, column]:g}, and the codes of a four-way "
            "cross are 1 to 14. Correct it, or write NA."
        )
    alleles = np.empty((*values.shape, 2))
    for columns in [np.arange(len(labels))] if marker_map is None else chromosomes(marker_map):
        position = np.full(len(labels), np.nan) if marker_map is None else marker_map["position"].to_numpy()
        r = np.nan_to_num(_recombination(position[columns]), nan=0.5)
        one = np.array([[1 - r, r], [r, 1 - r]])
        steps = np.einsum("abj,cdj->acbdj", one, one).reshape(4, 4, -1)
        allowed = _ALLOWED[codes[:, columns].T.astype(int)]
        chances = _smoothed(allowed, np.full(4, 0.25), steps)[0] * allowed
        chances /= chances.sum(axis=2, keepdims=True)
        alleles[:, columns] = (chances @ [[0, 0], [1, 0], [0, 1], [1, 1]]).transpose(1, 0, 2)
    return alleles.reshape(len(values), -1).round(12)


def _recombination(position: np.ndarray) -> np.ndarray:
    return np.maximum(-np.expm1(-np.diff(position) / 50) / 2, 1e-14)


def _smoothed(allowed: np.ndarray, start: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """The forward-backward algorithm. ``allowed`` is (markers, individuals, genotypes), as is the answer."""
    count, others = allowed.sum(axis=2, keepdims=True), len(start) - 1
    seen = np.where(allowed, 1 - _MISCALL * (len(start) - count) / others, _MISCALL * count / others)
    forward, log_likelihood = seen.copy(), 0.0
    for j in range(len(seen)):
        forward[j] *= forward[j - 1] @ steps[:, :, j - 1] if j else start
        total = forward[j].sum(axis=1, keepdims=True)
        forward[j] /= total
        log_likelihood += np.log(total).sum()
    backward = np.ones(seen.shape[1:])
    for j in range(len(seen) - 2, -1, -1):
        backward = (backward * seen[j + 1]) @ steps[:, :, j].T
        backward /= backward.sum(axis=1, keepdims=True)
        forward[j] *= backward
    return forward / forward.sum(axis=2, keepdims=True), log_likelihood
