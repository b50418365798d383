"""Each way in which the paper's models mislead gets its warning, and sound fits get none."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg
from twogroups.fitting._fit import fit_quietly
from twogroups.methods._rule import prepare

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


def quantiles(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def fit(data, **options):
    return tg.fit(data, engine="quadrature", **options)


def warning(result, words):
    (found,) = [sentence for sentence in result.warnings if words in sentence]
    return found


# Many weak signals, as in a typical expression study.
WEAK = np.append(quantiles(5000), 1.9 * quantiles(900))


@pytest.mark.parametrize(
    ("x", "evidence"),
    [
        (0.7 * quantiles(1000), "narrower"),
        (quantiles(1000) - 0.4, "off centre"),
        (2 * quantiles(1000), "wider"),
    ],
)
def test_the_middle_is_not_the_null(x, evidence):
    for result in fit(x), tg.fit(x, "bh"):
        sentence = warning(result, "middle of the data")
        assert evidence in sentence
    assert not any("middle" in sentence for sentence in fit(x, null="empirical").warnings)


def test_everything_is_rejected():
    x = np.append(quantiles(600), 1.6 * quantiles(5400))
    result = fit(x)
    assert result.rejected.all()
    assert f"{np.sum(np.abs(x) < 0.6745):,} tests" in warning(result, "near zero")
    for options in {"fsr": 0.05}, {"min_effect": 1}:
        result = fit(x, **options)
        assert np.abs(x[result.rejected]).min() > 1
        assert not any("near zero" in sentence for sentence in result.warnings)


@pytest.mark.slow
def test_dpp_rejects_everything_when_the_bulk_is_off_zero():
    x, short = np.append(quantiles(3000) - 0.3, 4 + quantiles(60)), {"draws": 300, "tune": 200, "seed": 1}
    result = tg.fit(x, "dpp", progressbar=False, **short)
    assert result.rejected.all()
    assert warning(result, "rejects even statistics near zero")
    assert result.advice == {"controlled_fdr": 0.05}
    useful = tg.fit(x, "dpp", min_effect=1, progressbar=False, **short).rejected
    assert useful[:3000].sum() < 10 < 45 < useful[3000:].sum()


def test_a_dense_mixture_or_a_wide_null():
    result = fit(tg.example("hyper"), sigma="estimate")
    assert not result.rejected.any()
    assert "BH makes 25" in warning(result, "wide null")


def test_data_on_another_scale_are_not_ambiguous():
    assert fit(30 * tg.simulate(m=2000, seed=1).x, sigma="estimate").warnings == []


@pytest.mark.parametrize("outlier", [40, 200])
def test_an_outlier_decides_a_normal_slab_but_not_a_heavy_one(outlier):
    x = np.append(WEAK, outlier)
    assert f"≥ {outlier} left out" in warning(fit(x), "outliers")
    heavy = fit(x, slab="heavy")
    assert heavy.rejected.sum() == pytest.approx(fit(WEAK, slab="heavy").rejected.sum(), rel=0.2)
    assert not any("outliers" in sentence for sentence in heavy.warnings)


def test_npbn_owns_up_to_shrinking_a_strong_signal_too_far():
    x = np.append(quantiles(500), 20)
    assert "z = 20 is shrunk to 13" in warning(tg.fit(x, "npbn"), "stops short")
    assert fit(x, slab="heavy").to_frame().shrunken_z.iloc[-1] == pytest.approx(20, abs=0.5)
    assert tg.fit(np.append(quantiles(500), 4), "npbn").warnings == []


def test_the_data_contradict_the_prior():
    x = np.append(quantiles(200), 3.4 * quantiles(200))
    for result in fit(x), tg.fit(x, "peb2"):
        assert "all values above" in warning(result, "contradict the prior")
    adaptive = fit(x, priors="adaptive")
    assert adaptive.estimates["p"] == pytest.approx(0.5, abs=0.03)
    assert not any("contradict" in sentence for sentence in adaptive.warnings)


def test_a_bounded_prior_is_contradicted_at_its_bound():
    assert "bound of 0.01" in warning(fit(WEAK, priors={"p": pm.Uniform.dist(0, 0.01)}), "contradict")
    rare = np.append(quantiles(2000), 5 * quantiles(100))
    assert "bound of 0.5" in warning(fit(rare, priors={"p": pm.Uniform.dist(0.5, 1)}), "contradict")
    assert not any("contradict" in s for s in fit(WEAK, priors={"p": pm.Uniform.dist(0, 0.3)}).warnings)


@pytest.mark.parametrize("x", [np.abs(WEAK), WEAK**2, np.arange(5, 50)])
def test_values_that_are_not_z(x):
    (sentence,) = tg.fit(x, "bh").warnings
    assert "is negative" in sentence


def test_p_values_taken_as_z():
    p = np.linspace(0.01, 1, 12)
    for data in p, tg.read(pd.DataFrame({"score": p}), z="score"):
        assert "from_p" in warning(tg.fit(data, "bh"), "between 0 and 1")


def test_no_signals_do_not_contradict_the_prior():
    assert tg.fit(quantiles(500), "peb2").warnings == []


def test_a_table_of_top_hits():
    p = tg.Statistics.from_p(np.linspace(1e-6, 0.05, 200))
    assert "0.05" in warning(tg.fit(p, "bh"), "top hits")


@pytest.mark.parametrize("m", [200, 5000])
@pytest.mark.parametrize("p", [0, 0.05])
def test_sound_fits_seldom_warn(m, p):
    rule, rng = prepare("sb"), np.random.default_rng(1)
    data = (tg.Statistics.from_z(tg.simulate(m, p, seed=rng).x) for _ in range(300))
    assert np.mean([bool(fit_quietly(one, rule).warnings) for one in data]) <= 0.05


def test_p_values_whose_directions_are_all_alike():
    data = tg.Statistics.from_p(2 * stats.norm.sf(abs(quantiles(100))), np.ones(100))
    assert "or to one direction" in warning(tg.fit(data, "bh"), "None of the 100")
