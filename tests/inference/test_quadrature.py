import exact
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.special import expit, logit

import twogroups as tg
from twogroups.methods._rule import prepare
from twogroups.models import priors
from twogroups.numerics import binning as _binning

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


def fit(x, **options):
    return tg.fit(x, engine="quadrature", **options)


@pytest.mark.parametrize(
    ("sigma", "b", "table"),
    [(1.0, 22.76, exact.SB_KNOWN), ("estimate", 22.76, exact.SB_UNKNOWN), (1.0, 11, exact.SB_BETA_11)],
)
def test_exact_table(sigma, b, table):
    enumerated = exact.scott_berger(exact.X, sigma, (1, b))
    assert np.append(*enumerated) == pytest.approx(np.append(*table), abs=1e-4)
    result = fit(exact.X, sigma=sigma, priors=None if b == 22.76 else {"p": pm.Beta.dist(1, b)})
    assert np.append(result.inclusion, result.estimates["p"]) == pytest.approx(np.append(*table), abs=1e-3)
    assert result.trace is None


@pytest.fixture(scope="module")
def rules():
    return {sigma: prepare("sb", sigma=sigma) for sigma in (1.0, 2.5, "estimate")}


sizes = st.floats(0.05, 30)


@given(st.lists(sizes | sizes.map(lambda size: -size), min_size=1, max_size=7))
def test_any_small_input_matches_enumeration(rules, x):
    for sigma, rule in rules.items():
        assert rule(np.array(x)).inclusion == pytest.approx(exact.scott_berger(x, sigma)[0], abs=3e-3)


@pytest.mark.parametrize("sigma", [1.0, "estimate"])
def test_heavy_slab_matches_enumeration(sigma):
    x = [0.3, -1.4, 3.6, 25.0]
    expected = exact.scott_berger(x, sigma, slab=priors.heavy_slab())[0]
    assert fit(x, sigma=sigma, slab="heavy").inclusion == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("ours", "scipy"),
    [
        (lambda: pm.Gamma.dist(3, 0.5), stats.gamma(3, scale=2)),
        (lambda: pm.LogNormal.dist(2, 0.2), stats.lognorm(0.2, scale=np.exp(2))),
        (lambda: pm.HalfCauchy.dist(5), stats.halfcauchy(scale=5)),
        # Its ends fall midway between the enumeration's grid points.
        (lambda: pm.Uniform.dist(np.exp(0.05), np.exp(3.05)), stats.uniform(np.exp(0.05), 20.0641)),
    ],
)
def test_any_prior_on_the_ratio(ours, scipy):
    expected = exact.scott_berger(exact.X, ratio=scipy)[0]
    assert fit(exact.X, priors={"ratio": ours()}).inclusion == pytest.approx(expected, abs=1e-3)


def test_prior_on_sigma2_that_nearly_fixes_it():
    result = fit(exact.X, sigma="estimate", priors={"sigma2": pm.LogNormal.dist(0, 0.005)})
    assert result.inclusion == pytest.approx(exact.SB_KNOWN[0], abs=1e-3)


@pytest.mark.parametrize(("sigma", "discoveries", "p"), [(1.0, 682, 0.197), ("estimate", 854, 0.229)])
def test_leukemia(sigma, discoveries, p):
    result = fit(tg.example("leukemia"), sigma=sigma)
    assert abs(result.rejected.sum() - discoveries) <= 2
    assert result.estimates["p"] == pytest.approx(p, abs=1e-3)


def test_two_modes_in_the_prior():
    x = tg.simulate(m=60, p=0.15, tau2=9, seed=1).x[:12]
    ratio = pm.Mixture.dist([0.5, 0.5], [pm.LogNormal.dist(0, 0.1), pm.LogNormal.dist(4.5, 0.1)])

    class Ratio:
        def logpdf(self, r):
            return np.logaddexp(*(stats.lognorm.logpdf(r, 0.1, scale=np.exp(mu)) for mu in (0, 4.5)))

    result = fit(x, priors={"ratio": ratio})
    assert 0.1 < np.mean(result._curves["posterior_tau2"] > 10) < 0.9
    assert result.inclusion == pytest.approx(exact.scott_berger(x, ratio=Ratio())[0], abs=1e-3)


@pytest.mark.slow
def test_two_modes_in_the_data():
    x = exact.TWO_MODES
    result = fit(x, sigma="estimate")
    assert 0.1 < np.mean(result._curves["posterior_sigma2"] > 0.05) < 0.9
    inclusion, p = exact.on_grid(x, np.arange(-14, 3, 0.2), np.arange(-12, 16, 0.4), np.arange(-14, 3, 0.2))
    assert result.inclusion == pytest.approx(inclusion, abs=1e-3)
    assert result.estimates["p"] == pytest.approx(p, abs=1e-3)


@pytest.mark.slow
def test_narrow_posterior_of_a_million_binned_tests():
    x = tg.simulate(m=10**6, p=0.05, tau2=9, seed=1).x
    result = fit(x)
    steps = np.arange(-4, 4.1)
    axes = logit(result._curves["posterior_p"]), np.log(result._curves["posterior_tau2"])
    assert max(draws.std() for draws in axes) < 0.02
    inclusion, p = exact.on_grid(x, *(draws.mean() + draws.std() * steps for draws in axes))
    assert np.abs(result.inclusion - inclusion).max() < 1e-3
    assert result.estimates["p"] == pytest.approx(p, abs=0.05 * expit(axes[0]).std())


@pytest.mark.parametrize("sigma", [1.0, "estimate"])
def test_bins_and_knots_change_nothing(sigma, monkeypatch):
    x = np.append(tg.simulate(m=3000, p=0.1, seed=2).x, [35.0, -60.0])
    fast = fit(x, sigma=sigma).to_frame().astype(float)
    monkeypatch.setattr(_binning, "EXACT_UP_TO", 10**9)
    error = (fit(x, sigma=sigma).to_frame().astype(float) - fast).abs().max()
    assert 0 < error["inclusion"] < 1e-4
    assert error[["false_sign_rate", "shrunken_z"]].max() < 5e-3


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_do_not_matter(scale):
    x = tg.simulate(m=700, seed=3).x
    assert fit(x * scale, sigma=scale).inclusion == pytest.approx(fit(x).inclusion, abs=1e-5)
    free = fit(x, sigma="estimate").inclusion
    assert fit(x * scale, sigma="estimate").inclusion == pytest.approx(free, abs=1e-4)
