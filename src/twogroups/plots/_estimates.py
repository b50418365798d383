"""Plots of what a Bayesian fit has learnt: about each effect, and about its parameters."""

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from twogroups.messages import InputError, joined
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import Record

_NAMES = {
    "p": "Share of signals, p",
    "p0": "Chance that a cluster is not zero, p0",
    "tau2": "Variance of the signals, τ²",
    "ratio": "Ratio τ²/σ²",
    "c": "Precision of the Dirichlet process, c",
}


def shrinkage(result: Record, ax: Axes | None = None) -> Axes:
    """Draw each effect's posterior mean against its raw estimate.

    Effects that came with standard errors are shown in their own units. Otherwise the scale is that
    of z, and a band gives the 95% credible intervals.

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
    found = result._own_columns()
    if "shrunken_z" not in found:
        raise InputError(
            f"This {result.method} fit has no posterior of the effects. Use a Bayesian method, "
            "with the model's structure unedited."
        )
    data, rows = result.data, inputs.finite_rows(result)
    if data.effect is not None and "shrunken_effect" in found and data.signed:
        name, raw, shrunken, centre = "effect", data.effect, found["shrunken_effect"], 0.0
    else:
        name, raw, shrunken = inputs.statistic_name(result), data.z, found["shrunken_z"]
        centre = result._null[0]
    rows &= np.isfinite(raw) & np.isfinite(shrunken)
    if not rows.any():
        raise InputError("No test has a shrunken effect, so there is nothing to draw. See result.to_frame().")
    ax = page.canvas(ax)
    scale = page.compress_outliers(ax, "xy", raw[rows], inputs.robust_sd(raw[rows]))

    kept = np.flatnonzero(rows)[page.distinct(ax, raw[rows], shrunken[rows])]
    if name != "effect" and inputs.is_curve(result, shrunken[kept]):
        lower, upper = found["shrunken_z_lower"][kept], found["shrunken_z_upper"][kept]
        ax.fill_between(raw[kept], lower, upper, color=page.LIGHT, alpha=0.6, label="95% interval")
    ax.plot(raw[kept], raw[kept] - centre, color=page.GREY, linewidth=1, label="No shrinkage")
    for label, colour, called in ("Other tests", page.BLUE, False), ("Discoveries", page.ORANGE, True):
        part = kept[result.rejected[kept] == called]
        ax.plot(raw[part], shrunken[part], ".", color=colour, markersize=4, label=label)
    label = page.noting(f"Raw {name}{scale}", data.m - np.count_nonzero(rows))
    return page.finish(ax, result._headline(), label, f"Shrunken {name}{scale}", loc="upper left")


def prior_posterior(result: Record, parameter: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a parameter's prior density over a histogram of its posterior.

    Parameters
    ----------
    result : Result
        Of ``sb`` or ``dpp``.
    parameter : str, optional
        ``"p"`` for ``sb`` and ``"p0"`` for ``dpp``, which are the defaults; ``"ratio"``, τ²/σ²;
        ``"tau2"`` if σ is known; or ``"c"`` for ``dpp``. All but the first two are drawn on a log scale,
        as densities of log₁₀ of the parameter. An edited model has its own variables, such as ``"beta[1]"``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = inputs.one_result(result)
    priors = _priors(result)
    if not priors:
        raise InputError(
            f"This {result.method} fit holds no priors. Use a full Bayes method, with a proper prior."
        )
    parameter = next(iter(priors)) if parameter is None else parameter
    if not isinstance(parameter, str) or parameter not in priors:
        choices = joined([repr(name) for name in priors], "or")
        raise InputError(f"This fit holds no prior for {parameter!r}. Choose {choices}.")
    (values, cdf), draws = priors[parameter], result._curves[f"posterior_{parameter}"]
    ax, logarithmic = (
        page.canvas(ax),
        parameter in _NAMES and parameter not in ("p", "p0") and draws.min() > 0,
    )
    if logarithmic:
        values, draws = np.log10(values.clip(1e-300)), np.log10(draws)
        ax.set_xscale("log")

    def place(at: np.ndarray) -> np.ndarray:
        return 10**at if logarithmic else at

    heights, edges = np.histogram(draws, 40, density=True)
    ax.stairs(heights, place(edges), fill=True, color=page.SKY, label="Posterior")
    values, first = np.unique(values, return_index=True)
    low, high = np.interp([0.025 if logarithmic else 0.001, 0.975], cdf[first], values)
    grid = np.linspace(min(low, edges[0]), max(high, edges[-1]), 500)
    density = PchipInterpolator(values, cdf[first], extrapolate=False)(grid, 1)
    ax.plot(place(grid), density, color=page.RED, label="Prior")
    # A prior with a pole at zero must not flatten the posterior.
    peak = min(np.nanmax(density), 2 * np.nanquantile(density, 0.99))
    ax.set_ylim(0, 1.1 * max(heights.max(), peak))
    unit = "Density of log₁₀" if logarithmic else "Density"
    return page.finish(ax, result._headline(), _NAMES.get(parameter) or page.literal(parameter), unit)


def _priors(result: Record) -> dict[str, np.ndarray]:
    """Values and the prior's distribution function at them, for each parameter that has them."""
    names = [*_NAMES, *(name.removeprefix("prior_") for name in result._curves if name.startswith("prior_"))]
    found = {name: result._curves[f"prior_{name}"] for name in names if f"prior_{name}" in result._curves}
    if "ratio" in found and result.settings["sigma"] != "estimate":
        found["tau2"] = found["ratio"] * [[result._null[1] ** 2], [1]]
    return found
