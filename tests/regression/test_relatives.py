"""Kinship and 0/1 traits, against sums over all sets and integrals over the prior."""

import numpy as np
import pandas as pd
import pytest
from all_sets import DRAWS, assert_inclusion, assert_mean, evidence, linked, log_prior, normalised, sets_of
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri

import twogroups as tg
from twogroups.inference.gibbs.markers import _latent, sample
from twogroups.inference.sampling import Sampling

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]

RUN = {"seed": 1, "cores": 1, "progressbar": False}
SHARES = np.arange(0.0125, 1, 0.025)


def families(seed, n=80, m=6, size=4):
    """Markers, a trait with an effect for each family, and the kinship that says who is in which."""
    x, y = linked(seed, n, m)
    rng = np.random.default_rng(seed)
    x += rng.normal(size=(n // size, m)).repeat(size, axis=0)
    return x, y + rng.normal(size=n // size).repeat(size), np.kron(np.eye(n // size), np.ones((size, size)))


def over_heritability(x, y, kinship, fixed=None):
    """``evidence``, with a first axis for ``SHARES``."""
    each = (evidence(x, y, fixed, covariance=h2 * kinship + (1 - h2) * np.eye(len(y))) for h2 in SHARES)
    return map(np.array, zip(*each, strict=True))


@pytest.mark.parametrize("block", [None, 3])
def test_a_given_kinship_gives_the_sum_over_all_sets(block):
    x, y, kinship = families(1)
    age = x[:, 5] + np.random.default_rng(2).normal(size=len(y))
    model = tg.models.spike_and_slab(x, y + age, age, kinship=kinship)
    found = sample(model, Sampling(DRAWS, **RUN), block=block)
    weight, first, second = over_heritability(x, y + age, kinship, age)
    weight = normalised(weight + log_prior(6))
    assert_inclusion(found.inclusion, weight.sum(axis=(0, 2)) @ sets_of(6))
    assert_mean(found.trace["posterior"]["heritability"], weight.sum(axis=(1, 2)) @ SHARES)
    mean, square = (np.tensordot(weight, moment, 3) for moment in (first, second))
    np.testing.assert_array_less(
        np.abs(found.effect / x.std(axis=0) - mean), 4 * np.sqrt(square / (2 * DRAWS))
    )


def test_each_chromosome_gets_the_kinship_of_the_others():
    x, y, _ = families(2, m=8)
    chromosomes = np.array(["a", "b"] * 4)
    where = pd.DataFrame({"chromosome": chromosomes, "position": range(8)})
    result = tg.regress(x, y, kinship=True, marker_map=where, draws=DRAWS, **RUN)
    z = stats.zscore(x)
    a, b = (next(over_heritability(x[:, i::2], y, z[:, 1 - i :: 2] @ z[:, 1 - i :: 2].T / 4)) for i in (0, 1))
    weight = normalised(a[:, :, None] + logsumexp(b, axis=0) + log_prior(8).reshape(16, 16, -1))
    exact = weight.sum(axis=(0, 3)).ravel() @ sets_of(8)
    assert_inclusion(np.r_[result.inclusion[::2], result.inclusion[1::2]], exact)
    shares = result.trace["latent"]["heritability"].sel(chromosome="a")
    assert_mean(shares, weight.sum(axis=(1, 2, 3)) @ SHARES)
    assert result.settings["kinship"] == "from the other chromosomes"


@pytest.mark.parametrize("related", [False, True])
def test_a_probit_gives_the_integral_over_its_prior(related):
    x, y, kinship = families(3, n=40, m=3)
    y, rng, count = 1.0 * (y > 0.6), np.random.default_rng(0), 60_000
    model = tg.models.spike_and_slab(
        x, y, family="probit", kinship=kinship if related else None, priors={"p": 0.4}
    )
    found = sample(model, Sampling(DRAWS, **RUN))

    size = 40 * stats.norm.pdf(ndtri(y.mean())) ** 2 / y.var()
    gamma, h2 = rng.random((count, 3)) < 0.4, 0.9 * rng.random(count) * related
    effects = gamma * rng.normal(size=(count, 3)) * np.sqrt(20 * rng.pareto(1, (count, 1)) / size)
    # The intercept is drawn nearer to its posterior, and weighted back.
    alpha = rng.normal(-0.5, 0.6, count)
    weight = stats.norm.pdf(alpha, 0, 2.5) / stats.norm.pdf(alpha, -0.5, 0.6)
    mean, of_family = alpha[:, None] + effects @ stats.zscore(x).T, 0
    for node, mass in zip(*np.polynomial.hermite_e.hermegauss(21 if related else 1), strict=True):
        chance = ndtr((2 * y - 1) * (mean + node * np.sqrt(h2)[:, None]) / np.sqrt(1 - h2)[:, None])
        of_family += mass * chance.reshape(count, 10, 4).prod(axis=2)
    weight *= of_family.prod(axis=1)
    weight /= weight.sum()

    both = 1 / (2 * (weight @ weight) + 1 / DRAWS)
    assert both > 700
    assert_inclusion(found.inclusion, weight @ gamma, both)
    error = 4 * np.sqrt(weight @ effects**2 / (2 * both))
    np.testing.assert_array_less(np.abs(found.effect - weight @ effects), error)
    if related:
        assert_mean(found.trace["posterior"]["heritability"], weight @ h2)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-30, 30), st.sampled_from([-1.0, 1.0]))
def test_liabilities_are_truncated_normal(mean, sign):
    nothing = np.zeros((0, 0), np.int16), np.zeros(0, np.float32)
    drawn = _latent.draw_liabilities(
        np.random.default_rng(0), np.full(2000, mean), 2.0, np.full(2000, sign), *nothing
    )
    assert (
        stats.kstest(sign * drawn, stats.truncnorm(-sign * mean / 2, np.inf, sign * mean, 2).cdf).pvalue
        > 1e-4
    )


def test_each_markers_own_test_is_that_of_the_mixed_model():
    x, y, kinship = families(4, n=200)
    y += 1000
    result = tg.regress(x, y, kinship=kinship, **RUN)
    shares = np.linspace(0.2, 0.7, 51)
    covariances = [h2 * kinship + (1 - h2) * np.eye(200) for h2 in shares]
    likeliest = max(covariances, key=lambda one: evidence(x[:, :1], y, covariance=one)[0][0, 0])
    whiten = np.linalg.inv(np.linalg.cholesky(likeliest))
    slopes = [np.linalg.lstsq(whiten @ np.c_[column, np.ones(200)], whiten @ y)[0][0] for column in x.T]
    np.testing.assert_allclose(result.data.effect, slopes, atol=0.003)


def test_the_scale_of_the_kinship_and_the_cores_do_not_matter():
    x, y, kinship = families(5)
    first = tg.regress(x, y, kinship=kinship, **RUN)
    np.testing.assert_array_equal(
        tg.regress(x, y, kinship=4 * kinship, **RUN | {"cores": 2}).inclusion, first.inclusion
    )
    np.testing.assert_allclose(
        tg.regress(x, y, kinship=kinship + 3, **RUN).inclusion, first.inclusion, atol=0.05
    )
    assert "heritability" in first.summary()


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_the_trait_does_not_matter(unit):
    x, y, kinship = families(5)
    usual, scaled = (tg.regress(x, y * one, kinship=kinship, draws=100, **RUN).estimates for one in (1, unit))
    assert scaled["sigma2"] / unit**2 == pytest.approx(usual["sigma2"], rel=0.1)


def test_a_marker_that_parts_cases_from_controls_is_mapped(tmp_path):
    rng = np.random.default_rng(6)
    x, site = rng.binomial(2, 0.3, (300, 20)), np.arange(300) < 30
    # No case is at the first site.
    x[site, 7] = 0
    result = tg.regress(x, 1 + (x[:, 7] == 2), site, draws=200, **RUN)
    assert list(map(list, result.sets)) == [[7]]
    assert result.effects[7] > 3
    assert result.settings["family"] == "probit"
    assert "family" not in tg.regress(x, 1 + (x[:, 7] == 2), family="normal", draws=20, **RUN).settings
    result.save(tmp_path / "fit.nc")
    assert tg.load(tmp_path / "fit.nc").summary() == result.summary()


def test_two_cases_with_a_rare_variant_are_no_locus():
    rng = np.random.default_rng(7)
    x, y = rng.binomial(2, 0.005, (1000, 200)), np.arange(1000) < 20
    x[:, 0] = np.isin(np.arange(1000), [0, 1, 50, 60])
    assert tg.regress(x, y, family="normal", **RUN).sets
    assert not tg.regress(x, y, draws=200, **RUN).sets


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kinship": True}, "there is no map"),
        (
            {"kinship": True, "marker_map": pd.DataFrame({"chr": 1, "pos": range(6)})},
            "all markers are on one",
        ),
        ({"kinship": np.tril(np.ones((80, 80)))}, "not symmetric"),
        ({"kinship": 1 - np.eye(80)}, "not distances"),
        ({"kinship": np.eye(80) + 5 * np.eye(80)[::-1]}, "eigenvalues"),
        ({"family": "probit"}, "two values"),
        ({"kinship": np.eye(80), "priors": {"heritability": 1.0}}, "below 1"),
        ({"family": "logit"}, "family must be"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(tg.InputError, match=words):
        tg.regress(*families(1)[:2], **options)


def test_too_many_relatives_are_refused():
    x = np.random.default_rng(8).binomial(2, 0.3, (10_001, 2))
    where = pd.DataFrame({"chr": [1, 2], "pos": 1})
    with pytest.raises(tg.InputError, match="10,000"):
        tg.regress(x, np.arange(10_001), kinship=True, marker_map=where)
    with pytest.raises(tg.InputError, match="5,000"):
        tg.regress(x[:5001], np.arange(5001) % 2, kinship=True, marker_map=where)


def test_relatives_in_one_region_are_warned_of_until_the_kinship_is_given():
    rng = np.random.default_rng(9)
    x = rng.binomial(2, rng.beta(1, 2, (30, 100)).repeat(20, axis=0))
    y = rng.normal(size=30).repeat(20) + rng.normal(size=600)
    assert any("kinship=" in doubt for doubt in tg.regress(x, y, **RUN).warnings)
    result = tg.regress(x, y, kinship=np.kron(np.eye(30), np.ones((20, 20))), draws=200, **RUN)
    assert not result.sets
    assert not any("kinship=" in doubt for doubt in result.warnings)
    assert (
        result.parameters.loc["heritability", "lower"] < 0.5 < result.parameters.loc["heritability", "upper"]
    )


def test_a_simple_cross_is_not_called_related():
    rng = np.random.default_rng(10)
    crossovers = rng.random((2, 150, 2000)) < np.where(np.arange(2000) % 500, 0.001, 0.5)
    x = (crossovers.cumsum(axis=2) % 2).sum(axis=0)
    result = tg.regress(x, x[:, 250::500].sum(axis=1) + rng.normal(size=150), **RUN)
    assert np.median(result.data.z**2) > 3
    assert not any("related" in doubt for doubt in result.warnings)


def test_cases_may_be_named_in_words():
    x, y, _ = families(11)
    words = pd.Series(np.where(y > 0, "Case", "Control")).mask(np.arange(80) == 3)
    expected = tg.regress(x, np.where(words.isna(), np.nan, y > 0), draws=20, **RUN).effects
    np.testing.assert_array_equal(tg.regress(x, words, draws=20, **RUN).effects, expected)
    with pytest.raises(tg.InputError, match="Write 1 for the cases"):
        tg.regress(x, pd.Series(np.where(y > 0, "black", "white")))
