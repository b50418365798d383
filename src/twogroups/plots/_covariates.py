"""Where the signals are, along a covariate."""

import json
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from twogroups.messages import InputError, listed
from twogroups.plots import _axes as page, _inputs as inputs
from twogroups.records import Record


def covariate_names(result: Record) -> list[str]:
    """The covariates of a fit, in their order."""
    count = sum(key.startswith("covariate_") and key.endswith("_names") for key in result._curves)
    return [_names(result, n)[0] for n in range(count)]


def signal_share(result: Record, covariate: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the share of signals against a covariate.

    The tests are cut into at most 32 bins of equal size, or into their categories. For each, the plot
    shows the share of signals that the model expects before it sees the statistics, and their mean
    inclusion after. Other covariates take the values that they have in that bin.

    Parameters
    ----------
    result : Result
        Of ``mixture`` with ``covariates``.
    covariate : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = inputs.one_result(result)
    if not (known := covariate_names(result)):
        raise InputError("This fit has no covariates. Fit again with covariates=[...].")
    name = known[0] if covariate is None else str(covariate)
    if name not in known:
        raise InputError(f"This fit has no covariate {covariate!r}. Choose from {listed(known)}.")
    values, sizes, share, inclusion = result._curves[f"covariate_{known.index(name)}"]
    labels, named, used = _names(result, known.index(name))[1:], np.isnan(values), sizes > 0
    ax, label = page.canvas(ax), page.literal(name)

    if named.all():
        places, line = np.arange(values.size), "none"
        slanted: dict[str, Any] = {"rotation": 60, "ha": "right"} if sum(map(len, labels)) > 60 else {}
        ax.set_xticks(places, [page.literal(text) for text in labels], **slanted)
    else:
        places, line = values, "-"
        if named.any() and used[-1]:
            gaps = f"Fitted, where it is missing ({int(sizes[-1]):,} tests)"
            ax.axhline(share[-1], color=page.GREY, linestyle=":", label=gaps)
        used &= np.isfinite(values)
        _scale(ax, values[used])
    ax.plot(places[used], inclusion[used], "o", color=page.SKY, markersize=5, label="Mean inclusion")
    marker = "_" if named.all() else None
    ax.plot(
        places[used],
        share[used],
        color=page.RED,
        linestyle=line,
        marker=marker,
        markersize=18,
        label="Fitted",
    )
    ax.set_ylim(0, min(1.02, 1.3 * max(share.max(), inclusion.max(), 0.01)))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return page.finish(ax, result._headline(), label, "Share of signals")


def _names(result: Record, n: int) -> list[str]:
    return json.loads(result._curves[f"covariate_{n}_names"].astype(np.uint8).tobytes())


def _scale(ax: Axes, values: np.ndarray) -> None:
    """Counts and the like span decades, and would crowd into one corner."""
    positive = values[values > 0]
    if values.size and values.min() >= 0 and positive.size and positive.max() > 50 * positive.min():
        if values.min() > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
