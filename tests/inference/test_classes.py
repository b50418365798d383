"""A Categorical gamma: down, null and up."""

import arviz as az
import exact
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from brute_force import DATA, QUIET, SCALES, TAU_PRIOR, M, Z, normal
from scipy import special, stats

import twogroups as tg
from twogroups import inference

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]

SIGNS = np.array([0, -1, 1])


def half_normal(gamma, tau):
    return pm.Normal("x", pt.constant(SIGNS)[gamma] * pm.HalfNormal("mu", tau, shape=M), observed=Z)


def points(gamma, tau):
    return pm.Normal("x", pt.stack([0, -tau, tau])[gamma], observed=Z)


def by_row(gamma, tau):
    return pm.Normal("x", (np.tile(SIGNS, (M, 1)) * tau)[np.arange(M), gamma], observed=Z)


def built(likelihood):
    with pm.Model() as model:
        likelihood(pm.Categorical("gamma", pm.Dirichlet("w", [6.0, 1, 2]), shape=M), pm.Gamma("tau", 4, 2))
    return model


def on_a_grid(likelihood):
    """Each test's classes, and its mean effect."""
    a, b = (one.ravel() for one in np.meshgrid(*[(np.arange(80) + 0.5) / 80] * 2))
    w, tau = np.column_stack([1 - a, a * (1 - b), a * b])[:, None, :, None], SCALES[:, None, None]
    log_prior = (5 * np.log(1 - a) + np.log(a * b) + np.log(a))[:, None] + np.log(TAU_PRIOR)
    sign, means = SIGNS[:, None], SIGNS[:, None] * tau + 0 * Z
    density = normal(Z, means)
    if likelihood is half_normal:
        centre, sd = Z * tau**2 / (1 + tau**2), tau / np.hypot(1, tau)
        inside = special.ndtr(sign * centre / sd)
        density = np.where(sign, 2 * inside * normal(Z, 0, 1 + tau**2), normal(Z))
        means = np.abs(sign) * centre + sign * sd * stats.norm.pdf(centre / sd) / inside
    parts = w * density
    weight = special.softmax(log_prior + np.log(parts.sum(axis=2)).sum(axis=2))
    parts /= parts.sum(axis=2, keepdims=True)
    return np.tensordot(weight, parts).T, np.tensordot(weight, (parts * means).sum(axis=2))


@pytest.mark.parametrize("likelihood", [half_normal, points, by_row])
def test_quadrature_gives_classes_and_effects(likelihood, uncompiled):
    classes, means = on_a_grid(likelihood)
    result = tg.fit(DATA, model=built(likelihood), engine="quadrature")
    assert list(result.classes.index) == list(DATA.labels)
    assert result.classes.to_numpy() == pytest.approx(classes, abs=0.005)
    frame = result.to_frame()
    assert frame.shrunken_z.to_numpy() == pytest.approx(means, abs=0.015)
    assert frame.false_sign_rate.to_numpy() == pytest.approx(1 - classes[:, 1:].max(axis=1), abs=0.005)


def test_the_sampler_draws_the_classes(tmp_path):
    classes, result = on_a_grid(points)[0], tg.fit(DATA, model=built(points), log_likelihood=True, **QUIET)
    for k, exactly in enumerate(classes.T):
        middling = (exactly > 0.005) & (exactly < 0.995)
        assert (
            exact.standard_errors_off(result.trace.latent.gamma[..., middling] == k, exactly[middling]).max()
            < 4
        )
    az.loo(result.trace)
    result.save(tmp_path / "fit.nc")
    assert tg.load(tmp_path / "fit.nc").classes.equals(result.classes)


def test_the_gibbs_step_in_a_users_own_call():
    w = np.array([0.6, 0.1, 0.3])
    with pm.Model() as model:
        gamma = pm.Categorical("gamma", w, shape=M)
        points(gamma, 2.0)
        trace = pm.sample(
            1500, tune=0, chains=2, cores=1, step=inference.IndicatorGibbs([gamma]), random_seed=1
        )
    classes = special.softmax(np.log(w * normal(Z[:, None], 2 * SIGNS)), axis=1)
    for k, exactly in enumerate(classes.T):
        drawn = (trace.posterior.gamma == k).mean(("chain", "draw")).values
        assert (np.abs(drawn - exactly) < 4 * np.sqrt(exactly * (1 - exactly) / 3000) + 1 / 3000).all()
    assert inference.inclusion(trace) == pytest.approx((trace.posterior.gamma > 0).mean(("chain", "draw")))
    assert tg.fit(Z, model=model, engine="quadrature").classes.to_numpy() == pytest.approx(classes)


def test_another_discrete_variable_is_left_to_pymcs_own_steps():
    with pm.Model() as model:
        points(pm.Categorical("gamma", [0.6, 0.1, 0.3], shape=M), pm.DiscreteUniform("tau", 1, 3))
    parts = [0.6, 0.1, 0.3] * normal(Z[:, None], np.arange(1, 4)[:, None, None] * SIGNS)
    classes = np.tensordot(
        special.softmax(np.log(parts.sum(2)).sum(1)), parts / parts.sum(2, keepdims=True), 1
    )
    result = tg.fit(Z, model=model, draws=3000, tune=300, **QUIET)
    middling = (classes[:, 0] > 0.02) & (classes[:, 0] < 0.98)
    assert (
        exact.standard_errors_off(result.trace.latent.gamma[..., middling] == 0, classes[middling, 0]).max()
        < 4
    )
    assert result.classes[0].to_numpy() == pytest.approx(1 - result.inclusion)
    with pytest.raises(tg.InputError, match=r"beside gamma \(tau\)"):
        tg.fit(Z, model=model, engine="quadrature")
