"""Which rows and columns the table of discoveries has."""

import numpy as np
from scipy.special import ndtr

from twogroups.data import Statistics
from twogroups.records import ComparisonRecord, GroupedRecord, Record
from twogroups.report._listing import MOST_ROWS, Column, Listing, label_column, listing
from twogroups.report._readings import Reading

# With no discoveries, the table shows this many of the tests that came nearest.
_NEAREST = 25

_MEANINGS = {
    "adjusted_p": ("Adjusted p", "The least level at which the rule selects this test."),
    "inclusion": ("Inclusion", "The posterior probability that this test is a signal."),
    "q_value": ("q-value", "The expected share of false discoveries in the list that ends at this test."),
    "false_sign_rate": ("False sign rate", "The posterior probability that the effect lacks this sign."),
}


def of_result(result: Record, readings: dict[str, list[Reading]]) -> Listing:
    """The discoveries, strongest first."""
    data, frame = result.data, result.to_frame()
    weakness = result.adjusted_p if result.inclusion is None else -result.inclusion
    assert weakness is not None
    rows, total = _strongest(data, result.rejected, weakness)

    def part(name: str) -> np.ndarray:
        return frame[name].to_numpy()[rows]

    meanings = dict(_MEANINGS)
    if size := result.settings.get("min_effect"):
        unit = "effect" if result.settings.get("effect_units") == "input" else "z"
        meanings["inclusion"] = "Inclusion", f"The posterior probability of a true |{unit}| above {size:g}."
    if "adjusted_p" in frame:
        del meanings["q_value"]
    if not data.signed:
        del meanings["false_sign_rate"]
    columns = _evidence(result, rows)
    columns += [
        Column(title, part(name), words) for name, (title, words) in meanings.items() if name in frame
    ]
    name = "shrunken_effect" if "shrunken_effect" in frame else "shrunken_z"
    if name in frame and data.signed:
        meaning = "The posterior mean, which allows for the selection of large values, and its 95% interval."
        columns.append(Column(name.replace("_", " ").capitalize(), part(name), meaning))
        columns += [Column(end.capitalize(), part(f"{name}_{end}")) for end in ("lower", "upper")]
    lists = [r.rejected for null in readings.values() for r in null if r.rejected is not None]
    meaning = f"How many of the {len(lists)} lists under “Other methods and nulls” hold this test."
    columns.append(Column(f"Lists, of {len(lists)}", np.sum([one[rows] for one in lists], axis=0), meaning))
    return listing(columns, total)


def of_comparison(comparison: ComparisonRecord) -> Listing:
    """The tests that any method finds, those that most find first."""
    votes = np.sum([result.rejected for result in comparison.results.values()], axis=0)
    rows, total = _strongest(comparison.data, votes > 0, -votes)
    columns = _evidence(next(iter(comparison.results.values())), rows)
    columns.append(Column("Methods", votes[rows], "How many of the methods find this test."))
    columns += [Column(name, result.rejected[rows]) for name, result in comparison.results.items()]
    return listing(columns, total)


def _strongest(data: Statistics, found: np.ndarray, weakness: np.ndarray) -> tuple[np.ndarray, int]:
    """The rows to show, in order, and how many there would be with no limit of size."""
    pool = np.flatnonzero(found if found.any() else ~np.isnan(data.z + weakness))
    total = pool.size if found.any() else min(pool.size, _NEAREST)
    return pool[np.lexsort((-np.abs(data.z[pool]), weakness[pool]))][: min(total, MOST_ROWS)], total


def _evidence(result: Record, rows: np.ndarray) -> list[Column]:
    """What the input says of these rows."""
    data, z = result.data, result.data.z[rows]
    columns = [label_column(data.labels, rows)]
    if isinstance(result, GroupedRecord):
        names = [*result._division.names, ""]
        columns.append(Column(result._division.title, [names[code] for code in result._division.codes[rows]]))
    if data.effect is not None:
        columns.append(Column("Effect", data.effect[rows]))
    p = 2 * ndtr(-np.abs(z)) if data.p is None else data.p[rows]
    meaning = "The two-sided p-value under N(0, 1)." if data.p is None else "The p-value, before adjustment."
    return [*columns, Column("z" if data.signed else "|z|", z), Column("p", p, meaning)]
