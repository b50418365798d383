"""What a page says of the groups of a fit with ``by``."""

from functools import partial
from typing import Any

import numpy as np

from twogroups import plots
from twogroups.messages import counted
from twogroups.records import ComparisonRecord, GroupedRecord
from twogroups.report._figures import Picture, figure
from twogroups.report._listing import Column, Listing, listing
from twogroups.report._sampler import Parameter, Sampling, sampling

_MOST_DRAWN = 6
_FEWEST_DRAWN = 10
_MOST_CHECKED = 30
_ROOM = 400_000
_TITLES = {
    "tests": "Tests",
    "discoveries": "Discoveries",
    "bh": "BH at 0.05",
    "expected_fdr": "Expected FDR",
    "p": "Share of signals",
    "null_share": "Share of nulls",
    "tau2": "Signals' variance",
    "sigma2": "Null's variance",
    "null_mean": "Null's centre",
    "null_sd": "Null's spread",
}


def table(answer: GroupedRecord | ComparisonRecord) -> Listing:
    """A row for each group."""
    frame: Any = answer.groups
    titles = (
        _TITLES if isinstance(answer, GroupedRecord) else {name: name for name in frame} | {"tests": "Tests"}
    )
    columns = [Column(str(frame.index.name), frame.index, kind="text", role="link")]
    for name, title in titles.items():
        if name in frame and frame[name].notna().any():
            values = frame[name].to_numpy(float, na_value=np.nan)
            columns.append(Column(title, values, kind="count" if frame[name].dtype.kind == "i" else "number"))
    if isinstance(answer, GroupedRecord):
        notes = [
            "not fitted"
            if isinstance(fit, str)
            else counted(len(fit.warnings), "warning") * bool(fit.warnings)
            for fit in answer._fits
        ]
        columns += [Column("Note", notes, kind="text")] if any(notes) else []
    return listing(columns, room=_ROOM)


def histograms(result: GroupedRecord) -> list[Picture | None]:
    """The fits of the groups with the most discoveries, in the groups' order."""
    fits = {name: fit for name, fit in result._fitted.items() if fit.data.m >= _FEWEST_DRAWN}
    chosen = sorted(fits, key=lambda name: -fits[name].rejected.sum())[:_MOST_DRAWN]
    title = result._division.title
    return [figure(partial(plots.fit, fits[name]), f"{title}: {name}") for name in fits if name in chosen]


def samplers(result: GroupedRecord) -> dict[Any, tuple[Sampling, Parameter]]:
    """For each of the first groups that were sampled, its run and its worst parameter."""
    found = {}
    for name, fit in list(result._fitted.items())[:_MOST_CHECKED]:
        if (run := sampling(fit.trace, pictures=False)) and run.parameters:
            found[name] = (
                run,
                min(run.parameters, key=lambda one: (not one.poor, np.nan_to_num(one.bulk, nan=1e9))),
            )
    return found
