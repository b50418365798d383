"""Get a matrix of numbers, with a row for each test, from an array, a table or an AnnData."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import is_numbered, key, recognise
from twogroups.data.formats import memory_limit
from twogroups.data.tables import is_file, read_table
from twogroups.messages import InputError, counted, listed, printable
from twogroups.numerics import Floats

# What featureCounts and its kin say of a gene in numbers. Any column of text is annotation too.
_ANNOTATION = ("chr", "chrom", "chromosome", "start", "end", "strand", "length", "genelength", "width")
# The rows in which HTSeq and STAR count the reads that belong to no gene.
_SUMMARIES = (
    "__.*|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|"
    "N_(?:unmapped|multimapping|noFeature|ambiguous)"
)


@dataclass
class Matrix:
    """`rows` is the input's other columns under the rows' labels. `names` is None if the columns have none,
    and `sheet` is an AnnData's own table of samples."""

    values: Floats
    rows: pd.DataFrame
    names: pd.Index | None = None
    sheet: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def matrix_of(source: Any, argument: str) -> Matrix:
    """Read `source`, which the user gave as `argument`. An array of floats is not copied."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".h5ad"):
        source = _read_h5ad(source)
    if hasattr(source, "obs") and hasattr(source, "X"):
        if source.X is None:
            raise InputError(
                "The AnnData has no X. Put the layer that you mean there: adata.X = adata.layers[...]."
            )
        values = _floats(source.X[:], argument).T
        return Matrix(values, pd.DataFrame(index=source.var_names), source.obs_names, source.obs)
    if is_file(source) or hasattr(source, "columns"):
        return _of_table(source)
    values = _floats(source, argument)
    return Matrix(values, pd.DataFrame(index=pd.RangeIndex(len(values))))


def _read_h5ad(path: str | os.PathLike[str]) -> Any:
    try:
        import anndata
    except ImportError:
        raise InputError('To read .h5ad, install anndata: pip install "twogroups[anndata]".') from None
    place = os.path.expanduser(path)
    try:
        return anndata.read_h5ad(place)
    except (OSError, KeyError, TypeError, ValueError) as error:
        cause = "It is not a whole AnnData file" if os.path.exists(place) else "There is no such file"
        raise InputError(f"Cannot read {printable(path)}. {cause}. Check the path.") from error


def _floats(source: Any, argument: str) -> Floats:
    if hasattr(source, "toarray"):
        # The work takes about five dense copies, and the system may kill a process rather than refuse one.
        if 5 * 8 * math.prod(source.shape) > memory_limit():
            raise MemoryError
        source = source.toarray()
    try:
        if np.iscomplexobj(source):
            raise TypeError("complex")
        values = np.asarray(np.ma.asarray(source, dtype=float).filled(np.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"{argument} must be a matrix of real numbers, a table, a path or an AnnData, with NaN for a "
            "missing value."
        ) from None
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{argument} must be a matrix with a row for each test and several columns, but its shape is "
            f"{values.shape}."
        )
    return values


def _of_table(source: Any) -> Matrix:
    cells = read_table(source)
    frame, notes = cells.frame.infer_objects(), list(cells.notes)
    if tool := recognise([key(name) for name in frame.columns]):
        raise InputError(
            f"This is a table of results from {tool.name}, not a column for each sample or shuffle. Fit "
            "it as it is, or give the matrix that it was made from."
        )
    first = key(frame.columns[0])
    if is_numbered(frame.index) and (first.startswith(("entrez", "gene")) or first.endswith("geneid")):
        frame = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0].convert_dtypes()))
    if frame.index.inferred_type == "string":
        summary = np.asarray(frame.index.str.fullmatch(_SUMMARIES, na=False), dtype=bool)
        if summary.any():
            rows = counted(summary.sum(), "summary row")
            notes.append(f"Dropped {rows} of the read counter: {listed(frame.index[summary], 5)}.")
            frame = frame[~summary]
    numeric = np.array(
        [kind.kind in "fiu" and key(name) not in _ANNOTATION for name, kind in frame.dtypes.items()]
    )
    if not numeric.any() or frame.empty:
        raise InputError("The table has no numbers. Give a row for each test, and a column for each sample.")
    if not numeric.all():
        notes.append(f"These columns are taken to describe the rows: {listed(frame.columns[~numeric])}.")
    values = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    names = frame.columns[numeric] if cells.headed else None
    return Matrix(values, frame.iloc[:, ~numeric], names, notes=notes, warnings=list(cells.warnings))
