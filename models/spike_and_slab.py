"""Regression on linked markers, with the priors of Scott and Berger on the set of effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.transforms import log, logodds
from scipy.special import ndtri

from twogroups.messages import InputError
from twogroups.models import _declare as declare, priors as defaults


def spike_and_slab(
    markers: ArrayLike,
    trait: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    kinship: ArrayLike | None = None,
    chromosomes: ArrayLike | None = None,
    family: str = "normal",
    priors: declare.Priors = None,
) -> pm.Model:
    """Build the regression of a trait on all markers at once, of which few have an effect.

    ::

        y        ~ N(intercept + covariates + Σ γ[j] β[j] x[j], σ² V),  each x[j] standardised
        V        = I or, among relatives, h² K + (1 − h²) I
        β[j]     ~ N(0, τ²),  τ² = ratio × σ²/n
        γ[j] | p ~ Bernoulli(p)
        p, the ratio, σ² and h² independent, as in ``twogroups.models.priors``

    Parameters
    ----------
    markers : array of shape (n, m)
    trait : array of shape (n,)
    covariates : array of shape (n, c), optional
        All are finite numbers. ``twogroups.regress`` also takes labels, codes and missing values.
    kinship : array of shape (n, n), optional
        K, positive semidefinite. h² is a share of the variance if its diagonal averages 1.
    chromosomes : array of shape (m,), optional
        In place of ``kinship``. The trait is then regressed on each chromosome, with K from the markers of
        the others. The regressions share p and the ratio; the rest is their own, as in ``heritability[7]``.
    family : {"normal", "probit"}
        In a probit the trait is 0 or 1, and says whether such a y, the liability, is positive. Then σ² is 1.
    priors : dict, optional
        Replacements for the priors ``p``, ``ratio``, ``sigma2`` and ``heritability``.

    Returns
    -------
    pymc.Model
        With variables ``p``, ``ratio``, ``sigma2``, ``gamma``, ``beta``, ``alpha`` and ``y``, and among
        relatives ``heritability``. ``alpha`` holds the intercept and the covariates' slopes.
    """
    y = _finite(trait, "trait", (None,))
    n, probit = len(y), family == "probit"
    x = _finite(markers, "markers", (n, None))
    fixed = np.column_stack([np.ones(n), *([] if covariates is None else [covariates])])
    fixed, m = _finite(fixed, "covariates", (n, None)), x.shape[1]
    if family != "normal" and not (probit and set(y) == {0, 1}):
        raise InputError('family must be "normal" or, for a trait of 0s and 1s, "probit".')
    if chromosomes is not None and (kinship is not None or np.shape(chromosomes) != (m,)):
        raise InputError("Give either kinship, or chromosomes with one entry for each marker.")
    prior = _priors(priors, m, probit, related=kinship is not None or chromosomes is not None)
    if probit:
        fixed[:, 1:] = _standardised(fixed[:, 1:])

    with pm.Model(model=None) as model:
        standardised, baseline = pm.Data("markers", _standardised(x)), pm.Data("covariates", fixed)
        size = _effective_size(y) if probit else n

        if chromosomes is None:
            sigma2 = declare.variable("sigma2", prior["sigma2"], log)
            effects = _effects(m, size, sigma2, prior)
            related = None if kinship is None else pm.Data("kinship", _finite(kinship, "kinship", (n, n)))
            _trait("", y, baseline, standardised @ effects, sigma2, related, prior, probit)
            return declare.with_known_shapes(model)

        codes, names = pd.factorize(np.char.replace(np.asarray(chromosomes, dtype=str), "/", "_"))
        model.add_coord("chromosome", list(map(str, names)))
        place = pm.Data("place", codes)
        variances = [declare.variable(f"sigma2[{name}]", prior["sigma2"], log) for name in names]
        effects = _effects(m, size, pt.stack(variances)[place], prior)
        for code, name in enumerate(names):
            genetic = standardised @ (pt.eq(place, code) * effects)
            others = standardised[:, pt.neq(place, code)]
            related = others @ others.T / others.shape[1]
            _trait(f"[{name}]", y, baseline, genetic, variances[code], related, prior, probit)
    return declare.with_known_shapes(model)


def spike_and_slab_summary(z: ArrayLike, ld: ArrayLike, n: int, *, priors: declare.Priors = None) -> pm.Model:
    """Build the same model from each marker's t statistic and the markers' correlations.

    These fix all that the likelihood needs, for a trait of variance 1. With c = z/√(z² + n − 2), each
    marker's correlation with the trait, and b = γβ, the residual sum of squares is n (1 − 2 c'b + b'Rb).
    The intercept is integrated out.
    """
    z = _finite(z, "z", (None,))
    prior = _priors(priors, len(z), probit=False, related=False)

    with pm.Model(model=None) as model:
        sigma2 = declare.variable("sigma2", prior["sigma2"], log)
        effects = _effects(len(z), n, sigma2, prior)
        with_trait = pm.Data("correlations", z / np.sqrt(z**2 + n - 2))
        between = pm.Data("ld", _finite(ld, "ld", (len(z), len(z))))

        residual = model["n"] * (1 - 2 * with_trait @ effects + effects @ between @ effects)
        pm.Potential("y", -((model["n"] - 1) * pt.log(sigma2) + residual / sigma2) / 2)
    return declare.with_known_shapes(model)


def _effects(m: int, n: float, sigma2: pt.TensorVariable, prior: dict[str, Any]) -> pt.TensorVariable:
    """Add the spike and slab. Returns the effects γβ."""
    p = declare.variable("p", prior["p"], logodds)
    ratio = declare.variable("ratio", prior["ratio"], log)

    gamma = pm.Bernoulli("gamma", p, shape=m)
    beta = pm.Normal("beta", 0, pt.sqrt(ratio * sigma2 / pm.Data("n", np.float64(n))), shape=m)
    return gamma * beta


def _trait(
    suffix: str,
    y: np.ndarray,
    baseline: Any,
    genetic: pt.TensorVariable,
    sigma2: pt.TensorVariable,
    kinship: pt.TensorVariable | None,
    prior: dict[str, Any],
    probit: bool,
) -> None:
    """Add the likelihood. ``genetic`` is the markers' part of the mean."""
    terms = baseline.get_value(borrow=True).shape[1]
    if probit:
        alpha = pm.Normal(f"alpha{suffix}", 0, defaults.liability_slope_sd(), shape=terms)
    else:
        alpha = pm.Flat(f"alpha{suffix}", shape=terms)
    mean = baseline @ alpha + genetic

    if kinship is None:
        if probit:
            pm.Bernoulli("y", pm.math.invprobit(mean / pt.sqrt(sigma2)), observed=y)
        else:
            pm.Normal("y", mean, pt.sqrt(sigma2), observed=y)
        return

    h2 = declare.variable(f"heritability{suffix}", prior["heritability"], logodds)
    covariance = sigma2 * (h2 * kinship + (1 - h2) * pt.eye(len(y)))
    if probit:
        liability = pm.MvNormal(f"liability{suffix}", mean, covariance, shape=len(y), initval=y - 0.5)
        pm.Bernoulli(f"y{suffix}", pt.switch(liability > 0, 1.0, 0.0), observed=y)
    else:
        pm.MvNormal(f"y{suffix}", mean, covariance, observed=y)


def _priors(priors: declare.Priors, m: int, probit: bool, related: bool) -> dict[str, Any]:
    usual = {"p": defaults.marker_p(m), "ratio": defaults.marker_ratio()}
    if related:
        usual["heritability"] = defaults.liability_heritability() if probit else defaults.heritability()
    if not isinstance(priors, Mapping | None):
        raise InputError(f'priors must be a dict such as {{"p": pm.Beta.dist(1, 100)}}, not {priors!r}.')
    if probit and "sigma2" in (priors or {}):
        raise InputError('A probit has no sigma2. Leave that prior out, or give family="normal".')
    chosen = declare.choose(usual | dict(priors or {}), list(usual), 1.0 if probit else "estimate")
    return {"sigma2": 1.0} | chosen


def _effective_size(cases: np.ndarray) -> float:
    """How many liabilities would tell as much as these 0s and 1s. It keeps the ratio on the scale of z."""
    share = cases.mean()
    return len(cases) * np.exp(-(ndtri(share) ** 2)) / (2 * np.pi * share * (1 - share))


def _standardised(x: np.ndarray) -> np.ndarray:
    centred = x - x.mean(axis=0)
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(x))
    centred /= np.where(np.ptp(x, axis=0) > 0, spread, np.inf)
    return centred


def _finite(values: ArrayLike, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    way_out = "Mend that, or take result.model from twogroups.regress, which copes with more."
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only. {way_out}") from None
    fits = array.ndim == len(shape) and all(n in (None, k) for n, k in zip(shape, array.shape, strict=True))
    if not fits or array.size == 0:
        wanted = ", ".join("any" if n is None else str(n) for n in shape)
        raise InputError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. {way_out}")
    return array
