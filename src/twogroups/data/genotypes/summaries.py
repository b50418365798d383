"""From summary statistics and LD, as arrays, tables or files, to what the model takes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics, read
from twogroups.data.cells import ROLES, is_number, is_plain, key, numbers, position_of
from twogroups.data.genotypes import maps
from twogroups.data.genotypes._files import first_lines
from twogroups.data.genotypes._ld import Summaries, check
from twogroups.data.genotypes._matrices import read_matrix
from twogroups.data.tables import is_file, reading
from twogroups.messages import InputError, counted, listed, quoted


def prepare(z: Any, ld: Any, n: Any) -> Summaries:
    """The arguments are those of ``regress_summary``."""
    data = _statistics(z)
    if data is not None:
        if not data.signed:
            raise InputError("These statistics have no signs, and a regression needs them. Give signed z.")
        z = pd.Series(data.z if data._t is None else data._t, index=data.labels)
    ld = read_matrix(ld) if is_file(ld) else ld
    sizes = _sample_sizes(n, z, data)
    rows, ld, notes = _in_common(z, ld)
    if rows is not None:
        z, sizes = z[rows], sizes[rows] if sizes.ndim else sizes
    found = _matched(z, ld, sizes)
    found.notes[:0] = [*(() if data is None else data.notes), *notes]
    if data is not None and data.p is not None and data._t is None:
        # The model takes t. Unlike its exact quantile, this approximation survives a p that underflows.
        df = found.n - 2
        found.z = np.sign(found.z) * np.sqrt(df * np.expm1((found.z * (8 * df + 3) / (8 * df + 1)) ** 2 / df))
    if data is not None:
        found.source, found.warnings = data, [*data.warnings, *found.warnings]
        with suppress(InputError):
            where = maps.from_table(data.table).set_axis(data.labels)
            found.marker_map = where if rows is None else where[rows]
    elif key(name := getattr(z, "name", "z")) in ROLES["effect"] + ROLES["ratio"] + ROLES["p"]:
        found.warnings.append(f"The column {quoted(name)} was taken as z. Give each effect over its error.")
    return check(found, np.broadcast_to(sizes, found.z.shape)[found.used])


def as_statistics(found: Summaries) -> Statistics:
    """What a result keeps of them."""
    data = Statistics(z=found.z, labels=found.labels, notes=tuple(found.notes))
    return data if found.source is None else replace(data, name=found.source.name, _path=found.source._path)


def _statistics(z: Any) -> Statistics | None:
    """None for a vector."""
    if isinstance(z, Statistics):
        return z
    if not is_file(z) and not hasattr(z, "columns"):
        return None
    with reading(z):
        fields = first_lines(z, 1)[0].replace(",", " ").split()
    # CAVIAR's file has no header, and a name and a z on each line.
    return read(z, label=1, z=2) if len(fields) == 2 and is_number(fields[1]) else read(z)


def _sample_sizes(n: Any, z: Any, data: Statistics | None) -> np.ndarray:
    """One number, or one for each row of ``z``."""
    if isinstance(n, str):
        if data is None or data.table is None:
            raise InputError(f"n is {quoted(n)}, but z is no table to take that column from. Give a number.")
        return numbers(data.table.iloc[:, position_of(data.table.columns, n, "n")], data.labels, ".")
    if (
        isinstance(n, pd.Series)
        and isinstance(z, pd.Series)
        and not (n.index.equals(z.index) or is_plain(n.index) or is_plain(z.index))
    ):
        if not n.index.is_unique or not z.index.isin(n.index).all():
            raise InputError("The labels of n are not those of z. Label both alike, each marker once.")
        n = n.reindex(z.index)
    sizes = _floats(n, "n")
    if sizes.shape not in ((), np.shape(z)):
        raise InputError(f"n must be one number, or one for each marker, not of shape {sizes.shape}.")
    return sizes


def _in_common(z: Any, ld: Any) -> tuple[np.ndarray | None, Any, list[str]]:
    """Where one names all markers of the other and more: the rows of ``z`` to keep, the LD, and a note."""
    if not isinstance(z, pd.Series) or not isinstance(ld, pd.DataFrame) or len(ld) != len(ld.columns):
        return None, ld, []
    names = ld.columns if is_plain(ld.index) else ld.index
    if is_plain(names) or is_plain(z.index):
        return None, ld, ["z and ld were matched by position, since they do not both name the markers."]
    ours, theirs = z.index.astype(str), names.astype(str)
    if len(ours) > len(theirs) and theirs.isin(ours).all():
        rows = ours.isin(theirs)
        return rows, ld, [f"Kept the {counted(int(rows.sum()), 'marker')} of ld, of the {len(z):,} with a z."]
    if len(ours) < len(theirs) and ours.isin(theirs).all():
        kept = theirs.isin(ours)
        across = ld.columns.astype(str).isin(ours)
        return None, ld.loc[kept, across if across.sum() == kept.sum() else kept], []
    if len(ours) != len(theirs):
        raise InputError(
            f"The labels of ld lack {listed(ours[~ours.isin(theirs)], 3)}, and those of z "
            f"{listed(theirs[~theirs.isin(ours)], 3)}. Compute ld for the markers of z."
        )
    return None, ld, []


def _matched(z: Any, ld: Any, sizes: np.ndarray) -> Summaries:
    """The two in one order, less the markers that either lacks."""
    values, matrix = _floats(z, "z"), _floats(ld, "ld")
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"z must be a vector with an entry for each marker, not of shape {values.shape}.")
    if matrix.shape != (len(values),) * 2:
        raise InputError(
            f"ld must have a row and a column for each of the {len(values):,} markers of z, "
            f"but its shape is {matrix.shape}."
        )
    sides = [
        z.index if isinstance(z, pd.Series) else None,
        *(ld.axes if isinstance(ld, pd.DataFrame) else ()),
    ]
    named = [side for side in sides if side is not None and not side.equals(pd.RangeIndex(len(values)))]
    if sides[0] is not None and sides[0].equals(pd.RangeIndex(len(values))):
        # Numbers on both are labels too.
        named = [side for side in named if not (side.dtype.kind in "iu" and side.isin(sides[0]).all())]
    labels, notes = named[0] if named else pd.RangeIndex(len(values)), []
    for axis, side in enumerate(sides[1:]):
        if (
            side is None
            or (is_plain(side) and not is_plain(labels))
            or side.astype(str).equals(labels.astype(str))
        ):
            continue
        order = (
            side.astype(str).get_indexer(labels.astype(str)) if side.is_unique and labels.is_unique else [-1]
        )
        if np.min(order) < 0:
            lacking = labels[~labels.astype(str).isin(side.astype(str))]
            problem = f"lack {listed(lacking, 5)}" if len(lacking) else "are in another order, and repeat"
            raise InputError(f"The labels of ld {problem}. Label both alike, each marker once.")
        # A side with no labels of its own runs as the other does.
        for each in (axis, 1 - axis) if is_plain(sides[2 - axis]) and not is_plain(side) else (axis,):
            matrix = matrix.take(order, axis=each)
        notes = ["The labels of ld were in another order, so it was reordered to match."]

    if np.isinf(values).any():
        raise InputError(f"z is infinite for {listed(labels[np.isinf(values)], 5)}. Give effect over se.")
    unknown = np.isnan(matrix)
    used = ~np.isnan(values) & ~unknown.diagonal() & (unknown.sum(axis=1) < max(len(values) - 1, 2))
    if not used.any():
        raise InputError("No marker has both a z and its correlations. Check for missing values.")
    if not used.all():
        notes.append(f"Left out {counted(int((~used).sum()), 'marker')} with no z or no correlations: ")
        notes[-1] += f"{listed(labels[~used], 10)}."
    sizes = np.broadcast_to(sizes, values.shape)[used]
    if not (enough := np.isfinite(sizes) & (sizes >= 4)).all():
        where = f" for {listed(labels[used][~enough], 3)}" * bool(enough.any())
        raise InputError(f"n must be a number of individuals, at least 4, not {sizes[~enough][0]:g}{where}.")
    n = round(float(sizes.max()))
    return Summaries(values, labels, matrix[np.ix_(used, used)], used, n, n, warnings=notes)


def _floats(given: Any, name: str) -> np.ndarray:
    try:
        if isinstance(given, pd.Series | pd.DataFrame):
            return given.to_numpy(float, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only. Put the markers' names in its index.") from None
