"""Run ``sb`` with ``null="uncertain"``."""

from dataclasses import replace
from functools import partial
from inspect import isfunction
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from twogroups.data import Statistics
from twogroups.inference import uncertain_null as engine
from twogroups.inference.graph.tables import NoFastPath
from twogroups.inference.posterior import log_odds
from twogroups.messages import InputError
from twogroups.methods._full_bayes import sampled
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._remembered import Numbers, remembered
from twogroups.procedures.empirical_bayes import fitted_rows

# The engine checks the model's density at these.
_TRIAL = np.array([-7.0, -1.3, 0.2, 2.4, 9.0])
_LAST: list[Any] = []


def uncertain_null(problem: Problem, options: Options) -> Outcome:
    """The outcome's ``mixing`` describes x less the estimate ``null_mean``."""
    rows, doubts = fitted_rows(problem.x, sigma_known=True)
    x, outcome = problem.x if rows.all() else problem.x[rows], Outcome(warnings=list(doubts))
    if np.abs(x).max() > 1e6:
        raise InputError('null="uncertain" is for statistics near the scale of z, and one is over 1e6.')
    data = problem.data or _statistics(problem.x, problem.signed)
    model = partial(_model, data if rows.all() else data._subset(rows), options)
    sampling = problem.spec is None and options.engine == "pymc"
    try:
        spec = problem.spec or _read(options, problem.signed)
    except NoFastPath:
        # An edited model, or a hyperprior: the general engine answers for each test.
        sampled(outcome, model(), problem, rows, options, None if sampling else 8192)
        outcome.mixing = None
        return outcome
    if sampling:
        draws = sampled(outcome, model(), problem, rows, options).trace.posterior
        even = np.arange(draws.sizes["chain"] * draws.sizes["draw"])
        values = spec.at(np.zeros((even.size, spec.free.size)))[0]
        values |= {name: draws[name].values.ravel() for name in values if name in draws}
        weight, outcome.per_test, outcome.estimates = np.full(even.size, 1 / even.size), None, {}
    else:
        outcome.model, outcome.priors = model, dict(spec.priors)
        values, weight = engine.integrate(x, spec)
        even = np.searchsorted(np.cumsum(weight), (np.arange(4000) + 0.5) / 4000 * weight.sum())
        if spec.free.size and weight @ weight > 1 / 200:
            outcome.warnings.append(
                'The posterior has a shape that the quadrature follows poorly. Check it with engine="pymc".'
            )
    for name in "p", "tau2", "null_mean", "null_sd":
        draws = values[name][even]
        outcome.estimates[name] = float(
            weight @ values[name] if name in ("p", "null_mean") else np.median(draws)
        )
        if np.ptp(draws):
            outcome.curves[f"posterior_{name}"] = draws
    if "posterior_p" in outcome.curves:
        outcome.curves["prior_p"] = spec.distribution("p")
    centre = outcome.estimates["null_mean"]
    outcome.mixing = engine.mixing_at(values, weight, spec.stray, centre)
    odds = log_odds(outcome.mixing, problem.x - centre)
    outcome.inclusion = expit(odds, out=odds)
    return outcome


def null_spec(options: Options) -> "engine.NullSpec":
    """The model's numbers, for a study."""
    try:
        return _read(options, signed=True)
    except NoFastPath as reason:
        raise InputError(f"A study does not apply to this model, because {reason}. Undo that.") from None


def _read(options: Options, signed: bool) -> "engine.NullSpec":
    def read() -> Numbers:
        from twogroups import models

        # Building a model is quick and reading it is not, so what was read is kept under all that made it.
        model = _model(_statistics(_TRIAL, signed), options)
        functions = [models.uncertain_null, *vars(models.priors).values()]
        given = options.priors if isinstance(options.priors, dict) else {}
        key = (
            engine.outline(model),
            [f.__code__ for f in functions if isfunction(f)],
            [*map(id, given.values())],
        )
        if not _LAST or _LAST[0] != key:
            spec = engine.recognise(model)
            if engine.outline(_model(_statistics(_TRIAL[::-1] / 2, signed), options)) != key[0]:
                raise NoFastPath("its priors depend on the data")
            _LAST[:] = key, replace(spec, priors=tuple(models.priors_of(model).items())), dict(given)
        return {name: np.asarray(value) for name, value in vars(_LAST[1]).items()}

    plain = options.priors is None or isinstance(options.priors, str)
    found = remembered(("uncertain_null", options.priors, signed), read) if plain else read()
    priors = tuple(map(tuple, found["priors"].tolist()))
    return engine.NullSpec(found["tables"], float(found["stray"]), float(found["least"]), priors)


def _statistics(x: np.ndarray, signed: bool) -> Statistics:
    return Statistics(z=x, labels=pd.RangeIndex(x.size), signed=signed)


def _model(data: Statistics, options: Options) -> Any:
    from twogroups import models

    return models.uncertain_null(data, priors=options.priors)
