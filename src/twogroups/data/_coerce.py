"""Accept whatever `fit` and `compare` are given as data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data._objects import holds_table, unknown_object
from twogroups.data._read import read
from twogroups.data._statistics import Statistics
from twogroups.data._wide import STACKED, is_wide, stacked
from twogroups.data.cells import LABELS, NOT_LABELS, ROLES, factorized, is_adjusted, key, spells
from twogroups.data.tables import is_file
from twogroups.messages import InputError, quoted

_KINDS = (
    "z statistics as a list, array or Series; a path, or a pandas, polars or Arrow table, with a row for "
    "each test; a DeseqStats; an AnnData with the results of rank_genes_groups; or a Statistics"
)


def as_statistics(data: Any) -> Statistics:
    """Return `data` as a `Statistics`: a file or a table is read, and a vector is taken as z."""
    if isinstance(data, Statistics):
        return data
    if isinstance(data, tuple) and len(data) in (2, 3) and is_wide(data[0]):
        return Statistics(**stacked(*data))
    if is_file(data) or holds_table(data):
        return read(data)
    if type(data).__name__ == "Series" and (way := _other_way(data.name)):
        raise InputError(
            f"A Series is taken as z, but this one is called {quoted(data.name)}. "
            f"Pass {way}; or, if these are z, pass them to Statistics.from_z."
        )
    try:
        taken = Statistics.from_z(data)
    except Exception:
        if isinstance(data, Sequence) or hasattr(data, "__array__"):
            raise
        raise unknown_object(data, _KINDS) from None
    # From ten values on, a fit says this itself. For fewer it is only a guess, which from_z overrules.
    if taken.m < 10 and np.nanmin(taken.z) >= 0 and 0 < np.nanmax(taken.z) <= 1:
        doubt = (
            "Every value lies between 0 and 1, yet was taken as z. For p-values, use Statistics.from_p; "
            "if these are z, Statistics.from_z says so."
        )
        return replace(taken, warnings=(*taken.warnings, doubt))
    return taken


def with_conditions(data: Statistics, across: str) -> Statistics:
    """Return the data with a column `across`, and with labels that name the genes and not the conditions."""
    if data._cells is not None and data.notes and data.notes[0].startswith(STACKED):
        present = data._cells.columns[0]
        if across not in data._cells.columns:
            data = replace(data._apart(present), _cells=data._cells.rename(columns={present: across}))
        return data._apart(across)
    conditions = data._column(across, "across")
    data = data._apart(conditions.name)
    if data.labels.nlevels > 1 and conditions.name in data.labels.names:
        return replace(data, labels=data.labels.droplevel(conditions.name))
    codes = factorized(conditions)[0]
    if _names_genes(data.labels, codes, 0.5):
        return data
    assert data._cells is not None
    names = list(data._cells.columns)
    for n in sorted(range(len(names)), key=lambda n: key(names[n]) not in LABELS):
        column = data._column(names[n] if names.count(names[n]) == 1 else n + 1, "label")
        if column.dtype.kind != "f" and key(names[n]) not in NOT_LABELS and _names_genes(column, codes, 0.98):
            notes = [note for note in data.notes if not note.startswith("Labels are from")]
            notes.append(
                f"Labels are from column {quoted(names[n])}, whose values recur across the conditions."
            )
            return replace(data, labels=pd.Index(column), notes=tuple(notes), _label_column=n)
    return data


def _names_genes(labels: pd.Index | pd.Series, conditions: np.ndarray, share: float) -> bool:
    """Tell whether labels recur, and yet tell this share of a condition's rows apart."""
    codes = factorized(labels)[0]
    first = codes[conditions == conditions[0]]
    return bool(codes.max() + 1 <= 0.9 * len(codes) and len(np.unique(first)) >= share * len(first))


def _other_way(name: object) -> str | None:
    """Where a column of this name belongs, if the name says that it is not z."""
    if (
        key(name) in ROLES["p"] + ROLES["log10p"]
        or is_adjusted(name)
        or spells("p", name)
        or spells("log10p", name)
    ):
        return "raw p-values to Statistics.from_p"
    if spells("chi2", name) or spells("lod", name):
        return "chi-squares, or 2 ln(10) times LOD scores, to Statistics.from_chi2"
    if key(name) in ROLES["t"]:
        return "t statistics to Statistics.from_t, with their degrees of freedom"
    if key(name) in ROLES["effect"] + ROLES["ratio"] + ROLES["se"]:
        return "estimates and their standard errors to Statistics.from_effects"
    return "the whole table" if key(name) in NOT_LABELS + ROLES["df"] else None
