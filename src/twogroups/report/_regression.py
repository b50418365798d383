"""The page of a regression on markers."""

import os
from collections.abc import Iterator

import numpy as np

from twogroups import plots
from twogroups.messages import counted, joined, printable
from twogroups.records import RegressionRecord
from twogroups.report._citations import cite
from twogroups.report._figures import figure
from twogroups.report._listing import Column, label_column, listing
from twogroups.report._page import write_page
from twogroups.report._paragraph import PYMC
from twogroups.report._sampler import sampling

_MEANINGS = {
    "z": ("z", "The marker's own test, which ignores the other markers."),
    "inclusion": ("Inclusion", "The probability that this very marker has an effect."),
    "effect_if_included": ("Effect", "Its effect on the trait, if it has one."),
}
_LEAST_LISTED = 20


def write_regression(result: RegressionRecord, path: str | os.PathLike[str]) -> None:
    """Write the sets, the plot, the likeliest markers, the diagnostics and the methods as one page."""
    frame = result.to_frame()
    order = np.argsort(-np.nan_to_num(result.inclusion, nan=-1), kind="stable")[: result.data.m]
    listed = frame["set"].notna().to_numpy() | (result.inclusion >= 0.05)
    rows = order[listed[order] | (np.arange(len(order)) < _LEAST_LISTED)]
    frame = frame.iloc[rows]

    columns = [label_column(result.data.labels, rows)]
    columns.append(Column("Set", [str(number or "") for number in frame["set"].fillna(0)]))
    if result.marker_map is not None:
        columns.append(Column("Chromosome", list(frame["chromosome"])))
        columns.append(Column("Position", frame["position"].to_numpy()))
    columns += [
        Column(title, frame[name].to_numpy(), meaning) for name, (title, meaning) in _MEANINGS.items()
    ]
    caption = "Near copies of a cause share its probability, so a sure locus may have no high point."
    write_page(
        "regression.html",
        path,
        libraries=["PyMC", "ArviZ"],
        result=result,
        layout=result._layout(0),
        paragraphs={"": " ".join(_methods(result))},
        picture=figure(lambda ax: plots.loci(result, ax), "Inclusion along the markers", caption),
        table=listing(columns),
        run=sampling(result.trace),
    )


def _methods(result: RegressionRecord) -> Iterator[str]:
    """The sentences of the methods paragraph."""
    settings = result.settings
    source = "" if "trait" in settings else ", from each marker's statistic and the markers' correlations"
    yield (
        f"The trait was regressed on all {counted(result.data.m, 'marker')} at once, in "
        f"{counted(result.n, 'individual')}{source}."
    )
    if "covariates" in settings:
        yield f"The covariates were {joined(list(map(printable, settings['covariates'])), 'and')}."
    if "components" in settings:
        yield f"The model included {counted(settings['components'], 'principal component')} of the markers."
    yield (
        "Each standardised marker had either no effect or a normal one, and the share with an effect, the "
        f"effects' variance and the noise's were inferred {cite('scott_berger', 'bogdan')}."
    )
    yield f"The posterior was sampled by NUTS and Gibbs steps in {PYMC}."
    yield (
        f"A credible set {cite('susie')} is a group of markers, all correlated at |r| ≥ "
        f"{settings['purity']:g}, of which at least one has an effect with posterior probability at least "
        f"{100 * settings['coverage']:g}%."
    )
    yield "The individuals were taken to be unrelated."
