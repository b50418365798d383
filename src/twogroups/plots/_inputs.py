"""What the plots read from a result: its statistics, its model and the edges of its discoveries."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError
from twogroups.records import ComparisonRecord, GroupedRecord, Record

_DRAWS = 200
# More groups than this cannot be told apart by colour.
MOST_NAMED = 7


def one_result(result: Any, *, grouped: bool = False) -> Record:
    """The fit to draw, with the z that its model describes; if ``grouped``, it may be one with ``by``."""
    if isinstance(result, GroupedRecord) and not grouped:
        first = next(iter(result._fitted))
        raise InputError(f"This plot shows one group at a time. Pick one, as in result.group({first!r}).")
    if isinstance(result, Record):
        return result._as_fitted
    hint = ' Pick one method, as in comparison["sb"].' if isinstance(result, ComparisonRecord) else ""
    raise InputError(f"This plot takes a Result from twogroups.fit, not {type(result).__name__}.{hint}")


def by_label(results: Any) -> dict[str, Record]:
    """The argument of a plot that shows several fits, under the labels of its legend."""
    if isinstance(results, ComparisonRecord):
        results = results.results
    if isinstance(results, Mapping):
        labels, fits = list(map(str, results)), [one_result(r, grouped=True) for r in results.values()]
    else:
        given = results if isinstance(results, list | tuple) else [results]
        fits = [one_result(result, grouped=True) for result in given]
        labels = [result.method for result in fits]
    if not fits:
        raise InputError("There is no result to plot. Give at least one.")
    times = Counter(labels)
    numbered = [f"{label} #{n}" if times[label] > 1 else label for n, label in enumerate(labels, 1)]
    return dict(zip(numbered, fits, strict=True))


def by_curve(results: Any) -> dict[str, Record]:
    """The same, but a lone fit of a few groups is taken apart."""
    few = isinstance(results, GroupedRecord) and len(results._fitted) <= MOST_NAMED
    return by_label(results._fitted if few else results)


def finite_rows(result: Record) -> np.ndarray:
    """Which rows have a place on an axis."""
    rows = np.isfinite(result.data.z)
    if not rows.any():
        raise InputError("Every statistic is infinite, so there is nothing to draw. See result.to_frame().")
    return rows


def statistic_name(result: Record) -> str:
    """The label of an axis of statistics."""
    return "z" if result.data.signed else "|z|"


def robust_sd(values: np.ndarray) -> float:
    """The standard deviation of a centred normal with the same median size."""
    return float(np.median(np.abs(values)) / ndtri(0.75))


def central_rows(result: Record) -> np.ndarray:
    """The rows within ten spreads of the null's centre. Any further out would squash the picture."""
    centre, sd = result._null
    x = result.data.z - centre
    return np.abs(x) <= 10 * max(sd, robust_sd(x[finite_rows(result)]))


def thresholds(result: Record) -> np.ndarray:
    """The rows of the discoveries whose neighbour in z is not one: as a rule, the weakest on each side."""
    order = np.argsort(result.data.z)[: result.data.m]
    found = result.rejected[order]
    before = np.flatnonzero(found[:-1] != found[1:])
    return order[np.unique(np.where(found[before], before, before + 1))]


def is_curve(result: Record, values: np.ndarray) -> bool:
    """Whether values, in the order of their z, are a function of it. Covariates, for one, scatter them."""
    steps = np.diff(values)
    turns = np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-4])))
    return result._mixing is not None and int(turns) <= 6


def fitted_model(result: Record) -> Mixing | None:
    """A few draws of the model of z less the null's centre; None if the method fits no signals."""
    if result._mixing is not None:
        return result._mixing.thinned(_DRAWS)
    # Such as bh1 and bh2. An edited model has these names too, but they may mean anything there.
    if result.adjusted_p is not None and "tau2" in result.estimates:
        fitted = result.estimates
        return Mixing.normal(fitted["p"], fitted["tau2"], fitted["sigma2"])
    return None


def null_model(result: Record) -> Mixing:
    """The model in which no test is a signal."""
    return Mixing.normal(0.0, 0.0, result._null[1] ** 2)


def null_name(result: Record) -> str:
    """The null in a legend. An edited model may have another, so there the normal is only a yardstick."""
    centre, sd = result._null
    role = "Reference" if result.inclusion is not None and result._mixing is None else "Null"
    return f"{role} N({centre:.2g}, {'1' if sd == 1 else f'{sd:.3g}²'})".replace("(-", "(−")
