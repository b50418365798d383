"""Which rows and columns the table of discoveries has."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from twogroups.data import Statistics
from twogroups.plots import division_of
from twogroups.records import ComparisonRecord, Record
from twogroups.report._listing import MOST_ROWS, Column, Listing, label_column, listing
from twogroups.report._readings import Reading

# With no discoveries, the table shows this many of the tests that came nearest.
_NEAREST = 25
# Near the least float, and the least difference from 1 that a float can hold.
_LEAST_P, _LEAST_RATE = 1e-300, 1e-15

_MEANINGS = {
    "calibrated_z": ("Calibrated z", "The statistic, measured against the tests known to be null."),
    "adjusted_p": ("Adjusted p", "The least level at which the rule selects this test."),
    "inclusion": ("Inclusion", "The posterior probability that this test is a signal."),
    "inclusion_other_null": (
        "Under the other null",
        "Inclusion under the null that the fit did not take: inclusion_other_null.",
    ),
    "q_value": ("q-value", "The expected share of false discoveries in the list that ends at this test."),
    "false_sign_rate": ("False sign rate", "The posterior probability that the effect lacks this sign."),
}


def of_result(result: Record, readings: dict[str, list[Reading]]) -> Listing:
    """The discoveries, strongest first, and then the other rows."""
    data, frame = result.data, result._own_columns()
    # The measure by which the list was cut.
    measure = "false_sign_rate" if "fsr" in result.settings else "adjusted_p"
    weakness = frame[measure] if measure in frame else -frame["inclusion"]
    rows, ends, columns = _evidence(result, result.rejected, weakness)
    zeros, meanings = columns[-1].texts, dict(_MEANINGS)
    if size := result.settings.get("min_effect"):
        unit = "effect" if result.settings.get("effect_units") == "input" else "z"
        meanings["inclusion"] = "Inclusion", f"The posterior probability of a true |{unit}| above {size:g}."
    if "adjusted_p" in frame:
        del meanings["q_value"]
    if not data.signed:
        del meanings["false_sign_rate"]
    for name, (title, meaning) in meanings.items():
        if name in frame:
            column = Column(title, frame[name][rows], meaning, floor=_LEAST_RATE * (name != "calibrated_z"))
            if name == "adjusted_p":
                texts = {n: "0 (as given)" for n in zeros if column.values[n] == 0}
                column = replace(column, floor=_LEAST_P, texts=texts)
            columns.append(column)
    main = 1 + max(n for n, column in enumerate(columns) if column.title in ("Adjusted p", "Inclusion"))
    name = "shrunken_effect" if "shrunken_effect" in frame else "shrunken_z"
    if name in frame and data.signed:
        meaning = "The posterior mean, which allows for the selection of large values, and its 95% interval."
        columns.append(Column(name.replace("_", " ").capitalize(), frame[name][rows], meaning))
        columns += [Column(end.capitalize(), frame[f"{name}_{end}"][rows]) for end in ("lower", "upper")]
    lists = [r.rejected[rows] for null in readings.values() for r in null if r.rejected is not None]
    meaning = f"How many of the {len(lists)} lists under “Other methods and nulls” hold this test."
    columns.append(Column(f"Lists, of {len(lists)}", np.sum(lists, axis=0), meaning, "count"))
    return listing(columns, ends, main=main)


def of_comparison(comparison: ComparisonRecord) -> Listing:
    """The tests that any method finds, those that most find first, and then the other rows."""
    results = comparison.results
    votes = np.sum([result.rejected for result in results.values()], axis=0)
    rows, ends, columns = _evidence(next(iter(results.values())), votes > 0, -votes)
    columns.append(Column("Methods", votes[rows], "How many of the methods find this test.", "count"))
    columns += [Column(name, result.rejected[rows], kind="flag") for name, result in results.items()]
    return listing(columns, ends)


def _evidence(
    result: Record, found: np.ndarray, weakness: np.ndarray
) -> tuple[np.ndarray, list[int], list[Column]]:
    """The rows in order; where the list, the tests and the input end; and what the input says of each."""
    data = result.data
    standing = np.where(found, 0, 1 + (np.isnan(result._as_fitted.data.z) | np.isnan(weakness)))
    discoveries, tests, every = np.cumsum(np.bincount(standing, minlength=3)).tolist()
    ends = [discoveries or min(tests, _NEAREST), tests, every]
    pool = np.flatnonzero(standing <= (2 if every <= MOST_ROWS else tests <= MOST_ROWS or not discoveries))
    rows = pool[np.lexsort((-np.abs(data.z[pool]), weakness[pool], standing[pool]))]
    rows = rows[: min(MOST_ROWS, every if tests <= MOST_ROWS else ends[0])]

    columns = [label_column(data.labels, rows)]
    columns.append(
        Column("Discovery", standing[rows], "", "level", ["yes", "no", "not tested"], role="extra")
    )
    if division := division_of(result):
        columns.append(
            Column(division.title, division.codes[rows], "", "level", division.names, role="filter")
        )
    if data.effect is not None:
        columns.append(Column("Effect", data.effect[rows]))
    return rows, ends, [*columns, Column("z" if data.signed else "|z|", data.z[rows]), _p_values(data, rows)]


def _p_values(data: Statistics, rows: np.ndarray) -> Column:
    """A p-value that is too small for a float keeps its size in z. One given as 0 or as a bound says so."""
    size = np.abs(data.z[rows])
    p = 2 * ndtr(-size) if data.p is None else data.p[rows]
    texts = dict.fromkeys(np.flatnonzero(np.isinf(size)).tolist(), "0 (as given)")
    exact = np.ones(rows.size, dtype=bool)
    if data._p_lower is not None and data._p_upper is not None:
        exact = data._p_lower[rows] != 0
        texts |= {n: f"<{data._p_upper[rows[n]]:g}" for n in np.flatnonzero(~exact).tolist()}
    p = np.where(exact & (p < _LEAST_P), (log_ndtr(-size) + np.log(2)) / np.log(10), p)
    meaning = "The two-sided p-value under N(0, 1)." if data.p is None else "The p-value, before adjustment."
    return Column("p", p, meaning, "p", texts=texts)
