"""The table of methods. A row here puts a rule in ``fit``, ``compare``, the studies and the command line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from twogroups import procedures as rules
from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError
from twogroups.methods._modelled import Modelled
from twogroups.methods._options import ALWAYS, CUTS, SAMPLER, Options
from twogroups.methods._outcome import Outcome, Problem

LEVEL = ALWAYS | {"alpha"}
BAYES = ALWAYS | {*CUTS, "min_effect"}
SAMPLED = BAYES | SAMPLER | {"priors", "engine", "model", "log_likelihood"}

Runner = Callable[[Problem, Options], Outcome]


@dataclass(frozen=True)
class Method:
    """A rule, the options that it takes and, if it has a PyMC model, that model's name and priors."""

    title: str
    run: Runner
    options: frozenset[str]
    estimates_sigma: bool = False
    normal_slab: bool = False
    uncertain_null: bool = False
    model: str | None = None
    priors: tuple[str, ...] = ()
    # The first is the default.
    engines: tuple[str, ...] = ("pymc",)


def _closed_form(rule: Callable[[Problem, Options], Any]) -> Runner:
    def run(problem: Problem, options: Options) -> Outcome:
        found = rule(problem, options)
        outcome = Outcome(found.rejected, estimates=dict(found.estimates), warnings=list(found.warnings))
        if isinstance(found, rules.Decision):
            outcome.adjusted_p = found.adjusted_p
            return outcome
        outcome.inclusion, fitted = found.inclusion, found.estimates
        if isinstance(found, rules.MixingDecision):
            outcome.mixing = Mixing.atomic(fitted["p"], float(problem.sigma) ** 2, found.weights, found.atoms)
        else:
            share = fitted["p"] if fitted["tau2"] > 0 else 0.0
            outcome.mixing = Mixing.normal(share, fitted["tau2"], fitted["sigma2"])
        return outcome

    return run


def _on_p_values(title: str, rule: Callable[..., rules.Decision]) -> Method:
    return Method(title, _closed_form(lambda data, o: rule(data.p, o.alpha)), LEVEL)


def _parametric(title: str, rule: Callable[[Problem, Options], Any], options: frozenset[str]) -> Method:
    return Method(title, _closed_form(rule), options, estimates_sigma=True, normal_slab=True)


METHODS = {
    "sb": Method(
        "Scott-Berger model",
        Modelled("scott_berger", uncertain="uncertain_null"),
        SAMPLED | {"slab"},
        estimates_sigma=True,
        normal_slab=True,
        uncertain_null=True,
        model="scott_berger",
        priors=("p", "ratio", "tau", "tau2", "slab", "sigma2", "null_mean", "null_sd"),
        engines=("pymc", "quadrature"),
    ),
    "dpp": Method(
        "Dirichlet process mixture",
        Modelled("dirichlet_process"),
        SAMPLED,
        estimates_sigma=True,
        model="dirichlet_process",
        priors=("p", "ratio", "tau", "tau2", "slab", "sigma2", "c"),
    ),
    "mixture": Method(
        "Scale mixture",
        Modelled("scale_mixture"),
        BAYES | SAMPLER | {"priors", "engine", "covariates", "effect_units"},
        uncertain_null=True,
        model="scale_mixture",
        priors=("pi", "a", "tilt", "null_mean", "null_sd"),
        engines=("mode", "pymc"),
    ),
    "npbn": Method(
        "Newton's recursive estimate",
        _closed_form(lambda data, o: rules.npbn(data.x, float(data.sigma), signed=data.signed)),
        BAYES,
    ),
    "peb1": _parametric(
        "Empirical Bayes by likelihood", lambda data, o: rules.peb1(data.x, data.sigma), BAYES
    ),
    "peb2": _parametric(
        "Empirical Bayes by moments", lambda data, o: rules.peb2(data.x, data.sigma, o.beta), BAYES | {"beta"}
    ),
    "bh": _on_p_values("Benjamini-Hochberg", rules.bh),
    "bh1": _parametric(
        "BH with the estimates of peb1",
        lambda data, o: rules.bh1(data.x, data.sigma, o.alpha, p=data.given_p),
        LEVEL,
    ),
    "bh2": _parametric(
        "BH with the estimates of peb2",
        lambda data, o: rules.bh2(data.x, data.sigma, o.alpha, o.beta, p=data.given_p),
        LEVEL | {"beta"},
    ),
    "bonferroni": _on_p_values("Bonferroni", rules.bonferroni),
    "holm": _on_p_values("Holm", rules.holm),
    "by": _on_p_values("Benjamini-Yekutieli", rules.by),
    "bky": _on_p_values("Benjamini-Krieger-Yekutieli", rules.bky),
    "storey": _on_p_values("Storey's q-values", rules.storey),
}


def lookup(name: object) -> Method:
    """The row of the table for a method's name."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. The methods are {', '.join(METHODS)}.")
    return METHODS[name]
