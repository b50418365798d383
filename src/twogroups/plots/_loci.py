"""Inclusion along the chromosomes."""

import numpy as np
from matplotlib.axes import Axes

from twogroups.messages import InputError, counted
from twogroups.plots._axes import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, canvas, distinct, finish, literal
from twogroups.records import RegressionRecord

_COLOURS, _SHAPES = (RED, BLUE, GREEN, ORANGE, PINK, SKY), "osD^v"
_MOST_NAMED = 8


def loci(result: RegressionRecord, ax: Axes | None = None) -> Axes:
    """Each marker's inclusion at its place on the map, or in the input, with the credible sets marked."""
    if not isinstance(result, RegressionRecord):
        raise InputError(f"loci draws the result of regress, not a {type(result).__name__}.")
    ax = canvas(ax)
    x, label = _places(result, ax)
    shown = np.flatnonzero(~np.isnan(result.inclusion))
    shown = shown[distinct(ax, x[shown], result.inclusion[shown])]
    ax.scatter(x[shown], result.inclusion[shown], s=9, color=GREY, linewidths=0, label="in no set")
    ax.axhline(0.5, color=GREY, linewidth=0.7, linestyle=":")
    for index, members in enumerate(result.sets):
        colour, shape = _COLOURS[index % len(_COLOURS)], _SHAPES[index % len(_SHAPES)]
        more = f" and {len(members) - 1} more" if len(members) > 1 else ""
        name = f"set {index + 1}: {literal(result.data.labels[members[0]])}{more}"
        heights = result.inclusion[members]
        ax.vlines(x[members], 0, heights, color=colour, linewidth=0.8)
        ax.scatter(x[members], heights, 32, colour, marker=shape, label=name if index < _MOST_NAMED else None)
        ax.annotate(
            str(index + 1),
            (x[members[0]], heights[0]),
            (0, 5),
            textcoords="offset points",
            ha="center",
            size="small",
        )
    ax.set_ylim(-0.02, 1.08)
    title = f"{counted(len(result.sets), 'credible set')} at {100 * result.settings['coverage']:g}%"
    if result.settings.get("trait", "trait") != "trait":
        title = f"{result.settings['trait']}: {title}"
    return finish(
        ax, title, label, "inclusion probability", loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3
    )


def _places(result: RegressionRecord, ax: Axes) -> tuple[np.ndarray, str]:
    """Where each marker goes, and the label of the axis. Several chromosomes are laid end to end."""
    x = np.arange(len(result.inclusion), dtype=float)
    if result.marker_map is None:
        return x, "marker, by its column"
    position = result.marker_map["position"].to_numpy()
    placed = not np.isnan(position).any()
    position = position if placed else x.copy()
    groups = result.marker_map.groupby("chromosome", sort=False).indices
    if len(groups) == 1:
        return position, f"{'position' if placed else 'marker'} on chromosome {literal(next(iter(groups)))}"

    def rank(name: str) -> float:
        digits = name.lower().removeprefix("chr")
        return int(digits) if digits.isdecimal() else np.inf

    names = sorted(groups, key=rank)
    gap = sum(np.ptp(position[at]) for at in groups.values()) / len(groups) / 6 or 1.0
    start, middles = 0.0, []
    for index, name in enumerate(names):
        at = groups[name]
        x[at] = start + gap / 2 + position[at] - position[at].min()
        end = x[at].max() + gap / 2
        if index % 2:
            ax.axvspan(start, end, color="#F2F2F2", linewidth=0, zorder=0)
        middles.append((start + end) / 2)
        start = end
    step = 1 + len(names) // 30
    ax.set_xticks(middles[::step], [literal(name) for name in names[::step]], fontsize="x-small")
    ax.set_xlim(0, start)
    return x, "chromosome"
