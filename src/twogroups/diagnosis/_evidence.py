"""What a check is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from twogroups.data import Statistics
from twogroups.messages import InputError
from twogroups.methods import (
    DEFAULT,
    SAMPLER,
    TABLES,
    Outcome,
    Problem,
    Rule,
    configure,
    lookup,
    null_in_use,
    p_beyond,
)
from twogroups.procedures import bh_rejected

# Half of a standard normal lies within this distance of zero.
QUARTILE = float(ndtri(0.75))
BEYOND_CHANCE = 3.3

# "data" is for input that no option can mend, and "none" for a doubt about the list that has no remedy.
Remedy = Literal["data", "controlled", "covariates", "uncertain", "heavy", "prior", "effects", "none"]
# A method and its options, as ``fit`` takes them.
Advice = dict[str, Any]


class Doubt(NamedTuple):
    """The evidence, and the kind of remedy. Only ``recommend`` turns remedies into advice."""

    sentence: str
    remedy: Remedy


@dataclass(frozen=True, eq=False)
class Family:
    """The tests that are corrected together, all or one group's, and the rule that was asked for."""

    data: Statistics
    rule: Rule
    _tried: dict[str, Outcome | None] = field(default_factory=dict, kw_only=True)

    @property
    def theory_sd(self) -> float:
        return 1.0 if self.rule.options.sigma == "estimate" else float(self.rule.options.sigma)

    @cached_property
    def by_theory(self) -> int:
        """BH's discoveries at the rule's level, under the null that theory gives."""
        given_p = self.data.p if self.theory_sd == 1 else None
        problem = Problem(self.data.z, self.theory_sd, given_p=given_p, data=self.data)
        options = self.rule.options
        if options.min_effect is not None:
            p = p_beyond(problem, options, self.theory_sd)
        elif given_p is not None:
            p = given_p
        else:
            # No p-value above the level counts, so most need not be worked out.
            p = np.ones(problem.x.size)
            large = ~(np.abs(problem.x) < -0.99 * ndtri(options.level / 2) * self.theory_sd)
            p[large] = Problem(problem.x[large], self.theory_sd).p if large.any() else 1
        return int(np.count_nonzero(bh_rejected(p, options.level)))

    def tried(self, advice: Advice) -> Outcome | None:
        """What other options lead to, with no sampler; None if these data refuse them."""
        options = without(advice, "method", "engine", "log_likelihood", "seed", *SAMPLER)
        method = advice.get("method", DEFAULT)
        key = repr((method, sorted(without(options, *TABLES).items()), [name in options for name in TABLES]))
        if key not in self._tried:
            own = {name: getattr(self.rule.options, name) for name in TABLES if name in options}
            try:
                rule = configure(method, **options | own, **lookup(method).quick or {})
                self._tried[key] = rule.apply(self.data.z, self.data)
            except InputError:
                self._tried[key] = None
        return self._tried[key]


@dataclass(frozen=True, eq=False)
class Fit(Family):
    outcome: Outcome
    input_warnings: tuple[str, ...] = ()

    def warned(self, opening: str) -> str | None:
        """The warning about the input that starts so, if there is one."""
        return next((warning for warning in self.input_warnings if warning.startswith(opening)), None)

    @cached_property
    def null(self) -> tuple[float, float]:
        return null_in_use(self.rule.options.sigma, self.outcome.estimates)

    @property
    def sd(self) -> float:
        return self.null[1]

    @property
    def null_is_fitted(self) -> bool:
        """Whether the null's centre and spread were both taken from these tests."""
        return self.rule.options.null != "theoretical"

    @cached_property
    def size(self) -> np.ndarray:
        """The distance of each row from the null's centre, in null standard deviations."""
        return np.abs(self.data.z - self.null[0]) / self.sd

    @cached_property
    def middle_share(self) -> float:
        """The share of the tests that lie in the null's middle half."""
        return np.count_nonzero(self.size < QUARTILE) / self.data.m

    @cached_property
    def discoveries(self) -> int:
        return int(np.count_nonzero(self.outcome.rejected))


def as_safe_as_bh(rule: Rule) -> bool:
    """Whether nothing that the rule learns from the data can lengthen its list."""
    options, row = rule.options, rule.row
    return bool(options.known_sd and (not row.learns or (options.controlled_fdr and row.symmetric)))


def without(options: Advice, *names: str) -> Advice:
    return {name: value for name, value in options.items() if name not in names}
