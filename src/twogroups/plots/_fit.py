"""The histogram of the statistics, under the fitted densities."""

import numpy as np
from matplotlib.axes import Axes

from twogroups.plots import _axes as page, _groups as groups, _inputs as inputs
from twogroups.records import GroupedRecord, Record


def fit(result: Record, ax: Axes | None = None) -> Axes:
    """Draw a histogram of z with the null, the signals, their mixture and the thresholds.

    The curves are expected counts, averaged over the posterior. A method with no model of the signals
    shows the null alone. A threshold is drawn at the weakest discovery on its side. The counts are on
    a square-root scale, on which the tails can be seen and chance moves every bar about as far.

    A fit with ``by`` has a bar of discoveries for each group, and ``result.group(name)`` the histogram.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(result, GroupedRecord):
        return groups.bars(result, ax)
    result = inputs.one_result(result)
    z, shown = result.data.z, inputs.central_rows(result)
    edges = _bins(z[shown], result.data.signed)
    ax = page.canvas(ax)

    counts = np.histogram(z[shown], edges)[0]
    found = np.histogram(z[shown & result.rejected], edges)[0]
    ax.stairs(counts, edges, fill=True, color=page.LIGHT, label=f"Tests ({result.data.m:,})")
    ax.stairs(
        found, edges, fill=True, color=page.PALE_ORANGE, label=f"Discoveries ({result.rejected.sum():,})"
    )

    centre, sd = result._null
    low = min(edges[0], centre - 3 * sd) if result.data.signed else 0.0
    grid = np.linspace(low, max(edges[-1], centre + 3 * sd), 600)
    scale = np.count_nonzero(np.isfinite(z)) * (edges[1] - edges[0])
    top = counts.max()
    for label, density, colour, dashes in _densities(result, grid):
        ax.plot(grid, scale * density, color=colour, linestyle=dashes, label=label)
        top = max(top, scale * density.max())

    rows = inputs.thresholds(result)
    cuts = z[rows[shown[rows]]]
    # An edited model can reject in any pattern, and then the coloured bars say it better.
    if 0 < cuts.size <= 4:
        label = f"Threshold{'s' * (cuts.size > 1)} " + ", ".join(f"{cut:.3g}" for cut in cuts)
        ax.vlines(cuts, 0, 0.3 * top, color=page.GREY, linestyle=":", label=label.replace(" -", " −"))

    _square_root_scale(ax, 1.15 * top)
    ax.set_xlim(grid[0], grid[-1])
    label = page.noting(inputs.statistic_name(result), result.data.m - np.count_nonzero(shown))
    return page.finish(ax, result._headline(), label, "Tests in a bin (square-root scale)")


def _bins(z: np.ndarray, signed: bool) -> np.ndarray:
    count = int(np.clip(2 * np.sqrt(z.size), 20, 100))
    return np.histogram_bin_edges(z, count, None if signed else (0, z.max() or 1))


def _densities(result: Record, grid: np.ndarray) -> list[tuple[str, np.ndarray, str, str]]:
    """Each curve's label, density, colour and dashes."""
    model, name = inputs.fitted_model(result), inputs.null_name(result)
    mixing = model or inputs.null_model(result)
    parts = np.array(mixing.densities(grid - result._null[0]))
    if not result.data.signed:
        parts += mixing.densities(-grid)
    null, signal = mixing.weight @ parts
    if model is None:
        share = result.estimates.get("null_share", 1.0)
        scaled = f"for {share:.0%} of tests" if share < 1 else "if all tests were null"
        return [(f"{name}, {scaled}", share * null, page.BLUE, "--")]
    every_draw = result._mixing or model
    return [
        ("Mixture", null + signal, "black", "-"),
        (name, null, page.BLUE, "--"),
        (f"Signals ({100 * (every_draw.weight @ every_draw.share):.3g}%)", signal, page.RED, "-."),
    ]


def _square_root_scale(ax: Axes, top: float) -> None:
    ax.set_yscale("function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda r: r * np.abs(r)))
    ticks = [0]
    for tick in (digit * 10**power for power in range(9) for digit in (1, 2, 5)):
        if tick <= top and np.sqrt(tick) - np.sqrt(ticks[-1]) > 0.07 * np.sqrt(top):
            ticks.append(tick)
    page.count_ticks(ax.yaxis)
    ax.set_yticks(ticks)
    ax.set_ylim(0, top)
