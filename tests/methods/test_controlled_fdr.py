"""The model's ranking, cut as BH cuts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.inference.posterior import Mixing
from twogroups.methods import Problem, one_mixing

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


@given(
    st.lists(st.sampled_from([0, 1e-9, 0.001, 0.01, 0.0125, 0.025, 0.05, 0.3, 1, np.nan]), max_size=20),
    st.sampled_from(["peb1", "peb2", "npbn"]),
)
def test_a_symmetric_model_gives_bh_ties_included(p, method):
    p = np.array([*p, 0.5])
    result, tested = tg.fit(tg.Statistics.from_p(p), method, controlled_fdr=0.05), ~np.isnan(p)
    assert result.adjusted_p[tested] == pytest.approx(stats.false_discovery_control(p[tested]))
    assert np.array_equal(result.rejected, tg.procedures.bh(p).rejected)


@pytest.mark.parametrize("options", [{"engine": "quadrature"}, {"seed": 1, "progressbar": False}])
def test_sb_gives_bh_and_the_frame_has_the_least_level(options):
    data = tg.example("hyper")
    frame = tg.fit(data, controlled_fdr=0.1, **options).to_frame()
    assert np.array_equal(frame.rejected, tg.fit(data, "bh", alpha=0.1).rejected)
    assert np.count_nonzero(frame.adjusted_p <= 0.05) == 25
    assert frame.inclusion.notna().sum() == data.m


def test_the_tail_is_uniform_under_the_null_and_follows_the_ranking():
    mixing = Mixing.atomic(0.2, 4.0, np.array([0.9, 0.1]), np.array([5.0, -3.0]))
    null = 2 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    tail = one_mixing(mixing, Problem(np.append(null, [np.nan, -np.inf] + [20] * 1000), 2.0)).null_tail()
    assert stats.kstest(tail[:20_000], "uniform").statistic < 0.003
    assert tail[19_990] < tail[9] / 2
    assert np.isnan(tail[20_000])
    assert tail[20_001] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("method", "replicates"), [("npbn", 600), ("dpp", 60)])
def test_one_sided_signals_give_more_than_bh_at_the_same_fdr(method, replicates):
    rules = {"ours": {"method": method, "controlled_fdr": 0.05}, "bh": "bh"}
    study = tg.studies.run(
        rules, m=400, p=[0, 0.2], signals="one-sided", replicates=replicates, cores=1, progressbar=False
    )
    ours, bh = study.sel(rule="ours"), study.sel(rule="bh")
    assert (ours.fdr <= 0.05 * (1 - study.p) + 3 * ours.fdr_se).all()
    assert ours.power[1] > bh.power[1] + 3 * bh.power_se[1]


@pytest.mark.parametrize("options", [{"fdr": 0.1}, {"method": "bh"}, {"controlled_fdr": 1.5}])
def test_what_does_not_go_with_it(options):
    with pytest.raises(tg.InputError, match="controlled_fdr"):
        tg.fit([1.0, 2.0], **{"controlled_fdr": 0.05} | options)


# Effects and errors from limma's eBayes, and p.adjust(treat(fit, lfc=0.5)$p.value, "BH") of these rows.
EFFECT, SE, TREAT = np.transpose(
    [
        [2.089684, 0.2250757, 2.143288e-04],
        [1.268118, 0.3686532, 6.086151e-02],
        [-0.3571442, 0.2396076, 9.215617e-01],
        [-3.001113, 0.3535448, 2.143288e-04],
        [-2.926127, 0.2171485, 2.401195e-05],
        [-1.218736, 0.2276596, 1.395503e-02],
        [1.318164, 0.2295155, 9.628040e-03],
        [-0.08676475, 0.1903884, 9.764641e-01],
        [-0.2045023, 0.3454491, 9.215617e-01],
        [0.2288136, 0.3377271, 9.215617e-01],
    ]
)


@pytest.mark.parametrize("method", ["peb2", "npbn", "mixture"])
def test_with_min_effect_the_list_is_that_of_treat(method):
    data = tg.Statistics.from_effects([*EFFECT, np.nan], [*SE, 1], 7.807535)
    result = tg.fit(data, method, controlled_fdr=0.05, min_effect=0.5, effect_units="input")
    np.testing.assert_allclose(result.adjusted_p, [*TREAT, np.nan], rtol=1e-4)
    assert result.rejected.tolist() == [*(TREAT <= 0.05), False]


@pytest.mark.parametrize("sd", [1, 2])
def test_on_the_scale_of_z_it_tests_the_folded_normal(sd):
    z = np.append(tg.simulate(300, 0.3, seed=1).x, np.inf)
    result = tg.fit(z, "peb2", controlled_fdr=0.05, min_effect=1.5, sigma=sd)
    p = stats.foldnorm.sf(np.abs(z), 1.5 / sd, scale=sd)
    np.testing.assert_allclose(result.adjusted_p, stats.false_discovery_control(p), atol=1e-12)


def test_units_that_the_data_lack_are_refused():
    with pytest.raises(tg.InputError, match="needs effects with their standard errors"):
        tg.fit([1.0, 5.0], "peb2", controlled_fdr=0.05, min_effect=1, effect_units="input")


@pytest.mark.parametrize("options", [{"method": "peb1"}, {"engine": "quadrature"}])
def test_the_written_table_agrees_with_the_list(options, tmp_path):
    """A wide bell with no signal, which the model reads as signals everywhere."""
    z = np.append(1.3 * stats.norm.ppf((np.arange(4000) + 0.5) / 4000), 9)
    result = tg.fit(z, controlled_fdr=0.05, **options)
    result.save(tmp_path / "fit.nc")
    tg.load(tmp_path / "fit.nc").write(tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.rejected.equals(table.q_value <= 0.05)
    assert (table.inclusion > 0.5).sum() > 300
    assert 1 <= (table.inclusion_other_null > 0.5).sum() <= 3
    assert "inclusion_other_null" not in tg.fit(z / 1.3, controlled_fdr=0.05, **options).to_frame()
