"""Read a symmetric matrix, of kinship or of LD, as PLINK, GCTA, GEMMA, FINEMAP and CAVIAR write it."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import formats
from twogroups.data.cells import decimal_mark, is_number, key, numbers
from twogroups.data.tables import cells_of, reading
from twogroups.messages import InputError, listed

# The columns of PLINK 1's and PLINK 2's lists of pairs.
_PAIRS = (("snpa", "snpb"), ("ida", "idb"))
_CORRELATIONS = ("r", "unphasedr", "phasedr")


def read_matrix(source: Any) -> pd.DataFrame:
    """Both sides are labelled if the file, or PLINK's .id or .vars beside it, has names."""
    path = os.path.expanduser(source) if isinstance(source, str | os.PathLike) else ""
    names = _names_beside(path.removesuffix(".gz").removesuffix(".bin")) if path else None
    with reading(source):
        if path.endswith((".id", ".vars", ".N.bin")):
            raise InputError("It only goes with a matrix. Give the file of the matrix, which lies beside it.")
        matrix = _from_file(path, names) if os.path.isfile(path) else None
        if matrix is None:
            return _from_table(cells_of(source, [*_CORRELATIONS, "r2"]))
        if names is not None and len(names) != len(matrix):
            raise InputError(
                f"It has {len(matrix):,} rows, and the file beside it {len(names):,} names. Make both again."
            )
    # PLINK's square0 has zeros for the upper triangle.
    if not any(row[i + 1 :].any() for i, row in enumerate(matrix)):
        matrix = matrix + np.tril(matrix, -1).T
    return pd.DataFrame(matrix, names, names, copy=False)


def _from_file(path: str, names: pd.Index | None) -> np.ndarray | None:
    if path.endswith(".bin"):
        return _from_binary(Path(path).read_bytes(), None if names is None else len(names))
    with formats.opened(path) as file:
        if path.endswith(".npy"):
            return _from_npy(file.stream)
        return _from_numbers(file.stream, names is not None) if file.kind == "text" else None


def _names_beside(stem: str) -> pd.Index | None:
    for path in map(Path, (f"{stem}.id", f"{stem}.vars", f"{stem}.bin.vars")):
        if path.is_file():
            rows = [
                line.split() for line in path.read_text("utf-8-sig", "replace").splitlines() if line.strip()
            ]
            header = rows.pop(0) if rows and rows[0][0].upper() in ("#FID", "#IID", "FID", "IID") else [""]
            if key(header[0]) != "iid" and rows and min(map(len, rows)) > 1:
                return pd.MultiIndex.from_tuples([tuple(row[:2]) for row in rows])
            return pd.Index([row[0] for row in rows], dtype=object)
    return None


def _from_npy(stream: Any) -> np.ndarray:
    try:
        matrix = np.load(stream).astype(float)
    except (ValueError, AttributeError):
        raise InputError("It is no array of numbers. Save it again with numpy.save.") from None
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise InputError(f"Its shape is {matrix.shape}. Give a square matrix.")
    return matrix


def _from_triangle(values: np.ndarray, n: int) -> np.ndarray:
    matrix = np.zeros((n, n))
    matrix[np.tri(n, dtype=bool)] = values
    return matrix


def _from_binary(content: bytes, n: int | None) -> np.ndarray:
    """Square or triangular, in single or double precision. LD has no names, but 1 on its diagonal."""
    for kind in np.dtype("<f4"), np.dtype("<f8"):
        values = np.frombuffer(content, kind, len(content) // kind.itemsize)
        for side in math.isqrt(len(values)), math.isqrt(2 * len(values)):
            if len(values) not in (side**2, side * (side + 1) // 2) or n not in (None, side):
                continue
            square = len(values) == side**2
            with np.errstate(invalid="ignore"):
                matrix = values.reshape(side, side).astype(float) if square else _from_triangle(values, side)
            if side and (n or np.mean(np.abs(matrix.diagonal() - 1) < 0.01) > 0.5):
                return matrix
    raise InputError("It is no square or triangular matrix of the right size. Keep its .id file beside it.")


def _from_numbers(stream: Any, named: bool) -> np.ndarray | None:
    """A square, a lower triangle, or GCTA's list of row, column, count and value. None for anything else."""
    rows = []
    for line in filter(bytes.strip, stream):
        try:
            rows.append(np.array(line.replace(b"NA", b"nan").split(), dtype=float))
        except ValueError:
            return None
    sizes, n = [len(row) for row in rows], math.isqrt(2 * len(rows))
    if named and set(sizes) == {4} and np.array_equal(np.array(rows)[:, :2].T - 1, np.tril_indices(n)):
        return _from_triangle(np.array(rows)[:, 3], n)
    if set(sizes) == {len(rows)}:
        return np.array(rows)
    return (
        _from_triangle(np.concatenate(rows), len(rows))
        if rows and sizes == [*range(1, len(rows) + 1)]
        else None
    )


def _from_table(cells: formats.Cells) -> pd.DataFrame:
    """A square with names above it, beside it or both; or a list of pairs."""
    frame, keys = cells.frame, [key(name) for name in cells.frame.columns]
    for first, second in _PAIRS:
        if first in keys and second in keys:
            if not (found := [keys.index(name) for name in _CORRELATIONS if name in keys]):
                raise InputError("It holds r², which has no sign. Make it again with --r square.")
            return _from_pairs(frame.iloc[:, [keys.index(first), keys.index(second), found[0]]], 1.0)
    if frame.shape[1] == 3 and len(frame) > 4:
        return _from_pairs(frame, np.nan)
    above, corner = frame.columns if cells.headed else None, str(frame.iloc[0, 0]).strip()
    numeric = is_number(corner) or corner.lower() in ("na", "nan")
    # Names that are numbers do not look like a header.
    if above is None and (len(frame) == frame.shape[1] + 1 or (len(frame) == frame.shape[1] and not numeric)):
        above, frame = pd.Index(frame.iloc[0]), frame.iloc[1:]
    if above is not None and above[1:].astype(str).str.fullmatch(r"-?\d*[.,]\d+").mean() > 0.5:
        raise InputError(f"Its first row has {listed([above[0]])} among numbers. Correct it, or write NA.")
    lead = frame.shape[1] - len(frame)
    if lead not in (0, 1, 2):
        raise InputError(f"It has {len(frame):,} rows and {frame.shape[1]:,} columns. Give a square matrix.")
    beside = [frame.iloc[:, j].astype(str).str.strip().tolist() for j in range(lead)]
    index = pd.MultiIndex.from_arrays(beside) if lead == 2 else pd.Index(beside[0]) if lead else frame.index
    matrix = pd.DataFrame(_numbers(frame.iloc[:, lead:]), index if lead else None)
    return (
        matrix
        if above is None or lead == 2
        else matrix.set_axis(above[lead:].astype(str).str.strip(), axis=1)
    )


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    columns = [column for _, column in frame.items()]
    mark = decimal_mark(columns[:5], ",")
    return np.column_stack([numbers(column, pd.RangeIndex(len(frame)), mark) for column in columns])


def _from_pairs(pairs: pd.DataFrame, diagonal: float) -> pd.DataFrame:
    codes, names = pd.factorize(pairs.iloc[:, :2].to_numpy(object).ravel())
    first, second, n = codes[::2], codes[1::2], len(names)
    if 2 * len(pairs) < n * (n - 1):
        raise InputError(
            f"It lists {len(pairs):,} of the {n * (n - 1) // 2:,} pairs among {listed(names, 2)}, and all "
            "are needed. Write the whole matrix, as PLINK does with --r square or --make-rel square."
        )
    matrix = np.full((n, n), np.nan)
    np.fill_diagonal(matrix, diagonal)
    matrix[second, first] = matrix[first, second] = _numbers(pairs.iloc[:, 2:])[:, 0]
    return pd.DataFrame(matrix, names.astype(str), names.astype(str))
