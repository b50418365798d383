"""Run the scale mixture: lay out the data, hand them to an engine, and score every row."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design import Design, design_of, leaks
from twogroups.inference import mixture
from twogroups.inference.mixture import Fitted, Priors, Rows, Target
from twogroups.messages import InputError, quoted
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._remembered import remembered
from twogroups.numerics import source_digest
from twogroups.procedures.empirical_bayes import fitted_rows

# Tests times draws, when each test is scored under the sampled posterior.
_SCORES = 2_000_000


def scale_mixture(problem: Problem, options: Options) -> Outcome:
    """The method ``mixture``."""
    data = Statistics.from_z(problem.x) if problem.data is None else problem.data
    rows, doubts = fitted_rows(problem.x, sigma_known=options.null != "uncertain")
    if options.effect_units == "input" and data.se is None:
        raise InputError(
            'effect_units="input" needs effects with their standard errors, and these data have none. '
            "Leave it out to give min_effect on the scale of z."
        )
    priors, words = (problem.spec, {}) if isinstance(problem.spec, Priors) else mixture_priors(options)
    # An empirical null has been taken out of x already.
    one, sigma = int(rows.argmax()), float(problem.sigma)
    shift = float(data.z[one] - problem.x[one]) if options.null == "empirical" else 0.0
    design = design_of(data, options.covariates, centre=shift, sigma=sigma, errors=not priors.uncertain)
    _refuse_idle_priors(options, design)
    used = design.take(rows)
    target = Target(used, priors, problem.signed)
    outcome = Outcome(warnings=[*doubts, *_constant(used), *leaks(design.covariates, data.z)])

    if options.engine == "pymc":
        points, stats = mixture.sample(target, options.sampling)
    else:
        mode = mixture.find_mode(target)
        points = mode.point[None, None]
        if not mode.converged:
            outcome.warnings.append('The search for the mode did not settle. Try engine="pymc".')
    fitted = Fitted(target.scales, target.natural(points.reshape(-1, points.shape[2])), priors.stray)
    shares, prior_share = mixture.share_curves(fitted, used)
    scalars = {"p": shares} | {name: getattr(fitted.draws, name) for name in target.free_names}
    outcome.estimates = {name: float(values.mean()) for name, values in scalars.items()}
    if priors.uncertain:
        outcome.estimates = {"p": outcome.estimates["p"], "null_mean": 0.0} | outcome.estimates
    if options.engine == "pymc":
        outcome.trace, troubles = mixture.trace_of(fitted, used, scalars, stats)
        outcome.warnings += troubles
        outcome.curves |= {f"posterior_{name}": values for name, values in scalars.items()}
        fitted = fitted.thinned(int(np.clip(_SCORES // used.t.size, 20, 400)))

    in_units = options.effect_units == "input"
    outcome.per_test = each = Rows(
        fitted.pruned(used), design, data, problem.x, sigma, problem.given_p, priors, in_units
    )
    outcome.inclusion = each.inclusion()
    inclusion, (centre, sd) = outcome.inclusion[rows], each.null
    outcome.mixing = mixture.marginal(
        fitted, used, problem.x[rows] - centre, inclusion, outcome.estimates["p"], sd
    )
    outcome.curves |= mixture.covariate_curves(used, prior_share, inclusion)
    present = "pi", *target.free_names, *["tilt"] * bool(design.covariates), *(options.priors or ())
    outcome.priors = {name: text for name, text in words.items() if name in present}
    outcome.model = partial(_model, data, rows, shift, sigma, options)
    return outcome


def _model(data: Statistics, rows: np.ndarray, shift: float, sigma: float, options: Options) -> Any:
    """The PyMC model of the fitted ``rows``, which only those who ask for it wait for."""
    t = None if data._t is None else data._t - shift
    data = replace(data, z=np.where(rows | ~np.isfinite(data.z), data.z - shift, np.nan), _t=t)
    null = "uncertain" if options.null == "uncertain" else "theoretical"
    return _models().scale_mixture(
        data, sigma, covariates=options.covariates, null=null, priors=options.priors
    )


def _models() -> Any:
    from twogroups.inference import backend as _backend  # noqa: F401  (imports ArviZ without its notice)

    # isort: split
    from twogroups import models

    return models


def mixture_priors(options: Options) -> tuple[Priors, dict[str, str]]:
    """The priors as numbers and in words. The defaults are the last run's, until their files change."""
    uncertain = options.null == "uncertain"

    def read() -> dict[str, Any]:
        models = _models()
        priors = mixture.read_priors(options.priors, uncertain)
        chosen = models.mixture_priors(options.priors, uncertain)
        words = {"pi": "Dirichlet({0:g}, {1:g}, ..., {1:g})".format(*chosen.pop("pi"))}
        words |= {
            key: models.describe(one) if hasattr(one, "owner") else f"{one:g}" for key, one in chosen.items()
        }
        return vars(priors) | {"words": np.array(list(words.items()))}

    key = "mixture", uncertain, source_digest("twogroups.inference.mixture._read")
    numbers = read() if options.priors is not None else remembered(key, read)
    fields = {name: values if np.ndim(values) else float(values) for name, values in numbers.items()}
    words = dict(np.asarray(fields.pop("words")).tolist())
    return Priors(**fields), words  # type: ignore[arg-type]


def study_priors(options: Options) -> Priors:
    """The same, for a rule that is to be run on many simulated data sets."""
    if options.covariates is not None or options.effect_units == "input":
        raise InputError("A study simulates z alone, so leave out covariates and effect_units.")
    if options.engine != "mode":
        raise InputError('A study fits the mixture by its mode: leave out engine="pymc".')
    _refuse_idle_priors(options, Design(np.zeros(0)))
    return mixture_priors(options)[0]


def _refuse_idle_priors(options: Options, design: Design) -> None:
    for key, present, needs in (
        ("a", design.log_se is not None, "standard errors that differ between tests"),
        ("tilt", bool(design.covariates), "covariates"),
    ):
        if key in (options.priors or ()) and not present:
            raise InputError(f"The prior {key!r} would change nothing without {needs}. Leave it out.")


def _constant(design: Design) -> list[str]:
    return [
        f"The covariate {quoted(one.name)} is the same for every test, so it plays no part."
        for one in design.covariates
        if one.codes.min() == one.codes.max()
    ]
