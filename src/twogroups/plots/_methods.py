"""Plots that set several methods side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from twogroups.messages import InputError, counted
from twogroups.methods import list_error
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import ComparisonRecord, Record

Results = Record | ComparisonRecord | Sequence[Record] | Mapping[str, Record]


def inclusion(results: Results, ax: Axes | None = None) -> Axes:
    """Draw each test's inclusion probability against its z, with a ring at each threshold.

    This is Figure 3 of Bogdan, Ghosh and Tokdar (2008), which shows 1 − inclusion.

    Parameters
    ----------
    results : Result, Comparison, list of Result, or dict of label to Result
        Of a comparison, the Bayesian methods are drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits = inputs.by_curve(results)
    lacking = [label for label, result in fits.items() if result.inclusion is None]
    if len(lacking) == len(fits) or (lacking and not isinstance(results, ComparisonRecord)):
        raise InputError(
            f"There are no inclusion probabilities for {', '.join(lacking)}. Use a Bayesian method, "
            "or plots.discoveries, which takes any."
        )
    fits = {label: result for label, result in fits.items() if label not in lacking}
    central = [inputs.central_rows(result) for result in fits.values()]
    ax, hidden = page.canvas(ax), 0
    for index, ((label, result), shown) in enumerate(zip(fits.items(), central, strict=True)):
        assert result.inclusion is not None
        z, chance, style = result.data.z, result.inclusion, page.line_style(index)
        shown = shown & ~np.isnan(chance)
        hidden = max(hidden, result.data.m - int(shown.sum()))
        rows = np.flatnonzero(shown)[page.distinct(ax, z[shown], chance[shown])]
        if inputs.is_curve(result, chance[rows]):
            cuts = inputs.thresholds(result)
            cuts = cuts[shown[cuts]]
            ax.plot(z[cuts], chance[cuts], "o", color=style["color"], markerfacecolor="none", markersize=9)
            entry = f"{_entry(label, result)} discover{'y' if result.rejected.sum() == 1 else 'ies'}"
            marker = "." if result.data.m <= 300 else "none"
            ax.plot(z[rows], chance[rows], marker=marker, markersize=4, label=entry, **style)
            continue
        # No line and no threshold can sum these up, so the discoveries are told from the rest by colour.
        pale = 1 - 0.3 * (1 - np.array(to_rgb(style["color"])))
        found = f"discoveries ({result.rejected.sum():,})"
        for words, colour, part in (
            ("other tests", pale, ~result.rejected),
            (found, style["color"], result.rejected),
        ):
            rows = np.flatnonzero(shown & part)
            rows = rows[page.distinct(ax, z[rows], chance[rows])]
            ax.plot(
                z[rows], chance[rows], ".", color=colour, markersize=4, label=f"{page.brief(label)}: {words}"
            )
    ax.set_ylim(-0.03, 1.03)
    name = " or ".join(dict.fromkeys(map(inputs.statistic_name, fits.values())))
    return page.finish(ax, _title("Inclusion", fits), page.noting(name, hidden), "Inclusion probability")


def discoveries(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the length of the list against its expected FDR, with a dot at the list that was chosen.

    For a frequentist method, or with ``controlled_fdr``, the curve is the discoveries at each level.

    Parameters
    ----------
    results : Result, Comparison, list of Result, or dict of label to Result
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits = inputs.by_curve(results)
    chosen: list[Any] = [
        r.expected_fdr if r.adjusted_p is None else r.settings.get("alpha") or r.settings["controlled_fdr"]
        for r in fits.values()
    ]
    levels = np.linspace(0, min(max(0.2, 1.15 * max(chosen)), 1), 1001)
    ax = page.canvas(ax)
    for index, ((label, result), level) in enumerate(zip(fits.items(), chosen, strict=True)):
        rates = result.adjusted_p
        if rates is None:
            assert result.inclusion is not None
            rates = list_error(1 - result.inclusion[~np.isnan(result.data.z)])
        lengths, style = np.searchsorted(np.sort(rates), levels, "right"), page.line_style(index)
        ax.plot(levels, lengths, drawstyle="steps-post", label=_entry(label, result), **style)
        ax.plot(level, result.rejected.sum(), "o", color=style["color"], clip_on=False)
    ax.set(xlim=(0, levels[-1]), ylim=(0, max(ax.get_ylim()[1], 1)))
    page.count_ticks(ax.yaxis)
    ax.locator_params("x", nbins=6, steps=[1, 2, 5, 10])
    kinds = {result.adjusted_p is not None for result in fits.values()}
    name = "Level, alpha" if kinds == {True} else "Expected FDR" + ", or level alpha" * (True in kinds)
    return page.finish(ax, _title("Discoveries", fits), name, "Discoveries", title="Chosen list")


def comparison(comparison: Results, ax: Axes | None = None) -> Axes:
    """Draw a bar of each method's discoveries, split by how many of the methods make them.

    Parameters
    ----------
    comparison : Comparison, list of Result, or dict of label to Result
        Fits of the same tests.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits = inputs.by_label(comparison)
    first, *others = fits.values()
    if not all(result.data.labels.equals(first.data.labels) for result in others):
        raise InputError("These results are of different tests, so their discoveries cannot be matched.")
    votes = np.sum([result.rejected for result in fits.values()], axis=0)
    ax, totals = page.canvas(ax), np.zeros(len(fits), dtype=int)
    for agreeing in np.unique(votes[votes > 0])[::-1] if votes.any() else [len(fits)]:
        counts = [np.count_nonzero(result.rejected & (votes == agreeing)) for result in fits.values()]
        colour = colormaps["viridis"](0.95 * (len(fits) - agreeing) / max(len(fits) - 1, 1))
        bars = ax.barh(
            range(len(fits)), counts, 0.65, left=totals, color=colour, ec="white", label=str(agreeing)
        )
        totals = totals + counts
    ax.bar_label(bars, [f"{total:,}" for total in totals], padding=3)

    failed = list(comparison.failed) if isinstance(comparison, ComparisonRecord) else []
    for row in range(len(fits), len(fits) + len(failed)):
        ax.annotate("did not run", (0, row), (3, 0), textcoords="offset points", va="center", color=page.GREY)
    names = [page.literal(label) for label in (*fits, *failed)]
    ax.set_yticks(range(len(names)), names)
    ax.set(xlim=(0, 1.12 * max(totals.max(), 1)), ylim=(len(names) - 0.5, -0.5))
    page.count_ticks(ax.xaxis)
    title = f"{_title('Agreement', fits)} ({counted(first.data.m, 'test')})"
    legend = {"title": "Methods that\nfind the test", "loc": "center left", "bbox_to_anchor": (1, 0.5)}
    return page.finish(ax, title, "Discoveries", "Method", **legend)


def _entry(label: str, result: Record) -> str:
    return f"{page.brief(label)}: {result.rejected.sum():,}"


def _title(subject: str, fits: dict[str, Record]) -> str:
    name, *others = {result.data.name for result in fits.values()}
    return subject if others or name is None else f"{subject} on {name}"
