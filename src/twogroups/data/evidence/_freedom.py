"""Find the degrees of freedom that tie a table's t statistics to its p-values."""

import numpy as np
from scipy import special

from twogroups.data.evidence._scales import sample
from twogroups.numerics import Floats

_SAMPLE = 400


def degrees_of_freedom(t: Floats, p: Floats, df: Floats | None) -> Floats | None:
    """Return degrees of freedom under which `t` gives `p`: those of `df`, or else one number for all rows.

    None if there are none, or if normal tails do about as well, as they do when rounding hides the answer.
    """
    count, t, p = len(t), sample(t), sample(p)
    rows = np.flatnonzero((np.abs(t) > 0.5) & np.isfinite(t) & (p > 1e-250) & (p < 1))
    rows = rows[:: max(1, len(rows) // _SAMPLE)]
    size, log_p = np.abs(t[rows]), np.log(p[rows])

    def misfit(freedom: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(2 * special.stdtr(freedom, -size)) / log_p - 1

    if df is not None:
        return df if len(rows) and np.mean(np.abs(misfit(sample(df)[rows])) < 0.05) >= 0.9 else None
    if len(rows) < 5:
        return None
    # The misfit of every row rises with df. Rows far out say most, and the median ignores a few odd ones.
    tail, low, high = size >= np.quantile(size, 0.75), 0.5, 1e5
    for _ in range(30):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if np.median(misfit(middle)[tail]) > 0 else (middle, high)
    error, normal = (np.quantile(np.abs(misfit(each)[tail]), 0.9, method="lower") for each in (low, np.inf))
    if error > 0.005 or error >= normal / 5 or low > 9e4 or np.mean(np.abs(misfit(low)) < 0.02) < 0.9:
        return None
    return np.full(count, round(low) if abs(low - round(low)) < 1e-4 * low else low, dtype=float)
