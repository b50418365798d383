"""Notice a covariate that gives away the statistic, which would let a test vouch for itself."""

import numpy as np
from scipy.special import chdtri

from twogroups.data.design._covariates import Covariate
from twogroups.messages import quoted

_SAMPLE = 20_000


def leaks(covariates: tuple[Covariate, ...], z: np.ndarray) -> list[str]:
    """A warning for each covariate that is constant, or cannot be independent of z under the null."""
    if not covariates:
        return []
    rows = np.flatnonzero(~np.isnan(z))
    rows = rows[:: -(-rows.size // _SAMPLE)]
    rows = rows[np.argsort(np.abs(z[rows]))]
    size, found = np.abs(z[rows]), []
    for one in covariates:
        if one.codes.min() == one.codes.max():
            found.append(f"The covariate {quoted(one.name)} is the same for every test, so it plays no part.")
            continue
        codes = one.codes[rows]
        if _in_runs(codes, size):
            evidence = "is a function of the statistic, or nearly"
        elif _predicts(codes[size < 0.6745]):
            evidence = "predicts the size of the statistic even among tests with p above 0.5"
        else:
            continue
        found.append(
            f"The covariate {quoted(one.name)} {evidence}. That breaks the guarantee of controlled_fdr, and "
            "every other error rate too: a covariate must say nothing of a null test's p-value. Leave it "
            "out. Mean expression and sample size are safe; p-values and effects are not."
        )
    return found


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
