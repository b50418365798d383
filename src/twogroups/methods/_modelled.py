"""Run any method that is a PyMC model: build it, match it to a target, and fit that."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from twogroups import inference
from twogroups.data import Statistics, check_sigma
from twogroups.data.design import for_parts
from twogroups.inference.targets import Form
from twogroups.inference.targets.scott_berger.rehearsal import rehearsed
from twogroups.messages import InputError
from twogroups.methods import _files as files
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._readout import Fitted, read_out
from twogroups.methods._units import centred_t
from twogroups.numerics import fetch, keep, source_digest
from twogroups.procedures.empirical_bayes import fitted_rows

# The options that a model's function is given, unless they are at their defaults.
_OF_THE_MODEL = ("priors", "slab", "covariates", "null", "across", "noise_correlation")
_TRIAL = np.array([-1.0, 0.5, 3.0])


@dataclass(frozen=True)
class Prepared:
    """What a study keeps of a model: its ``form``, or else the function that builds it for each data set."""

    fingerprint: str
    form: Form | None = None
    builder: Callable[..., Any] | None = None


@dataclass(frozen=True)
class Modelled:
    """Fits the model in ``models/NAME.py``, or the one that is named for ``across`` or an uncertain null.

    The file's function of the same name is called with the tests' ``Statistics``, and by keyword with
    ``sigma`` and those options of the model that the user gave.
    """

    name: str
    uncertain: str | None = None
    across: str | None = None
    # Whether the model has clusters in place of indicators, and whether its sampler is compiled ahead.
    clustered: bool = False
    rehearse: bool = False

    def __call__(self, problem: Problem, options: Options) -> Outcome:
        usual = self._file(options) == self.name and problem.spec is None and options.model is None
        with rehearsed(options.engine == "pymc") if usual and self.rehearse else nullcontext():
            return self._fit(problem, options)

    def prepare(self, options: Options) -> tuple[Options, Prepared]:
        """The options and the ``spec`` of a rule that will fit many data sets."""
        if options.model is not None and not callable(options.model):
            raise InputError("A study has many data sets, so give model as a function of their Statistics.")
        if options.covariates is not None or options.effect_units == "input":
            raise InputError("A study simulates z alone, so leave out covariates and effect_units.")
        name = self._file(options)
        builder, changed = files.builder(name), files.edited(files.sources())
        # The functions of priors.py never see the data, so whatever they give holds for every data set.
        if options.model is None and not any(
            one == name or one.startswith("_") for one in changed - {"__init__"}
        ):
            model = _built(
                builder, _statistics(Problem(_TRIAL, 1.0)), options.sigma, self._arguments(options)
            )
            if name in files.shipped() and (form := inference.match(model).form) is not None:
                return replace(options, priors=None), Prepared(
                    hashlib.sha256(pickle.dumps(form)).hexdigest(), form
                )
        # Nothing can vouch that such a model is as in an earlier run, so its results are never reused.
        return options, Prepared(uuid4().hex, builder=builder)

    def _file(self, options: Options) -> str:
        if self.across and options.across is not None:
            return self.across
        return self.uncertain if self.uncertain and options.null == "uncertain" else self.name

    def _arguments(self, options: Options) -> dict[str, Any]:
        given = {name: getattr(options, name, None) for name in _OF_THE_MODEL}
        given["null"] = "uncertain" if options.null == "uncertain" and not self.uncertain else None
        given["slab"] = None if options.slab == "normal" else options.slab
        return {name: value for name, value in given.items() if value is not None}

    def _fit(self, problem: Problem, options: Options) -> Outcome:
        rows, doubts = fitted_rows(problem.x, problem.sigma != "estimate")
        data, arguments = _statistics(problem), self._arguments(options)
        if not rows.all():
            if "covariates" in arguments:
                (arguments["covariates"],) = for_parts(options.covariates, data, [np.flatnonzero(rows)])
            data = data._subset(rows)
        if problem.spec and problem.spec.form:
            found = Fitted(problem.spec.form.on(data, problem.sigma, **arguments))
        elif options.model is not None:
            found = self._own(data, options, arguments)
        elif problem.spec:
            model = _built(problem.spec.builder, data, problem.sigma, arguments)
            found = Fitted(inference.match(model), model)
        else:
            found = self._from_files(data, problem.sigma, options, arguments)
        outcome = read_out(found, problem, rows, data, options)
        outcome.warnings[:0] = doubts
        return outcome

    def _own(self, data: Statistics, options: Options, arguments: dict[str, Any]) -> Fitted:
        from twogroups.inference import traces
        from twogroups.inference.gibbs import clusters

        across = arguments.pop("across", None)
        if arguments:
            raise InputError(
                f"Your own model settles {next(iter(arguments))} itself: leave it out, or change the model."
            )
        model = options.model(data) if callable(options.model) else options.model
        traces.check_model(model, len(data))
        cell = model.named_vars.get("cell") if "shapes" in model.named_vars else None
        if (cell is None) != (across is None) or (cell is not None and len(cell.get_value()) != len(data)):
            raise InputError("across takes a model from many_conditions, built on these rows, and no other.")
        if (clustered := clusters.is_dirichlet_process(model)) != self.clustered:
            raise InputError(
                "A model from dirichlet_process goes with that method alone, and one with indicators named "
                f"gamma with the others. Use {'that' if clustered else 'the default'} method."
            )
        return Fitted(inference.match(model), model)

    def _from_files(
        self, data: Statistics, sigma: float | str, options: Options, arguments: dict[str, Any]
    ) -> Fitted:
        name, sources = self._file(options), files.sources()
        changed, key = files.edited(sources), None
        plain = not changed and name in files.shipped() and files.untouched() and _is_ordinary(data.z, sigma)
        if plain and (options.priors is None or isinstance(options.priors, str)):
            kinds = sigma == "estimate", data.signed, data.se is None, np.__version__
            settings = {
                option: value if isinstance(value, str) else None for option, value in arguments.items()
            }
            key = name, kinds, settings, files.shipped(), source_digest("twogroups.inference")
        # A sampler imports PyMC in any case.
        if key and options.engine != "pymc" and (content := fetch("forms", key)):
            form, priors = pickle.loads(content)
            if target := form.on(data, sigma, **arguments):
                later = cache(lambda: _built(files.builder_from(sources, name), data, sigma, arguments))
                return Fitted(target, later, priors)

        model = _built(files.builder(name), data, sigma, arguments)
        found = Fitted(inference.match(model), model)
        if key and found.target.form and files.sources() == sources:
            keep("forms", key, pickle.dumps((found.target.form, found.priors)))
        found.doubts += [
            f"models/{one}.py has been edited since it was imported, and this fit used the older code. "
            "Run importlib.reload(twogroups.models), or restart Python."
            for one in files.stale(sources)
        ]
        if name != self.name and self.name in changed:
            found.doubts.append(
                f"models/{self.name}.py has been edited, but these options fit models/{name}.py, so the "
                "edit was not used. Make it there too."
            )
        if name in changed:
            found.notes.append(f"models/{name}.py has been edited, and was fitted as it stands.")
        return found


def _built(
    builder: Callable[..., Any], data: Statistics, sigma: float | str, arguments: dict[str, Any]
) -> Any:
    """The model, built anew so that an edit always counts."""
    arguments, signature = arguments | ({} if sigma == 1 else {"sigma": sigma}), inspect.signature(builder)
    for name in arguments:
        try:
            signature.bind_partial(**{name: None})
        except TypeError:
            raise InputError(
                f"The model {builder.__name__} has no argument {name}. Leave that option out."
            ) from None
    return builder(data, **arguments)


def _statistics(problem: Problem) -> Statistics:
    """The data as the model is to see them: less the centre of an empirical null."""
    data = problem.data
    if data is None:
        return Statistics(z=problem.x, labels=pd.RangeIndex(problem.x.size), signed=problem.signed)
    if data.z is problem.x:
        return data
    return replace(data, z=problem.x, p=problem.given_p, _t=None if data._t is None else centred_t(problem))


def _is_ordinary(x: np.ndarray, sigma: float | str) -> bool:
    """Otherwise the model itself must see the data, since it may refuse them."""
    return bool(x.size and 1e-6 < max(x.max(), -x.min()) < 1e6 and 1e-6 < (check_sigma(sigma) or 1) < 1e6)
