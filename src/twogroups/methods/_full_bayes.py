"""Run the two fully Bayesian methods: build the model, and hand it to an engine."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
from scipy.special import expit

from twogroups.data import Statistics
from twogroups.inference.gibbs import clusters
from twogroups.inference.graph.tables import RATIO, C, NoFastPath, P, Spec, distribution
from twogroups.inference.posterior import log_odds
from twogroups.inference.scott_berger import FINE, ROUGH, integrate, natural
from twogroups.inference.scott_berger.rehearsal import rehearsed
from twogroups.messages import InputError
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._per_test import EachRow
from twogroups.methods._unedited import remembered_spec
from twogroups.numerics import binning
from twogroups.procedures.empirical_bayes import fitted_rows

# The others have long tails, and τ² has no mean at all: they are summarised by medians.
_BY_MEAN = ("p", "p0", "n_signals", "n_clusters")
# The general engine's points, for quadrature and for one data set of a study.
_POINTS, _STUDY_POINTS = 8192, 512


@dataclass(frozen=True)
class Edited:
    """In a study, stands in for the ``Spec`` of a model that has to be built for each data set."""

    builder: Callable[..., Any]
    fingerprint: str
    sigma2: float = np.nan


def scott_berger(problem: Problem, options: Options) -> Outcome:
    """The method ``sb``."""
    usual = problem.spec is None and options.model is None
    with rehearsed(options.engine != "quadrature") if usual else nullcontext():
        return _scott_berger(problem, options)


def _scott_berger(problem: Problem, options: Options) -> Outcome:
    rows, outcome = _start(problem)
    x = problem.x if rows.all() else problem.x[rows]
    if isinstance(problem.spec, Spec):
        outcome.mixing = integrate(*binning.squares(x), problem.spec, ROUGH).mixing()
        return _score(outcome, problem.x)

    model = cache(partial(_model, "scott_berger", problem, rows, options))
    if options.engine != "quadrature" and problem.spec is None:
        return sampled(outcome, model(), problem, rows, options)

    def read(values: np.ndarray, sigma: float | str) -> Spec:
        from twogroups.inference.graph import recognise

        spec, observed = recognise(model() if values is x else build("scott_berger", values, sigma, options))
        if not np.array_equal(observed, values):
            raise NoFastPath("it has other data")
        return spec

    try:
        spec = remembered_spec(read, x, problem.sigma, options) if options.model is None else read(x, 1.0)
    except NoFastPath:
        return sampled(outcome, model(), problem, rows, options, _STUDY_POINTS if problem.spec else _POINTS)
    nodes = integrate(*binning.squares(x), spec, FINE)
    outcome.mixing, outcome.priors = nodes.mixing(), spec.priors
    # Where the numbers came from the cache, PyMC is imported only if the model is asked for.
    outcome.model = model() if "twogroups.models" in sys.modules else model
    _summarise(outcome, natural(nodes.spread(4000), spec), spec)
    outcome.estimates["p"] = float(nodes.weight @ outcome.mixing.share)
    return _score(outcome, problem.x)


def dirichlet_process(problem: Problem, options: Options) -> Outcome:
    """The method ``dpp``."""
    if not problem.signed:
        raise InputError(
            "dpp needs the sign of each statistic, and these p-values have none. "
            "Give the effects' signs, or use sb or npbn, which can do without."
        )
    rows, outcome = _start(problem)
    if isinstance(problem.spec, Spec):
        data = Statistics(z=problem.x[rows], labels=pd.RangeIndex(rows.sum()))
        fit: Any = (
            clusters.ClustersForm(problem.spec).on(data, problem.sigma).in_study("pymc", options.sampling)
        )
        outcome.mixing = fit.posterior.mixing
        outcome.warnings += fit.doubts
        return _score(outcome, problem.x)
    if problem.spec is not None:
        tune = 200 if options.tune is None else options.tune
        options = replace(options, draws=options.draws or 300, tune=tune, cores=1, progressbar=False)
    return sampled(outcome, _model("dirichlet_process", problem, rows, options), problem, rows, options)


def build(
    name: str, x: np.ndarray | Statistics, sigma: float | str, options: Options, builder: Any = None
) -> Any:
    """The PyMC model, built anew so that an edit always counts."""
    slab = {"slab": options.slab} if options.slab != "normal" else {}
    return (builder or _builder(name))(x, sigma, priors=options.priors, **slab)


def _builder(name: str) -> Callable[..., Any]:
    from twogroups import models

    function, module = getattr(models, name), sys.modules[f"twogroups.models.{name}"]
    # After a reload of the model's own file, the package still holds the old function.
    return getattr(module, name) if getattr(function, "__globals__", None) is vars(module) else function


def _model(name: str, problem: Problem, rows: np.ndarray, options: Options) -> Any:
    """The model of the rows that are fitted: the user's own, or the package's."""
    if options.model is not None and not callable(options.model):
        return _of_kind(name, options.model)
    data = problem.data or Statistics(z=problem.x, labels=pd.RangeIndex(rows.size), signed=problem.signed)
    data = data if data.z is problem.x else replace(data, z=problem.x, p=problem.given_p)
    data = data if rows.all() else data._subset(rows)
    if options.model is not None:
        return _of_kind(name, options.model(data))
    return build(name, data, problem.sigma, options, getattr(problem.spec, "builder", None))


def _of_kind(name: str, model: Any) -> Any:
    from twogroups.inference import traces

    return traces.of_kind(model, clustered=name == "dirichlet_process")


def for_studies(name: str, options: Options) -> tuple[Options, Spec | Edited]:
    """The options and the ``spec`` of a rule that will fit many data sets."""
    from twogroups.inference import graph

    def recognise(model: Any) -> tuple[Spec, np.ndarray]:
        if not clusters.is_dirichlet_process(model):
            return graph.recognise(model)
        target: Any = clusters.match(model)
        graph.require(target.form is not None, "it is edited")
        return target.spec, target.observed

    if options.model is not None and not callable(options.model):
        raise InputError("A study has many data sets, so give model as a function of their Statistics.")
    # Two unlike data sets expose an edit that makes a prior depend on the data, or on an estimated σ.
    trials = (
        (np.array([-1.0, 0.5]), options.sigma),
        (np.array([3.0, 7, 9]), 2.0 if options.null == "empirical" else options.sigma),
    )
    with suppress(NoFastPath):
        if options.model is None:
            (first, a), (second, b) = (recognise(build(name, *trial, options)) for trial in trials)
            as_given = np.array_equal(np.append(a, b), np.append(trials[0][0], trials[1][0]))
            if as_given and np.allclose(first.tables, second.tables, rtol=1e-6, atol=1e-6):
                return replace(options, priors=None), first
    # Nothing can vouch that such a model is the same as in an earlier run, so its results are never reused.
    return options, Edited(_builder(name), uuid4().hex)


def _start(problem: Problem) -> tuple[np.ndarray, Outcome]:
    rows, doubts = fitted_rows(problem.x, problem.sigma != "estimate")
    return rows, Outcome(warnings=list(doubts))


def sampled(
    outcome: Outcome,
    model: Any,
    problem: Problem,
    rows: np.ndarray,
    options: Options,
    points: int | None = None,
) -> Outcome:
    """Fill in an outcome from any model of the ``rows``: by sampling it, or on so many ``points``."""
    from twogroups import inference, models
    from twogroups.inference import traces
    from twogroups.inference.backend import make_trace
    from twogroups.inference.posterior import mixing_of
    from twogroups.inference.sampling import diagnose

    x, data = problem.x[rows], problem.data
    traces.check_model(model, x.size, options.sampling if options.log_likelihood else None)
    found = (
        inference.from_graph(model, options.sampling, points)
        if points
        else inference.sample_groups(model, options.sampling)
    )
    groups, tests = found.groups, found.tests
    outcome.warnings += found.doubts
    outcome.model, outcome.priors = model, models.priors_of(model)
    mixing = None if points else mixing_of(make_trace(groups))
    observed = groups["observed_data"].x.values if mixing else tests and tests.observed
    if observed is not None and not np.array_equal(observed, x):
        effect = None if data is None or data.effect is None else data.effect[rows]
        if options.null == "empirical" and effect is not None and np.array_equal(observed, effect):
            raise InputError('This model observes the effects, so it cannot honour null="empirical" for z.')
        outcome.warnings += traces.mismatch(observed, x, effect)
        if mixing and "gamma" not in model.named_vars:
            raise InputError("This Dirichlet process was built on other data than those given. Rebuild it.")
        if mixing:
            found = inference.from_graph(model, options.sampling)
            groups, tests, mixing = found.groups, found.tests, None

    if not points:
        if options.log_likelihood:
            groups |= traces.densities(model, groups, mixing, tests)
        labels = pd.RangeIndex(rows.size) if data is None else data.labels
        labels = models.plain_labels(labels if rows.all() else labels[rows])
        outcome.trace = make_trace(traces.labelled(groups, model, labels))
        outcome.warnings += diagnose(outcome.trace)
    draws = traces.scalars(groups["posterior"])
    _summarise(outcome, draws, found.spec)
    fixed = {v.name: v for v in model.data_vars if v.name in ("p", "p0", "c", "tau2") and v.ndim == 0}
    if not {"ratio", "tau", "tau2"} & outcome.priors.keys():
        fixed.pop("tau2", None)
    outcome.estimates |= {name: float(v.get_value()) for name, v in fixed.items()}
    if found.spec is None and problem.spec is None:
        outcome.curves |= traces.prior_curves(model, draws)
    if mixing is not None:
        outcome.mixing = mixing
        return _score(outcome, problem.x)

    each = EachRow(tests, problem, rows)
    outcome.inclusion = each.inclusion(
        groups["latent"].inclusion.values if tests is None else tests.inclusion
    )
    if tests is not None:
        if not problem.signed and tests.observed is not None and not tests.is_symmetric():
            raise InputError(
                "This model treats the two signs differently, and these p-values have none. "
                "Give the effects' signs, or use a symmetric model."
            )
        outcome.per_test = each
        with suppress(InputError):
            outcome.mixing = None if problem.spec else tests.mixing(each.unit)
    return outcome


def _summarise(outcome: Outcome, draws: dict[str, np.ndarray], spec: Spec | None) -> None:
    for name, values in draws.items():
        outcome.estimates[name] = float(np.mean(values) if name in _BY_MEAN else np.median(values))
        outcome.curves[f"posterior_{name}"] = values.astype(float)
    if spec is None:
        return
    outcome.curves["posterior_ratio"] = draws["tau2"] / draws.get("sigma2", spec.sigma2)
    for name, row in ("p", P), ("p0", P), ("ratio", RATIO), ("c", C):
        if f"posterior_{name}" in outcome.curves:
            outcome.curves[f"prior_{name}"] = np.stack(distribution(spec.tables[row]))[:, ::4].copy()


def _score(outcome: Outcome, x: np.ndarray) -> Outcome:
    """Give every row its inclusion probability, also those that were left out of the fit."""
    assert outcome.mixing is not None
    odds = log_odds(outcome.mixing, x)
    outcome.inclusion = expit(odds, out=odds)
    return outcome
