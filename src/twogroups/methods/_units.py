"""How the data that a model observes relate to the input's statistics, and so what its effects mean."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.messages import InputError
from twogroups.methods._outcome import Problem


class Units(NamedTuple):
    """For each row, what one unit of the model's data comes to on the scale of z, and of the input's effects.

    The model observes ``factor`` times the statistic ``kind``: "z", "t" or "effect".
    """

    z: np.ndarray
    effect: np.ndarray | None
    kind: str
    factor: float


def units_of(observed: np.ndarray | None, problem: Problem, rows: np.ndarray) -> Units:
    """Those of a model that ``observed`` these values for the problem's fitted ``rows``."""
    x = problem.x
    data = problem.data or Statistics(z=x, labels=pd.RangeIndex(x.size))
    kind, factor = _relation(observed, problem, rows)
    statistic = _t_or_z(data) if kind == "t" else data.z
    effect = None if data.se is None else unit_of(data, statistic)
    if effect is not None and (blank := np.isposinf(data.se) & np.isnan(data.z)).any():  # type: ignore[arg-type]
        effect[blank] = np.nanmedian(effect)
    if effect is not None and kind == "effect":
        return Units(1 / (effect * factor), np.ones(x.size) / factor, kind, float(np.median(factor)))
    # On the scale of z, a t statistic is shrunk by the same factor as its effect.
    usable = np.isfinite(data.z) & (np.abs(statistic) > 1e-6)
    z = np.divide(data.z, statistic, out=np.ones(x.size), where=usable)
    return Units(z / factor, None if effect is None else effect / factor, kind, float(np.median(factor)))


def log_jacobian(observed: np.ndarray | None, problem: Problem, rows: np.ndarray) -> np.ndarray | float:
    """What turns the density of a model's t statistics into that of their z, so that models compare."""
    from scipy import stats

    try:
        units, data = units_of(observed, problem, rows), problem.data
    except InputError:
        return 0.0
    if units.kind != "t" or data is None or data.df is None:
        return 0.0 if units.kind == "effect" else np.log(units.factor)
    z, t, df = data.z[rows], _t_or_z(data)[rows], data.df[rows]
    return np.log(units.factor) + np.where(t == z, 0.0, stats.norm.logpdf(z) - stats.t.logpdf(t, df))


def centred_t(problem: Problem) -> np.ndarray:
    """Each row's t, or its z where it has none, less the centre of an empirical null."""
    if (data := problem.data) is None:
        return problem.x
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(problem.x), _t_or_z(data) + (problem.x - data.z), problem.x)


def _relation(
    observed: np.ndarray | None, problem: Problem, rows: np.ndarray
) -> tuple[str, float | np.ndarray]:
    """Which of the input's statistics the model observes, and times what."""
    data, known = problem.data, {"z": problem.x[rows]}
    if observed is not None and np.array_equal(observed, known["z"]):
        return "z", 1.0
    if data is not None and data.df is not None:
        known["t"] = centred_t(problem)[rows]
    if data is not None and data.effect is not None and data.se is not None:
        known["effect"] = data.effect[rows]
    if observed is not None:
        # It may have been rescaled, and changed in a few rows.
        with np.errstate(all="ignore"):
            ratios = {kind: (observed / one)[one != 0] for kind, one in known.items()}
            factors = {kind: float(np.median(one)) if one.size else 1.0 for kind, one in ratios.items()}
            gaps = {kind: np.abs(ratios[kind] / factors[kind] - 1) for kind in known}
        agree = {kind: np.mean(gap < 1e-9) if gap.size else 1.0 for kind, gap in gaps.items()}
        best = max(known, key=agree.__getitem__)
        if agree[best] > 0.5 and factors[best] > 0:
            return best, factors[best]
        # It may have been shifted or squeezed, which keeps the units.
        if rising := [kind for kind, one in known.items() if (np.diff(observed[np.argsort(one)]) >= 0).all()]:
            return min(rising, key=lambda kind: np.std(observed - known[kind])), 1.0
        if (ratios["z"] > 0).all():
            each = np.full(rows.size, factors["z"])
            each[rows & (problem.x != 0)] = ratios["z"]
            return "z", each
    raise InputError(
        "This model's data are not the statistics or their effects, so it gives no shrunken effects, and "
        "cannot honour min_effect. Observe data.z, or data.effect."
    )


def unit_of(data: Statistics, statistic: np.ndarray | None = None) -> np.ndarray:
    """The size in the input's units of one z, or one ``statistic``: unshrunken, it gives back the effect.

    It is the standard error only if the statistic is effect/se, which fails for the z of a t test. Near zero
    the quotient is mostly rounding. It is NaN for a test whose error is printed as 0 or infinity.
    """
    assert data.se is not None
    statistic = data.z if statistic is None else statistic
    unit = np.where((data.se > 0) & (data.se < np.inf), data.se, np.nan)
    if data.effect is None:
        return unit
    with np.errstate(all="ignore"):
        implied = np.abs(data.effect / statistic)
        return np.where(
            (implied > 0) & (implied < np.where(np.abs(statistic) > 0.5, np.inf, unit)), implied, unit
        )


def _t_or_z(data: Statistics) -> np.ndarray:
    if data.df is None or data._t is None:
        return data.z
    return np.where(np.isfinite(data._t) & np.isfinite(data.df), np.copysign(data._t, data.z), data.z)
