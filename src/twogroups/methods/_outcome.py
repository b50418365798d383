"""What a method is given, and what it gives back."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from twogroups.data import Statistics
from twogroups.inference.posterior import Mixing
from twogroups.procedures import two_sided_p


@dataclass(frozen=True)
class Problem:
    """Statistics ``x`` whose null is N(0, sigma²), with NaN for rows that are not tests.

    ``given_p`` holds the input's own p-values, if it has any and the null is N(0, 1). A ``spec``
    stands in for the PyMC model where many data sets are fitted, and then nothing imports PyMC.
    ``data`` is the whole input, row for row, where there is more to it than z.
    """

    x: np.ndarray
    sigma: float | str
    signed: bool = True
    given_p: np.ndarray | None = None
    spec: Any = None
    data: Statistics | None = None

    @property
    def p(self) -> np.ndarray:
        return two_sided_p(self.x, float(self.sigma)) if self.given_p is None else self.given_p

    def centred(self, outcome: "Outcome") -> "Problem":
        """About the null's centre, if the method inferred one: its ``mixing`` describes those values."""
        if "null_sd" not in outcome.estimates:
            return self
        return replace(self, x=self.x - outcome.estimates.get("null_mean", 0.0), given_p=None)


class PerTest(Protocol):
    """What a fit says of each row beyond its inclusion, computed on demand, with NaN where it is no test.

    A method raises ``InputError``, saying what is missing, if the model does not define its answer.
    """

    def false_sign_rate(self) -> np.ndarray:
        """min(P(μ ≤ 0 | data), P(μ ≥ 0 | data))."""

    def exceedance(self, size: float | np.ndarray) -> np.ndarray:
        """P(|μ| > size | data), on the scale of z: one size, or one for each row."""

    def draws(self, rows: np.ndarray, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """For rows with a finite statistic: ``mu`` on the scale of z, and ``effect``, each (size, rows)."""

    def effects(self) -> dict[str, np.ndarray]:
        """The columns ``shrunken_z`` and ``shrunken_effect``, each with ``_lower`` and ``_upper``."""

    def null_tail(self, p: np.ndarray | None = None) -> np.ndarray:
        """The share of all-null data that the model would rank at least as high. BH on this controls FDR.

        ``p`` stands in for the tests' own p-values.
        """


@dataclass(eq=False)
class Outcome:
    """A method's answer. A Bayesian method leaves ``rejected`` to the decision rule.

    ``per_test`` is for a fit in which one ``mixing`` does not describe every test, and overrules it.
    ``curves`` holds, under ``posterior_NAME``, equally weighted values of a parameter and, under
    ``prior_NAME``, two rows: values and the prior's distribution function.
    """

    rejected: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    inclusion: np.ndarray | None = None
    adjusted_p: np.ndarray | None = None
    estimates: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # What is worth knowing about how the fit was made, but casts no doubt on it.
    notes: list[str] = field(default_factory=list)
    # With a Categorical gamma: each row's probability of each class, of shape (rows, classes).
    classes: np.ndarray | None = None
    mixing: Mixing | None = None
    per_test: PerTest | None = None
    trace: Any = None
    # The pm.Model, or a function that builds it; and each of its priors in words.
    model: Any = None
    priors: dict[str, str] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)


def null_in_use(sigma: float | str, estimates: dict[str, float]) -> tuple[float, float]:
    """The centre and the standard deviation of a fit's null."""
    if "null_sd" in estimates:
        return estimates.get("null_mean", 0.0), estimates["null_sd"]
    return 0.0, math.sqrt(estimates.get("sigma2", 1.0)) if sigma == "estimate" else float(sigma)
