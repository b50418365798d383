import importlib

import exact
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg
from twogroups.models import dirichlet_process, priors, scott_berger

BUILDERS = [scott_berger, dirichlet_process]


def log_density(model, **values):
    return sum(
        pm.logp(model[name], value, warn_rvs=False)
        .sum()
        .eval(
            {model[k]: v for k, v in values.items() if k != name},
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )
        for name, value in values.items()
    )


def test_scott_berger_is_the_papers_model():
    gamma = np.array([0, 0, 1, 0, 1, 1, 0])
    found = log_density(
        scott_berger(exact.X, "estimate"), p=0.1, sigma2=1.5, tau2=6.0, gamma=gamma, x=exact.X
    )
    expected = (
        stats.beta.logpdf(0.1, 1, 22.76) - 2 * np.log(1.5 + 6) + stats.bernoulli.logpmf(gamma, 0.1).sum()
    )
    assert found == pytest.approx(expected + stats.norm.logpdf(exact.X, 0, np.sqrt(1.5 + 6 * gamma)).sum())


def test_the_urns_probabilities_sum_to_one():
    model, labels = dirichlet_process(exact.X[:3]), pm.pytensorf.pt.lvector(tg.models.TRIAL)
    logp = pm.compile(
        [labels, model["c"]], pm.logp(model["cluster"], labels, warn_rvs=False), mode="FAST_COMPILE"
    )
    chances = {one: np.exp(logp(np.array(one), 2.0)) for one in np.ndindex(3, 3, 3)}
    assert sum(chances.values()) == pytest.approx(1)
    assert sum(chances[k, k, k] for k in range(3)) == pytest.approx(1 / 3 * 2 / 4)


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.slow
def test_prior_predictive(build):
    model = build(exact.X, "estimate", priors={"sigma2": pm.InverseGamma.dist(3, 2)})
    drawn = pm.sample_prior_predictive(2000, model=model, random_seed=1)
    prior = {name: drawn.prior[name].values[0] for name in drawn.prior.data_vars}
    if build is scott_berger:
        share, mean, variance = prior["p"], 0, prior["sigma2"] + prior["gamma"][:, 0] * prior["tau2"]
    else:
        mu = np.take_along_axis(prior["nonzero"] * prior["location"], prior["cluster"], axis=1)
        share, mean, variance = prior["p0"], mu[:, 0], prior["sigma2"]
    noise = (drawn.prior_predictive.x.values[0, :, 0] - mean) / np.sqrt(variance)
    ratio = prior["tau2"] / prior["sigma2"]
    for draws, law in (share, stats.beta(1, 22.76)), (ratio, stats.lomax(1)), (noise, stats.norm()):
        assert stats.kstest(draws, law.cdf).pvalue > 0.001


def test_the_improper_prior_says_what_to_do():
    with pytest.raises(Exception, match="fix sigma, or give a proper prior"):
        pm.sample_prior_predictive(5, model=scott_berger(exact.X, "estimate"))


@pytest.mark.parametrize("sigma", [1.0, "estimate"])
@pytest.mark.slow
def test_posterior_predictive(sigma):
    model = scott_berger(tg.simulate(m=500, p=0.2, seed=1).x, sigma)
    trace = tg.inference.sample(model, seed=1, draws=200, tune=200, chains=2, cores=1, progressbar=False)
    new = pm.sample_posterior_predictive(trace, model=model, random_seed=1, progressbar=False)
    posterior = trace.posterior
    variance = (
        posterior.sigma2.values if sigma == "estimate" else 1
    ) + posterior.p.values * posterior.tau2.values
    assert exact.standard_errors_off((new.posterior_predictive.x.values**2).mean(axis=-1) - variance, 0) < 4


@pytest.mark.slow
def test_adaptive_prior():
    at = np.array([0.01, 0.3, 0.9])
    found = np.exp(pm.logp(priors.adaptive()["p"], at).eval(mode="FAST_COMPILE"))
    assert found == pytest.approx(0.98 * stats.beta.pdf(at, 1, 22.76) + 0.02)


def test_one_prior_serves_two_models():
    prior = pm.Beta.dist(1, 11)
    first, second = (build(exact.X, priors={"p": prior}) for build in BUILDERS)
    assert (first["p"].name, second["p0"].name, prior.name) == ("p", "p0", None)


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ([], {}, "at least one"),
        (["a"], {}, "numbers"),
        (np.ones((2, 2)), {}, "shape"),
        ([1, np.nan], {}, "missing"),
        ([1, 1e200], {}, "write it as infinity"),
        ([1e-60], {"sigma": "estimate"}, "Rescale"),
        ([1e200], {"sigma": 1e200}, "Rescale"),
        ([1.0], {"sigma": -1}, "sigma"),
        ([1.0], {"priors": {"q": 1}}, "no prior 'q'"),
        ([1.0], {"priors": {"p": "0.1"}}, "PyMC distribution"),
        ([1.0], {"priors": {"p": 1}}, "strictly between 0 and 1"),
        ([1.0], {"priors": {"tau": 1, "ratio": 1}}, "only one"),
        ([1.0], {"priors": {"slab": pm.Laplace.dist}}, "where tau goes"),
        ([1.0], {"priors": {"slab": lambda tau, nu: None}}, "tau alone"),
        ([1.0], {"priors": {"slab": lambda tau: pm.Poisson.dist(tau)}}, "continuous"),
        ([1.0], {"priors": {"slab": pm.Laplace.dist(0, 1), "tau": 2}}, "no effect"),
        ([1.0], {"priors": {"p": pm.Normal.dist(0.1, pm.HalfNormal.dist())}}, "outside"),
        ([1.0], {"priors": {"sigma2": 1}}, "needs sigma="),
        ([1.0], {"priors": "flat"}, "adaptive"),
    ],
)
def test_bad_input(build, x, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        build(x, **options)


def test_a_statistics_gives_its_finite_rows_and_their_labels():
    model = scott_berger(tg.example("hyper"))
    assert len(model.coords["test"]) == 173
    assert model.named_vars_to_dims["x"] == ("test",)


def test_a_shared_hyperprior_is_one_variable():
    rate = pm.Gamma.dist(2, 1)
    model = dirichlet_process(exact.X, priors={"p": pm.Beta.dist(1, rate), "c": pm.Gamma.dist(1, rate)})
    found = tg.models.priors_of(model)
    assert (found["p"], found["c"], rate.name) == ("Beta(1, p0_hyper)", "Gamma(1, p0_hyper)", None)


def test_pymcs_own_samplers_warn_on_the_dirichlet_process():
    with pytest.warns(tg.FitWarning, match="inference.sample"):
        dirichlet_process(exact.X).dlogp()


def test_a_reload_of_the_package_reaches_its_files(monkeypatch):
    file = importlib.import_module("twogroups.models.scott_berger")
    for module in file, priors:
        monkeypatch.setattr(module, "__doc__", "stale")
    importlib.reload(tg.models)
    assert "stale" not in (file.__doc__, priors.__doc__)
    assert tg.models.scott_berger is file.scott_berger is not scott_berger


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_predictive_draws_of_dpp_follow_the_fitted_mixture():
    x = np.repeat([0.0, -6.0], 20) + np.random.default_rng(1).normal(size=40)
    result = tg.fit(x, "dpp", draws=100, tune=100, cores=1, seed=1, progressbar=False)
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    new = pm.sample_posterior_predictive(result.trace, dirichlet_process(x), **options).posterior_predictive.x
    assert (float(new.mean()), float(new.std())) == pytest.approx((x.mean(), x.std()), abs=0.3)
