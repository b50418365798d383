"""The pages of a ``Result`` and of a ``Comparison``."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from twogroups import plots
from twogroups.data import check_destination
from twogroups.methods import METHODS
from twogroups.records import ComparisonRecord, GroupedRecord, Record, RegressionRecord, criterion
from twogroups.report import _discoveries as discoveries, _groups as groups
from twogroups.report._figures import Picture, figure
from twogroups.report._page import SUFFIXES, write_page
from twogroups.report._paragraph import fits_of, paragraph
from twogroups.report._readings import readings
from twogroups.report._regression import write_regression
from twogroups.report._sampler import sampling

# Shrunken effects take a tenth of a second for each group.
_MOST_GROUPS_SHRUNK = 25
_MOST_COVARIATES = 6

# Each plot's title and caption. A plot that refuses a result is left out of its page.
_CAPTIONS = {
    "fit": (
        "The data and the fit",
        "The curves should follow the bars. Where the middle is wider than the null, or off its centre, "
        "ordinary noise can pass for signals.",
    ),
    "qq": (
        "Quantiles",
        "Signals bend the ends away from the dashed line. The band is where independent tests would lie, "
        "under the model that the legend names.",
    ),
    "discoveries": (
        "The length of the list",
        "How it grows with the error allowed. A dot marks the list chosen.",
    ),
    "inclusion": ("Evidence for each test", "The probability of a signal, against the statistic."),
    "shrinkage": ("Effect sizes", "Raw estimates are pulled toward zero, as far as their noise calls for."),
    "prior_posterior": ("Prior and posterior", "What was assumed, and what the data made of it."),
    "volcano": (
        "Size and certainty",
        "Each test's p-value against its effect: raw in grey, and shrunken in colour.",
    ),
    "sharing": (
        "Sharing between conditions",
        "For each pair, the share of their signals with the same sign and a size within a factor of two.",
    ),
    "comparison": ("Agreement", "Each method's discoveries, split by how many of the methods make them."),
}
_GROUP_CAPTIONS = {
    "fit": ("Discoveries in each group", "Each group was fitted as if it were all the data."),
    "qq": ("Quantiles", "A curve for each group. Signals bend its ends away from the grey line."),
}


def write(answer: Any, path: str | os.PathLike[str]) -> None:
    """Write the report of any kind of result."""
    check_destination(path, answer.data, SUFFIXES)
    if isinstance(answer, RegressionRecord):
        write_regression(answer, path)
        return
    results = list(answer.results.values()) if isinstance(answer, ComparisonRecord) else [answer]
    lists, first = readings(results), results[0]
    context: dict[str, Any] = {
        "data": answer.data,
        "results": results,
        "readings": lists,
        "core": np.all([result.rejected for result in results], axis=0),
        "layout": answer._layout(0),
        "tested": max(result._tested for result in results),
        "methods": METHODS,
        "criterion": criterion,
        "paragraphs": {result.method: paragraph(result) for result in results},
        "priors": {result.method: fits_of(result)[0].priors for result in results},
        "libraries": ["PyMC", "ArviZ"] if any(METHODS[r.method].model for r in results) else [],
    }
    context |= _of_groups(answer, results) if isinstance(first, GroupedRecord) else _of_one_family(results)
    if isinstance(answer, ComparisonRecord):
        pictures = _pictures(answer, "comparison", "discoveries", "inclusion")
        pictures += _pictures(results[-1], "fit", suffix=f", for {results[-1].method}")
        table = discoveries.of_comparison(answer)
        write_page("comparison.html", path, comparison=answer, pictures=pictures, table=table, **context)
    else:
        context["effects"] = (
            not isinstance(answer, GroupedRecord) or len(answer._fitted) <= _MOST_GROUPS_SHRUNK
        )
        shown = _with_columns(answer, context["effects"])
        pictures = _pictures(shown, "fit", "qq", "discoveries", "inclusion", "shrinkage", "prior_posterior")
        pictures += _effect_pictures(shown) if METHODS[answer.method].fits_errors else []
        pictures[:0] = _across_pictures(shown) if "across" in answer.settings else []
        table = discoveries.of_result(shown, lists)
        write_page("result.html", path, result=answer, pictures=pictures, table=table, **context)


def _with_columns(result: Record, effects: bool) -> Record:
    """The result with its shrunken effects worked out once, for a plot and the table; or without them."""
    if isinstance(result, GroupedRecord):
        fits = [fit if isinstance(fit, str) else _with_columns(fit, effects) for fit in result._fits]
        return replace(result, _fits=fits)
    if effects:
        return replace(result, _columns=result._own_columns())
    return replace(result, _mixing=None, _per_test=None, _columns={})


def _of_one_family(results: list[Record]) -> dict[str, Any]:
    return {"division": None, "runs": {r.method: run for r in results if (run := sampling(r.trace))}}


def _of_groups(answer: Any, results: list[Any]) -> dict[str, Any]:
    checked = {result.method: runs for result in results if (runs := groups.samplers(result))}
    widest = max(results, key=lambda result: len(result._fitted))
    return {
        "division": widest._division,
        "runs": {method: next(iter(runs.values()))[0] for method, runs in checked.items()},
        "group_runs": checked,
        "group_table": groups.table(answer),
        "group_pictures": groups.histograms(answer) if isinstance(answer, GroupedRecord) else [],
    }


def _pictures(subject: Any, *names: str, suffix: str = "") -> list[Picture | None]:
    captions = _CAPTIONS | _GROUP_CAPTIONS if isinstance(subject, GroupedRecord) else _CAPTIONS
    return [
        figure(partial(_draw, name, subject), captions[name][0] + suffix, captions[name][1]) for name in names
    ]


def _effect_pictures(result: Record) -> list[Picture | None]:
    caption = "How the share of signals changes with this covariate."
    return _pictures(result, "volcano") + [
        figure(partial(plots.signal_share, result, name), f"Signals by {name}", caption)
        for name in plots.covariate_names(result)[:_MOST_COVARIATES]
    ]


def _across_pictures(result: Record) -> list[Picture | None]:
    label = result.data.labels[result._ranking(1)[0]]
    caption = "The strongest test, in each condition. Its shrunken effects borrow from one another."
    return [*_pictures(result, "sharing"), figure(partial(plots.forest, result, label), str(label), caption)]


def _draw(name: str, subject: Any, ax: Any) -> None:
    getattr(plots, name)(subject, ax=ax)
