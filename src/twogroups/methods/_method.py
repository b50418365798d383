"""What a row of the table of methods holds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from twogroups.inference.posterior import Mixing
from twogroups.methods._modelled import Modelled
from twogroups.methods._options import ALWAYS, CUTS, SAMPLER, Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.procedures import Decision, MixingDecision

# The options of a frequentist rule, of a Bayesian one, and of one with a PyMC model.
LEVEL = ALWAYS | {"alpha"}
BAYES = ALWAYS | {*CUTS, "min_effect", "effect_units"}
SAMPLED = BAYES | SAMPLER | {"priors", "engine", "model", "log_likelihood"}

Runner = Callable[[Problem, Options], Outcome]


@dataclass(frozen=True)
class Method:
    """A rule, and all that the rest of the package needs to know of it.

    Attributes
    ----------
    title : str
    run : Modelled, or a function of a Problem and Options that returns an Outcome
    options : frozenset of str
        The options of ``fit`` that it honours. Any other is refused.
    paragraph : str
        For a paper's methods section. ``{beta}`` stands for a setting, and ``[bh, by]`` cites works.
    priors : tuple of str, optional
        The keys of ``priors`` that ``compare`` hands to it; by default all.
    engines : tuple of str
        The first is the default.
    estimates_sigma, uncertain_null : bool
        It takes ``sigma="estimate"``, or ``null="uncertain"``.
    learns : bool
        It estimates something from the tests, so it needs many, and correlated noise can mislead it.
    symmetric : bool
        Without covariates it ranks by |z|, so that its list under ``controlled_fdr`` is BH's.
    fits_errors : bool
        It models each effect with its standard error, and not z alone.
    normal_slab : bool
        Its signals are one normal, which an outlier can stretch.
    light_tails : bool
        Its distribution of the signals can stop short of the largest.
    counts_p_values : bool
        It takes its ``null_share`` from a histogram of the p-values, which rounding distorts.
    error_rate : str
        What ``alpha`` bounds.
    most_groups, most_tests : float
        A report refits it, for comparison, on data up to this size.
    """

    title: str
    run: Runner
    options: frozenset[str] = SAMPLED
    paragraph: str = "They were fitted with the model “{title}”."
    _: KW_ONLY
    priors: tuple[str, ...] | None = None
    engines: tuple[str, ...] = ("pymc",)
    estimates_sigma: bool = False
    uncertain_null: bool = False
    learns: bool = True
    symmetric: bool = False
    fits_errors: bool = False
    normal_slab: bool = False
    light_tails: bool = False
    counts_p_values: bool = False
    error_rate: str = "FDR"
    most_groups: float = 30
    most_tests: float = float("inf")

    @property
    def model(self) -> str | None:
        """The name of its file in ``models/``; None for a closed-form rule."""
        return self.run.name if isinstance(self.run, Modelled) else None

    @property
    def bayesian(self) -> bool:
        return "alpha" not in self.options

    @property
    def quick(self) -> dict[str, str] | None:
        """The options that fit it with no sampler; None if there are none."""
        if self.model is None:
            return {}
        return next(({"engine": engine} for engine in self.engines if engine != "pymc"), None)

    def described(self, settings: Mapping[str, Any], cite: Callable[..., str]) -> str:
        """The paragraph for a fit with these settings. ``cite`` turns the keys of works into a citation."""
        text = self.paragraph.format(title=self.title, **settings)
        return re.sub(r"\[([a-z_, ]+)\]", lambda keys: cite(*keys[1].split(", ")), text)


def closed_form(rule: Callable[[Problem, Options], Any]) -> Runner:
    """The runner of a function that returns one of the decisions of ``procedures``."""

    def run(problem: Problem, options: Options) -> Outcome:
        found = rule(problem, options)
        outcome = Outcome(found.rejected, estimates=dict(found.estimates), warnings=list(found.warnings))
        if isinstance(found, Decision):
            outcome.adjusted_p = found.adjusted_p
            return outcome
        outcome.inclusion, fitted = found.inclusion, found.estimates
        if isinstance(found, MixingDecision):
            outcome.mixing = Mixing.atomic(fitted["p"], float(problem.sigma) ** 2, found.weights, found.atoms)
        else:
            share = fitted["p"] if fitted["tau2"] > 0 else 0.0
            outcome.mixing = Mixing.normal(share, fitted["tau2"], fitted["sigma2"])
        return outcome

    return run
