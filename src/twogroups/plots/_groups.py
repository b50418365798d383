"""A fit with ``by``: its groups side by side."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from twogroups.messages import counted
from twogroups.methods import YARDSTICK
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import GroupedRecord

_MOST_BARS = 20
_MOST_CURVES = 200


def bars(result: GroupedRecord, ax: Axes | None) -> Axes:
    """A bar of each group's discoveries, with a mark at BH's. Of many groups, those with the most."""
    table = result.groups
    counts, bh = (table[name].to_numpy(float, na_value=np.nan) for name in ("discoveries", "bh"))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_BARS])
    ax, at = page.canvas(ax), np.arange(shown.size)
    ax.barh(at, np.nan_to_num(counts[shown]), 0.65, color=page.PALE_ORANGE, label=result.method)
    if beside := result.method != YARDSTICK:
        ax.plot(bh[shown], at, "|", color=page.BLUE, markersize=10, mew=2, clip_on=False, label="BH at 0.05")
    ends = np.nan_to_num(np.fmax(counts, bh) if beside else counts)
    for place, row in enumerate(shown):
        words = (
            "not fitted" if np.isnan(counts[row]) else f"{counts[row]:,.0f} of {table['tests'].iloc[row]:,}"
        )
        ax.annotate(words, (ends[row], place), (5, 0), textcoords="offset points", va="center", size="small")
    ax.set_yticks(at, [page.brief(name) for name in table.index[shown]])
    ax.set(xlim=(0, 1.35 * max(ends[shown].max(), 1)), ylim=(shown.size - 0.5, -0.5))
    page.count_ticks(ax.xaxis)
    rest = len(table) - shown.size
    label = f"Discoveries ({counted(rest, 'group')} with no more not drawn)" if rest else "Discoveries"
    legend = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    return page.finish(ax, result._headline(), label, page.brief(result._division.title), **legend)


def quantiles(result: GroupedRecord, ax: Axes | None) -> Axes:
    """Each group's ordered z, in units of its own null, against the quantiles of a standard normal."""
    result = result._as_fitted
    inputs.finite_rows(result)
    ax, signed, curves = page.canvas(ax), result.data.signed, {}
    for name, fit in list(result._fitted.items())[:_MOST_CURVES]:
        centre, sd = fit._null
        z = (np.sort(fit.data.z[np.isfinite(fit.data.z)]) - centre) / sd
        share = (np.arange(z.size) + 0.5) / z.size
        expected = ndtri(share if signed else (1 + share) / 2)
        if z.size:
            kept = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 100)))
            curves[name] = expected[kept], z[kept]
    every = np.concatenate([np.zeros((2, 1)), *curves.values()], axis=1)
    scale = page.compress_outliers(ax, "y", every[1], 1.0)
    named = len(curves) <= inputs.MOST_NAMED
    for index, (name, curve) in enumerate(curves.items()):
        style = page.line_style(index) if named else {"color": page.BLUE, "alpha": 0.3, "linewidth": 0.7}
        some = "" if len(result._fitted) <= _MOST_CURVES else f", of {len(result._fitted):,}"
        label = page.brief(name) if named else None if index else counted(len(curves), "group") + some
        ax.plot(*curve, marker="." if curve[0].size < 10 else "", label=label, **style)
    ends = every[0].min(), every[0].max()
    ax.plot(ends, ends, color=page.GREY, linestyle="--", linewidth=1, label="Null")
    name = inputs.statistic_name(result)
    label = page.noting(f"Expected {name} under the null", np.count_nonzero(np.isinf(result.data.z)))
    return page.finish(ax, result._headline(), label, f"Standardised {name}{scale}", loc="upper left")
