"""Errors that are estimated from few samples, as the mixture should see them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.data import with_moderated_errors
from twogroups.data.samples import VariancePrior, variance_prior

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


def t_tests(seed, n=3, share=0.1, spread=0.3, welch=False, m=3000):
    rng = np.random.default_rng(seed)
    sd, effect = rng.lognormal(0, spread, (m, 1)), (rng.random(m) < share) * rng.normal(0, 3, m)
    a, b = sd * rng.normal(size=(m, n)), sd * rng.normal(size=(m, n)) + effect[:, None]
    test, difference = stats.ttest_ind(b, a, axis=1, equal_var=not welch), (b - a).mean(1)
    return tg.Statistics.from_effects(difference, difference / test.statistic, test.df), effect


def mixture(data, **cut):
    return tg.fit(data, "mixture", **cut).rejected


@pytest.mark.parametrize("shape", [{"n": 2}, {"n": 3}, {"n": 3, "spread": 1}, {"n": 3, "welch": True}])
def test_plain_t_tests_with_no_signal_give_no_discoveries(shape):
    assert sum(mixture(t_tests(seed, share=0, **shape)[0], fdr=0.05).any() for seed in range(5)) <= 1


def test_false_signs_hold_with_twice_the_discoveries_of_bh():
    found = false = plain = 0
    for seed in range(8):
        data, effect = t_tests(seed)
        rejected = mixture(data, fsr=0.05)
        found += rejected.sum()
        false += (np.sign(data.z) != np.sign(effect))[rejected].sum()
        plain += tg.fit(data, "bh").rejected.sum()
    assert found >= 2 * plain
    assert false <= stats.binom.ppf(0.99, found, 0.05)


def test_errors_that_need_no_moderation_are_kept():
    raw, _ = t_tests(0)
    once, note = with_moderated_errors(raw)
    assert note in once.notes
    rounded = tg.Statistics.from_effects(once.effect, once.se, np.round(once.df))
    large = tg.Statistics.from_effects(raw.effect, raw.se, 5000)
    normal = tg.Statistics.from_effects(raw.effect, raw.se)
    variance, df = variance_prior(raw.se**2, raw.df).moderate(raw.se**2, raw.df)
    fractional = tg.Statistics.from_effects(raw.effect, np.sqrt(variance), df)
    alike = tg.Statistics.from_effects(raw.effect, 1.0, 4)
    for data in once, rounded, alike, large, normal, fractional, replace(raw, _tool="limma"):
        assert with_moderated_errors(data) == (data, None)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([1e-120, 1e-3, 1e80]))
def test_units_and_missing_rows_change_nothing(seed, unit):
    data, _ = t_tests(seed, m=500)
    other = tg.Statistics.from_effects(np.append(data.effect, np.nan) * unit, np.append(data.se, 1) * unit, 4)
    expected = np.append(with_moderated_errors(data)[0].z, np.nan)
    np.testing.assert_allclose(with_moderated_errors(other)[0].z, expected, rtol=1e-6)


def test_the_prior_is_recovered():
    rng, df = np.random.default_rng(0), np.tile([2.0, 6.0], 50_000)
    prior = variance_prior(3 * rng.f(df, 8), df)
    assert (prior.df, prior.variance[0]) == pytest.approx((8, 3), rel=0.05)


@pytest.mark.parametrize(("variance", "df", "spread"), [(0.01, 2, 4), (30, 2, 4), (1, 4, 0.3), (5, 40, 1)])
def test_the_lognormal_posterior_has_the_moments_of_a_fine_grid(variance, df, spread):
    prior = VariancePrior(np.zeros(1), spread, np.ones(1), 1.0)
    (scale,), (freedom,) = prior.moderate_lognormal(np.array([variance]), np.array([df]))
    logs = np.linspace(-15, 20, 20_000)
    weights = stats.norm.pdf(logs, 0, spread**0.5) * stats.gamma.pdf(
        variance, df / 2, 0, 2 * np.exp(logs) / df
    )
    mean, square = (np.average(logs**k, weights=weights) for k in (1, 2))
    precision = stats.loggamma(freedom / 2, loc=-np.log(freedom * scale / 2))
    assert (-precision.mean(), precision.var()) == pytest.approx((mean, square - mean**2), abs=0.01)
