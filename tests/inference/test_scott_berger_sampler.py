"""Tolerances are in Monte Carlo standard errors: 4 leaves one false alarm in 16,000 comparisons."""

import arviz as az
import exact
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg
from twogroups import inference
from twogroups.inference.algorithms._samplers import Jump
from twogroups.inference.posterior import Exchangeable
from twogroups.models import priors, scott_berger

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


def sample(model, **options):
    return inference.sample(model, **{"seed": 1, "chains": 2, "progressbar": False} | options)


def conditional_inclusion(trace, x, sigma):
    p, tau2 = (trace.posterior[name].values[..., None] for name in ("p", "tau2"))
    sigma2 = trace.posterior.sigma2.values[..., None] if sigma == "estimate" else sigma**2
    signal = p * stats.norm.pdf(x, scale=np.sqrt(sigma2 + tau2))
    return signal / (signal + (1 - p) * stats.norm.pdf(x, scale=np.sqrt(sigma2)))


@pytest.mark.parametrize(
    ("sigma", "b", "table"),
    [(1.0, 22.76, exact.SB_KNOWN), ("estimate", 22.76, exact.SB_UNKNOWN), (1.0, 11, exact.SB_BETA_11)],
)
@pytest.mark.slow
def test_exact_table(sigma, b, table):
    chosen = None if b == 22.76 else {"p": pm.Beta.dist(1, b)}
    trace = sample(scott_berger(exact.X, sigma, priors=chosen), draws=3000)
    each_draw = conditional_inclusion(trace, exact.X, sigma)
    assert inference.inclusion(trace) == pytest.approx(each_draw.mean(axis=(0, 1)), abs=1e-12)
    assert exact.standard_errors_off(each_draw, table[0]).max() < 4
    assert exact.standard_errors_off(trace.latent.gamma, table[0]).max() < 4
    assert exact.standard_errors_off(trace.posterior.p, table[1]) < 4
    assert set(trace.posterior.data_vars) == {"p", "tau2"} | ({"sigma2"} if sigma == "estimate" else set())


def test_a_broken_gibbs_step_is_noticed(monkeypatch):
    right = Exchangeable.log_joint
    monkeypatch.setattr(Exchangeable, "log_joint", lambda *given: right(*given) - [[0], [0.5]])
    trace = sample(scott_berger(exact.X), cores=1)
    assert exact.standard_errors_off(trace.latent.gamma, exact.SB_KNOWN[0]).max() > 4


def test_nuts_alone_is_right(monkeypatch):
    """The jump mixes so well that it could hide a fault in NUTS."""
    monkeypatch.setattr(Jump, "move", lambda self, point: {})
    trace = sample(scott_berger(exact.X, "estimate"), cores=1, draws=2000)
    each_draw = conditional_inclusion(trace, exact.X, "estimate")
    assert exact.standard_errors_off(each_draw, exact.SB_UNKNOWN[0]).max() < 4


def test_heavy_slab():
    x = [0.3, -1.4, 2.6, 25.0]
    inclusion, p = exact.scott_berger(x, slab=priors.heavy_slab())
    trace = sample(scott_berger(x, slab="heavy"))
    assert exact.standard_errors_off(trace.latent.gamma[..., :3], inclusion[:3]).max() < 4
    assert exact.standard_errors_off(trace.posterior.p, p) < 4


def test_counts_of_signals_stand_in_for_gamma_at_large_m():
    x = tg.simulate(m=30_000, p=0.1, tau2=9, seed=1).x
    trace = sample(scott_berger(x))
    latent = trace.latent
    assert "gamma" not in latent
    assert latent.tests.sum() == x.size
    inclusion = tg.fit(x, engine="quadrature").inclusion[np.argsort(np.abs(x))]
    # Points come in pairs from one bin, so the comparison is over runs of many points.
    ends = np.searchsorted(latent.abs_x.values, [1, 2, 3, 1e9])
    drawn = latent.signals.values.cumsum(axis=-1)[..., ends - 1]
    expected = inclusion.cumsum()[latent.tests.values.cumsum()[ends - 1] - 1]
    assert exact.standard_errors_off(drawn, expected).max() < 4


def test_chains_cross_between_two_modes():
    x = exact.TWO_MODES
    wide = sample(scott_berger(x, "estimate")).posterior.sigma2 > 0.05
    share = np.mean(tg.fit(x, sigma="estimate", engine="quadrature")._curves["posterior_sigma2"] > 0.05)
    assert np.abs(np.diff(wide.astype(int))).sum(axis=1).min() > 100
    assert exact.standard_errors_off(wide, share) < 4


@pytest.mark.slow
def test_simulation_based_calibration():
    rng, m = np.random.default_rng(1), 50
    truths, draws = [], []
    for seed in range(100):
        p, tau2 = rng.beta(1, 22.76), rng.pareto(1)
        gamma = rng.random(m) < p
        x = rng.normal(0, np.sqrt(1 + gamma * tau2))
        trace = sample(scott_berger(x), seed=seed, chains=1, cores=1, tune=40, draws=60)
        truths.append([p, tau2, gamma.sum()])
        draws.append([trace.posterior.p[0], trace.posterior.tau2[0], trace.latent.gamma.sum("test")[0]])
    truths, draws = np.array(truths), np.array(draws)[..., ::3]
    assert min(exact.rank_p_value(truths[:, k], draws[:, k], rng) for k in range(3)) > 0.001


@pytest.mark.parametrize("sigma", [1.0, "estimate"])
@pytest.mark.parametrize("case", ["leukemia", 0.0, 0.05, 0.2])
@pytest.mark.slow
def test_default_settings_converge(case, sigma):
    data = tg.example(case) if case == "leukemia" else tg.simulate(p=case, seed=1).x
    result = tg.fit(data, sigma=sigma, seed=1, progressbar=False)
    summary = az.summary(result.trace, round_to="none")
    assert summary.r_hat.max() <= 1.01
    assert summary.ess_bulk.min() >= 400
    assert not result.trace.sample_stats.diverging.any()
    if case == "leukemia":
        expected = (682, 0.197) if sigma == 1 else (854, 0.229)
        assert (result.rejected.sum(), result.estimates["p"]) == pytest.approx(expected, rel=0.02)
