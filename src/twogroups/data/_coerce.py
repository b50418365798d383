"""Accept whatever `fit` and `compare` are given as data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from twogroups.data._objects import holds_table, unknown_object
from twogroups.data._read import read
from twogroups.data._statistics import Statistics
from twogroups.data.cells import NOT_LABELS, ROLES, is_adjusted, key, spells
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
