"""Fit a model's target with the chosen engine, and turn the fit into an ``Outcome``."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design import block_codes, leaks
from twogroups.inference.posterior import Exchangeable
from twogroups.inference.targets import Fit, Target
from twogroups.messages import InputError
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._per_test import EachRow
from twogroups.methods._units import log_jacobian

# The others have long tails, and τ² has no mean at all: they are summarised by medians.
_BY_MEAN = ("p", "p0", "n_signals", "n_clusters")
# Those that are among the estimates even where they are fixed.
_ALWAYS_SHOWN = ("p", "p0", "c", "tau2", "null_mean", "null_sd")
# A vector with more elements than this is left to the trace, and so are the weights of a grid of scales.
_SUMMARISED = 12


@dataclass(eq=False)
class Fitted:
    """A target, with its ``pm.Model``. A function that builds that comes with the ``priors`` in words."""

    target: Target
    model: Any = None
    priors: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.is_built:
            from twogroups.models import priors_of

            self.priors = priors_of(self.model)

    @property
    def is_built(self) -> bool:
        return self.model is not None and not callable(self.model)


def read_out(
    found: Fitted, problem: Problem, rows: np.ndarray, data: Statistics, options: Options
) -> Outcome:
    """``data`` holds the ``rows`` of the problem that the model was built on."""
    target, outcome = found.target, Outcome(model=found.model, priors=found.priors)
    if target.needs_signs and not problem.signed:
        raise _unsigned()
    if found.is_built:
        outcome.warnings += _checked(found, data, options)
    outcome.warnings += leaks(target.covariates, data, block_codes(options.blocks, problem.data, rows))
    fit = _run(target, options, in_study=problem.spec is not None)
    posterior = fit.posterior
    each = EachRow(posterior, problem, rows, target.observed, options, outcome.notes)
    if not problem.signed and target.observed is not None and posterior.signs_matter():
        raise _unsigned()
    outcome.inclusion = each.inclusion()
    outcome.warnings += [*found.doubts, *fit.doubts]
    outcome.notes += [*found.notes, *target.notes, *fit.notes]
    outcome.estimates = dict(fit.estimates)
    # Then the result needs nothing more, and can work out the rest after it has been saved.
    if isinstance(posterior, Exchangeable) and each.observes_z:
        outcome.mixing = posterior.mixing
    else:
        outcome.per_test = each
    if problem.spec is not None:
        return outcome

    _summarise(outcome, found, fit)
    if target.draws_classes:
        outcome.classes = each.classes()
    if outcome.mixing is None:
        centre = outcome.estimates.get("null_mean", 0.0) if "null_sd" in outcome.estimates else 0.0
        with suppress(InputError):
            outcome.mixing = posterior.picture(data.z, 1 / each.units.z[rows], centre)
    if fit.stats is not None:
        from twogroups.inference import traces
        from twogroups.inference.sampling import diagnose
        from twogroups.models import plain_labels

        jacobian = log_jacobian(target.observed, problem, rows) if options.log_likelihood else None
        labels = plain_labels(data.labels)
        outcome.trace = traces.trace_of(found.model, target, fit, options.sampling, labels, jacobian)
        outcome.warnings += diagnose(outcome.trace, scalars_only=_has_scales(found))
    return outcome


def _run(target: Target, options: Options, in_study: bool) -> Fit:
    if in_study:
        return target.in_study(options.engine, replace(options.sampling, cores=1, progressbar=False))
    if options.engine == "pymc":
        return target.sample(options.sampling)
    return target.mode() if options.engine == "mode" else target.integrate()


def _unsigned() -> InputError:
    return InputError(
        "This model treats the two signs differently, so it needs the sign of each statistic, and these "
        "p-values have none. Give the effects' signs, or use a symmetric model, such as the default."
    )


def _checked(found: Fitted, data: Statistics, options: Options) -> list[str]:
    """Refuse what cannot be done before time goes into it, and doubt a model of other data."""
    from twogroups.inference import traces
    from twogroups.inference.sampling import chain_count

    traces.check_model(found.model, len(data))
    if options.log_likelihood:
        draws = (options.draws or found.target.draws) * chain_count(options.sampling)
        traces.check_size("The log likelihood", draws, len(data), "Lower draws, or leave out log_likelihood.")
    observed = found.target.observed
    if observed is None or np.array_equal(observed, data.z):
        return []
    if options.null == "empirical" and data.effect is not None and np.array_equal(observed, data.effect):
        raise InputError('This model observes the effects, so it cannot honour null="empirical" for z.')
    return traces.mismatch(observed, data.z, data.effect)


def _has_scales(found: Fitted) -> bool:
    """Whether the model has weights on a grid of scales, which the data settle only in their sums."""
    return found.target.weights > 0 or (found.is_built and "scale" in found.model.coords)


def _summarise(outcome: Outcome, found: Fitted, fit: Fit) -> None:
    """Fill in the estimates, and the curves of each parameter's prior and posterior."""
    draws, estimates, model = {}, {}, found.model if found.is_built else None
    for name, values in fit.variables.items():
        if values.ndim == 1:
            draws[name] = values.astype(float)
        elif (
            values.ndim == 2 and values.shape[1] <= _SUMMARISED and not (name == "pi" and _has_scales(found))
        ):
            dim = model and (model.named_vars_to_dims.get(name) or [None])[0]
            labels = (model and model.coords.get(dim)) or range(values.shape[1])
            draws |= {
                f"{name}[{label}]": one.astype(float) for label, one in zip(labels, values.T, strict=True)
            }
    for name, values in draws.items():
        estimates[name] = float(np.mean(values) if name in _BY_MEAN else np.median(values))
        if values.size > 1:
            outcome.curves[f"posterior_{name}"] = values
    for v in model.data_vars if model else ():
        idle = v.name == "tau2" and not {"ratio", "tau", "tau2"} & outcome.priors.keys()
        if v.name in _ALWAYS_SHOWN and v.ndim == 0 and not idle:
            estimates[v.name] = float(v.get_value())
    outcome.estimates = estimates | fit.estimates
    if (curves := found.target.prior_curves()) is None:
        from twogroups.inference import traces

        curves = traces.prior_curves(model, draws)
    outcome.curves |= fit.curves | {f"prior_{name}": curve for name, curve in curves.items()}
