import inspect
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.methods import Options
from twogroups.methods._decide import list_error
from twogroups.methods._table import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")

X = tg.simulate(m=300, p=0.1, seed=1).x
QUICK = {"sb": {"engine": "quadrature"}, "dpp": {"draws": 150, "tune": 100, "chains": 2, "cores": 1}}


def fit(data, method="sb", **options):
    return tg.fit(data, method, seed=1, progressbar=False, **QUICK.get(method, {}) | options)


@pytest.mark.parametrize("method", METHODS)
def test_missing_infinite_and_huge_values(method):
    labels = [f"g{i}" for i in range(304)]
    result = fit(pd.Series([np.nan, -np.inf, 40, 1000, *X], labels), method)
    frame = result.to_frame()
    assert list(frame.index) == labels
    assert list(result.rejected[:4]) == [False, True, True, True]
    assert frame.drop(columns="rejected").iloc[0].isna().all()
    assert frame.iloc[2:].notna().all(axis=None)
    assert (result.inclusion is None) != (result.adjusted_p is None)
    assert (result.trace is not None) == (method == "dpp")
    assert "303 (1 left out)" in result.summary()


@pytest.mark.parametrize("method", METHODS)
def test_one_test(method):
    assert fit([9.0], method).rejected.tolist() == [True]


@pytest.mark.parametrize("method", METHODS)
def test_empirical_null_is_a_shift_and_a_scale(method):
    x = 0.5 + 0.7 * tg.simulate(m=3000, seed=1).x
    result = fit(x, method, null="empirical")
    mean, sd = result.estimates["null_mean"], result.estimates["null_sd"]
    assert (mean, sd) == pytest.approx((0.5, 0.7), abs=0.07)
    assert (result.rejected == fit(x - mean, method, sigma=sd).rejected).all()
    assert result.rejected.any()


def test_bh_on_leukemia():
    assert tg.fit(tg.example("leukemia"), "bh").rejected.sum() == 169


def test_p_values_are_kept_under_the_standard_null_and_recomputed_under_another():
    p = 2 * stats.norm.sf(np.abs(X))
    data = tg.Statistics.from_p(p)
    assert fit(data, "bh").adjusted_p == pytest.approx(stats.false_discovery_control(p), rel=1e-14)
    wider = stats.false_discovery_control(2 * stats.norm.sf(np.abs(X) / 2))
    assert fit(data, "bh", sigma=2).adjusted_p == pytest.approx(wider)


@pytest.mark.slow
def test_exact_zeros_are_scored_but_not_fitted_when_sigma_is_free():
    result = fit([0, 0, 0, *X], sigma="estimate")
    assert result.inclusion[3:] == pytest.approx(fit(X, sigma="estimate").inclusion)
    assert 0 < result.inclusion[0] <= result.inclusion.min()
    assert any("3 rows" in sentence for sentence in result.warnings)


@pytest.mark.parametrize("method", ["sb", "dpp", "npbn", "peb1", "peb2"])
def test_losses_and_fdr_choose_the_list(method):
    for loss, threshold in (None, 0.5), ((4, 1), 0.8), ((1, 3), 0.25):
        result = fit(X, method, loss=loss)
        assert (result.rejected == (result.inclusion > threshold)).all()
    result = fit(X, method, fdr=0.1)
    running = np.cumsum(np.sort(1 - result.inclusion)) / np.arange(1, X.size + 1)
    assert result.rejected.sum() == np.count_nonzero(running <= 0.1) > 0
    assert result.expected_fdr == pytest.approx(running[result.rejected.sum() - 1])


@given(st.lists(st.sampled_from([0.0, 0.1, 1.0, np.nan]) | st.floats(0, 1), min_size=1, max_size=20))
def test_q_values_take_ties_together(local):
    local = np.array(local)
    expected = [np.nan if np.isnan(one) else local[local <= one].mean() for one in local]
    assert list_error(local) == pytest.approx(expected, nan_ok=True)


def test_each_warning_is_also_raised():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit(0.5 * X, "bh")
    assert result.warnings == [str(one.message) for one in caught if one.category is tg.FitWarning] != []


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "no |empty"),
        (["a", "b"], {}, "number"),
        (np.ones((3, 2)), {}, "shape|dimension"),
        ([np.nan], {}, "missing|usable"),
        (X, {"sigma": -1}, "sigma must"),
        (X, {"sigma": "guess"}, "sigma must"),
        (X, {"method": "magic"}, "no method 'magic'"),
        (X, {"colour": 1}, "no option 'colour'"),
        (X, {"random_seed": 1}, "Did you mean seed"),
        (X, {"p": "column"}, "twogroups.read"),
        (pd.Series(X, name="t"), {}, "from_t"),
        (pd.Series(X, name="log2FoldChange"), {}, "from_effects"),
        (pd.Series(X, name="baseMean"), {}, "whole table"),
        (X, {"alpha": 0.1}, "sb cannot honour the option alpha. Set its level with fdr"),
        (X, {"method": "bh", "fdr": 0.1}, "bh cannot honour the option fdr"),
        (X, {"method": "peb2", "priors": "adaptive"}, "cannot honour the option priors"),
        (X, {"method": "dpp", "slab": "heavy"}, "cannot honour the option slab"),
        (X, {"method": "dpp", "engine": "quadrature"}, "Only sb"),
        (X, {"method": "npbn", "sigma": "estimate"}, "cannot estimate sigma"),
        (X, {"engine": "quadrature", "draws": 10}, "leave out draws"),
        (X, {"engine": "stan"}, "engine must"),
        (X, {"fdr": 5}, "between 0 and 1"),
        (X, {"fdr": 0.1, "loss": (1, 2)}, "only one"),
        (X, {"loss": 3}, "two positive numbers"),
        (X, {"min_effect": -1}, "positive"),
        (X, {"draws": 0}, "draws must"),
        (X, {"seed": "one"}, "seed must"),
        (X, {"null": "empirical", "sigma": 2}, "leave out sigma"),
        (X, {"priors": {"c": pm.Gamma.dist(1, 1)}}, "no prior 'c'"),
        (X, {"priors": {"p": pm.Normal.dist()}}, "outside"),
        (X, {"priors": {"p": pm.Beta.dist(-1, 2)}}, "impossible parameter"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        tg.fit(data, **options)


@pytest.mark.parametrize("function", [tg.fit, tg.compare])
def test_the_signature_shows_every_option_with_its_default(function):
    shown = list(inspect.signature(function).parameters.values())[2:]
    assert all(one.kind is one.KEYWORD_ONLY and one.annotation is not one.empty for one in shown)
    # The engine's default is the method's own.
    assert {one.name: one.default for one in shown} == vars(Options()) | {
        "engine": None,
        "by": None,
        "shuffled": None,
    }
