"""The rules that a study can run: the methods of `fit`, rules that know the truth, and the user's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from twogroups.data import check_alpha
from twogroups.inference.graph.tables import Spec
from twogroups.messages import InputError
from twogroups.methods import DEFAULT, METHODS, Options, Rule, prepare
from twogroups.procedures import bfdr_oracle, bh_rejected, two_sided_p
from twogroups.simulation import Scenario, Simulated
from twogroups.studies._averaged import averaged_inclusion


class Trial(NamedTuple):
    """One data set, with all that a rule in a study may know about it."""

    data: Simulated
    scenario: Scenario
    oracle: np.ndarray
    rng: np.random.Generator


class Refused(Exception):
    """A method of `fit` declined one data set, as the empirical null does where it finds no peak."""


@dataclass(frozen=True)
class Contender:
    """A rule, and a text that changes with its settings: None if nothing can vouch for that."""

    decide: Callable[[Trial], np.ndarray]
    fingerprint: str | None
    inclusion: Callable[[Trial], np.ndarray] | None = None


def _oracle(trial: Trial) -> np.ndarray:
    return trial.oracle


def _bfdr_oracle(trial: Trial, alpha: float) -> np.ndarray:
    scenario = trial.scenario
    if scenario.signals != "normal":
        raise InputError("bfdr_oracle is defined for normal signals only. Leave it out, or use bh_p.")
    return bfdr_oracle(scenario.p, scenario.tau**2, scenario.sigma, alpha).rejected(trial.data.x)


def _bh_m0(trial: Trial, alpha: float) -> np.ndarray:
    p = two_sided_p(trial.data.x, trial.scenario.sigma)
    return bh_rejected(p, alpha, m0=int(np.count_nonzero(~trial.data.truth)))


def _bh_p(trial: Trial, alpha: float) -> np.ndarray:
    return bh_rejected(two_sided_p(trial.data.x, trial.scenario.sigma), alpha, signal_share=trial.scenario.p)


def _averaged(trial: Trial, spec: Spec, tuned: bool) -> np.ndarray:
    return averaged_inclusion(trial.data.x / trial.scenario.sigma, spec, tuned) > 0.5


# Each rule that exists only in studies, with the defaults of its options.
STUDY_RULES: dict[str, tuple[Callable[..., np.ndarray], dict[str, float]]] = {
    "oracle": (_oracle, {}),
    "bfdr_oracle": (_bfdr_oracle, {"alpha": 0.05}),
    "bh_m0": (_bh_m0, {"alpha": 0.05}),
    "bh_p": (_bh_p, {"alpha": 0.05}),
    "averaged": (partial(_averaged, tuned=False), {}),
    "averaged_tuned": (partial(_averaged, tuned=True), {}),
}


def _method(trial: Trial, rule: Rule, field: str) -> np.ndarray:
    try:
        return getattr(rule(trial.data.x, trial.rng), field)
    except InputError as error:
        raise Refused(str(error)) from error


def _own(trial: Trial, function: Callable[[np.ndarray], Any]) -> np.ndarray:
    answer = function(trial.data.x)
    rejected = np.asarray(getattr(answer, "rejected", answer))
    if rejected.dtype != bool or rejected.shape != trial.data.x.shape:
        raise InputError(
            f"Your own rule must return one bool a test, {trial.data.x.size} in all, but it returned "
            f"{rejected.dtype} values of shape {rejected.shape}."
        )
    return rejected


def contender(spec: Any, sigma: float = 1.0) -> Contender:
    """Make a rule from a name, a function, or a dict of a ``method`` and its options.

    A method is told the true `sigma`, unless its options say otherwise.
    """
    if callable(spec):
        # What a function does can depend on anything, so its results are never reused.
        return Contender(partial(_own, function=spec), None)
    options = dict(spec) if isinstance(spec, Mapping) else {"method": spec}
    name = options.pop("method", None)
    if not isinstance(name, str) or not (name in METHODS or name in STUDY_RULES):
        raise InputError(f"There is no method {name!r}. Choose from {', '.join([*METHODS, *STUDY_RULES])}.")
    if name in METHODS:
        own_null = options.get("null", Options.null) != Options.null or "model" in options
        rule = prepare(name, **(options if own_null else {"sigma": sigma} | options))
        decide, inclusion = (partial(_method, rule=rule, field=field) for field in ("rejected", "inclusion"))
        return Contender(decide, rule.fingerprint, inclusion if rule.row.bayesian else None)
    function, defaults = STUDY_RULES[name]
    if unknown := options.keys() - defaults.keys():
        raise InputError(f"{name} does not take {', '.join(sorted(unknown))}. Leave that out.")
    options = {key: check_alpha(value) for key, value in (defaults | options).items()}
    if name.startswith("averaged"):
        rule = prepare(DEFAULT, priors="adaptive")
        if rule.spec.form is None:
            raise InputError(f"{name} cannot follow an edit of the model's structure. Leave it out.")
        return Contender(partial(function, spec=rule.spec.form.spec), f"{name} {rule.fingerprint}")
    return Contender(partial(function, **options), f"{name} {options}")


def labelled(methods: Any) -> dict[str, Any]:
    """Return each rule under its label: the key in a dict, or else its own name."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), spec) for label, spec in methods.items()]
    else:
        specs = list(methods) if np.iterable(methods) and not isinstance(methods, str) else [methods]
        pairs = [(_label(spec), spec) for spec in specs]
    if not pairs:
        raise InputError("methods is empty. Name at least one, such as bh.")
    labels = [label for label, _ in pairs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"The method {repeated[0]} is given twice. Give it once, or label each in a dict.")
    return dict(pairs)


def _label(spec: Any) -> str:
    if isinstance(spec, Mapping):
        return str(spec.get("method"))
    return getattr(spec, "__name__", type(spec).__name__) if callable(spec) else str(spec)
