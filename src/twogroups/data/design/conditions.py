"""A long table of genes in conditions, laid out as a matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import erf

from twogroups.data import Statistics
from twogroups.data.tables import is_file, read_table
from twogroups.messages import InputError, counted, listed, quoted

MOST_CONDITIONS = 200


@dataclass(frozen=True, eq=False)
class Layout:
    """Row i of the data is gene ``gene[i]`` in the condition ``names[condition[i]]``.

    Each row of a ``repeated`` pair of gene and condition is a gene of its own, as is one with no label.
    """

    gene: np.ndarray
    condition: np.ndarray
    names: pd.Index
    repeated: int

    def matrix(self, values: Any) -> np.ndarray:
        """A value for each row as (genes, conditions), with 0 where there is no row."""
        found = np.zeros((self.gene.max() + 1, self.names.size), np.asarray(values).dtype)
        found[self.gene, self.condition] = values
        return found

    def errors(self, se: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Each condition's median standard error; and the matrix of the errors over it, 0 where missing."""
        if se is None:
            return np.ones(self.names.size), self.matrix(1.0)
        known = pd.Series(np.where((se > 0) & (se < np.inf), se, np.nan))
        usual = known.groupby(self.condition).median()
        usual = usual.fillna(usual.median()).fillna(1.0).to_numpy()
        return usual, self.matrix((known / usual[self.condition]).fillna(1.0).clip(1e-3, 1e3).to_numpy())

    def doubts(self, z: np.ndarray) -> list[str]:
        """Warnings about the table, whose statistics are ``z``."""
        found, seen = [], self.matrix(True)
        if self.repeated:
            found.append(
                f"{counted(self.repeated, 'row')} repeat a pair of gene and condition, so each was fitted "
                "as a gene of its own. Keep one row for each pair, or give labels that tell them apart."
            )
        count, part = connected_components(seen.T.astype(np.float32) @ seen, directed=False)
        if count > 1:
            apart = self.names[part != np.bincount(part).argmax()]
            found.append(
                f"Some conditions have no gene in common with the others ({listed(list(apart))}), "
                "so they learn little from them. Check that a gene has the same label in every condition."
            )
        # Under the null, half of all genes have a largest |z| below its median.
        below = erf(np.abs(self.matrix(z)).max(axis=1) / np.sqrt(2)) ** seen.sum(axis=1) < 0.5
        if len(seen) >= 20 and below.mean() < 0.02:
            found.append(
                "Nearly every gene is significant somewhere, as in a table of top hits only. The model "
                "learns from the other genes what noise looks like, so on such a table it finds too much. "
                "Fit all the genes that were tested."
            )
        return found


def layout_of(data: Statistics, across: Any) -> Layout:
    """The genes, by the data's labels, and the conditions, by the column ``across``."""
    condition, names = _conditions(data, across)
    if not 2 <= names.size <= MOST_CONDITIONS:
        raise InputError(
            f"across={quoted(across)} gives {counted(names.size, 'condition')}, and the model takes from 2 "
            f"to {MOST_CONDITIONS}. Name the column of tissues or time points; the labels name the genes."
        )
    gene = pd.factorize(data.labels)[0]
    cell = gene * names.size + condition
    repeated = (gene >= 0) & (np.bincount(cell.clip(0))[cell.clip(0)] > 1)
    if (alone := repeated | (gene < 0)).any():
        gene = pd.factorize(np.where(alone, -1 - np.arange(gene.size), gene))[0]
    if (gene.max() + 1) * names.size > max(5 * gene.size, 2e7):
        raise InputError(
            "Few of the genes are in more than one condition. Check that a gene has the same label in every "
            "condition, or fit each condition alone with by."
        )
    return Layout(gene.astype(np.int32), condition.astype(np.int16), names, int(repeated.sum()))


def given_correlation(given: Any, names: pd.Index, data: Statistics) -> np.ndarray | None:
    """The noise's correlation in the order of ``names``: as given, or as the data know it. Else None."""
    wanted = names.map(str)
    if given is None:
        given = data._noise_correlation
        if given is None or not wanted.isin(given.index.map(str)).all():
            return None
    table = read_table(given).frame if is_file(given) else given
    if isinstance(table, pd.DataFrame):
        table = table.rename(columns=str, index=str)
        if table.shape[0] == table.shape[1] and not table.index.isin(table.columns).all():
            table = table.set_axis(table.columns)
        if lacking := list(wanted.difference(table.columns.intersection(table.index))):
            raise InputError(f"noise_correlation needs a row and a column named {listed(lacking)}.")
        table = table.loc[wanted, wanted]
    try:
        found = np.array(table, dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (names.size, names.size):
        raise InputError(
            f"noise_correlation must be {names.size} by {names.size} numbers, for {listed(list(names))}."
        )
    sound = np.allclose(found, found.T, atol=1e-3) and np.allclose(found.diagonal(), 1, atol=1e-3)
    if not sound or np.linalg.eigvalsh(found := (found + found.T) / 2)[0] < 1e-6:
        raise InputError(
            "noise_correlation must be a correlation matrix: symmetric, positive definite, and 1 on the "
            "diagonal. Leave it out to have it estimated."
        )
    return found


def labelled(data: Statistics, across: Any, square: np.ndarray) -> pd.DataFrame:
    """A matrix of the fitted conditions against each other, with their names."""
    names = _conditions(data._subset(np.isfinite(data.z)), across)[1]
    return pd.DataFrame(square, names, names)


def sharing(data: Statistics, across: Any, effect: np.ndarray, called: np.ndarray) -> pd.DataFrame:
    """For each pair of conditions, the share of signals with one sign and a size within a factor of two.

    The signals of a pair are the genes that are in both conditions, and ``called`` in at least one.
    """
    rows = np.isfinite(data.z)
    layout = layout_of(data if rows.all() else data._subset(rows), across)
    called = layout.matrix(np.asarray(called)[rows])
    some = called.any(axis=1)
    called, seen, effect = (
        called[some],
        layout.matrix(True)[some],
        layout.matrix(np.asarray(effect)[rows])[some],
    )
    found = np.empty((layout.names.size,) * 2)
    with np.errstate(all="ignore"):
        for r in range(len(found)):
            signals, ratio = (called | called[:, [r]]) & seen & seen[:, [r]], effect / effect[:, [r]]
            found[r] = (signals & (ratio > 0.5) & (ratio < 2)).sum(axis=0) / signals.sum(axis=0)
    return pd.DataFrame(found, layout.names, layout.names)


def _conditions(data: Statistics, across: Any) -> tuple[np.ndarray, pd.Index]:
    """Each row's number, and the names: in the order of a Categorical, or else as they first occur."""
    column = data._column(across, "across")
    codes, names = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    if missing := int(np.count_nonzero(codes < 0)):
        raise InputError(
            f"across={quoted(across)} is missing in {counted(missing, 'row')}. Fill them in, or drop them."
        )
    return codes, pd.Index(list(names), name=str(across))
