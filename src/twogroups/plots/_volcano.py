"""The evidence for each effect against its size."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import log_ndtr

from twogroups.messages import InputError
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import Record


def volcano(result: Record, ax: Axes | None = None) -> Axes:
    """Draw −log₁₀ p against each shrunken effect, over the raw effects in grey.

    Effects that came with standard errors are shown in their own units, and others on the scale of z.
    The p-values are the input's.

    Parameters
    ----------
    result : Result
        Of a Bayesian method.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = inputs.one_result(result, grouped=True)
    data, found = result.data, result._own_columns()
    if "shrunken_z" not in found:
        raise InputError(f"This {result.method} fit has no posterior of the effects. Use a Bayesian method.")
    if data.effect is not None and "shrunken_effect" in found and data.signed:
        name, raw, shrunken = "effect", data.effect, found["shrunken_effect"]
    else:
        name, raw, shrunken = inputs.statistic_name(result), data.z, found["shrunken_z"]
    rows = np.flatnonzero(inputs.finite_rows(result) & np.isfinite(raw) & np.isfinite(shrunken))
    if rows.size == 0:
        raise InputError("No test has a finite effect, so there is nothing to draw. See result.to_frame().")
    raw, shrunken, called = raw[rows], shrunken[rows], result.rejected[rows]
    height = -(log_ndtr(-np.abs(data.z[rows])) + np.log(2)) / np.log(10)

    ax = page.canvas(ax)
    across = page.compress_outliers(ax, "x", raw, inputs.robust_sd(raw))
    up = page.compress_outliers(ax, "y", height, max(float(np.median(height)), 1.0))
    # The raw effects of the noisiest tests would squash the shrunken ones into a line.
    near = np.abs(raw) <= max(1.5 * np.abs(shrunken).max(), np.quantile(np.abs(raw), 0.95))
    for label, colour, x, part in (
        (page.noting(f"Raw {name}", np.count_nonzero(~near)), page.LIGHT, raw, near),
        ("Other tests", page.BLUE, shrunken, ~called),
        (f"Discoveries ({result.rejected.sum():,})", page.ORANGE, shrunken, called),
    ):
        kept = page.distinct(ax, x[part], height[part])
        ax.plot(x[part][kept], height[part][kept], ".", color=colour, markersize=4, label=label)
    ax.set_ylim(bottom=0)
    label = page.noting(f"Shrunken {name}{across}", data.m - rows.size)
    return page.finish(ax, result._headline(), label, f"−log₁₀ p{up}")
