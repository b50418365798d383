"""Where the markers lie: a table of ``chromosome`` and ``position``, indexed by marker."""

import re
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import is_plain, key, numbers
from twogroups.messages import InputError, listed

_NAMES = {
    "marker": ("marker", "snp", "snpid", "rs", "rsid", "variant", "variantid", "id", "name", "locus"),
    "chromosome": ("chromosome", "chrom", "chr"),
    "position": (
        "cm",
        "poscm",
        "position",
        "pos",
        "ps",
        "genpos",
        "basepairlocation",
        "bp",
        "mbp",
        "mb",
        "kb",
    ),
}
_PLACED = re.compile(r"(?:chr)?(\d{1,2}|[XY])[_:](\d+)(?:[_:].*)?", re.IGNORECASE)


def make_map(labels: pd.Index, chromosomes: Any, positions: Any) -> pd.DataFrame:
    names = [re.sub(r"\.0$", "", str(name).strip()) for name in chromosomes]
    columns = {"chromosome": np.array(names, dtype=object), "position": np.asarray(positions, dtype=float)}
    return pd.DataFrame(columns, index=labels)


def from_table(table: Any) -> pd.DataFrame:
    """The user's map. Its markers are named by a column, or by its index."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The map must be a DataFrame or a file, not a {type(table).__name__}.")
    keys = [re.sub(r"[^a-z]", "", key(str(name))) for name in table.columns]
    at = {role: next((keys.index(n) for n in names if n in keys), None) for role, names in _NAMES.items()}
    if at["chromosome"] is None or at["position"] is None:
        raise InputError(
            f"The map needs columns named marker, chromosome and position; it has {listed(table.columns)}."
        )
    if at["marker"] is None and is_plain(table.index) and 0 not in at.values():
        at["marker"] = 0
    labels = table.index if at["marker"] is None else pd.Index(table.iloc[:, at["marker"]].to_numpy(object))
    positions = numbers(table.iloc[:, at["position"]], labels, ".")
    chromosomes = table.iloc[:, at["chromosome"]]
    if (unplaced := chromosomes.isna().to_numpy() | ~np.isfinite(positions)).any():
        raise InputError(f"The map does not place {listed(labels[unplaced], 5)}. Fill in or drop those rows.")
    return make_map(labels, chromosomes, positions)


def with_header(table: pd.DataFrame) -> pd.DataFrame:
    """PLINK's .map or .bim; or the marker, and then its position and chromosome in either order."""
    if table.shape[1] in (4, 6):
        return table.iloc[:, [1, 0, 3]].set_axis(["marker", "chromosome", "position"], axis=1)
    if table.shape[1] != 3:
        return table
    bimbam = table.iloc[:, 1].nunique() >= table.iloc[:, 2].nunique()
    return table.set_axis(["marker", *["chromosome", "position"][:: -1 if bimbam else 1]], axis=1)


def is_mapped(marker_map: pd.DataFrame, labels: pd.Index) -> np.ndarray:
    """Which markers the map has. Unlabelled ones go by their order."""
    if _by_order(marker_map, labels):
        return np.ones(len(labels), dtype=bool)
    return labels.astype(str).isin(marker_map.index.astype(str))


def for_markers(marker_map: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """The map's rows for these markers, in their order."""
    if _by_order(marker_map, labels):
        return marker_map.set_axis(labels)
    if not (found := is_mapped(marker_map, labels)).all():
        raise InputError(f"The map lacks {listed(labels[~found], 5)}. Add them to it, or drop those markers.")
    names = marker_map.index.astype(str)
    if names.has_duplicates:
        raise InputError(f"The map has {listed(names[names.duplicated()], 5)} twice. Keep one row for each.")
    return marker_map.iloc[names.get_indexer(labels.astype(str))].set_axis(labels)


def from_labels(labels: pd.Index) -> pd.DataFrame | None:
    """The map that names such as chr19_8126133 or 19:8126133 spell out."""
    found = [match for label in labels if (match := _PLACED.fullmatch(str(label)))]
    if len(found) < len(labels):
        return None
    return make_map(labels, [match[1] for match in found], [float(match[2]) for match in found])


def _by_order(marker_map: pd.DataFrame, labels: pd.Index) -> bool:
    unlabelled = is_plain(marker_map.index) or (is_plain(labels) and marker_map.index.dtype.kind not in "iu")
    return len(marker_map) == len(labels) and (unlabelled or marker_map.index.equals(labels))
