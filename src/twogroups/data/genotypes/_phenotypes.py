"""The trait and the covariates, as numbers in the order of the individuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds

from twogroups.data.cells import decimal_mark, is_missing, is_number, key, numbers
from twogroups.data.genotypes._files import as_frame, unique_ids
from twogroups.messages import InputError, listed, named_rows, quoted

ID_NAMES = ("iid", "id", "sample", "sampleid", "individual", "fid", "")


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
    raise InputError(f"There is no column {quoted(name)}. Choose among {listed(frame.columns, 10)}.")


def column_keys(frame: pd.DataFrame) -> list[str]:
    """The columns' names in the form of ``ID_NAMES``."""
    return [key(str(name)).strip("#_") for name in frame.columns]


def with_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """The table, indexed by its column of individuals' names if it has one."""
    keys = column_keys(frame)
    at = next((keys.index(name) for name in ID_NAMES if name in keys), None)
    if at is None or frame.index.name is not None or frame.index.dtype.kind != "i":
        return frame
    families = frame.iloc[:, keys.index("fid")] if "fid" in keys else None
    return frame.set_axis(unique_ids(frame.iloc[:, at], families))


def order_of(rows: pd.Index, own: pd.Index, from_file: bool, given: Any, others: list[Any]) -> pd.Index:
    """The individuals' labels, to which ``given`` is to be matched.

    ``rows`` is the index of the genotypes, and ``own`` the same after ``with_ids``. If that holds no labels,
    the first of the ``others`` that has some lends them.
    """

    def indexes(values: Any) -> list[pd.Index]:
        parts = values.values() if isinstance(values, Mapping) else [values]
        return [part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)]

    def numbers_rows(index: pd.Index) -> bool:
        return index.dtype.kind in "iu" and bool(index.isin(rows).all())

    # A column that was taken from the DataFrame itself has its row numbers, and not its names.
    if not from_file and (labelled := indexes(given)) and all(map(numbers_rows, labelled)):
        return rows
    if not own.equals(pd.RangeIndex(len(own))):
        return own
    lenders = (index for values in others for index in indexes(values))
    return next((index for index in lenders if len(index) == len(own) and not numbers_rows(index)), own)


def aligned(given: Any, individuals: pd.Index, name: str) -> pd.DataFrame:
    """Values with a row for each individual. Where both have labels, rows are matched by them."""
    if isinstance(given, Mapping):
        parts = [aligned(values, individuals, name).set_axis([k], axis=1) for k, values in given.items()]
        return pd.concat(parts, axis=1) if parts else pd.DataFrame(index=pd.RangeIndex(len(individuals)))
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    frame = pd.DataFrame(given) if labelled else as_frame(given, name, (1, 2))
    if labelled and not frame.index.equals(individuals):
        own, wanted = frame.index.astype(str), individuals.astype(str)
        counting = [index.equals(pd.RangeIndex(len(index))) for index in (frame.index, individuals)]
        if own.is_unique and wanted.is_unique and (own.isin(wanted).all() or not any(counting)):
            if not own.isin(wanted).any():
                raise InputError(
                    f"The rows of {name} ({listed(own, 2)}) and of the markers ({listed(wanted, 2)}) have no "
                    "label in common. Label them alike, or give an array in the markers' order."
                )
            if len(own) == len(wanted) or not counting[0]:
                frame = frame.set_axis(own).reindex(wanted)
        elif not any(counting) and not own.equals(wanted):
            raise InputError(
                f"The rows of {name} cannot be matched to the markers', since their labels repeat. "
                "Make them unique, or give an array in the markers' order."
            )
    if len(frame) != len(individuals):
        raise InputError(
            f"There are {len(frame):,} rows of {name} and {len(individuals):,} of markers. "
            "Give both a row for each individual; markers may need to be transposed."
        )
    return frame.reset_index(drop=True)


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


def covariate_columns(frame: pd.DataFrame, individuals: pd.Index) -> tuple[np.ndarray, list[str]]:
    """A column for each numeric covariate and for each level of the others, and their names."""
    columns, names = [np.zeros((len(frame), 0))], []
    for name, column in frame.items():
        if column.dtype.kind not in "fiub":
            text = pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in column], dtype=object)
            absent = text.map(is_missing).to_numpy(bool) & (text.str.lower() != "none").to_numpy()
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
