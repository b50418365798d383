"""An edit to the regression's model file gives the exact posterior of the edited model, or a refusal."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from all_sets import (
    assert_inclusion,
    assert_mean,
    enumerated,
    evidence,
    linked,
    log_prior,
    normalised,
    sets_of,
)
from scipy import stats
from scipy.special import betainc, logsumexp

import twogroups as tg
from twogroups.methods import sources

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

X, Y = linked(11, m=6)
K = np.kron(np.eye(20), np.ones((4, 4)))
DRAWS = 700
RUN = {"draws": DRAWS, "seed": 1, "cores": 1, "progressbar": False}
NOISE = 'pm.Normal("y", mean, pt.sqrt(sigma2), observed=y)'
GAMMA = 'gamma = pm.Bernoulli("gamma", p, shape=m)'
P = 'declare.variable("p", prior["p"], logodds)'
RATIO = 'declare.variable("ratio", prior["ratio"], log)'


@pytest.fixture
def edit(monkeypatch):
    """Replace some text of the file, and reload that file alone."""
    tg.models.spike_and_slab(X, Y)
    module = sys.modules["twogroups.models.spike_and_slab"]
    before = dict(vars(module))

    def apply(old, new):
        text = Path(module.__file__).read_text(encoding="utf-8")
        assert old in text
        exec(text.replace(old, new), vars(module))

    yield apply
    vars(module).update(before)


def cut_below(least):
    k = sets_of(6).sum(axis=1)[:, None]
    return log_prior(6) + np.log(1 - betainc(1 + k, 22.76 + 6 - k, least))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "exact"),
    [
        (NOISE, NOISE.replace("=y", "=np.clip(y, -5, -0.3)"), lambda: enumerated(X, Y.clip(-5, -0.3))),
        (P, 'pm.Beta("p", 4, 2)', lambda: enumerated(X, Y, p=(4, 2))),
        ("np.float64(n)", "np.float64(n / 30)", lambda: enumerated(X, Y, ratio=stats.lomax(1, scale=600))),
        (
            '"markers", _standardised(x)',
            '"markers", 5 * _standardised(x)',
            lambda: enumerated(X, Y, ratio=stats.lomax(1, scale=500)),
        ),
        (
            GAMMA,
            GAMMA + '; pm.Potential("cut", pt.switch(p < 0.2, -np.inf, 0))',
            lambda: enumerated(X, Y, prior=cut_below(0.2)),
        ),
    ],
    ids=["observed", "prior", "size", "markers", "potential"],
)
def test_these_edits_are_followed(edit, old, new, exact):
    edit(old, new)
    result, (inclusion, mean, spread) = tg.regress(X, Y, **RUN), exact()
    assert np.abs(inclusion - enumerated(X, Y)[0]).max() > 0.04
    assert_inclusion(result.inclusion, inclusion, DRAWS)
    np.testing.assert_array_less(np.abs(result.effects - mean), 4 * spread / np.sqrt(2 * DRAWS))


@pytest.mark.slow
def test_a_hyperprior_that_ties_p_to_the_ratio_is_followed(edit):
    edit(
        f"p = {P}\n    ratio = {RATIO}",
        'b = pm.Gamma("b", 2, 0.5); p = pm.Beta("p", 1, b); ratio = pm.Gamma("ratio", 2, b / 50)',
    )
    result, b = tg.regress(X, Y, **RUN), np.geomspace(0.01, 60, 80)
    given = np.array([log_prior(6, (1, one), stats.gamma(2, scale=50 / one)) for one in b])
    given += (stats.gamma.logpdf(b, 2, scale=2) + np.log(b))[:, None, None]
    assert_inclusion(result.inclusion, enumerated(X, Y, prior=logsumexp(given, axis=0))[0], DRAWS)
    assert_mean(result.trace["posterior"]["b"], normalised(given + evidence(X, Y)[0]).sum(axis=(1, 2)) @ b)
    assert "slower" in result.data.notes[-1]


@pytest.mark.slow
def test_summary_statistics_follow_a_hyperprior():
    z = [(fit := stats.linregress(column, Y)).slope / fit.stderr for column in X.T]
    priors = {"p": pm.Beta.dist(2, pm.Uniform.dist(1, 9))}
    result = tg.regress_summary(z, np.corrcoef(X.T), len(Y), priors=priors, **RUN)
    prior = logsumexp([log_prior(6, (2, b)) for b in np.arange(1.05, 9, 0.1)], axis=0)
    assert_inclusion(result.inclusion, enumerated(X, Y, prior=prior)[0], DRAWS)
    assert 1 < result.estimates["p_hyper"] < 9


@pytest.mark.parametrize(
    ("old", "new", "name", "options"),
    [
        (NOISE, 'pm.StudentT("y", 3, mu=mean, sigma=pt.sqrt(sigma2), observed=y)', "y", {}),
        (NOISE, NOISE.replace("pt.sqrt", "2 * pt.sqrt"), "y", {}),
        (NOISE, NOISE + '; pm.Normal("more", alpha[0], 1, observed=[3.0])', "more", {}),
        (GAMMA, GAMMA + '; pm.Potential("penalty", -gamma.sum())', "penalty", {}),
        (GAMMA, GAMMA.replace("p, shape", "p / 2, shape"), "gamma", {}),
        (GAMMA, GAMMA.replace("shape=m", "shape=1"), "gamma", {}),
        ('pm.Normal("beta", 0,', 'pm.Laplace("beta", 0,', "beta", {}),
        ("np.float64(n))), shape=m", "np.float64(n))), shape=m, transform=log", "beta", {}),
        ('pm.Flat(f"alpha{suffix}",', 'pm.Normal(f"alpha{suffix}", 0, 1,', "alpha", {}),
        (P, 'pm.Beta("p", 1, 1 + pm.Poisson("count", 3))', "count", {}),
        ("h2 * kinship", "h2 * kinship**2", "y", {"kinship": K}),
        ('pm.Normal(f"alpha{suffix}", 0,', 'pm.Normal(f"alpha{suffix}", 1,', "alpha", {"family": "probit"}),
        ("invprobit", "invlogit", "y", {"family": "probit"}),
        ("liability > 0", "liability > 1", "y", {"family": "probit", "kinship": K}),
    ],
)
def test_other_edits_are_refused_by_name(edit, old, new, name, options):
    edit(old, new)
    with pytest.raises(tg.InputError, match=rf"does not apply to this model, because [^.]*\b{name}\b"):
        tg.regress(X, 1.0 * (Y > 0) if "family" in options else Y, **options)


def test_an_edit_to_the_summary_likelihood_is_refused(edit):
    edit("residual / sigma2) / 2", "residual / sigma2) / 4")
    with pytest.raises(tg.InputError, match="formula of y"):
        tg.regress_summary([1.0, 2.0], np.eye(2), 100)


@pytest.mark.slow
def test_an_edited_slab_is_said_to_be_unused(monkeypatch):
    monkeypatch.setattr(tg.models.priors, "slab", lambda tau: pm.Laplace.dist(0, tau))
    with pytest.warns(tg.FitWarning, match=r"slab\(\) in priors.py was not used"):
        tg.regress(X, Y, seed=1)


@pytest.mark.slow
def test_an_edit_that_was_not_reloaded_is_said_to_be_unused(monkeypatch):
    tg.models.spike_and_slab(X, Y)
    files = sources()
    files["spike_and_slab"] = files["spike_and_slab"].replace(P.encode(), b'pm.Beta("p", 4, 2)')
    monkeypatch.setattr("twogroups.regression._regress.sources", lambda: files)
    with pytest.warns(tg.FitWarning, match="spike_and_slab.py has been edited since it was imported"):
        tg.regress(X, Y, seed=1)


@pytest.mark.slow
def test_an_older_result_keeps_its_model(edit):
    old = tg.regress(X, Y, seed=1)
    edit(P, 'pm.Beta("p", 4, 2)')
    importlib.reload(tg.models.priors)
    new = tg.regress(X, Y, seed=1)
    assert (old.priors["p"], new.priors["p"]) == ("Beta(1, 22.76)", "Beta(4, 2)")
    assert tg.models.priors_of(old.model) == old.priors


@pytest.mark.parametrize("family", ["normal", "probit"])
@pytest.mark.parametrize("options", [{}, {"kinship": K}, {"chromosomes": [1, 1, 1, 2, 2, 2]}])
def test_graphviz_draws_the_model(family, options):
    pytest.importorskip("graphviz")
    model = tg.models.spike_and_slab(X, Y > 0, family=family, **options)
    assert "p -> gamma" in pm.model_to_graphviz(model).source


def test_graphviz_draws_the_summary_model():
    pytest.importorskip("graphviz")
    assert "beta -> y" in pm.model_to_graphviz(tg.models.spike_and_slab_summary([1, 2], np.eye(2), 99)).source


@pytest.mark.parametrize("option", ["null", "by", "controlled_fdr", "model", "engine"])
def test_an_option_of_fit_is_an_input_error(option):
    with pytest.raises(tg.InputError, match=f"regress has no option '{option}'"):
        tg.regress(X, Y, **{option: 1})
    with pytest.raises(tg.InputError, match=f"regress_summary has no option '{option}'"):
        tg.regress_summary([1.0], [[1.0]], 100, **{option: 1})
