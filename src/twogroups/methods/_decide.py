"""From posterior probabilities to a list of discoveries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from twogroups.data import Statistics
from twogroups.messages import InputError
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, PerTest, Problem, null_in_use
from twogroups.methods._per_test import one_mixing
from twogroups.methods._units import unit_of
from twogroups.procedures import bh

Tie = Callable[[np.ndarray], np.ndarray]


def decide(outcome: Outcome, problem: Problem, options: Options, fits_errors: bool, tied: Tie) -> None:
    """Fill in ``rejected`` for a Bayesian method; with ``min_effect``, redefine ``inclusion`` first.

    ``tied`` gives one p-value to rows that cannot be told apart.
    """
    assert outcome.inclusion is not None

    def each(option: str) -> PerTest:
        if outcome.per_test is not None:
            return outcome.per_test
        if outcome.mixing is None:
            raise InputError(f"{option} needs the posterior of each effect, which this model does not give.")
        return one_mixing(outcome.mixing, problem)

    if options.min_effect is not None:
        size: Any = options.min_effect
        if options.effect_units == "input":
            data = with_errors(problem.data)
            size = size if fits_errors else size / unit_of(data)
        outcome.inclusion = each("min_effect").exceedance(size)
    if options.controlled_fdr is not None:
        if options.min_effect is None:
            p = each("controlled_fdr").null_tail()
        else:
            p = tied(p_beyond(problem, options, null_in_use(problem.sigma, outcome.estimates)[1]))
            p = p if options.covariates is None else each("controlled_fdr").null_tail(p)
        cut = bh(p, options.controlled_fdr)
        outcome.rejected, outcome.adjusted_p = cut.rejected, cut.adjusted_p
    elif options.fsr is not None:
        outcome.rejected = list_error(of_tests(each("fsr").false_sign_rate(), problem.x)) <= options.fsr
    elif options.fdr is not None:
        outcome.rejected = list_error(of_tests(1 - outcome.inclusion, problem.x)) <= options.fdr
    else:
        outcome.rejected = of_tests(outcome.inclusion, problem.x) > inclusion_threshold(options.loss)


def p_beyond(problem: Problem, options: Options, sd: float) -> np.ndarray:
    """The p-values of the null |μ| ≤ ``min_effect``, where ``problem.x`` has this null ``sd``.

    With t the statistic and δ that size in standard errors, p = P(T > |t| − δ) + P(T > |t| + δ): the test
    of McCarthy and Smyth (2009, Bioinformatics 25). Each tail is read under the null in use.
    """
    x, size = problem.x, np.asarray(options.min_effect)
    if options.effect_units == "input":
        data = with_errors(problem.data)
        if data._t is not None and data.df is not None and data.se is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                side, size = np.where(x < 0, -1, 1), size / data.se
                centre = np.nan_to_num(side * (data.z - x))
                tails = (stdtr(data.df, bound - side * data._t) for bound in (size, -size))
                p = sum(ndtr((ndtri(tail) + centre) / sd) for tail in tails)
            return of_tests(np.fmin(p, 1), x)
        size = size / unit_of(data)
    # A test whose effect has no usable error cannot be shown to exceed the size.
    return of_tests(np.fmin(ndtr((size - np.abs(x)) / sd) + ndtr((-size - np.abs(x)) / sd), 1), x)


def with_errors(data: Statistics | None) -> Statistics:
    """The data, if they can honour ``effect_units="input"``."""
    if data is None or data.se is None:
        raise InputError(
            'effect_units="input" needs effects with their standard errors, and these data have none. '
            "Leave it out to give min_effect on the scale of z."
        )
    return data


def of_tests(values: np.ndarray, z: np.ndarray) -> np.ndarray:
    """NaN for rows that are no tests. The mixture gives its prior to one with an infinite standard error."""
    blank = np.isnan(z)
    return np.where(blank, np.nan, values) if blank.any() else values


def inclusion_threshold(loss: tuple[float, float] | None) -> float:
    """δ0/(δ0 + δA), the inclusion above which a discovery is the better bet. The losses default to equal."""
    false_discovery, miss = loss or (1.0, 1.0)
    return false_discovery / (false_discovery + miss)


def list_error(local: np.ndarray) -> np.ndarray:
    """For each test, the mean local error rate of the shortest list that holds it: its q-value.

    Tied tests enter the list together, so the order of the rows never matters. NaN stays NaN.
    """
    order = np.argsort(local)[: local.size - np.count_nonzero(np.isnan(local))]
    ordered = local[order]
    running = np.cumsum(ordered) / np.arange(1, ordered.size + 1)
    running[:-1][ordered[:-1] == ordered[1:]] = np.inf
    found = np.full(local.size, np.nan)
    found[order] = np.minimum.accumulate(running[::-1])[::-1]
    return found
