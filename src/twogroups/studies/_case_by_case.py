"""Table 4 and Figure 3: rules side by side on single data sets."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from twogroups.messages import InputError
from twogroups.methods import having
from twogroups.simulation import Scenario, Simulated, accepted_range, outside
from twogroups.studies._cells import EXAMPLES, Bench, stream
from twogroups.studies._contenders import Contender, Refused, Trial
from twogroups.studies._designs import by_sigma

SHARES = (0.025, 0.05, 0.1, 0.5, 0.8)


def table4(
    bench: Bench, title: str, methods: Mapping[str, Any], replicates: int | None, chosen: bool
) -> xr.Dataset:
    """Count the true and false discoveries in `replicates` data sets at each p; two by default."""
    cases = _cases(bench, title, methods, replicates or 2, "decide")
    rejected = cases.answer
    counts = {
        "signals": cases.truth.sum("test"),
        "true_discoveries": (rejected * cases.truth).sum("test", skipna=False),
        "false_discoveries": (rejected * ~cases.truth).sum("test", skipna=False),
    }
    return xr.Dataset(counts, attrs=cases.attrs).transpose("sigma", "p", "dataset", "rule")


def figure3(
    bench: Bench, title: str, methods: Mapping[str, Any], replicates: int | None, chosen: bool
) -> xr.Dataset:
    """Find P(null | data) in Table 4's first `replicates` data sets at each p; one by default."""
    cases = _cases(bench, title, methods, replicates or 1, "inclusion")
    return cases.assign(null_probability=1 - cases.answer).drop_vars("answer")


def _cases(bench: Bench, title: str, methods: Mapping[str, Any], count: int, question: str) -> xr.Dataset:
    rules = list(by_sigma(methods))
    for _, label, rule in rules:
        if getattr(rule, question) is None:
            takers = having(lambda row: row.bayesian)
            raise InputError(f"{label} has no inclusion probabilities to draw. Use one of {takers}.")
    places = list(np.ndindex(len(SHARES), count))
    data = {(i, j): Scenario(p=SHARES[i]).draw(stream(bench.seed, EXAMPLES, i, j)) for i, j in places}
    shape = (len(SHARES), count, Scenario().m)
    sigmas, labels = list(dict.fromkeys(sigma for sigma, _, _ in rules)), list(methods)

    jobs = list(product(rules, places))
    tasks = (
        partial(_answer, rule, question, data[place], bench.seed, *place) for (_, _, rule), place in jobs
    )
    answers = np.full((len(sigmas), len(labels), *shape), np.nan)
    for ((sigma, label, _), place), answer in zip(jobs, bench.map(title, tasks, len(jobs)), strict=True):
        answers[sigmas.index(sigma), labels.index(label), *place] = answer

    dims = ("p", "dataset", "test")
    return xr.Dataset(
        {
            "x": (dims, np.reshape([case.x for case in data.values()], shape)),
            "truth": (dims, np.reshape([case.truth for case in data.values()], shape)),
            "answer": (("sigma", "rule", *dims), answers),
        },
        {"sigma": sigmas, "rule": labels, "p": list(SHARES), "dataset": 1 + np.arange(count)},
        {"seed": str(bench.seed)},
    )


def _answer(rule: Contender, question: str, data: Simulated, seed: int, i: int, j: int) -> np.ndarray:
    scenario = Scenario(p=SHARES[i])
    trial = Trial(data, scenario, outside(data.x, accepted_range(scenario)), stream(seed, EXAMPLES, i, j, 0))
    try:
        return getattr(rule, question)(trial)
    except Refused:
        return np.full(scenario.m, np.nan)
