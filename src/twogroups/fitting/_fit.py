"""``fit``: one method on one data set."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from twogroups.data import Statistics, as_statistics, with_conditions, with_shuffles
from twogroups.fitting._divide import divide
from twogroups.fitting._groups import fit_apart
from twogroups.fitting._signature import none_unless_given, options_among
from twogroups.fitting._single import fit_single
from twogroups.messages import FitWarning
from twogroups.methods import DEFAULT, Rule, configure
from twogroups.procedures.empirical_bayes import BETA
from twogroups.results import Division, Result


@none_unless_given
def fit(
    data: Any,
    method: str = DEFAULT,
    *,
    by: Any = None,
    shuffled: Any = None,
    sigma: float | str = 1.0,
    null: str = "theoretical",
    controls: Any = None,
    alpha: float = 0.05,
    beta: float = BETA,
    loss: tuple[float, float] | None = None,
    fdr: float | None = None,
    controlled_fdr: float | None = None,
    fsr: float | None = None,
    min_effect: float | None = None,
    effect_units: str | None = None,
    covariates: Any = None,
    blocks: Any = None,
    across: str | None = None,
    noise_correlation: Any = None,
    model: Any = None,
    priors: Mapping[str, Any] | str | None = None,
    slab: str = "normal",
    engine: str | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    log_likelihood: bool | None = None,
    seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Result:
    """Decide which of many test statistics are signals.

    An option that the method cannot honour is refused; ``seed`` and ``progressbar`` are always accepted.

    Parameters
    ----------
    data : Statistics, path, DataFrame, or array or Series of normal statistics
        A missing value is not a test. It keeps its row, with ``rejected`` false and NaN elsewhere.
    method : str
        Bayesian: ``"sb"``, ``"dpp"``, ``"mixture"``, ``"npbn"``, ``"peb1"``, ``"peb2"``. Frequentist:
        ``"bh"``, ``"bh1"``, ``"bh2"``, ``"bonferroni"``, ``"holm"``, ``"by"``, ``"bky"``, ``"storey"``.
    by : column name, list of names, or a label for each row, optional
        Fit each group of rows apart. The one result is in the input's order; its ``groups`` has a row
        for each group, and ``group(name)`` is that group's own result.
    shuffled : array, DataFrame or path, optional
        The z or p-values of your own shuffles of the samples' labels: a row a test, and a column a shuffle.
        They give ``Result.at_least_real``. Data from ``Statistics.from_samples`` are shuffled unasked.
    sigma : float or "estimate", default 1.0
        The null's standard deviation.
    null : "theoretical", "empirical" or "uncertain"
        ``"empirical"`` first estimates the null's centre and spread from the middle of the data.
        ``"uncertain"``, for ``sb`` and ``mixture``, infers them together with everything else.
    controls : column name, mask or labels, optional
        Tests that are known to be null, such as spike-ins. The null is taken from them, with its
        uncertainty. They are never discoveries.
    alpha : float, default 0.05
        The level of a frequentist rule.
    beta : float, default 22.76
        β in the Beta(1, β) penalty of ``peb2`` and ``bh2``.
    loss : (float, float), optional
        The costs δ0 of a false discovery and δA of a miss. A Bayesian rule rejects where inclusion
        exceeds δ0/(δ0 + δA), which is 0.5 by default.
    fdr, fsr : float, optional
        In place of that threshold, the longest list whose expected share of false discoveries, or of
        false signs, is at most this.
    controlled_fdr : float, optional
        In place of those, the model's ranking cut as Benjamini-Hochberg cuts. The false discovery rate
        then holds even where the model is wrong about the signals.
    min_effect : float, optional
        Count as a signal only |μ| above this size, on the scale of z. With ``controlled_fdr`` each test
        is of |μ| ≤ this size, as in limma's ``treat``.
    effect_units : "z" or "input", optional
        ``"input"`` reads ``min_effect`` in the units of the input's effects.
    covariates : list of column names, DataFrame or dict of arrays, optional
        For ``mixture``: numbers or categories, with gaps or not, that say where signals are likely.
        They must say nothing of a null test's p-value.
    blocks : column name, or a label for each row, optional
        With ``covariates``: blocks of correlated tests, such as pathways. Tests of one never rank each other.
    across : column name, optional
        For ``mixture``: the column of conditions, such as tissues. Rows with one label are one gene, and
        inform each other.
    noise_correlation : DataFrame, array or path, optional
        With ``across``: the correlation of a gene's errors between conditions. It is estimated unless given.
    model : pymc.Model, or a function of the Statistics that returns one, optional
        Your own model, with one indicator ``gamma`` for each test that has a finite z: Bernoulli, or
        Categorical with class 0 as the null. With ``by``, a function, which is given each group.
    priors : dict or "adaptive", optional
        For ``sb`` and ``dpp``: PyMC distributions or fixed numbers for ``p``, ``sigma2``, ``c`` and one of
        ``ratio``, ``tau`` and ``tau2``, as in ``{"p": pm.Beta.dist(1, 11)}``; and the signals' means, as in
        ``{"slab": lambda tau: pm.Laplace.dist(0, tau)}``. For ``mixture``: ``pi``, ``a`` and ``tilt``.
    slab : "normal" or "heavy"
        The signals' distribution in ``sb``.
    engine : "pymc", "quadrature" or "mode"
        For ``sb``, quadrature gives the same posterior with no sampler. ``mixture`` finds the posterior
        mode by default, and samples with ``"pymc"``.
    log_likelihood : bool
        Add the trace's groups ``log_likelihood`` and ``log_prior``, which ``az.loo`` and ``az.psense`` need.
    draws, tune, chains, cores, target_accept, seed, progressbar
        As in ``pm.sample``. The seed settles the shuffles too.

    Returns
    -------
    Result
        If the fit is in doubt, its ``advice`` holds one recommendation: ``fit(data, **result.advice)``.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Warns
    -----
    FitWarning
        For each reason to doubt the answer. They are kept in ``Result.warnings``.
    """
    rule = configure(method, **options_among(locals()))
    data = with_shuffles(as_statistics(data), shuffled, seed)
    data = data if across is None else with_conditions(data, across)
    data, division = (data, None) if by is None else divide(data, by)
    result = fit_quietly(data, rule, division)
    for sentence in result.warnings:
        warnings.warn(sentence, FitWarning, stacklevel=3)
    return result


def fit_quietly(data: Statistics, rule: Rule, division: Division | None = None) -> Result:
    """The fit, with its warnings kept but not raised."""
    return fit_single(data, rule, data.warnings)[0] if division is None else fit_apart(data, division, rule)
