"""A study of many conditions: which of them share their signals, and one test in each."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri, stdtrit

from twogroups.data.design.conditions import layout_of
from twogroups.messages import InputError, quoted
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import Division, GroupedRecord, Record

# With more conditions, the cells are too small for their numbers.
_MOST_NUMBERED = 12


def division_of(result: Record) -> Division | None:
    """The groups of ``by``, or else the conditions of ``across``; None if the fit has neither."""
    if isinstance(result, GroupedRecord):
        return result._division
    if "across" not in result.settings:
        return None
    layout = layout_of(result.data, result.settings["across"])
    return Division(str(result.settings["across"]), list(layout.names), layout.condition)


def sharing(result: Record, ax: Axes | None = None) -> Axes:
    """Draw ``result.sharing`` as a heat map.

    For each pair of conditions, that is the share of their signals with the same sign and a size within a
    factor of two.

    Parameters
    ----------
    result : Result
        Of a fit with ``across``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = inputs.one_result(result)
    if (table := result.sharing) is None:
        raise InputError(
            "This fit has no conditions to compare. Fit again with across=, naming their column."
        )
    shares, ax = table.to_numpy(float), page.canvas(ax)
    if np.isnan(shares).all():
        raise InputError("No condition has a signal, so there is no sharing to draw.")
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Share of signals that agree", shrink=0.8)
    names, size = [page.brief(name) for name in table.index], _text_size(len(table))
    ax.set_xticks(range(len(names)), names, rotation=60, ha="right", rotation_mode="anchor", size=size)
    ax.set_yticks(range(len(names)), names, size=size)
    for (row, column), share in np.ndenumerate(shares) if len(names) <= _MOST_NUMBERED else ():
        text, colour = "–" if np.isnan(share) else f"{share:.2f}", "white" if share > 0.6 else "black"
        ax.text(column, row, text, color=colour, ha="center", va="center", size=min(9, 60 / len(names)))
    ax.set_title(page.literal(result._headline()), fontsize="medium")
    return ax


def forest(result: Record, label: object = None, ax: Axes | None = None) -> Axes:
    """Draw one test in each condition: its raw estimate and its shrunken effect, with their 95% intervals.

    Parameters
    ----------
    result : Result
        Of a Bayesian method, with ``across`` or ``by``.
    label : optional
        The gene, or whatever the labels name. By default it is that of the strongest test.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = inputs.one_result(result, grouped="across" not in getattr(result, "settings", ()))
    data, division, found = result.data, division_of(result), result._own_columns()
    if division is None or "shrunken_z" not in found:
        raise InputError("A forest plot needs a Bayesian fit with across= or by=.")
    label = data.labels[result._ranking(1)[0]] if label is None else label
    rows = data.labels.get_indexer_for([label])
    rows = rows[(rows >= 0) & (division.codes[rows] >= 0)]
    if not rows.size:
        raise InputError(f"No test has the label {quoted(label)}. The labels are in result.data.labels.")
    rows = rows[np.argsort(division.codes[rows], kind="stable")]
    if data.effect is not None and data.se is not None and "shrunken_effect" in found:
        name, raw, error = "effect", data.effect[rows], data.se[rows]
    else:
        name, raw, error = "z", data.z[rows], np.ones(rows.size)
    reach = error * (ndtri(0.975) if data.df is None or name == "z" else stdtrit(data.df[rows], 0.975))
    mean, lower, upper = (found[f"shrunken_{name}{end}"][rows] for end in ("", "_lower", "_upper"))

    ax, at = page.canvas(ax), np.arange(rows.size)
    ax.axvline(0, color=page.GREY, linewidth=0.7)
    for words, colour, part, shift, (centre, left, right) in (
        ("Raw", "#AAAAAA", np.isfinite(raw + reach), -0.16, (raw, raw - reach, raw + reach)),
        ("Shrunken", page.BLUE, ~result.rejected[rows], 0.16, (mean, lower, upper)),
        ("Shrunken, a discovery", page.RED, result.rejected[rows], 0.16, (mean, lower, upper)),
    ):
        if part.any():
            ax.hlines(at[part] + shift, left[part], right[part], color=colour, linewidth=1.2)
            ax.plot(centre[part], at[part] + shift, "o", color=colour, markersize=4, label=words)
    names = [page.brief(division.names[code]) for code in division.codes[rows]]
    ax.set_yticks(at, names, size=_text_size(rows.size))
    ax.set_ylim(rows.size - 0.5, -0.5)
    legend = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 3}
    axis = f"{'z' if name == 'z' else 'Effect'}, with its 95% interval"
    return page.finish(ax, str(label), axis, page.brief(division.title), **legend)


def _text_size(count: int) -> float:
    """In points, for so many names along an axis."""
    return float(np.clip(220 / count, 3, 10))
