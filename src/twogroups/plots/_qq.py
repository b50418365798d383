"""The ordered statistics against those that the fitted model would give."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from twogroups.inference.posterior import Mixing
from twogroups.plots import _axes as page, _groups as groups, _inputs as inputs
from twogroups.records import GroupedRecord, Record

_REPLICATES = 4000


def qq(result: Record, ax: Axes | None = None) -> Axes:
    """Draw the ordered z against the null's quantiles, in a 95% posterior predictive band.

    At each rank the band holds 95% of the data sets that the fitted model would give, so a long run of
    points outside it is a misfit. An empirical Bayes method gives the band at its estimates, and a
    method with no model of the signals gives that of the null. The band assumes independent tests.
    A fit with ``by`` has a curve for each group, and no band.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(result, GroupedRecord):
        return groups.quantiles(result, ax)
    result = inputs.one_result(result)
    z, signed = np.sort(result.data.z[inputs.finite_rows(result)]), result.data.signed
    centre, sd = result._null
    share = (np.arange(z.size) + 0.5) / z.size
    expected = centre + sd * ndtri(share if signed else (1 + share) / 2)
    ax = page.canvas(ax)
    scale = page.compress_outliers(ax, "y", z, max(sd, inputs.robust_sd(z)))

    model = inputs.fitted_model(result)
    if model is None:
        source = "if all tests were null"
    else:
        source = "posterior predictive" if model.weight.size > 1 else "at the estimates"
    ranks = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 200)))
    lower, upper = centre + _band(model or inputs.null_model(result), ranks, z.size, signed)
    ax.fill_between(expected[ranks], lower, upper, color=page.SKY, alpha=0.6, label=f"95% band, {source}")
    ends = expected[[0, -1]]
    ax.plot(ends, ends, color=page.GREY, linestyle="--", linewidth=1, label=inputs.null_name(result))
    kept = page.distinct(ax, expected, z)
    ax.plot(expected[kept], z[kept], ".", color="black", markersize=3, label="Tests")

    name = inputs.statistic_name(result)
    label = page.noting(f"Expected {name} under the null", result.data.m - z.size)
    return page.finish(ax, result._headline(), label, f"Observed {name}{scale}", loc="upper left")


def _band(mixing: Mixing, ranks: np.ndarray, m: int, signed: bool) -> np.ndarray:
    """The 2.5% and 97.5% points of the order statistics at ``ranks``, counted from 0, among m new tests.

    Uniform order statistics are ratios of sums of gammas, so the cost does not grow with m. The
    generator is fixed so that the same fit always gives the same picture.
    """
    sums = np.random.default_rng(0).gamma(np.diff([-1, *ranks, m]), size=(_REPLICATES, ranks.size + 1))
    sums = sums.cumsum(axis=1)
    uniform = sums[:, :-1] / sums[:, -1:]
    # Sizes are the upper half of the distribution in which every sign is random.
    ordered = ndtri(uniform if signed else (1 + uniform) / 2)
    draw = np.searchsorted(np.cumsum(mixing.weight), (np.arange(_REPLICATES) + 0.5) / _REPLICATES)
    for index in np.unique(draw):
        grid, cdf = _distribution(mixing, index)
        cdf = cdf if signed else (cdf + 1 - cdf[::-1]) / 2
        # On the normal scale the distribution function is nearly straight, far into the tails.
        probit = ndtri(cdf.clip(1e-15, 1 - 1e-15))
        ordered[draw == index] = np.interp(ordered[draw == index], probit, grid)
    return np.quantile(ordered, [0.025, 0.975], axis=0)


def _distribution(mixing: Mixing, draw: int) -> tuple[np.ndarray, np.ndarray]:
    """A symmetric grid, and there the distribution function of a new statistic under one draw."""
    mass, mean, variance = (one[0] for one in mixing.take(np.array([draw])).normals())
    null_sd, mean, sd, mass = (
        np.sqrt(variance[0]),
        mean[mass > 0],
        np.sqrt(variance[mass > 0]),
        mass[mass > 0],
    )
    reach = np.arcsinh((np.abs(mean) + 7 * sd).max() / null_sd)
    grid = null_sd * np.sinh(np.linspace(-reach, reach, 501))
    return grid, ndtr((grid[:, None] - mean) / sd) @ mass
