"""Known nulls give the null, with its uncertainty."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.cli import main
from twogroups.methods import METHODS
from twogroups.procedures import control_null

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


def study(seed=0):
    """The null is N(1, 2²), where theory would call a third of it. The first 100 rows are signals."""
    rng = np.random.default_rng(seed)
    z, se, row = rng.normal(1, 2, 1500), rng.uniform(0.5, 2, 1500), np.arange(1500)
    z[:100] += rng.choice([-14, 14], 100)
    return pd.DataFrame({"beta": z * se, "se": se, "spike": row >= 1000}, index=[f"g{n}" for n in row])


def test_the_tails_are_those_of_the_posterior_predictive():
    """Against importance sampling of the same model with SciPy's densities."""
    rng = np.random.default_rng(0)
    x, n = 0.5 + 1.5 * rng.standard_t(6, 40), 200_000
    c, s, df = rng.uniform(-1.5, 2.5, n), np.exp(rng.uniform(-0.7, 1.4, n)), 1 / rng.uniform(0, 0.5, n)
    log_weight = sum(stats.t.logpdf(one, df, c, s) for one in x)
    weight, at = np.exp(log_weight - log_weight.max()), np.array([3.0, 6, 12])
    expected = [np.average(stats.t.sf(one, df, c, s), weights=weight) for one in at]
    np.testing.assert_allclose(stats.norm.sf(control_null(x).calibrated(at)), expected, rtol=0.06)


@pytest.mark.parametrize("signed", [True, False])
def test_null_p_values_are_uniform_even_from_few_controls(signed):
    """Over studies whose tails come from the prior, that is exact."""
    rng, tail = np.random.default_rng(1), []
    for _ in range(40):
        z = 2 * rng.standard_t(1 / rng.uniform(0, 0.5), 2030) + signed
        z = z if signed else np.abs(z)
        tail.append(np.mean(np.abs(control_null(z[:30], signed=signed).calibrated(z[30:])) > 2.576))
    assert np.mean(tail) == pytest.approx(0.01, abs=3 * stats.sem(tail))


@settings(max_examples=10)
@given(st.floats(-5, 5), st.floats(0.1, 10))
def test_the_answer_ignores_the_centre_and_scale_of_z(centre, scale):
    table = study()
    z = (table.beta / table.se).to_numpy()
    one, other = (tg.fit(x, "bh", controls=table.spike.to_numpy()) for x in (z, centre + scale * z))
    np.testing.assert_allclose(one.adjusted_p, other.adjusted_p, rtol=1e-5)


@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.quick is not None])
def test_every_method_takes_them_and_never_calls_them(method):
    table = study()
    table.loc["g1499", "beta"] *= 3
    cut = {"controlled_fdr": 0.05} if METHODS[method].bayesian else {}
    result = tg.fit(table, method, controls="spike", **cut, **METHODS[method].quick)
    assert not result.rejected[1000:].any()
    assert result.rejected[:100].sum() >= 80
    assert result.rejected[100:].sum() <= 12


def test_a_column_a_mask_labels_and_a_series_in_another_order_agree():
    table = study().assign(
        word=lambda t: np.where(t.spike, "yes", None), kind=lambda t: np.where(t.spike, "NTC", "target")
    )
    expected = tg.fit(table, "bh", controls="spike").adjusted_p
    forms = (
        "word",
        "kind",
        table.spike.to_numpy(),
        table.spike.astype(int),
        table.spike[::-1],
        table.index[1000:],
    )
    for controls in forms:
        np.testing.assert_array_equal(tg.fit(table, "bh", controls=controls).adjusted_p, expected)


def test_effects_lose_the_controls_bias_and_the_result_survives_saving(tmp_path):
    table = study()
    result = tg.fit(table, "peb1", controls="spike")
    frame, z = result.to_frame(), table.beta / table.se
    np.testing.assert_allclose(frame.z, z)
    shrunken = (frame.shrunken_effect / table.se)[:100]
    assert abs(shrunken[z > 1].mean() + shrunken[z < 1].mean()) < 1
    result.save(tmp_path / "fit.nc")
    again = tg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.to_frame(), frame)
    assert "taken from 500 controls" in again.summary()


def test_each_group_has_its_own_controls(tmp_path):
    one, other = study(1), study(2).assign(beta=lambda t: 3 * t.beta)
    pd.concat([one.assign(arm="a"), other.assign(arm="b")]).to_csv(tmp_path / "in.csv")
    flags = "--method", "bh", "--by", "arm", "--controls", "spike", "--out", str(tmp_path / "out.csv")
    assert main(["fit", str(tmp_path / "in.csv"), *flags]) == 0
    expected = [tg.fit(part, "bh", controls="spike").adjusted_p for part in (one, other)]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").adjusted_p, np.concatenate(expected), 1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controls": np.arange(1500) < 5}, "at least 20 controls"),
        ({"controls": np.ones(1500, bool)}, "none is left"),
        ({"controls": np.ones(30, bool)}, "30 values for 1,500 rows"),
        ({"controls": ["g1", "actin"]}, "label 'actin'"),
        ({"controls": "se"}, "TRUE, yes or 1"),
        ({"controls": "spike", "null": "empirical"}, "only one"),
        ({"controls": "spike", "sigma": 2}, "only one"),
    ],
)
def test_bad_controls_are_refused(options, words):
    with pytest.raises(tg.InputError, match=words):
        tg.fit(study(), "bh", **options)
