"""Turn the samples' condition and other terms into a design matrix."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import key
from twogroups.messages import InputError, counted, joined, listed, option, quoted
from twogroups.numerics import Floats

_BASELINES = re.compile(
    "controls?|ctrl|ctl|baseline|reference|untreated|untrt|unstimulated|wt|wildtype|vehicle|dmso|mock|sham|"
    "placebo|normal|healthy|before|pre"
)
_GROUPINGS = re.compile(
    "(batch|pair|block|donor|patient|subject|individual|mouse|animal|litter|plate|lane|run|site|rep|replicate)"
    "(id|no|number)?"
)


@dataclass(frozen=True)
class Design:
    """The first columns of `matrix` are the `contrasts`, each in units of `unit`. The rest are adjusted for.

    `smallest` is the size of the smallest group; for a condition that is a number, 1 over the top leverage.
    """

    matrix: Floats
    contrasts: list[str]
    unit: float
    smallest: float
    sentence: str


def design_of(condition: pd.Series, adjust: list[pd.Series], baseline: Any) -> Design:
    name, count, unit = quoted(condition.name), len(condition), 1.0
    if condition.nunique() < 2:
        raise InputError(
            f"Every sample has the same {name}, so there is nothing to compare. Check the column."
        )
    if condition.dtype.kind in "fiu" and baseline is None:
        tested, unit = _standardised(condition), float(condition.std(ddof=0))
        contrasts, smallest = [str(condition.name)], count / (1 + float(np.max(tested**2)))
        sentence = f"Each effect is the slope on {name}, taken as a number, in {counted(count, 'sample')}"
    else:
        text = condition.map(_spelled).to_numpy(dtype=object)
        base, *others = _levels(condition, baseline)
        sizes = pd.Series(text).value_counts()
        tested, smallest = text[:, None] == np.array(others, dtype=object), sizes.min()
        contrasts = [f"{level} vs {base}" for level in others]
        *groups, last = (f"{quoted(level)} ({counted(sizes[level], 'sample')})" for level in [*others, base])
        sentence = f"Each effect is that of {joined(groups, 'or')} against the baseline {last} of {name}"

    matrix, words = np.column_stack([tested, np.ones(count)]), []
    if np.linalg.matrix_rank(matrix) == count:
        raise InputError(
            f"There are no replicates: each value of {name} has one sample, so noise cannot be told from a "
            "difference. Give at least two samples of one condition."
        )
    for term in adjust:
        grouped = _is_grouping(term)
        columns = pd.get_dummies(term.map(_spelled)).to_numpy(float) if grouped else _standardised(term)
        words.append(f"{quoted(term.name)} ({counted(term.nunique(), 'level') if grouped else 'a number'})")
        matrix = np.column_stack([matrix, columns])
        rank = np.linalg.matrix_rank(matrix)
        if rank < np.linalg.matrix_rank(matrix[:, len(contrasts) :]) + len(contrasts):
            raise InputError(
                f"{name} is confounded with {joined(words, 'and')}: their effects cannot be told apart. "
                f"Leave {quoted(term.name)} out of {option('adjust')}, or add samples that part them."
            )
        if rank == count:
            raise InputError(
                f"No replicates are left after adjusting for {joined(words, 'and')}, so the noise cannot be "
                "measured. Adjust for less, or add samples."
            )
    sentence += f", adjusted for {joined(words, 'and')}." if words else "."
    return Design(matrix, contrasts, unit, smallest, sentence)


def _spelled(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _levels(condition: pd.Series, baseline: Any) -> list[str]:
    """The baseline first: as given, or a level named like a control, or else the first in order."""
    ordered = condition.astype("category").cat.remove_unused_categories().cat
    levels = list(dict.fromkeys(map(_spelled, ordered.categories)))
    if baseline is None:
        # Alphabetical order is what pandas and AnnData give when nobody chose one.
        chosen = isinstance(condition.dtype, pd.CategoricalDtype) and (
            ordered.ordered or levels != sorted(levels)
        )
        controls = [level for level in levels if _BASELINES.fullmatch(key(level)) and not chosen]
        baseline = (controls or levels)[0]
    if (base := _spelled(baseline)) not in levels:
        raise InputError(
            f"{option('baseline')} is {quoted(baseline)}, but {quoted(condition.name)} has no such level. "
            f"Choose from {listed(levels)}."
        )
    return [base, *(level for level in levels if level != base)]


def _is_grouping(term: pd.Series) -> bool:
    """Numbers name batches or pairs if they are whole and called so, or run 1, 2, 3, ... and each repeats."""
    if term.dtype.kind not in "fiu":
        return True
    sizes = term.value_counts()
    codes = sizes.min() > 1 and term.min() in (0, 1) and term.max() - term.min() == len(sizes) - 1
    return bool((term % 1 == 0).all() and (codes or _GROUPINGS.fullmatch(key(term.name))))


def _standardised(term: pd.Series) -> Floats:
    values = term.to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise InputError(f"{quoted(term.name)} is infinite for some sample. Give each a finite number.")
    return ((values - values.mean()) / (values.std() or 1.0))[:, None]
