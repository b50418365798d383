"""Stack a table of effects and one of errors, each with a column for each condition, into one long table."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import evidence
from twogroups.data._arrays import shared_labels
from twogroups.data._objects import holds_table
from twogroups.data.cells import is_numbered, is_plain
from twogroups.data.columns import pooled
from twogroups.data.tables import is_file, read_table
from twogroups.messages import InputError, counted, listed

# The first words of the note, by which ``across`` knows that it may give the column of conditions its name.
STACKED = "The tables were stacked"


def is_wide(values: Any) -> bool:
    """Tell a file, a table or a matrix from a vector or a number."""
    if isinstance(values, list | tuple):
        return bool(values) and isinstance(values[0], list | tuple | np.ndarray) and np.ndim(values[0]) == 1
    return is_file(values) or holds_table(values) or getattr(values, "ndim", 1) == 2


def stacked(effect: Any, se: Any, df: Any = None, labels: Any = None, **options: Any) -> evidence.Fields:
    """The fields of a `Statistics` with a row for each gene and condition. `options` are those of a file."""
    given = {"effect": effect, "se": se} | ({} if df is None else {"df": df})
    notes: list[str] = []
    warnings: list[str] = []
    tables = {
        role: _table(each, role, notes, warnings, options) for role, each in given.items() if is_wide(each)
    }
    if "se" in tables:
        tables |= _without_annotation(tables["effect"], tables["se"], notes)
    effects = tables["effect"]
    matrices = {"effect": effects.to_numpy(float, na_value=np.nan)}
    for role in given.keys() - matrices.keys():
        if role in tables:
            named = is_file(given[role]) or holds_table(given[role])
            matrices[role] = _joined(tables["effect"], tables[role], role, named, warnings)
        else:
            matrices[role] = np.tile(_by_condition(effects.columns, given[role], role), (len(effects), 1))

    genes = shared_labels(effects.index if labels is None else labels, len(effects))
    conditions, name = _conditions(effects, tables.get("se")), str(effects.columns.name or "condition")
    long = {role: np.array(matrices[role], order="C").ravel() for role in given}
    codes = np.tile(np.arange(len(conditions)), len(genes))
    columns = {name: pd.Categorical.from_codes(codes, conditions)} | long
    cells = pd.DataFrame(columns, index=genes.repeat(len(conditions)))
    notes.insert(0, f"{STACKED}: {counted(len(genes))} in {counted(len(conditions), 'condition')}.")
    warnings += [pooled(name, conditions)] * (len(conditions) > 1)
    checks = evidence.Checks(cells.index, notes=notes, warnings=warnings)
    fields = evidence.of_effects(checks, long["effect"], long["se"], long.get("df"))
    return checks.finish(fields, *given) | {"_cells": cells}


def _table(source: Any, role: str, notes: list[str], warnings: list[str], options: Any) -> pd.DataFrame:
    """The columns of numbers, under the names of the rows if there are any."""
    if not is_file(source) and not holds_table(source):
        try:
            return pd.DataFrame(np.ma.array(source, dtype=float).filled(np.nan))
        except (TypeError, ValueError):
            raise InputError(
                f"{role} must be a rectangle of numbers, with NaN where one is missing."
            ) from None
    cells = read_table(source, **options)
    notes += cells.notes
    warnings += cells.warnings
    frame = cells.frame.infer_objects().select_dtypes("number")
    if frame.empty or not frame.columns.is_unique:
        raise InputError(
            f"The table for {role} needs one column of numbers for each condition, each named once."
        )
    return frame


def _without_annotation(
    effects: pd.DataFrame, errors: pd.DataFrame, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """A column with the same numbers in both tables is no condition, but a position or a gene's number."""
    same = [
        name
        for name in effects.columns.intersection(errors.columns)
        if isinstance(name, str) and np.array_equal(np.sort(effects[name]), np.sort(errors[name]))
    ]
    if not same or len(same) == effects.shape[1]:
        return {}
    notes.append(f"Left out {listed(same)}, which both tables have alike.")
    tables = {"effect": effects, "se": errors}
    if same[0] == effects.columns[0] and is_numbered(effects.index) and effects[same[0]].is_unique:
        tables = {role: table.set_axis(_whole(table[same[0]])) for role, table in tables.items()}
    return {role: table.drop(columns=same) for role, table in tables.items()}


def _whole(numbers: pd.Series) -> pd.Index:
    return pd.Index(numbers.astype(int) if (numbers % 1 == 0).all() else numbers)


def _stems(names: pd.Index) -> pd.Index:
    """The names less the words that all begin or end with, as beta_ in beta_liver and beta_lung."""
    texts = list(map(str, names))
    for pattern in r"^[^\W\d_][^\W_]*[\W_]", r"[\W_][^\W\d_][^\W_]*$":
        while len(found := {m and m[0] for m in (re.search(pattern, text) for text in texts)}) == 1 and any(
            found
        ):
            texts = [re.sub(pattern, "", text, count=1) for text in texts]
    return pd.Index(texts)


def _conditions(effects: pd.DataFrame, errors: pd.DataFrame | None) -> pd.Index:
    plain = errors is None or is_plain(errors.columns) or _same(effects.columns, errors.columns)
    return pd.Index(list(effects.columns if plain else _stems(effects.columns)))


def _same(first: pd.Index, second: pd.Index) -> bool:
    return set(map(str, first)) == set(map(str, second))


def _joined(
    effects: pd.DataFrame, other: pd.DataFrame, role: str, named: bool, warnings: list[str]
) -> np.ndarray:
    """The numbers of `other` in the order of `effects`: by name, or by position if it is a bare array."""
    if not named or (is_plain(effects.index) and is_plain(effects.columns) and is_plain(other.columns)):
        if other.shape != effects.shape:
            raise InputError(
                f"{role} has the shape {other.shape}, and the effects {effects.shape}. Make them alike."
            )
        if not named or is_plain(other.index):
            return other.to_numpy(float, na_value=np.nan)
    ours, theirs = effects.columns.map(str), other.columns.map(str)
    if not _same(ours, theirs):
        ours, theirs = _stems(ours), _stems(theirs)
    if not _same(ours, theirs):
        raise InputError(
            f"The effects have the columns {listed(effects.columns, 6)}, but {role} has "
            f"{listed(other.columns, 6)}. Give both the same conditions, by the same names."
        )
    values = other.to_numpy(float, na_value=np.nan)[:, theirs.get_indexer(ours)]
    if effects.index.equals(other.index):
        return values
    ours, theirs = effects.index.map(str), other.index.map(str)
    unnamed = is_plain(effects.index) or is_plain(other.index)
    if not theirs.is_unique or not ours.isin(theirs).any() or (unnamed and not _same(ours, theirs)):
        raise InputError(
            f"The rows of the effects ({listed(ours, 2)}) cannot be matched to those of {role} "
            f"({listed(theirs, 2)}). Name each gene once in both tables, and alike."
        )
    rows = theirs.get_indexer(ours)
    if alone := [*ours[rows < 0], *theirs.difference(ours)]:
        warnings.append(
            f"Only one of the tables for effect and {role} has {counted(len(alone))}, so those are no tests: "
            f"{listed(alone, 3)}."
        )
    return np.where(rows[:, None] < 0, np.nan, values[rows])


def _by_condition(conditions: pd.Index, given: Any, role: str) -> np.ndarray:
    """One number for all conditions, or one for each: by name if they have names."""
    try:
        if isinstance(given, Mapping) or (isinstance(given, pd.Series) and not is_plain(given.index)):
            given = pd.Series(given).rename(str)[conditions.map(str)]
        return np.broadcast_to(np.asarray(given, dtype=float), len(conditions))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{role} must be a table, one number, or one for each of {listed(conditions, 6)}."
        ) from None
