"""A method with its options: the one path from statistics to decisions, for fits and studies alike."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.messages import InputError
from twogroups.methods._decide import decide, with_errors
from twogroups.methods._method import Method
from twogroups.methods._modelled import Modelled
from twogroups.methods._options import SAMPLER, TABLES, Options, given_options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._rounding import spread_intervals
from twogroups.methods._table import METHODS, having, lookup
from twogroups.procedures import bh_rejected, empirical_null, refuse_false_narrowing


@dataclass(frozen=True)
class Rule:
    """With a ``spec`` in place of its model, a rule can be pickled and runs without PyMC."""

    method: str
    options: Options
    spec: Any = None

    @property
    def row(self) -> Method:
        return METHODS[self.method]

    def having(self, **options: Any) -> "Rule":
        """The same rule with some options changed."""
        return replace(self, options=replace(self.options, **options))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The options in force, as plain values."""
        return self.options.described(self.row.options)

    @property
    def fingerprint(self) -> str:
        """Changes with the method, its options and its priors."""
        parts = self.method, self.settings, self.spec and self.spec.fingerprint
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def __call__(self, x: np.ndarray, rng: np.random.Generator | None = None) -> Outcome:
        """Decide on signed normal statistics."""
        seeded = rng is not None and self.row.model is not None
        return (self.having(seed=rng) if seeded else self).apply(x)

    def apply(self, z: np.ndarray, data: Statistics | None = None) -> Outcome:
        """Settle the null, run the method and choose the discoveries. ``data`` is where z came from."""
        if self.options.effect_units == "input":
            with_errors(data)
        if spread := spread_intervals(z, data, self.row, self.options):
            z, data = spread.data.z, spread.data
        signed, given_p = (True, None) if data is None else (data.signed, data.p)
        sigma, spec, null = self.options.sigma, self.spec, {}
        if self.options.null == "empirical":
            centre, sigma, _ = empirical_null(z, signed=signed)
            z, null = z - centre, {"null_mean": centre, "null_sd": sigma}
        elif self.options.null == "uncertain":
            refuse_false_narrowing(z, signed)
        problem = Problem(z, sigma, signed, given_p if sigma == 1 and not null else None, spec, data)
        run = self.row.run
        outcome = spread.run(run, problem) if spread else run(problem, self.options)
        problem = problem.centred(outcome)
        outcome.estimates |= null
        if outcome.inclusion is not None:
            decide(
                outcome, problem, self.options, self.row.fits_errors, spread.largest if spread else np.asarray
            )
        level = self.options.min_effect is None and self.options.controlled_fdr
        if spread and level and problem.given_p is not None:
            outcome.warnings += spread.doubts(problem, lambda p: bh_rejected(p, level))
        return outcome


def configure(method: str, **options: Any) -> Rule:
    """Check that the method can honour each option that is not None."""
    row, given = lookup(method), given_options(options)
    if name := next((name for name in given if name not in row.options), None):
        takers = having(lambda other: name in other.options)
        level = {"alpha": "fdr or controlled_fdr", "fdr": "alpha", "controlled_fdr": "alpha"}.get(name)
        advice = f"Set its level with {level}" if level else "Leave it out"
        raise InputError(f"{method} cannot honour the option {name}. {advice}, or use one of {takers}.")
    # The log likelihood is a group of the trace, which only the sampler makes.
    defaults: dict[str, Any] = {"engine": "pymc" if given.get("log_likelihood") else row.engines[0]}
    checked = Options(**defaults | given)
    if checked.sigma == "estimate" and not row.estimates_sigma:
        takers = having(lambda other: other.estimates_sigma)
        raise InputError(
            f'{method} cannot estimate sigma. Give a number or null="empirical", or use one of {takers}.'
        )
    if checked.null == "uncertain" and not row.uncertain_null:
        takers = having(lambda other: other.uncertain_null).replace(", ", " or ")
        raise InputError(f'{method} cannot honour null="uncertain". Use {takers}, or null="empirical".')
    if checked.engine not in row.engines:
        takers = having(lambda other: checked.engine in other.engines)
        raise InputError(f'Only {takers} has engine="{checked.engine}". Leave it out for {method}.')
    if checked.engine != "pymc" and (unused := sorted(SAMPLER.intersection(given))):
        raise InputError(
            f'engine="{checked.engine}" draws nothing: leave out {", ".join(unused)}, or use engine="pymc".'
        )
    return Rule(method, checked)


def prepare(method: str, **options: Any) -> Rule:
    """A rule for many data sets: its model is read once, and fitted by its quickest engine."""
    rule = configure(method, **options)
    beyond_z = [name for name in TABLES if options.get(name) is not None]
    if beyond_z := beyond_z + ["effect_units"] * (rule.options.effect_units == "input"):
        raise InputError(f"A study simulates z alone, so leave out {' and '.join(beyond_z)}.")
    run = rule.row.run
    return Rule(method, *run.prepare(rule.options)) if isinstance(run, Modelled) else rule
