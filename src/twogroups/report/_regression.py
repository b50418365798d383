"""The page of a regression on markers."""

import os
import re
from collections.abc import Iterator

import numpy as np

from twogroups import plots
from twogroups.messages import counted, joined, printable
from twogroups.records import RegressionRecord
from twogroups.report._citations import cite
from twogroups.report._figures import figure
from twogroups.report._listing import MOST_ROWS, Column, Listing, label_column, listing
from twogroups.report._page import write_page
from twogroups.report._paragraph import sampled
from twogroups.report._sampler import sampling

_MEANINGS = {
    "z": ("z", "The marker's own test, which ignores the other markers."),
    "inclusion": ("Inclusion", "The probability that this very marker has an effect."),
    "effect_if_included": ("Effect", "Its effect on the trait, if it has one."),
}
_LEAST_LISTED = 20


def write_regression(result: RegressionRecord, path: str | os.PathLike[str]) -> None:
    """Write the sets, the plot, the likeliest markers, the diagnostics and the methods as one page."""
    caption = "Near copies of a cause share its probability, so a sure locus may have no high point."
    write_page(
        "regression.html",
        path,
        libraries=["PyMC", "ArviZ"],
        result=result,
        layout=result._layout(0),
        paragraphs={"": methods_of(result)},
        picture=figure(lambda ax: plots.loci(result, ax), "Inclusion along the markers", caption),
        table=_markers(result),
        chromosomes=_chromosomes(result),
        run=sampling(result.trace),
    )


def _markers(result: RegressionRecord) -> Listing:
    """Each set's markers together, then the likeliest of the rest, and then all others."""
    frame = result.to_frame()
    sets = frame["set"].fillna(0).to_numpy(int) - 1
    chance = np.nan_to_num(result.inclusion, nan=-1)
    rows = np.lexsort((-chance, np.where(sets < 0, len(result.sets), sets)))
    used = int(np.count_nonzero(chance >= 0))
    listed = max(int(np.count_nonzero((sets >= 0) | (chance >= 0.05))), min(_LEAST_LISTED, used))
    rows = rows[: len(rows) if len(rows) <= MOST_ROWS else listed]
    frame, numbers = frame.iloc[rows], range(1, len(result.sets) + 1)

    columns = [label_column(result.data.labels, rows)]
    columns += [Column("Set", sets[rows], "", "level", numbers, role="filter")] if result.sets else []
    if result.marker_map is not None:
        codes, names = frame["chromosome"].factorize()
        columns.append(Column("Chromosome", codes, "", "level", list(names)))
        columns.append(Column("Position", frame["position"].to_numpy(float), kind="position"))
    columns += [Column(title, frame[name].to_numpy(), words) for name, (title, words) in _MEANINGS.items()]
    return listing(columns, [listed, used, len(chance)])


def _chromosomes(result: RegressionRecord) -> Listing | None:
    """The chance of an effect on each, the likeliest first; None unless there are several."""
    if result.marker_map is None or result.marker_map["chromosome"].nunique() < 2:
        return None
    frame = result.chromosomes.sort_values("probability", ascending=False, kind="stable")
    columns = [Column("Chromosome", frame.index, kind="text")]
    columns.append(Column("Probability of an effect", frame["probability"].to_numpy(), floor=0.001))
    return listing([*columns, Column("Expected effects", frame["n_effects"].to_numpy())], room=200_000)


def methods_of(result: RegressionRecord) -> str:
    """The methods paragraph."""
    return " ".join(_sentences(result))


def _sentences(result: RegressionRecord) -> Iterator[str]:
    settings = result.settings
    source = "" if "trait" in settings else ", from each marker's statistic and the markers' correlations"
    yield (
        f"The trait was regressed on all {counted(result.data.m, 'marker')} at once, in "
        f"{counted(result.n, 'individual')}{source}."
    )
    for remark in (*result.data.notes, *result.warnings):
        if filled := re.match(r"Filled (.+?\.)( |$)", remark):
            yield f"The software first filled {filled[1]}"
    if probit := settings.get("family") == "probit":
        yield f"The trait had two values, and effects are on the scale of a probit model {cite('albert')}."
    if "covariates" in settings:
        yield f"The covariates were {joined(list(map(printable, settings['covariates'])), 'and')}."
    if "components" in settings:
        yield f"The model included {counted(settings['components'], 'principal component')} of the markers."
    if kinship := settings.get("kinship"):
        source = "that was given" if kinship == "given" else f"estimated {kinship}"
        yield f"Relatedness was modelled by a polygenic background, with a kinship matrix {source}."
    else:
        yield "The individuals were taken to be unrelated."
    inferred = ["the share with an effect", "the effects' variance"]
    inferred += ["the noise's variance"] * (not probit) + ["the heritability"] * bool(kinship)
    yield (
        f"Each standardised marker had either no effect or a normal one, and {joined(inferred, 'and')} were "
        f"inferred {cite('scott_berger', 'bogdan')}."
    )
    if changed := settings.get("priors"):
        yield f"The default priors were changed for {joined(list(map(printable, changed)), 'and')}."
    yield sampled(result.trace, settings)
    yield (
        f"A credible set {cite('susie')} is a group of markers, all correlated at |r| ≥ "
        f"{settings['purity']:g}, of which at least one has an effect with posterior probability at least "
        f"{100 * settings['coverage']:g}%."
    )
