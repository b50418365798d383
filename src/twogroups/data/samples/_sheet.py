"""Find each sample's condition and other terms, matching the samples by name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import is_missing, is_numbered, is_plain, position_of
from twogroups.data.samples._matrix import Matrix
from twogroups.data.tables import cells_of, reading
from twogroups.messages import InputError, counted, listed, option, quoted

# featureCounts calls a sample by the path of its alignments, and R respells 1-a as X1.a.
_R_NAME = re.compile(r"^X(?=\d)|[\W_]")
_PATH = re.compile(r"^.*[/\\]|([._]?Aligned.*|[._]sorted)?\.(bam|sam|cram)$")


def terms_of(matrix: Matrix, condition: Any, adjust: Any, samples: Any) -> list[pd.Series]:
    """The condition and then each term of `adjust`, as named Series in the order of the matrix's columns."""
    sheet = matrix.sheet
    if samples is not None:
        wanted = [name for name in (condition, adjust) if isinstance(name, str)]
        with reading(samples):
            cells = cells_of(samples, wanted)
        sheet = cells.frame.iloc[_order(cells.frame, matrix, "the sample sheet")]
        sheet = sheet.apply(_typed) if cells.verbatim else sheet
    named = [("condition", "condition", condition), *(("adjust", *pair) for pair in _named(adjust, matrix))]
    return [_term(given, name, argument, matrix, sheet) for argument, name, given in named]


def _named(adjust: Any, matrix: Matrix) -> list[tuple[Any, Any]]:
    """`adjust` may be one term or several, and each a column's name or a value for each sample."""
    if adjust is None:
        return []
    if isinstance(adjust, np.ndarray) and adjust.ndim == 2:
        adjust = list(adjust.T)
    if isinstance(adjust, pd.DataFrame | Mapping):
        return list(adjust.items())
    if isinstance(adjust, list | tuple):
        names = all(isinstance(each, str) for each in adjust) and len(adjust) < matrix.values.shape[1] - 1
        if names or not any(map(np.isscalar, adjust)):
            return [(f"adjust {n + 1}", each) for n, each in enumerate(adjust)]
    return [("adjust", adjust)]


def _term(given: Any, name: Any, argument: str, matrix: Matrix, sheet: pd.DataFrame | None) -> pd.Series:
    if isinstance(given, str):
        if sheet is None:
            raise InputError(
                f"{quoted(given)} names a column, but there is no sample sheet. Give one as "
                f"{option('samples')}, or give {argument} a value for each sample."
            )
        term = sheet.iloc[:, position_of(sheet.columns, given, argument)]
    else:
        try:
            if np.isscalar(given) or given is None:
                raise TypeError("one value")
            term = given if isinstance(given, pd.Series) else pd.Series(given)
        except (TypeError, ValueError):
            raise InputError(f"{argument} must be a column's name, or one value for each sample.") from None
        term = term.iloc[_order(pd.DataFrame(index=term.index), matrix, argument)]
        term = term.rename(name if term.name is None else term.name)
    if len(gaps := np.flatnonzero(term.isna())):
        raise InputError(
            f"{quoted(term.name)} has no value for the samples {listed(sample_names(matrix)[gaps], 5)}. "
            "Fill it in, or leave those samples out."
        )
    term = term.reset_index(drop=True).infer_objects()
    if term.dtype.kind == "O":
        levels = pd.Series(term.unique()).astype(str)
        if (alike := levels.str.strip().str.casefold().duplicated(keep=False)).any():
            matrix.warnings.append(
                f"In {quoted(term.name)}, {listed(levels[alike], 6)} count as different levels. If they are "
                "one, spell them alike."
            )
    return term


def sample_names(matrix: Matrix) -> pd.Index:
    return pd.RangeIndex(1, matrix.values.shape[1] + 1) if matrix.names is None else matrix.names


def _text(names: pd.Index | pd.Series) -> pd.Index:
    return pd.Index([str(name).strip() for name in names], dtype=object)


def _typed(text: pd.Series) -> pd.Series:
    """A file's column as numbers if all its cells are, else as text, in which "none" may be a level."""
    cells = pd.Series([cell.strip() for cell in text.fillna("")], text.index, dtype=object)
    try:
        return pd.to_numeric(cells.str.replace(",", ".").mask(cells.map(is_missing)))
    except ValueError:
        return cells.mask(cells.str.lower().isin(["", "na", "n/a", "#n/a", "nan"]))


def _order(table: pd.DataFrame, matrix: Matrix, what: str) -> np.ndarray:
    """The row of `table` for each sample. Its names may be its index, or any of its columns."""
    (tests, count), given = matrix.values.shape, matrix.names
    named = not is_numbered(table.index) or (given is not None and set(given) == set(table.index))
    offered = [_text(names) for names in [table.index] * named + [column for _, column in table.items()]]
    columns, rows = _text(sample_names(matrix)), _text(matrix.rows.index[: 2 * len(table)])
    pairs = [(form(columns), form(names), names) for form in (_text, _bare) for names in offered]
    nothing = columns, columns[:0], columns[:0]
    ours, theirs, names = max(pairs, key=lambda pair: pair[0].isin(pair[1]).sum(), default=nothing)
    matched = given is not None and ours.isin(theirs).all()

    in_rows = not is_numbered(matrix.rows.index) and any(rows.isin(each).mean() > 0.5 for each in offered)
    if not matched and (in_rows or len(table) == tests != count):
        raise InputError(
            "The matrix seems to have a row for each sample. Transpose it, so that a row is a gene or other "
            "test, and a column a sample."
        )
    if not matched and (given is None or not offered or is_plain(given)):
        if named or not table.index.is_monotonic_increasing:
            fault = "has names, and the matrix's columns have none" if named else "has been reordered"
            raise InputError(
                f"The samples cannot be matched: {what} {fault}. Name the samples in both, or give plain "
                "values in the columns' order, as with .to_numpy()."
            )
        if len(table) != count:
            raise InputError(
                f"The matrix has {counted(count, 'sample')} ({listed(columns, 4)}), but {what} has "
                f"{len(table):,}. Give a column of numbers for each sample, and no other."
            )
        return np.arange(count)
    faults = {
        f"Not in {what}": columns[~ours.isin(theirs)],
        "Not among the matrix's columns of numbers": names[~theirs.isin(ours)],
        "Named twice": columns[ours.duplicated()].union(names[theirs.duplicated() & theirs.isin(ours)]),
    }
    if said := [f"{fault}: {listed(which.unique(), 5)}." for fault, which in faults.items() if len(which)]:
        raise InputError(
            f"The samples' names do not match. {' '.join(said)} Give each sample once in both, by one name. "
            "To leave one out, delete it from both."
        )
    return theirs.get_indexer(ours)


def _bare(names: pd.Index) -> pd.Index:
    return names.str.replace(_PATH, "", regex=True).str.replace(_R_NAME, "", regex=True)
