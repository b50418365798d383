"""An edit gives the edited model's posterior or a refusal, never the original's answer."""

import exact
import numpy as np
import pymc as pm
import pytest
from brute_force import QUIET, brute, edit, normal
from scipy import stats

import twogroups as tg
from twogroups import models
from twogroups.inference.graph.tables import NoFastPath
from twogroups.inference.targets.scott_berger import match
from twogroups.methods._rule import prepare

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


@pytest.mark.slow
def test_an_edit_of_priors_reaches_every_engine(monkeypatch):
    tg.fit(exact.X, engine="quadrature")
    monkeypatch.setattr(models.priors, "p", lambda: pm.Beta.dist(1, 11))
    inclusion, p = exact.SB_BETA_11
    assert tg.fit(exact.X, engine="quadrature").inclusion == pytest.approx(inclusion, abs=1e-3)
    assert prepare("sb")(exact.X).inclusion == pytest.approx(inclusion, abs=3e-3)
    assert exact.standard_errors_off(tg.fit(exact.X, seed=1, progressbar=False).trace.posterior.p, p) < 4


NORMAL = 'pm.Normal("x", 0, pt.sqrt(sigma2 + gamma * tau2), observed=x)'
BERNOULLI = 'gamma = pm.Bernoulli("gamma", p, shape=len(x))'


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (NORMAL, 'pm.StudentT("x", nu=4, sigma=pt.sqrt(sigma2 + gamma * tau2), observed=x)'),
        (NORMAL, 'pm.Normal("x", 1e-6, pt.sqrt(sigma2 + gamma * tau2), observed=x)'),
        (NORMAL, 'pm.Normal("x", gamma, pt.sqrt(sigma2 + gamma * tau2), observed=x)'),
        (NORMAL, 'pm.Normal("x", 0, pt.sqrt(sigma2 + gamma[::-1] * tau2), observed=x)'),
        (NORMAL, NORMAL + '; pm.Normal("more", p, observed=1.0)'),
        (BERNOULLI, BERNOULLI.replace("p,", "p / 2,")),
        (BERNOULLI, BERNOULLI + '; pm.Potential("penalty", -p)'),
        ('declare.signal_variance(sigma2, prior["ratio"])', 'pm.Gamma("tau2", 2, p)'),
        ('declare.signal_variance(sigma2, prior["ratio"])', 'pm.Gamma("tau2", 2, 1)'),
    ],
)
def test_the_papers_kernels_do_not_take_an_edited_structure(old, new, monkeypatch):
    edit(monkeypatch, "scott_berger", old, new)
    with pytest.raises(NoFastPath):
        match(models.scott_berger(exact.X, "estimate"))
    assert prepare("sb", sigma="estimate").spec.form is None


@pytest.mark.slow
def test_the_sampler_follows_an_edited_structure(monkeypatch):
    """Ten more tests, all known to be signals, would turn Beta(1, 22.76) into Beta(11, 22.76)."""
    edit(monkeypatch, "scott_berger", BERNOULLI, BERNOULLI + '; pm.Potential("known", 10 * pt.log(p))')
    result = tg.fit(exact.X, seed=1, chains=2, tune=300, progressbar=False)
    inclusion, p = exact.scott_berger(exact.X, beta=(11, 22.76))
    gamma = result.trace.latent.gamma
    assert exact.standard_errors_off(gamma[..., :4], inclusion[:4]).max() < 4
    assert exact.standard_errors_off(result.trace.posterior.p, p) < 4
    assert result.inclusion == pytest.approx(inclusion, abs=0.01)
    assert tg.fit(exact.X, engine="quadrature").inclusion == pytest.approx(inclusion, abs=1e-3)
    assert prepare("sb")(exact.X).inclusion == pytest.approx(inclusion, abs=5e-3)
    assert "known" in result.priors
    assert "inclusion" in result.to_frame()


SHARES, TAUS = (np.arange(300) + 0.5) / 300, np.exp(np.linspace(-5, 6, 80))
OF_P, OF_TAU = stats.beta.pdf(SHARES, 1, 22.76), 2 * TAUS**2 / (1 + TAUS**2) ** 2
T4 = stats.t(4).pdf


def usual(x):
    return lambda p, tau: (p, normal(x), normal(x, 0, 1 + tau**2))


EDITS = {
    "observed": (NORMAL, NORMAL.replace("=x)", "=x.clip(-3, 3))"), OF_P, usual(np.clip(exact.X, -3, 3))),
    "potential": (
        BERNOULLI,
        BERNOULLI + '; pm.Potential("many", pt.switch(p < 0.2, -np.inf, 0))',
        OF_P * (SHARES > 0.2),
        usual(np.array(exact.X)),
    ),
    "noise": (
        NORMAL,
        'pm.StudentT("x", nu=4, sigma=pt.sqrt(sigma2 + gamma * tau2), observed=x)',
        OF_P,
        lambda p, tau: (p, T4(exact.X), T4(exact.X / np.hypot(1, tau)) / np.hypot(1, tau)),
    ),
    "prior": ('prior["p"]', "pm.Beta.dist(2, 5)", stats.beta.pdf(SHARES, 2, 5), usual(np.array(exact.X))),
    "hyperprior": (
        'prior["p"]',
        "pm.Beta.dist(1, pm.Gamma.dist(3, 1))",
        1 / (1 - SHARES) / (1 - np.log(1 - SHARES)) ** 4,
        usual(np.array(exact.X)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_is_followed_by_both_engines_and_in_a_study(kind, monkeypatch, uncompiled):
    old, new, of_p, parts = EDITS[kind]
    (expected,) = brute((SHARES[of_p > 0], of_p[of_p > 0]), (TAUS, OF_TAU), parts)
    assert np.abs(expected - exact.SB_KNOWN[0]).max() > 0.1
    edit(monkeypatch, "scott_berger", old, new)
    assert tg.fit(exact.X, engine="quadrature").inclusion == pytest.approx(expected, abs=0.01)
    assert prepare("sb")(exact.X).inclusion == pytest.approx(expected, abs=0.01)
    gamma = tg.fit(exact.X, draws=300, tune=100, **QUIET).trace.latent.gamma
    assert exact.standard_errors_off(gamma[..., :4], expected[:4]).max() < 4


def test_an_edit_that_only_some_data_meet_counts_in_a_study(monkeypatch):
    x = np.append(exact.X, 400.0)
    expected = tg.fit(x.clip(-50, 50), engine="quadrature").to_frame()
    edit(monkeypatch, "scott_berger", NORMAL, NORMAL.replace("=x)", "=x.clip(-50, 50))"))
    assert prepare("sb")(x).inclusion == pytest.approx(expected.inclusion, abs=3e-3)
    assert tg.fit(x, engine="quadrature").to_frame().shrunken_z.values == pytest.approx(expected.shrunken_z)


def test_changes_made_after_building_count():
    model = models.scott_berger(exact.X)
    pm.set_data({"sigma2": 4.0}, model=model)
    assert match(model).spec.sigma2 == 4
    with model:
        pm.Normal("extra", model["p"], observed=np.ones(3))
    with pytest.raises(NoFastPath):
        match(model)


@pytest.mark.slow
def test_a_model_of_the_effects_refuses_an_empirical_null_of_z(monkeypatch):
    effects = 'pm.Normal("x", 0, pt.sqrt(data.se**2 + gamma * tau2), observed=data.effect)'
    edit(monkeypatch, "scott_berger", NORMAL, effects)
    with pytest.raises(tg.InputError, match='cannot honour null="empirical"'):
        tg.fit(tg.example("hyper"), null="empirical", engine="quadrature")
