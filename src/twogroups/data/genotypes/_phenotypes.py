"""The trait and the covariates, as numbers in the order of the individuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds

from twogroups.data.cells import decimal_mark, is_missing, is_number, is_plain, numbers
from twogroups.data.genotypes._files import as_frame, read_cells, rotated
from twogroups.data.genotypes._matrices import read_matrix
from twogroups.data.genotypes._names import Roster
from twogroups.data.tables import is_file
from twogroups.messages import InputError, listed, named_rows, option, quoted

_STATUS = ("control", "case"), ("no", "yes"), ("unaffected", "affected"), ("false", "true")


def names_in(given: Any, rows: int | None = None) -> list[str]:
    """The column names that an argument consists of; none if it holds values, one for each of the rows."""
    if isinstance(given, str):
        return [given]
    is_list = isinstance(given, list | tuple | pd.Index) and len(given) != rows
    return list(given) if is_list and all(isinstance(name, str) for name in given) else []


def column_at(frame: pd.DataFrame, name: str) -> int:
    """The position of the one column of this name."""
    for alike in str, str.lower:
        found = [j for j, column in enumerate(frame.columns) if alike(str(column)) == alike(name)]
        if len(found) > 1:
            raise InputError(f"There are {len(found)} columns named {quoted(name)}. Rename all but one.")
        if found:
            return found[0]
    if name.lower() == "phenotype" and "PHENO1" in frame:
        return column_at(frame, "PHENO1")
    if set(frame.columns) <= {"IID"}:
        raise InputError(
            f"There is no column {quoted(name)}, as this format holds only genotypes. Give a table of "
            f"traits with {option('phenotypes')}."
        )
    raise InputError(f"There is no column {quoted(name)}. Choose among {listed(frame.columns, 10)}.")


def joined_table(given: Any, roster: Roster, named: list[str], turned: bool) -> pd.DataFrame:
    """The table of phenotypes, with a row for each individual."""
    if not named:
        raise InputError("phenotypes is a table to take named columns from. Give the trait as a name.")
    cells = (rotated(given, named) if turned else None) or read_cells(given, named)
    roster.warnings += cells.warnings
    rows, names = roster.join(cells.frame, "the phenotypes", named, table=True)
    table = cells.frame.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    if not cells.headed:
        # Without a header, the columns after the names are called as PLINK 2 calls them.
        first = max(names, default=-1) + 1
        if first == 1 and table.shape[1] > 2 and table.iloc[:, 0].equals(table.iloc[:, 1]):
            first = 2
        traits = table.iloc[:, first:]
        table = table.join(traits.set_axis([f"PHENO{j + 1}" for j in range(traits.shape[1])], axis=1))
    return table


def aligned(given: Any, roster: Roster, role: str) -> pd.DataFrame:
    """Values with a row for each individual."""
    if isinstance(given, Mapping):
        parts = [aligned(values, roster, role).set_axis([k], axis=1) for k, values in given.items()]
        return pd.concat(parts, axis=1) if parts else pd.DataFrame(index=pd.RangeIndex(len(roster.frame)))
    if not isinstance(given, pd.Series | pd.DataFrame):
        frame = as_frame(given, role, (1, 2))
        roster.in_order(len(frame), role)
        return frame
    frame = pd.DataFrame(given)
    rows, names = roster.join(frame if frame.shape[1] > 1 else frame.iloc[:, :0], role)
    frame = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in names]]
    return frame.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def joined_kinship(given: Any, roster: Roster) -> tuple[np.ndarray, np.ndarray]:
    """The matrix as it was given, and each individual's row in it, or −1."""
    role, labelled = "the kinship matrix", isinstance(given, pd.DataFrame)
    frame = read_matrix(given) if is_file(given) else given if labelled else as_frame(given, "kinship", (2,))
    if frame.shape[0] != frame.shape[1] or any(dtype.kind not in "fiu" for dtype in frame.dtypes):
        raise InputError(
            f"kinship must be a square matrix of numbers, but has {frame.shape[0]:,} rows and "
            f"{frame.shape[1]:,} columns. Put the individuals' names in its index."
        )
    matrix, (index, columns) = frame.to_numpy(float), frame.axes
    if is_plain(index) and is_plain(columns):
        roster.in_order(len(matrix), role)
        return matrix, np.arange(len(matrix))
    # R changes the names of columns, as from 1 to X1. Unless they are those of the rows, they run alike.
    if index.is_unique and columns.is_unique and not is_plain(columns):
        order = columns.map(str).get_indexer(index.map(str))
        if order.min() >= 0:
            matrix = matrix if (np.diff(order) > 0).all() else matrix[:, order]
        elif is_plain(index):
            index = columns
    return matrix, roster.join(pd.DataFrame(index=index), role)[0]


def as_floats(column: pd.Series, individuals: pd.Index) -> np.ndarray:
    """NaN where a value is missing."""
    if column.dtype.kind in "fiub":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        values = numbers(column, individuals, decimal_mark([column]))
    if (infinite := np.flatnonzero(np.abs(values) > 1e100)).size:
        raise InputError(
            f"{quoted(column.name)} is infinite or too large in {named_rows(infinite, individuals)}. "
            "Correct that, or mark it as missing."
        )
    return values


def trait_values(column: pd.Series, individuals: pd.Index) -> np.ndarray:
    """As ``as_floats``. Of two words such as case and control, the case's becomes 1."""
    if column.dtype.kind not in "fiub":
        text = column.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip().lower())
        words = {word for word in text.unique() if not is_missing(word)}
        for control, case in _STATUS:
            if words == {control, case}:
                return text.map({control: 0.0, case: 1.0}).to_numpy(float)
        if len(words) == 2 and not any(map(is_number, words)):
            raise InputError(
                f"{quoted(column.name)} holds the words {listed(sorted(words))}. Write 1 for the cases and 0 "
                "for the controls."
            )
    return as_floats(column, individuals)


def covariate_columns(
    frame: pd.DataFrame, individuals: pd.Index, plink: bool
) -> tuple[np.ndarray, list[str]]:
    """A column for each numeric covariate and for each level of the others, and their names."""
    columns, names = [np.zeros((len(frame), 0))], []
    for name, column in frame.items():
        if column.dtype.kind not in "fiub":
            text = pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in column], dtype=object)
            # "none" is a level, as of a treatment, but for PLINK 2's mark of a missing category.
            level = (text.str.lower() == "none") & ~((text == "NONE") & plink)
            absent = text.map(is_missing).to_numpy(bool) & ~level.to_numpy()
            if isinstance(column.dtype, pd.CategoricalDtype) or text[~absent].map(is_number).mean() < 0.5:
                levels = np.array(sorted(set(text[~absent])), dtype=object)
                if len(levels) > len(frame) / 2:
                    raise InputError(f"Covariate {quoted(name)} has {len(levels):,} levels. Leave it out.")
                columns.append(np.where(absent[:, None], np.nan, text.to_numpy()[:, None] == levels))
                names += [""] * len(levels)
                continue
        columns.append(as_floats(column, individuals)[:, None])
        names.append(str(name))
    return np.hstack(columns), names


def independent(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which columns add to the intercept and to those before them, and an orthonormal basis of all."""
    basis, kept = np.full((len(columns), 1), len(columns) ** -0.5), np.zeros(columns.shape[1], dtype=bool)
    for j, column in enumerate(columns.T):
        centred = column - column.mean()
        rest = centred - basis @ (centred @ basis)
        if np.ptp(column) > 0 and np.linalg.norm(rest) > 1e-7 * np.linalg.norm(centred):
            rest -= basis @ (rest @ basis)
            basis, kept[j] = np.column_stack([basis, rest / np.linalg.norm(rest)]), True
    return kept, basis


def principal_components(markers: np.ndarray, count: int) -> np.ndarray:
    """The leading components of the standardised markers, as (n, count)."""
    if count >= min(markers.shape) - 1:
        raise InputError(f"{count} components would leave nothing of these markers. Ask for fewer.")
    standardised = markers - markers.mean(axis=0)
    standardised /= np.sqrt(np.einsum("ij,ij->j", standardised, standardised))
    return svds(standardised, count, v0=np.cos(np.arange(min(markers.shape))))[0][:, ::-1]
