"""Any model in the general engine, against brute-force quadrature that shares no code with it."""

import pickle

import arviz as az
import exact
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from brute_force import COVARIATE, DATA, NORMAL, QUIET, SE, TAU, M, P, Z, brute, normal
from scipy import stats
from scipy.special import expit

import twogroups as tg
from twogroups import inference
from twogroups.inference.graph import _compile
from twogroups.inference.targets.general import General
from twogroups.inference.targets.general._terms import terms_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]


def indicators(p=None):
    return pm.Bernoulli("gamma", pm.Beta("p", 2, 6) if p is None else p, shape=M)


def free_mean():
    gamma = indicators()
    pm.Normal("x", gamma * pm.Normal("mean", 0, 2), pt.sqrt(1 + 3 * gamma), observed=Z)
    pm.Deterministic("signals", gamma.sum())


def student_noise():
    pm.StudentT("x", nu=5, sigma=pt.sqrt(1 + indicators() * pm.Gamma("tau", 4, 2) ** 2), observed=Z)


def covariate():
    beta = pm.Normal("beta", 0, 2, shape=2)
    gamma = indicators(pm.math.sigmoid(np.column_stack([np.ones(M), COVARIATE]) @ beta))
    pm.Normal("x", 0, pt.switch(gamma, 3.0, 1.0), observed=Z)


def standard_errors():
    pm.Normal("x", 0, pt.sqrt(SE**2 + indicators() * pm.Gamma("tau", 4, 2) ** 2), observed=DATA.effect)


def potential():
    gamma = indicators()
    pm.Normal("x", 0, pt.sqrt(1 + gamma * pm.Gamma("tau", 4, 2) ** 2), observed=Z)
    pm.Potential("favoured", (gamma * (COVARIATE + 2)).sum())
    pm.Potential("penalty", -2 * gamma.sum())


def replicates():
    twice = np.tile(np.arange(M), 2)
    pm.Normal("x", indicators()[twice] * pm.Normal("mean", 0, 2), 1, observed=np.append(Z, Z + COVARIATE))


def wide_spike():
    pm.Normal("x", pm.Normal("mu", 0, pt.switch(indicators(), 3, 0.3), shape=M), observed=Z)


T5 = stats.t(5)
MODELS = {
    free_mean: (P, NORMAL, lambda p, a: (p, normal(Z), normal(Z, a, 4))),
    student_noise: (P, TAU, lambda p, t: (p, T5.pdf(Z), T5.pdf(Z / np.hypot(1, t)) / np.hypot(1, t))),
    covariate: (NORMAL, NORMAL, lambda a, b: (expit(a + b * COVARIATE), normal(Z), normal(Z, 0, 9))),
    standard_errors: (P, TAU, lambda p, t: (p, normal(Z * SE, 0, SE**2), normal(Z * SE, 0, SE**2 + t**2))),
    potential: (P, TAU, lambda p, t: (p, normal(Z), normal(Z, 0, 1 + t**2) * np.exp(COVARIATE))),
    replicates: (
        P,
        NORMAL,
        lambda p, a: (p, normal(Z) * normal(Z + COVARIATE), normal(Z, a) * normal(Z + COVARIATE, a)),
    ),
}


def built(declare):
    with pm.Model() as model:
        declare()
    return model


@pytest.mark.parametrize("declare", MODELS)
def test_any_model_matches_brute_force(declare, uncompiled, monkeypatch):
    monkeypatch.setattr(General.integrate, "__defaults__", (inference.algorithms.POINTS,))
    result = tg.fit(DATA, model=built(declare), engine="quadrature")
    assert result.inclusion == pytest.approx(brute(*MODELS[declare])[0], abs=3e-3)
    assert ("shrunken_z" in result.to_frame()) == (declare not in (student_noise, replicates))
    if declare is covariate:
        values, below = result._curves["prior_beta[1]"]
        assert below == pytest.approx(stats.norm.cdf(values, 0, 2), abs=2e-3)
    if declare is standard_errors:

        def with_mean(p, t):
            _, null, signal = MODELS[declare][2](p, t)
            return p, null, signal, signal * Z * SE * t**2 / (t**2 + SE**2)

        assert result.to_frame().shrunken_effect.values == pytest.approx(
            brute(P, TAU, with_mean)[1], abs=0.01
        )


@pytest.mark.parametrize("declare", [free_mean, student_noise, standard_errors, potential])
def test_a_test_is_known_by_its_data_and_not_by_its_place_so_that_it_can_be_binned(declare):
    columns = terms_of(built(declare)).columns
    assert not any(np.array_equal(column, np.arange(M)) for column in columns)


def test_the_general_engine_agrees_with_the_papers_kernels(uncompiled):
    """On enough tests to be binned. With a symmetric model, the controlled list is BH's."""
    x = np.append(tg.simulate(m=3000, p=0.1, seed=2).x, 35.0)
    own = tg.fit(x, engine="quadrature").to_frame()
    tests = General(tg.models.scott_berger(x)).integrate().posterior
    assert tests.grid.points.shape[1] < 300
    assert tests.inclusion == pytest.approx(own.inclusion.values, abs=1e-3)
    assert tests.false_sign_rate() == pytest.approx(own.false_sign_rate.values, abs=2e-3)
    assert tests.effects()[0] == pytest.approx(own.shrunken_z.values, abs=0.01)
    assert np.abs(tests.effects()[2] - own.shrunken_z_upper.values).mean() < 0.01
    assert tests.null_tail(None)[:-1] == pytest.approx(2 * stats.norm.sf(np.abs(x[:-1])), rel=0.01, abs=1e-12)


@pytest.fixture(scope="module")
def sampled():
    """Its standard deviation is the root of a whole number, whose logarithm PyTensor 2.38 gets wrong."""
    z = pd.Series([np.nan, *Z, np.inf], ["blank", *DATA.labels, "certain"])
    return tg.fit(z, model=built(free_mean), log_likelihood=True, draws=600, **QUIET)


def test_the_sampler_matches_brute_force(sampled):
    (expected,) = brute(*MODELS[free_mean])
    trace = sampled.trace
    assert (
        exact.standard_errors_off(trace.latent.gamma[..., expected < 0.98], expected[expected < 0.98]).max()
        < 4
    )
    assert exact.standard_errors_off(trace.posterior.signals, expected.sum()) < 4
    assert sampled.inclusion == pytest.approx([np.nan, *expected, 1], abs=0.02, nan_ok=True)
    assert not any("compil" in sentence for sentence in sampled.warnings)


def test_the_trace_is_labelled_and_holds_the_densities(sampled):
    trace = sampled.trace
    assert list(trace.latent.test.values) == list(trace.log_likelihood.test.values) == list(DATA.labels)
    assert set(az.summary(trace).index) == {"p", "mean", "signals"}
    p, mean = (trace.posterior[name].values[..., None] for name in ("p", "mean"))
    assert trace.log_likelihood.x.values == pytest.approx(
        np.log((1 - p) * normal(Z) + p * normal(Z, mean, 4))
    )
    # PyMC 5 takes the Beta's constant in single precision.
    gap = trace.log_prior.p.values - stats.beta.logpdf(p[..., 0], 2, 6)
    assert (gap.mean(), np.ptp(gap)) == (pytest.approx(0, abs=1e-6), pytest.approx(0, abs=1e-12))
    az.loo(trace)
    mu = sampled.effect_draws(["g3", "g1"], seed=1).posterior.mu
    assert exact.standard_errors_off(mu, sampled.to_frame().shrunken_z[["g3", "g1"]].values).max() < 4


def test_a_result_outlives_its_model(sampled, tmp_path):
    sampled.save(tmp_path / "fit.nc")
    for copy in tg.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(sampled)):
        assert copy.model is None
        assert copy.priors == {"p": "Beta(2, 6)", "mean": "Normal(0, 2)"}
        pd.testing.assert_frame_equal(copy.to_frame(), sampled.to_frame())
    for plot in tg.plots.fit, tg.plots.qq, tg.plots.shrinkage, tg.plots.prior_posterior, tg.plots.inclusion:
        assert plot(sampled).has_data()


def test_wrong_compiled_code_is_noticed(uncompiled, monkeypatch):
    def faulty(inputs, outputs):
        program = inference.graph.Program(outputs)
        return lambda *values: [1.1 * v for v in program(dict(zip(inputs, values, strict=True)))]

    monkeypatch.setattr(_compile, "_compile", faulty)
    result = tg.fit(DATA, model=built(free_mean), engine="quadrature")
    assert result.inclusion == pytest.approx(brute(*MODELS[free_mean])[0], abs=3e-3)


def test_indicator_gibbs_takes_the_root_of_a_whole_number():
    with pm.Model() as model:
        pm.Normal("x", 0, pt.sqrt(1 + 3 * indicators(0.5)), observed=Z)
        odds = inference.IndicatorGibbs([model["gamma"]]).log_odds(model.initial_point())
    assert odds == pytest.approx(np.log(normal(Z, 0, 4) / normal(Z)), abs=1e-6)


@pytest.mark.parametrize(
    ("declare", "options", "cause"),
    [
        (lambda: pm.Normal("x", indicators().sum(), observed=Z), {}, "must be independent"),
        (lambda: pm.Normal("x", observed=Z), {}, "named gamma"),
        (lambda: pm.Bernoulli("gamma", 0.5, shape=M + 1), {}, "25 indicators"),
        (
            lambda: pm.Normal("x", indicators(0.5), observed=Z[::-1]),
            {"engine": "quadrature"},
            "another order",
        ),
        (free_mean, {"sigma": 2}, "settles sigma"),
        (free_mean, {"log_likelihood": True, "draws": 10**7}, "3.8 GB"),
        (
            lambda: pm.StudentT("x", nu=3, sigma=1 + indicators(0.5), observed=Z),
            {"fsr": 0.1},
            "does not define",
        ),
        (wide_spike, {"fsr": 0.1, "draws": 20, "tune": 20, **QUIET}, "means of their own"),
        (wide_spike, {"controlled_fdr": 0.1, "draws": 20, "tune": 20, **QUIET}, "mean of its own"),
    ],
)
def test_refusals(declare, options, cause, uncompiled):
    with pytest.raises(tg.InputError, match=cause):
        tg.fit(Z, model=built(declare), **options)


def test_an_edit_with_sigma_free_needs_no_draw_from_its_improper_prior(uncompiled):
    with tg.models.scott_berger(Z, "estimate") as model:
        pm.Deterministic("twice", 2 * model["p"])
    plain = tg.fit(Z, sigma="estimate", engine="quadrature")
    assert tg.fit(Z, model=model, engine="quadrature").inclusion == pytest.approx(plain.inclusion, abs=0.01)
