"""Take the objects of other libraries by what they hold, so that none of those libraries is needed."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from twogroups.data.formats import Cells, frame_of_arrow
from twogroups.messages import InputError, listed, printable

_RANKING = "rank_genes_groups"
_RANKING_COLUMNS = ("names", "scores", "logfoldchanges", "pvals", "pvals_adj")


def unknown_object(source: Any, choices: str) -> InputError:
    kind = type(source)
    library = kind.__module__.partition(".")[0]
    name = kind.__name__ if library in ("builtins", "__main__") else f"{library}.{kind.__name__}"
    return InputError(f"An object of type {printable(name)} cannot be read. Pass {choices}.")


def holds_table(source: Any) -> bool:
    """Tell whether `frame_of` or `results_of` takes this object."""
    return _is_table(source) or _is_deseq(source) or _is_annotated(source)


def frame_of(source: Any) -> pd.DataFrame | None:
    """A copy of a table of pandas, NumPy, polars or any library that speaks Arrow; None for anything else."""
    if not _is_table(source):
        return None
    if isinstance(source, pd.DataFrame):
        return source.copy()
    if isinstance(source, np.ndarray):
        return pd.DataFrame(source, copy=True)
    if _is_a(source, "LazyFrame"):
        source = source.collect()
    # The stream of polars has types that older versions of Arrow cannot hand to pandas.
    return frame_of_arrow(source.to_arrow() if hasattr(source, "to_arrow") else pa.table(source))


def results_of(source: Any) -> Cells | None:
    """The table of tests in PyDESeq2's `DeseqStats` or in an AnnData or its file; None for anything else."""
    if _is_deseq(source):
        if not hasattr(source, "results_df"):
            raise InputError("This DeseqStats has no results yet. Call its summary() first.")
        return Cells(source.results_df.copy())
    if _is_annotated(source):
        return _ranked_genes(source.uns, getattr(source, "n_vars", 0))
    path = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else ""
    return _from_h5ad(path) if path.endswith(".h5ad") and os.path.isfile(path) else None


def _is_a(source: Any, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(source).__mro__)


def _is_deseq(source: Any) -> bool:
    return _is_a(source, "DeseqStats") or isinstance(getattr(source, "results_df", None), pd.DataFrame)


def _is_annotated(source: Any) -> bool:
    return isinstance(getattr(source, "uns", None), Mapping)


def _is_table(source: Any) -> bool:
    if isinstance(source, np.ndarray):
        return bool(source.dtype.names) and source.ndim == 1
    # A single column speaks Arrow too.
    column = isinstance(source, pa.ChunkedArray) or _is_a(source, "Series")
    return (hasattr(type(source), "__arrow_c_stream__") and not column) or _is_a(source, "LazyFrame")


def _from_h5ad(path: str) -> Cells:
    """Read the tests alone, and leave the far larger matrix of counts on disk."""
    import h5py

    try:
        with h5py.File(path) as file:
            matrix = file.get("X")
            shape = (0, 0) if matrix is None else matrix.attrs.get("shape", getattr(matrix, "shape", (0, 0)))
            return _ranked_genes(file.get("uns", {}), shape[1])
    except OSError as error:
        raise InputError(
            f"It is not a readable .h5ad file ({printable(error)}). Get a fresh copy."
        ) from error


def _ranked_genes(uns: Mapping[str, Any], measured: int) -> Cells:
    """Stack the groups of scanpy's `rank_genes_groups`, as its `get.rank_genes_groups_df` does."""
    found = {
        name: entry
        for name, entry in uns.items()
        if isinstance(entry, Mapping) and "names" in entry and "scores" in entry
    }
    if not found:
        raise InputError(
            f"This AnnData holds no tests. Run scanpy's {_RANKING} on it, pass PyDESeq2's DeseqStats, or "
            "test its samples with Statistics.from_samples (--condition on the command line)."
        )
    if _RANKING not in found and len(found) > 1:
        raise InputError(
            f"The tests in any of {listed(found)} could be meant. Pass one as "
            "scanpy.get.rank_genes_groups_df(adata, None, key=...)."
        )
    name = _RANKING if _RANKING in found else next(iter(found))
    ranking = found[name]
    if "pvals" not in ranking:
        raise InputError(
            f"The results in uns['{printable(name)}'] have no p-values, as with method='logreg'. "
            f"Run {_RANKING} with method='wilcoxon' or 't-test'."
        )
    parts = {
        column: pd.DataFrame(np.asarray(ranking[column])) for column in _RANKING_COLUMNS if column in ranking
    }
    genes, groups = len(parts["names"]), parts["names"].columns
    columns = {column: part[groups].to_numpy().ravel("F") for column, part in parts.items()}
    columns["names"] = [each.decode() if isinstance(each, bytes) else each for each in columns["names"]]
    cells = Cells(pd.DataFrame({"group": groups.repeat(genes)} | columns))
    cells.notes.append(f"Read the tests in uns['{printable(name)}'].")
    if genes < measured:
        cells.warnings.append(
            f"Each group lists {genes:,} of the {measured:,} genes. If n_genes cut the list, every "
            f"method here is wrong on it: run {_RANKING} again with n_genes=None."
        )
    return cells
