"""Notice a covariate through which a test vouches for itself, or for tests that share its noise."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, fdtrc, ndtr

from twogroups.data import Statistics
from twogroups.data.cells import ROLES, key
from twogroups.data.design._covariates import Covariate
from twogroups.messages import InputError, quoted

_SAMPLE = 20_000
_MEDIAN = 0.6745


def leaks(covariates: tuple[Covariate, ...], data: Statistics, blocks: np.ndarray | None = None) -> list[str]:
    """A warning for each covariate that is constant, or cannot be independent of z under the null.

    Noisy standard errors that could not be moderated are refused.
    """
    found, z, se = [], data.z, _unread_errors(data) if covariates else None
    for one in covariates:
        name, rows = quoted(one.name), np.flatnonzero(~np.isnan(z))
        if one.codes.min() == one.codes.max():
            found.append(f"The covariate {name} is the same for every test, so it plays no part.")
            continue
        if blocks is not None:
            # Tests of one block and one level may well be alike, so one stands for them all.
            rows = rows[~pd.Index((blocks * 256 + one.codes)[rows]).duplicated()]
        some = rows[:: -(-rows.size // _SAMPLE)]
        some = some[np.argsort(np.abs(z[some]))]
        if se is not None and _follows_noisy_errors(one.codes, se, data):
            raise InputError(
                f"The covariate {name} is the table's own standard error, from few samples. A null "
                "statistic is large just where that came out small, so no error rate would hold. Leave it "
                "out, or give the effects, errors and degrees of freedom, so that errors can be moderated."
            )
        codes, size = one.codes[some], np.abs(z[some])
        if (in_runs := _in_runs(codes, size)) or _predicts(codes[size < _MEDIAN]):
            evidence = (
                "is a function of the statistic, or nearly"
                if in_runs
                else "predicts the size of the statistic even among tests with p above 0.5"
            )
            found.append(
                f"The covariate {name} {evidence}. That breaks the guarantee of controlled_fdr, and "
                "every other error rate too: a covariate must say nothing of a null test's p-value. Leave it "
                "out. Mean expression and sample size are safe; p-values and effects are not."
            )
        if not in_runs and one.ties is not None and _alike(one.take(rows), z[rows]) < 0.001 / len(covariates):
            found.append(
                f"Tests that share a value of the covariate {name} have more alike statistics than "
                "independent tests would. If their noise is correlated, as in a pathway or an LD block, they "
                "vouch for each other, and the list holds more false discoveries than it states. "
                + (
                    "Name the correlated blocks with blocks=, beside controlled_fdr."
                    if blocks is None
                    else "Give blocks= that are large enough to hold all such tests."
                )
            )
    return found


def _unread_errors(data: Statistics) -> np.ndarray | None:
    """The standard errors that a table holds or implies, if they were not read, and so not moderated."""
    if data.se is not None or data._cells is None or data._moderated or data._tool == "limma":
        return None

    def column(role: str) -> np.ndarray | None:
        names = [name for name in data._cells.columns if key(name) in ROLES[role]]  # type: ignore[union-attr]
        values = pd.to_numeric(data._column(names[0], role), errors="coerce") if len(names) == 1 else None
        return None if values is None else values.to_numpy(float, na_value=np.nan)

    if (se := column("se")) is not None or data._t is None or (effect := column("effect")) is None:
        return se
    with np.errstate(all="ignore"):
        return np.abs(effect / data._t)


def _follows_noisy_errors(codes: np.ndarray, se: np.ndarray, data: Statistics) -> bool:
    """Whether a covariate's levels are those of these errors, and few samples went into them."""
    rows = np.flatnonzero(np.isfinite(se) & ~np.isnan(data.z))
    rows = rows[:: 1 + rows.size // _SAMPLE]
    rows = rows[np.argsort(se[rows])]
    if (
        rows.size < 10
        or np.ptp(codes[rows]) == 0
        or abs(np.corrcoef(codes[rows], np.arange(rows.size))[0, 1]) < 0.97
    ):
        return False
    if data.df is not None:
        return bool(np.mean(1 / np.nan_to_num(data.df[rows], nan=np.inf)) > 1 / 60)
    # Otherwise it shows in the largest errors, which have more p-values above ½ than null tests can.
    small = np.abs(data.z[rows[-rows.size // 4 :]]) < _MEDIAN
    return bool(small.mean() > 0.52 + 1.5 / np.sqrt(small.size))


def _alike(covariate: Covariate, z: np.ndarray) -> float:
    """A p-value for independent noise among ties, or 1 if they differ too little for it to matter.

    It rests on the two marks of shared noise that signals do not leave. Group 0 holds the gaps, and is none.
    """
    group = covariate.ties
    assert group is not None
    sizes, middle = np.bincount(group), np.abs(z) < 1.5
    sizes[0] = 0
    # The small statistics of a group lean to one side. A group that is mostly signals may do so anyway.
    middle &= ((sizes > 1) & (2 * np.bincount(group, middle) >= sizes))[group]
    counts, p = np.bincount(group[middle]), 1.0
    if 2 < (k := np.count_nonzero(counts)) < (n := counts.sum()):
        centred = z[middle] - z[middle].mean()
        if k > 20 and np.isfinite(covariate.values).any():
            centred, k = _without_trend(covariate.take(middle), centred), k - 4
        between = np.sum(np.bincount(group[middle], centred) ** 2 / np.maximum(counts, 1))
        ratio = between / (k - 1) / max((centred @ centred - between) / (n - k), 1e-12)
        # That is an intraclass correlation of about 0.03.
        p = fdtrc(k - 1, n - k, ratio) if ratio - 1 > 0.03 * n / k else 1.0
    # Whatever the signs, some groups have more p-values above ½ than null tests can.
    if np.count_nonzero(several := sizes > 1) > 2:
        small, sizes = np.bincount(group, np.abs(z) < _MEDIAN)[several], sizes[several]
        share = max(small.sum() / sizes.sum(), 0.5)
        excess = np.maximum(small - share * sizes, 0) ** 2 / (share * (1 - share) * sizes + 1e-12)
        # Each has a mean of at most ½ and a variance of 5/4. The cube root of their sum is about normal.
        ratio, spread = 2 * excess.mean(), np.sqrt(5 / (9 * sizes.size))
        if ratio - 1 > 0.02 * sizes.mean():
            p = min(p, ndtr((1 - spread**2 - np.cbrt(ratio)) / spread))
    return float(p)


def _without_trend(covariate: Covariate, z: np.ndarray) -> np.ndarray:
    """z less its regression on the covariate's terms. A smooth trend in a number is no sign of blocks."""
    terms = np.column_stack([np.ones(len(covariate.basis)), covariate.basis])
    sizes, sums = (np.bincount(covariate.codes, of, len(terms)) for of in (None, z))
    return z - (terms @ np.linalg.lstsq(terms.T * sizes @ terms, terms.T @ sums)[0])[covariate.codes]


def _in_runs(codes: np.ndarray, size: np.ndarray) -> bool:
    """Whether the level changes far less often than by chance, as |z| rises."""
    apart = size[1:] > size[:-1]
    by_chance = np.count_nonzero(apart) * (1 - np.square(np.bincount(codes) / codes.size).sum())
    changes = np.count_nonzero(apart & (codes[1:] != codes[:-1]))
    return by_chance >= 20 and changes < 0.1 * by_chance


def _predicts(codes: np.ndarray) -> bool:
    """Kruskal and Wallis's test, on levels in ascending order of |z|: beyond chance, and large.

    Signals are spread almost evenly over the larger half of the p-values, so they do not set it off.
    """
    n, sizes = codes.size, np.bincount(codes)
    used = sizes > 0
    if (freedom := np.count_nonzero(used) - 1) < 1:
        return False
    sums = np.bincount(codes, np.arange(n) - (n - 1) / 2)
    statistic = 12 / (n * (n + 1)) * (sums[used] ** 2 / sizes[used]).sum()
    return bool(statistic > chdtri(freedom, 1e-4) and statistic - freedom > 0.1 * n)
