"""An edit gives the edited model's posterior or a refusal, never the original's answer."""

import exact
import numpy as np
import pymc as pm
import pytest
from brute_force import edit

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
