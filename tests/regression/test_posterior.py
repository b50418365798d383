"""The sampler against the sum over all sets of markers."""

import numpy as np
import pymc as pm
import pytest
from all_sets import DRAWS, assert_inclusion, enumerated, linked
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.inference.gibbs.markers import _design, _hyper, sample
from twogroups.inference.graph import tables
from twogroups.inference.sampling import Sampling

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]


def test_inclusion_and_effects_are_those_of_the_sum_over_all_sets():
    x, y = linked(1)
    age = x[:, 5] + np.random.default_rng(2).normal(size=len(y)) * 3
    result = tg.regress(x, y + age, age, draws=DRAWS, seed=1)
    inclusion, mean, spread = enumerated(x, y + age, age)
    assert_inclusion(result.inclusion, inclusion)
    assert_inclusion(result.trace["latent"]["gamma"].values.mean(axis=(0, 1)), inclusion)
    np.testing.assert_array_less(np.abs(result.effects - mean), 4 * spread / np.sqrt(2 * DRAWS))
    np.testing.assert_allclose(result.to_frame()["shrunken_effect_sd"], spread, rtol=0.1)
    share = result.trace["posterior"]["p"].values
    assert share.mean() == pytest.approx((1 + inclusion.sum()) / 35.76, abs=4 * share.std() / share.size**0.5)


def test_other_priors_count():
    x, y = linked(3)
    priors = {"p": pm.Beta.dist(3, 4), "ratio": pm.Gamma.dist(4, 1), "sigma2": pm.InverseGamma.dist(30, 15)}
    exact = enumerated(x, y, p=(3, 4), ratio=stats.gamma(4), sigma2=(30, 15))[0]
    assert_inclusion(tg.regress(x, y, priors=priors, draws=DRAWS, seed=1).inclusion, exact)


def test_an_edit_to_the_priors_counts(monkeypatch):
    x, y = linked(4, m=8)
    monkeypatch.setattr(tg.models.priors, "p", lambda: pm.Beta.dist(2, 2))
    assert_inclusion(tg.regress(x, y, draws=DRAWS, seed=1).inclusion, enumerated(x, y, p=(2, 2))[0])


def test_blocks_leave_the_posterior_alone():
    x, y = linked(5, m=10)
    assert len(_design.from_individuals(x, y, np.zeros((80, 0)), 80, block=4).gram) > 2
    found = sample(tg.models.spike_and_slab(x, y), Sampling(draws=DRAWS, seed=1, progressbar=False), block=4)
    assert_inclusion(found.inclusion, enumerated(x, y)[0])


def test_summary_statistics_give_the_same_answer():
    x, y = linked(6, m=10)
    z = [(fit := stats.linregress(column, y)).slope / fit.stderr for column in x.T]
    result = tg.regress_summary(z, np.corrcoef(x.T), len(y), draws=DRAWS, seed=1)
    inclusion, mean, _ = enumerated(x, y)
    assert_inclusion(result.inclusion, inclusion)
    np.testing.assert_allclose(result.effects, mean * x.std(axis=0) / y.std(), atol=0.015)
    assert result.warnings == []


@pytest.mark.parametrize("m", [12, 2500])
def test_identical_markers_get_equal_halves_in_one_set(m):
    rng = np.random.default_rng(7)
    x = rng.binomial(2, 0.4, (150, m))
    x[:, -1] = x[:, 0]
    result = tg.regress(x, 2 * x[:, 0] + rng.normal(size=150), seed=1)
    assert [sorted(members) for members in result.sets] == [[0, m - 1]]
    assert result.inclusion[0] == pytest.approx(result.inclusion[-1], abs=0.02)
    assert 0.49 < result.inclusion[0] < 0.56


def test_fifteen_strong_effects_are_all_found():
    rng = np.random.default_rng(8)
    x, causal = rng.binomial(2, 0.3, (400, 200)), rng.choice(200, 15, replace=False)
    result = tg.regress(x, x[:, causal] @ rng.choice([-1, 1], 15) + rng.normal(size=400), seed=1)
    assert sorted(map(list, result.sets)) == [[j] for j in sorted(causal)]
    assert result.rejected[causal].all()
    assert result.warnings == []


def test_a_trait_without_noise_is_mapped():
    x = linked(9)[0]
    result = tg.regress(x, x[:, 3] - x[:, 9], seed=1)
    assert sorted(map(list, result.sets)) == [[3], [9]]
    np.testing.assert_allclose(result.effects[[3, 9]], [1, -1], atol=1e-3)


def test_too_few_draws_are_warned_of():
    with pytest.warns(tg.FitWarning, match="effective sample size"):
        tg.regress(*linked(1), draws=40, seed=1)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 5), st.floats(-3, 8), st.floats(-2, 2))
def test_the_target_of_nuts_is_the_normal_density(k, log_ratio, log_sigma2):
    x, y = linked(k, n=15)
    x = x[:, :k] / 4
    flat = np.stack([tables.build(lambda theta: -np.log(theta), 0, np.inf)] * 3)

    def plain(q):
        return stats.multivariate_normal.logpdf(y, cov=np.exp(q[1]) * (np.eye(15) + np.exp(q[0]) * x @ x.T))

    q = np.array([log_ratio, log_sigma2])
    density, gradient = _hyper.log_target(q, flat, y @ y, 15.0, x.T @ x, y @ x)
    assert density == pytest.approx(plain(q) + 7.5 * np.log(2 * np.pi), abs=1e-4)
    np.testing.assert_allclose(
        gradient, [(plain(q + h) - plain(q - h)) / 2e-3 for h in np.eye(2) / 1e3], atol=1e-3
    )


def test_p_may_be_fixed():
    x, y = linked(10, m=8)
    result = tg.regress(x, y, priors={"p": 0.3}, draws=DRAWS, seed=1)
    assert_inclusion(result.inclusion, enumerated(x, y, p=0.3)[0])
    assert result.estimates["p"] == pytest.approx(0.3)
