"""``by`` is held against a loop over the groups, and against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import false_discovery_control

import twogroups as tg
from twogroups.cli import main
from twogroups.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

QUICK = {name: {} for name, row in METHODS.items() if row.model is None}


def study(sizes=(150, 130, 120), seed=0):
    """Groups with many, few and no signals, shuffled together."""
    rng = np.random.default_rng(seed)
    parts = []
    for name, size, share in zip(["liver", "brain", "skin"], sizes, [0.2, 0.05, 0], strict=True):
        z = rng.normal(size=size) + 4.5 * rng.choice([-1, 1], size) * (rng.random(size) < share)
        se = rng.uniform(0.5, 2, size)
        parts.append(
            pd.DataFrame({"gene": [f"g{n}" for n in range(size)], "tissue": name, "beta": z * se, "se": se})
        )
    table = pd.concat(parts).sample(frac=1, random_state=1).reset_index(drop=True)
    table.loc[7, "beta"] = np.nan
    return table


def assert_same_as_loop(table, method, **options):
    result = tg.fit(table, method, by="tissue", **options)
    frame = result.to_frame()
    assert isinstance(result, tg.Result)
    assert list(frame.index) == list(table["gene"])
    assert list(frame["tissue"]) == list(table["tissue"])
    for name, part in table.groupby("tissue"):
        part = part.reset_index(drop=True)
        alone, rows = tg.fit(part, method, **options), (table["tissue"] == name).to_numpy()
        pd.testing.assert_frame_equal(
            frame[rows].drop(columns="tissue").dropna(axis=1, how="all"), alone.to_frame()
        )
        np.testing.assert_array_equal(result.rejected[rows], alone.rejected)
        assert result.group(name).estimates == alone.estimates
        assert result.groups.loc[name, ["tests", "discoveries"]].tolist() == [
            alone.data.m,
            alone.rejected.sum(),
        ]
    return result


@pytest.mark.parametrize("method", QUICK)
def test_each_rule_equals_a_loop(method):
    assert assert_same_as_loop(study(), method).rejected.sum() > 10


@pytest.mark.parametrize("options", [{"fdr": 0.1}, {"controlled_fdr": 0.1}, {"null": "empirical"}])
def test_options_hold_within_each_group(options):
    assert_same_as_loop(study(), "peb2", **options)


@pytest.mark.slow
def test_a_seed_settles_every_sampled_group_and_their_traces_are_saved(tmp_path):
    table = study().query("tissue != 'skin'").reset_index(drop=True)
    result = assert_same_as_loop(table, "sb", seed=3, draws=40, tune=40, chains=1, progressbar=False)
    result.save(tmp_path / "fit.nc")
    again = tg.load(tmp_path / "fit.nc")
    for name in "liver", "brain":
        np.testing.assert_array_equal(
            again.group(name).trace.posterior["p"], result.group(name).trace.posterior["p"]
        )


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(1e-8, 1), st.sampled_from(["a", "b", 3, None])), min_size=1, max_size=30))
def test_bh_in_groups_equals_scipy(rows):
    p, labels = np.array([row[0] for row in rows] + [0.5]), [row[1] for row in rows] + ["a"]
    expected = np.full(p.size, np.nan)
    for name in "a", "b", 3:
        if (inside := np.array([label == name for label in labels])).any():
            expected[inside] = false_discovery_control(p[inside])
    result = tg.fit(tg.Statistics.from_p(p), "bh", by=labels)
    np.testing.assert_allclose(result.adjusted_p, expected)


def test_a_group_too_small_is_named_and_the_rest_are_fitted():
    table = study((150, 130, 12))
    with pytest.warns(tg.FitWarning, match="'skin': Not fitted.*at least 100"):
        result = tg.fit(table, "bh", by="tissue", null="empirical")
    skin = (table["tissue"] == "skin").to_numpy()
    assert np.isnan(result.adjusted_p[skin]).all()
    assert not result.rejected[skin].any()
    assert result.rejected.sum() > 10
    assert "at least 100" in result.groups.loc["skin", "failed"]
    assert "not fitted" in result.summary()
    with pytest.raises(tg.InputError, match="'skin' was not fitted"):
        result.group("skin")


def test_a_tiny_group_is_named_where_the_method_learns_from_it():
    table = study((150, 130, 3))
    assert any("'skin'" in w and "too small" in w for w in tg.fit(table, "peb2", by="tissue").warnings)
    assert not any("too small" in w for w in tg.fit(table, "bh", by="tissue").warnings)


def test_a_row_with_no_group_keeps_its_place_and_is_no_test(tmp_path):
    (tmp_path / "in.csv").write_text("id,p,arm\na,0.001,x\nb,0.0001,\nc,0.5,x\nd,0.02,y\ne,NA,w\n")
    result = tg.fit(tmp_path / "in.csv", "bh", by="arm")
    np.testing.assert_allclose(result.adjusted_p, [0.002, np.nan, 0.5, 0.02, np.nan])
    assert any("1 row with no value of 'arm': row 2" in sentence for sentence in result.warnings)
    assert any("'w': Not fitted" in sentence for sentence in result.warnings)


def test_the_warning_about_pooling_is_not_repeated():
    table = study((120, 120, 120)).rename(columns={"tissue": "cluster"})
    assert any("'cluster'" in sentence for sentence in tg.fit(table, "bh").warnings)
    assert not any("'cluster'" in sentence for sentence in tg.fit(table, "bh", by="cluster").warnings)
    assert "'cluster'" not in repr(tg.compare(table, ["bh", "holm"], by="cluster"))


def test_a_doubt_of_many_groups_is_said_once():
    z = np.random.default_rng(0).normal(scale=2, size=12 * 300)
    result = tg.fit(z, "bh", by=np.repeat(np.arange(12), 300))
    assert all(result.group(n).warnings for n in range(12))
    assert len(result.warnings) <= 2


@pytest.mark.parametrize(
    ("method", "options", "as_column"),
    [
        ("peb1", {}, False),
        ("npbn", {"fdr": 0.1}, True),
        ("storey", {}, True),
        ("sb", {"engine": "quadrature"}, True),
    ],
)
def test_advice_is_one_set_of_options_and_gives_the_count_promised(method, options, as_column, tmp_path):
    table = study((600, 600, 600))
    table.loc[table["tissue"] == "skin", "beta"] *= 1.6
    result = tg.fit(table, method, by="tissue" if as_column else table["tissue"].to_numpy(), **options)
    result.save(tmp_path / "fit.nc")
    followed = tg.fit(table, **tg.load(tmp_path / "fit.nc").advice, progressbar=False)
    assert list(followed.groups.index) == list(result.groups.index)
    summary = " ".join(result.summary().split())
    assert f"Verdict: {result.rejected.sum()} discoveries" in summary
    assert "'skin'" in summary.split("Verdict:")[1].split("Advice:")[0]
    assert f"which gives {followed.rejected.sum()}." in summary
    assert 'role="alert"' in result._repr_html_()


def test_groups_not_in_doubt_get_no_advice():
    result = tg.fit(study(), "bh", by="tissue")
    assert result.advice == {}
    assert 'role="alert"' not in result._repr_html_()


@pytest.mark.slow
def test_covariates_are_divided_with_the_rows():
    table = study().assign(depth=np.random.default_rng(2).normal(size=400))
    named = assert_same_as_loop(table, "mixture", covariates=["depth"])
    given = tg.fit(table, "mixture", by="tissue", covariates={"depth": table["depth"].to_numpy()})
    np.testing.assert_array_equal(given.inclusion, named.inclusion)


def test_two_columns_and_an_index_level():
    table = study().assign(sex=lambda t: np.where(t.index % 2, "f", "m"))
    expected = tg.fit(table, "bh", by=table["tissue"] + table["sex"]).adjusted_p
    for data, by in (
        (table, ["tissue", "sex"]),
        (table, "tissue,sex"),
        (table.set_index("sex"), ["sex", "tissue"]),
    ):
        np.testing.assert_array_equal(tg.fit(data, "bh", by=by).adjusted_p, expected)
    assert tg.fit(table, "bh", by=["tissue", "sex"]).group(("skin", "f")).data.m > 40


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ("organ", "no column 'organ'"),
        ("se", "group of its own"),
        (np.zeros(5), "5 labels for 400 rows"),
        ([None] * 400, "missing for every test"),
        (len, "column's name"),
        ([[1]] * 400, "single values"),
        (study()["tissue"].sort_values(), "another order"),
    ],
)
def test_bad_groups_are_refused(by, words):
    with pytest.raises(tg.InputError, match=words):
        tg.fit(study(), "bh", by=by)


def test_no_group_fitted_is_an_error():
    with pytest.raises(tg.InputError, match=r"No group could be fitted.*at least 100"):
        tg.fit(study((50, 50, 50)), "bh", by="tissue", null="empirical")


def test_it_saves_and_writes(tmp_path):
    table = study((150, 130, 12))
    result = tg.fit(table, "npbn", by="tissue", null="empirical")
    result.save(tmp_path / "fit.nc")
    again = tg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    pd.testing.assert_frame_equal(again.groups, result.groups)
    assert (again.summary(), again._repr_html_()) == (result.summary(), result._repr_html_())
    again.write(tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written.columns[:5]) == [*table.columns, "z"]
    np.testing.assert_allclose(written["q_value"], result.to_frame()["q_value"])


def test_labels_given_apart_are_written(tmp_path):
    tg.fit([4.0, -0.1, 2.0, 0.3], "bh", by=["a", "b", "a", None]).write(tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["group"].fillna("").tolist() == ["a", "b", "a", ""]


def test_compare_fits_each_group_apart():
    table = study()
    comparison = tg.compare(table, ["bh", "peb2"], by="tissue")
    for method in "bh", "peb2":
        alone = tg.fit(table, method, by="tissue")
        np.testing.assert_array_equal(comparison[method].rejected, alone.rejected)
        assert comparison.groups[method].tolist() == alone.groups["discoveries"].tolist()
    assert "liver" in repr(comparison)
    assert "liver" in comparison._repr_html_()


def test_the_flag_prints_a_row_for_each_group(tmp_path, capsys):
    study().to_csv(tmp_path / "in.csv", index=False)
    assert main(["fit", str(tmp_path / "in.csv"), "--method", "bh", "--by", "tissue"]) == 0
    lines = [line.split()[:3] for line in capsys.readouterr().out.splitlines()]
    for name, part in study().groupby("tissue"):
        alone = tg.fit(part, "bh")
        assert [name, str(alone.data.m), str(alone.rejected.sum())] in lines


@pytest.mark.slow
def test_a_model_given_as_a_function_is_built_for_each_group():
    def model(data):
        return tg.models.scott_berger(data, priors={"p": len(data) / 1000})

    table = study()
    result = assert_same_as_loop(table, "sb", model=model, engine="quadrature")
    assert result.group("skin").estimates["p"] == pytest.approx(result.group("skin").data.m / 1000)
    with pytest.raises(tg.InputError, match="as a function"):
        tg.fit(table, model=model(result.group("skin").data), by="tissue")
