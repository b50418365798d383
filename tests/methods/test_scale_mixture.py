"""``method="mixture"`` as a user meets it."""

import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups import plots
from twogroups.fitting import fit_quietly
from twogroups.methods import configure, prepare


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning", "error::RuntimeWarning")
SHRUNKEN = ["shrunken_effect", "shrunken_effect_lower", "shrunken_effect_upper"]


def table(m=3000, seed=0, df=8.0, a=0.5, share=lambda x: 0.6 * x**2):
    rng = np.random.default_rng(seed)
    x, se = rng.random(m), np.exp(rng.normal(0, 0.5, m))
    truth = (rng.random(m) < share(x)) * rng.normal(0, rng.choice([1.5, 4], m)) * se**a
    effect = truth + se * (rng.standard_normal(m) if df is None else rng.standard_t(df, m))
    frame = pd.DataFrame({"effect": effect, "se": se, "x": x, "truth": truth})
    return frame if df is None else frame.assign(df=df)


def fit(data, **options):
    return fit_quietly(tg.data.as_statistics(data), configure("mixture", **options))


def effects(effect, se, df=None):
    return tg.Statistics.from_effects(effect, se, df)


@pytest.mark.parametrize("a", [0, 0.5, 1])
def test_intervals_cover_and_false_sign_rates_hold(a):
    data = table(20_000, a=a)
    result = fit(data, fsr=0.05)
    found, truth = result.to_frame(), data.truth
    assert result.estimates["a"] == pytest.approx(a, abs=0.12)
    covered = (found.shrunken_effect_lower <= truth) & (truth <= found.shrunken_effect_upper)
    assert covered.mean() > 0.945
    for rate, rows in (0.05, result.rejected), (None, np.abs(data.effect / data.se) > 4):
        wrong = (np.sign(truth) != np.sign(found.shrunken_effect))[rows]
        stated = rate or found.false_sign_rate[rows].mean()
        assert wrong.mean() < stated + 3 * np.sqrt(stated / rows.sum())
    assert covered[result.rejected].mean() > 0.95 - 3 * np.sqrt(0.05 / result.rejected.sum())


@pytest.mark.parametrize("kind", ["z", "p", "effects"])
def test_without_covariates_the_controlled_list_is_bhs(kind):
    data = tg.read(table())
    data = {"z": tg.Statistics.from_z(data.z), "p": tg.Statistics.from_p(data.p), "effects": data}[kind]
    expected = stats.false_discovery_control(2 * stats.norm.sf(np.abs(data.z)))
    assert fit(data, controlled_fdr=0.1).adjusted_p == pytest.approx(expected, rel=1e-6)


def test_a_telling_covariate_gives_more_discoveries_in_any_form_and_order():
    data = table(8000, df=None, share=lambda x: 0.6 * x**6)
    result = fit(data, covariates=["x"], controlled_fdr=0.1)
    assert result.rejected.sum() > 1.1 * tg.fit(data, "bh", alpha=0.1).rejected.sum()
    assert (data.truth[result.rejected] == 0).mean() < 0.1 + 3 * np.sqrt(0.09 / result.rejected.sum())
    assert not result.warnings or "covariate 'x'" not in " ".join(result.warnings)
    shuffled = data.sample(frac=1, random_state=0)
    for covariates in "x", data[["x"]], {"x": np.exp(9 * data.x.to_numpy())}, shuffled.x:
        assert (fit(data, covariates=covariates, controlled_fdr=0.1).rejected == result.rejected).all()
    assert (
        fit(shuffled, covariates="x", controlled_fdr=0.1).rejected == result.rejected[shuffled.index]
    ).all()


@pytest.mark.parametrize("levels", [None, 20])
def test_600_tests_and_a_useless_covariate_are_no_worse_than_bh(levels):
    ours, theirs = [], []
    for seed in range(20):
        data = table(600, seed, df=None, share=lambda x: 0.15)
        x = data.x if levels is None else (data.x * levels).astype(int).astype("category")
        ours.append(
            fit(effects(data.effect, data.se), covariates={"x": x}, controlled_fdr=0.05).rejected.sum()
        )
        theirs.append(
            np.sum(stats.false_discovery_control(2 * stats.norm.sf(abs(data.effect / data.se))) <= 0.05)
        )
    assert sum(ours) >= 0.99 * sum(theirs) > 200


@pytest.mark.parametrize(
    "leak",
    [np.abs, np.negative, lambda z: np.abs(z) > 2, lambda z: z * np.exp(np.sin(np.arange(z.size)) / 2)],
)
def test_a_covariate_made_from_the_statistic_is_reported(leak):
    z = tg.simulate(600, seed=1).x
    with pytest.warns(tg.FitWarning, match="'leak' .* breaks the guarantee"):
        tg.fit(z, "mixture", covariates={"leak": leak(z)}, controlled_fdr=0.05)


def test_categories_and_gaps_have_their_own_shares(tmp_path):
    data = table(6000, df=None, share=lambda x: np.where(x > 0.8, 0.7, 0.05))
    data["kind"] = np.where(data.x > 0.8, None, np.resize(["a/b", "$c$"], 6000))
    data["level"] = data.x.where(data.x < 0.8)
    for name in "kind", "level":
        fit(data, covariates=[name]).save(tmp_path / "fit.nc")
        loaded = tg.load(tmp_path / "fit.nc")
        share = loaded._curves["covariate_0"][2]
        assert share[-1] > 0.5 > 0.15 > share[:-1].mean()
        ax = plots.signal_share(loaded, name)
        assert ax.get_xlabel() == name
        assert ax.lines[-1].get_ydata()[:2] == pytest.approx(share[:2])
    drawn = plots.volcano(loaded).lines[-1].get_xdata()
    assert np.isin(drawn, loaded.to_frame().shrunken_effect[loaded.rejected]).all()
    assert drawn.size > 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["nope"]}, "nope"),
        ({"covariates": {"x": [1, 2]}}, "2 values for 300 rows"),
        ({"covariates": {"id": [f"g{n}" for n in range(300)]}}, "300 categories"),
        ({"covariates": {"x": pd.Series(1.0, range(5, 305))}}, "only in part"),
        ({"covariates": dict.fromkeys(range(251), np.arange(300))}, "1,004 terms, and the most is"),
        ({"covariates": 3}, "column names"),
        ({"blocks": "x", "controlled_fdr": 0.1}, "add covariates"),
        ({"blocks": "x", "covariates": "x"}, "add controlled_fdr"),
        ({"blocks": [1, 2], "covariates": "x", "controlled_fdr": 0.1}, "each of the 300 rows"),
        ({"sigma": "estimate"}, "cannot estimate sigma"),
        ({"draws": 10}, "draws nothing"),
        ({"priors": "adaptive"}, "has no priors="),
        ({"priors": {"p": 0.1}}, "no prior 'p'"),
        ({"priors": {"pi": (10, 0.5)}}, "at least 1"),
        ({"priors": {"a": 2}}, "between 0 and 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(tg.InputError, match=message):
        tg.fit(table(300), "mixture", **options)


def test_a_huge_t_with_few_degrees_of_freedom():
    t = np.append(np.random.default_rng(0).standard_t(4, 200), 60)
    found = fit(effects(t, 1.0, 4)).to_frame().iloc[-1]
    assert 50 < found.shrunken_effect < 60
    assert 0 < found.shrunken_z < found.z


@pytest.mark.slow
@pytest.mark.parametrize("df", [None, 5])
def test_errors_that_span_17_decades(df):
    data = table(400, df=df, a=1)
    unit = np.resize([1e-17, 1], 400)
    mixed, plain = (fit(effects(data.effect * u, data.se * u, df)).to_frame() for u in (unit, 1))
    assert np.isfinite(mixed.to_numpy(float)).all()
    assert np.corrcoef(mixed.shrunken_effect / unit, plain.shrunken_effect)[0, 1] > 0.98


@pytest.mark.slow
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.floats(-1e6, 1e6), st.floats(-12, 12), st.floats(0.5, 1e4)), min_size=1, max_size=12
    ),
    st.booleans(),
)
def test_a_shrunken_effect_keeps_its_sign_and_never_grows(rows, student):
    t, log_se, df = np.array(rows).T
    effect = t * np.exp(log_se)
    found = fit(effects(effect, np.exp(log_se), df if student else None)).to_frame()
    assert np.isfinite(found[[*SHRUNKEN, "inclusion", "false_sign_rate"]].to_numpy()).all()
    assert (found.shrunken_effect * effect >= 0).all()
    assert (found.shrunken_effect.abs() <= np.abs(effect) * (1 + 1e-12)).all()
    assert (found.shrunken_effect_lower <= found.shrunken_effect_upper).all()
    assert (found.false_sign_rate >= found.local_fdr - 1e-12).all()


def test_an_infinite_error_returns_the_prior_and_joins_no_list():
    data = table(2000, share=lambda x: 0.9)
    data.loc[0, "se"], data.loc[1, "effect"], data.loc[2, "effect"] = np.inf, np.nan, np.inf
    result = fit(effects(data.effect, data.se, 8))
    prior, missing, certain = (row for _, row in result.to_frame().head(3).iterrows())
    assert prior.inclusion == pytest.approx(result.estimates["p"], abs=1e-5)
    assert prior.inclusion > 0.5
    assert prior.false_sign_rate == pytest.approx(1 - prior.inclusion / 2)
    assert prior.shrunken_effect == 0
    assert prior.shrunken_effect_upper == pytest.approx(-prior.shrunken_effect_lower)
    assert prior.shrunken_effect_upper > 3
    assert list(result.rejected[:3]) == [False, False, True]
    assert missing.drop("rejected").isna().all()
    assert certain.inclusion == 1


def test_min_effect_in_the_inputs_units():
    data = table(10_000)
    result = fit(data, min_effect=2, effect_units="input", fdr=0.1)
    small = data.truth.abs()[result.rejected] <= 2
    assert small.mean() == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / small.size))
    rescaled = data.assign(effect=data.effect * 50, se=data.se * 50)
    assert fit(rescaled, min_effect=100, effect_units="input").inclusion == pytest.approx(
        result.inclusion, abs=1e-6
    )
    assert fit(rescaled, min_effect=2).inclusion == pytest.approx(fit(data, min_effect=2).inclusion, abs=1e-6)
    with pytest.raises(tg.InputError, match="needs effects"):
        fit(data.effect.to_numpy(), min_effect=2, effect_units="input")


def test_a_known_sigma_is_a_change_of_scale():
    z = tg.simulate(400, seed=2).x
    wide, plain = fit(3 * z, sigma=3).to_frame(), fit(z).to_frame()
    assert wide.inclusion.to_numpy() == pytest.approx(plain.inclusion, abs=1e-6)
    assert wide.shrunken_z.to_numpy() == pytest.approx(3 * plain.shrunken_z, abs=1e-5)


@pytest.mark.parametrize("null", ["uncertain", "empirical"])
def test_a_wide_null_off_centre_is_found(null):
    rng = np.random.default_rng(0)
    signal = rng.random(8000) < 0.04
    z = 0.3 + 1.3 * rng.standard_normal(8000) + signal * rng.normal(0, 6, 8000)
    for options in {"fdr": 0.1}, {"controlled_fdr": 0.1, "covariates": {"x": rng.random(8000)}}:
        result = fit(z, null=null, **options)
        assert (result.estimates["null_mean"], result.estimates["null_sd"]) == pytest.approx(
            (0.3, 1.3), abs=0.1
        )
        assert result.rejected.sum() > 100
        assert (~signal[result.rejected]).mean() < 0.1 + 3 * np.sqrt(0.09 / result.rejected.sum())


def test_the_plotted_mixture_follows_the_histogram_of_z():
    result = fit(table(20_000, df=5.0, a=0), covariates="x")
    grid = np.linspace(-8, 8, 1601)
    cdf = np.cumsum(np.sum(result._mixing.densities(grid), axis=0)[0]) / 100
    assert cdf == pytest.approx(np.searchsorted(np.sort(result.data.z), grid) / 20_000, abs=0.015)
    for draw in plots.fit, plots.qq, plots.shrinkage, plots.inclusion:
        assert draw(result).has_data()


def test_compare_by_and_studies():
    data = table(1000).assign(half=np.resize([0, 1], 1000))
    both = tg.compare(data, ["bh", "mixture"], covariates=["x"], controlled_fdr=0.05)
    assert (both["mixture"].rejected == fit(data, covariates=["x"], controlled_fdr=0.05).rejected).all()
    apart = tg.fit(data, "mixture", by="half", covariates={"x": data.x.to_numpy()})
    assert apart.inclusion[1::2] == pytest.approx(fit(data[1::2], covariates="x").inclusion)
    z = tg.simulate(200, seed=3).x
    assert prepare("mixture")(z).inclusion == pytest.approx(fit(z).inclusion)


def test_priors_are_followed(monkeypatch):
    import pymc as pm

    data, before = table(500), prepare("mixture").fingerprint
    plain = fit(data, covariates="x")
    assert fit(data, priors={"a": pm.Beta.dist(900, 100)}).estimates["a"] == pytest.approx(0.9, abs=0.02)
    assert "a" not in fit(data, priors={"a": 0}).estimates
    monkeypatch.setattr(tg.models.priors, "tilt", lambda: pm.Normal.dist(0, 0.01))
    assert (
        np.ptp(fit(data, covariates="x")._curves["covariate_0"][2])
        < 0.01
        < np.ptp(plain._curves["covariate_0"][2])
    )
    monkeypatch.setattr(tg.models.priors, "mixture_weights", lambda: (1e5, 1))
    assert fit(data).estimates["p"] < 0.01
    assert prepare("mixture").fingerprint != before


@pytest.mark.slow
def test_sampling_agrees_with_the_mode():
    data = table(4000, df=None)
    mode = fit(data, covariates="x", fsr=0.05)
    sampled = fit(
        data, covariates="x", fsr=0.05, engine="pymc", seed=1, draws=250, tune=60, cores=1, progressbar=False
    )
    ours, theirs, posterior = mode.to_frame(), sampled.to_frame(), sampled.trace.posterior
    assert sampled.parameters.lower["a"] < mode.estimates["a"] < sampled.parameters.upper["a"]
    # In standard errors, which is about the width of each effect's own posterior.
    gap = (ours.shrunken_effect - theirs.shrunken_effect).abs() / data.se
    assert gap.mean() < 0.05
    assert gap.max() < 0.5
    # The mode gives no weight to scales too narrow to be seen, so it is the warier about small effects.
    assert (ours.local_fdr - theirs.local_fdr).min() > -0.03
    # Such effects have no clear sign either way, so the lists by sign are nearly the same.
    assert np.sum(mode.rejected & sampled.rejected) > 0.9 * np.sum(mode.rejected | sampled.rejected) > 50
    model = tg.models.scale_mixture(tg.read(data), covariates="x")
    for name in "pi", "tilt":
        assert posterior[name].dims[2:] == model.named_vars_to_dims[name]
    assert list(posterior.scale) == pytest.approx(model.coords["scale"])


@pytest.mark.slow
def test_a_second_run_does_not_import_pymc():
    code = (
        "import sys, twogroups as tg; print(tg.fit([0.1, -1, 5], 'mixture').inclusion, 'pymc' in sys.modules)"
    )
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ, capture_output=True, text=True, check=True
        ).stdout.rsplit(maxsplit=1)
        for _ in range(2)
    )
    assert second == [first[0], "False"]


def test_a_covariate_from_before_the_rows_were_sorted_is_refused():
    data = table(600).assign(gene=lambda found: "g" + found.index.astype(str), half=np.arange(600) // 300)
    ordered = data.sort_values("effect")
    for covariates in data[["x"]], {"x": data.x}:
        with pytest.raises(tg.InputError, match="another order"):
            tg.fit(ordered, "mixture", covariates=covariates)
    apart = tg.fit(ordered, "mixture", covariates=ordered[["x"]], by="half")
    assert np.allclose(apart.inclusion, tg.fit(ordered, "mixture", covariates="x", by="half").inclusion)


def in_blocks(seed, correlation=0.8, share=lambda x: 0.05, m=1000, size=20):
    """z, its noise correlated within blocks, and a number x that is constant in each."""
    rng, block = np.random.default_rng(seed), np.arange(m) // size
    x, shared = rng.random(m)[block], rng.normal(size=m)[block]
    truth = (rng.random(m) < share(x)) * rng.normal(0, 3, m)
    z = truth + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.normal(size=m)
    return pd.DataFrame({"z": z, "block": [f"b{n}" for n in block], "x": x, "truth": truth})


def test_correlated_blocks_as_the_covariate_keep_the_fdr_only_with_blocks():
    def false_share(data, **options):
        found = fit(data, covariates="block", controlled_fdr=0.05, **options).rejected
        return (data.truth[found] == 0).sum() / max(found.sum(), 1)

    studies = [in_blocks(seed, m=600) for seed in range(20)]
    told = [false_share(data, blocks="block") for data in studies]
    assert np.mean(told) < 0.05 + 2 * stats.sem(told)
    assert np.mean([false_share(data) for data in studies]) > 2 * np.mean(told)


def test_with_blocks_a_telling_covariate_still_helps_in_any_order_of_the_rows():
    data = in_blocks(0, share=lambda x: 0.7 * x**4, m=6000)
    result = fit(data, covariates="x", blocks="block", controlled_fdr=0.05)
    assert result.rejected.sum() > 1.05 * tg.fit(data, "bh").rejected.sum()
    assert "unused" not in result.summary()
    shuffled = data.sample(frac=1, random_state=0)
    again = fit(shuffled, covariates="x", blocks=shuffled.block.to_numpy(), controlled_fdr=0.05)
    assert again.adjusted_p == pytest.approx(result.adjusted_p[shuffled.index], rel=1e-4)


@pytest.mark.parametrize(("covariate", "signed"), [("block", True), ("x", True), ("block", False)])
def test_blocks_are_advised_just_where_they_are_correlated_and_not_given(covariate, signed):
    def advised(data, **options):
        tests = data if signed else data.assign(p=2 * stats.norm.sf(data.z.abs())).drop(columns="z")
        return "blocks=" in " ".join(
            fit(tests, covariates=covariate, controlled_fdr=0.05, **options).warnings
        )

    for seed in range(3):
        assert advised(in_blocks(seed))
        assert not advised(in_blocks(seed), blocks="block")
        assert not advised(in_blocks(seed, correlation=0, share=lambda x: 0.7 * x**4))


@pytest.mark.parametrize("blocks", [None, np.zeros(100)])
def test_the_summary_names_a_covariate_that_went_unused(blocks):
    z = tg.simulate(100, seed=1).x
    result = fit(z, covariates={"depth": np.arange(100) % 7}, blocks=blocks, controlled_fdr=0.05)
    assert result.adjusted_p == pytest.approx(tg.fit(z, "bh").adjusted_p)
    assert "'depth' went unused" in " ".join(result.summary().split())


@pytest.mark.parametrize(("share", "at"), [(0.05, (-4, 4)), (0.2, (3,))])
def test_signals_that_keep_away_from_zero_do_not_narrow_an_uncertain_null(share, at):
    rng = np.random.default_rng(0)
    truth = (rng.random(40_000) < share) * rng.choice(at, 40_000)
    z = truth + rng.standard_normal(truth.size)
    result = fit(z, null="uncertain", fdr=0.05)
    assert (truth[result.rejected] == 0).mean() < 0.07
    assert result.rejected.sum() > 0.9 * tg.fit(z, "bh").rejected.sum()
    assert result.estimates["upward"] == pytest.approx(np.mean(np.array(at) > 0), abs=0.05)
    assert result.to_frame().shrunken_z[result.rejected & (truth > 0)].mean() == pytest.approx(
        at[-1], abs=0.5
    )


@pytest.mark.parametrize("covariates", [None, {"x": np.arange(10_000)}])
def test_the_plotted_mixture_has_an_uncertain_nulls_humps(covariates):
    z = 5 * (np.arange(10_000) % 5 == 0) + np.random.default_rng(0).standard_normal(10_000)
    result, grid = fit(z, null="uncertain", covariates=covariates), np.linspace(-10, 10, 2001)
    cdf = np.cumsum(np.sum(result._mixing.densities(grid), axis=0)[0]) / 100
    assert cdf == pytest.approx(np.searchsorted(np.sort(result.data.z), grid) / 10_000, abs=0.02)


def test_wide_noise_alone_is_an_uncertain_null():
    found = [
        fit(np.random.default_rng(seed).normal(0, 2, 2000), null="uncertain", fdr=0.05) for seed in range(20)
    ]
    assert all(one.estimates["null_sd"] > 1.85 for one in found)
    assert sum(one.rejected.any() for one in found) <= stats.binom.ppf(0.99, 20, 0.05)


def test_a_tables_own_standard_error_as_the_covariate_keeps_the_fdr():
    rng = np.random.default_rng(0)
    truth, sd = (rng.random(40_000) < 0.1) * rng.normal(0, 3, 40_000), rng.lognormal(0, 0.3, 40_000)
    a, b = sd * rng.standard_normal((2, 3, 40_000))
    se = np.sqrt((a.var(0, ddof=1) + b.var(0, ddof=1)) / 3)
    found = fit(effects((b - a).mean(0) + truth, se, 4), covariates={"se": se}, controlled_fdr=0.05).rejected
    assert found.sum() > 500
    assert (truth[found] == 0).mean() < 0.05 + 2 * np.sqrt(0.05 / found.sum())


@pytest.mark.parametrize("columns", [["t", "se", "df"], ["effect", "t", "df"], ["p", "se"]])
def test_an_own_error_that_cannot_be_moderated_is_refused_unless_samples_are_large(columns):
    def fitted(df):
        rng = np.random.default_rng(0)
        sd = rng.lognormal(0, 0.3, 3000)
        effect, se = sd * rng.standard_normal(3000), sd * np.sqrt(rng.chisquare(df, 3000) / df)
        p = 2 * stats.t.sf(np.abs(effect / se), df)
        data = pd.DataFrame({"effect": effect, "se": se, "t": effect / se, "df": df, "p": p})
        return fit(data[columns], covariates={"log se": np.log(se)}, controlled_fdr=0.05)

    with pytest.raises(tg.InputError, match="'log se' is the table's own standard error"):
        fitted(4)
    assert not fitted(5000).rejected.any()


def test_a_smooth_trend_along_a_tied_number_is_not_taken_for_blocks():
    x = np.arange(6000) % 50
    z = x / 60 + np.random.default_rng(0).standard_normal(x.size)
    assert "blocks=" not in " ".join(fit(z, covariates={"x": x}, controlled_fdr=0.05).warnings)
