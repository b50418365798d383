"""Related individuals: the kinship that the model is given, and the signs that it needed one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from twogroups.data.genotypes.individuals import Individuals
from twogroups.messages import InputError
from twogroups.results import Regression

# A probit keeps the eigenvectors of every chromosome's kinship.
_MOST_IN_A_PROBIT = 5000
# Each costs a decomposition, so the scaffolds of a draft genome are left out together.
_MOST_CHROMOSOMES = 40
# With fewer markers, a few loci and their neighbours can lift the median z² by themselves.
_GENOME = 2000
# In a region, relatives show as many weak effects. A few causes in unrelated people leave fewer than this.
_SPARE_EFFECTS = 5


def background(found: Individuals, where: pd.DataFrame | None, probit: bool) -> dict[str, Any]:
    """The model's argument for the kinship that was given, or else for that of the other chromosomes."""
    if found.kinship is not None:
        found.settings["kinship"] = "given"
        return {"kinship": _standardised(np.asarray(found.kinship, float), found.panel.notes)}
    chromosomes = pd.Series([] if where is None else where["chromosome"].to_numpy()[found.used])
    if chromosomes.nunique() < 2:
        problem = "there is no map" if where is None else "all markers are on one"
        raise InputError(
            f"kinship=True takes the kinship from the other chromosomes, but {problem}. Give a whole genome "
            "with marker_map=, or give kinship= a matrix from the rest of the genome."
        )
    if probit and len(found.trait) > _MOST_IN_A_PROBIT:
        raise InputError(
            f"For a 0/1 trait kinship=True takes at most {_MOST_IN_A_PROBIT:,} individuals, and there are "
            f"{len(found.trait):,}. Map one chromosome at a time, and give kinship= a matrix from the others."
        )
    largest = chromosomes.value_counts().index[:_MOST_CHROMOSOMES]
    found.settings["kinship"] = "from the other chromosomes"
    return {"chromosomes": chromosomes.where(chromosomes.isin(largest), "others").to_numpy(str)}


def _standardised(kinship: np.ndarray, notes: list[str]) -> np.ndarray:
    """Centred, with a mean diagonal of 1 and no negative eigenvalue, so that its scale does not matter."""
    if np.abs(kinship - kinship.T).max() > 1e-3 * np.abs(kinship).max():
        raise InputError(
            "The kinship is not symmetric. Give the whole matrix, rows and columns in one order."
        )
    size, kinship = np.abs(kinship).max(), (kinship + kinship.T) / 2
    kinship -= kinship.mean(axis=0)
    kinship -= kinship.mean(axis=1, keepdims=True)
    problem = "No individuals can have this kinship"
    way_out = "Give similarities, not distances, such as those of GEMMA's -gk or PLINK's --make-rel."
    if not kinship.trace() > 1e-9 * size:
        raise InputError(f"{problem}: they are no more like themselves than like each other. {way_out}")
    kinship *= len(kinship) / kinship.trace()
    try:
        np.linalg.cholesky(kinship + 1e-4 * np.eye(len(kinship)))
    except np.linalg.LinAlgError:
        spectrum, axes = eigh(kinship, subset_by_value=(-np.inf, 0))
        if (share := -spectrum.sum() / len(kinship)) > 0.1:
            raise InputError(f"{problem}: it has eigenvalues down to {spectrum[0]:.2g}. {way_out}") from None
        kinship = (kinship - (axes * spectrum) @ axes.T) / (1 + share)
        notes.append(f"The kinship's negative eigenvalues, down to {spectrum[0]:.2g}, were set to 0.")
    return kinship


def doubts(found: Individuals, result: Regression) -> list[str]:
    """A warning if the trait follows too many markers, in a sample that is no simple cross."""
    inflation = np.nanmedian(result.data.z**2) / 0.455
    spare = np.quantile(result.trace["posterior"]["n_effects"].values, 0.05) - len(result.sets)
    if result.data.m >= _GENOME and inflation > 1.5:
        sign = f"The median z² is {inflation:.1f} times what chance gives."
    elif spare >= _SPARE_EFFECTS and inflation > 1.5:
        sign = f"The trait seems to follow at least {spare:.0f} markers that are in no set."
    else:
        return []
    if found.panel.kind == "cross" or _is_simple_cross(found.markers):
        return []
    return [
        f"{sign} The individuals may be related, and a marker that only tells families apart can then get a "
        "set. Give kinship=True (--kinship) for a whole genome, or for a region give kinship= a matrix from "
        "the other chromosomes."
    ]


def _is_simple_cross(markers: np.ndarray) -> bool:
    """The offspring of two inbred lines are equally related. Their alleles are about even, and linked."""
    low, high = markers.min(axis=0), markers.max(axis=0)
    uneven = np.abs((markers.mean(axis=0) - low) / (high - low) - 0.5) > 0.05 + 1.5 / np.sqrt(len(markers))
    some = np.linspace(1, markers.shape[1] - 1, 200).astype(int)
    links = [abs(np.corrcoef(markers[:, j - 1], markers[:, j])[0, 1]) for j in some]
    return bool(uneven.mean() < 0.1 and np.median(links) > 0.5)
