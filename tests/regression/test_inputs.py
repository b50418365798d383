"""Genotypes, traits and summary statistics as users give them. Nothing here samples."""

import itertools

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from hypothesis import given, settings, strategies as st

from twogroups import InputError
from twogroups.data.genotypes import _crosses, individuals as _individuals, summaries as _ld
from twogroups.regression._sets import credible_sets

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.binomial(2, 0.4, (40, 6)).astype(float), columns=list("abcdef"))
Y = RNG.normal(size=40)
MAP = pd.DataFrame({"marker": list("fedcba"), "chr": [2, 2, 1, 1, 1, 1], "pos": [9, 0, 30, 20, 10, 0]})


def prepare(markers, trait=Y, covariates=None, table=None, ignore=None, marker_map=None, components=0):
    return _individuals.prepare(markers, trait, covariates, table, ignore, marker_map, components)


@pytest.mark.parametrize(
    "calls", [("A", "H", "B"), ("AA", "AB", "BB"), ("C/C", "T/C", "T/T"), ("0|0", "1|0", "1|1")]
)
def test_genotypes_in_letters(calls, tmp_path):
    X.map(lambda count: calls[int(count)]).assign(y=Y).to_csv(tmp_path / "a.csv")
    found = prepare(tmp_path / "a.csv", "y")
    np.testing.assert_array_equal(found.markers, X)
    np.testing.assert_allclose(found.trait, Y)
    assert found.panel.warnings == []


def test_another_trait_in_a_table_is_no_marker():
    found = prepare(
        X.assign(y=Y, weight=20 + Y**2, sex=["F", "M"] * 20, diet=["low", "high"] * 20), "y", ["sex"]
    )
    assert list(found.labels) == list("abcdef")
    assert "'weight', 'diet'" in found.panel.warnings[0]
    np.testing.assert_array_equal(found.covariates[:, 0], [1, 0] * 20)


def test_an_intercross_of_rqtl(tmp_path):
    rows = [
        "y,sex,m1,m2,m3",
        ",,1,1,1",
        ",,0,10,20",
        "1,f,A,-,A",
        "2,m,B,-,B",
        "4,f,A,H,B",
        "3,m,H,A,H",
        "0,f,B,B,C",
    ]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    found = prepare(tmp_path / "a.csv", "y")
    assert list(found.panel.marker_map["position"]) == [0, 10, 20]
    # Each of the two chromosomes needs two crossovers to differ from both flanks.
    r = (1 - np.exp(-0.2)) / 2
    double = 2 * r**2 / (r**2 + (1 - r) ** 2)
    np.testing.assert_allclose(found.markers[:2, 1], [double, 2 - double], atol=1e-3)


def test_plink_with_a_table_of_phenotypes(tmp_path):
    people = [f"p{i}" for i in range(40)]
    about = {"iid": people, "sid": list(X), "chromosome": ["1"] * 6, "bp_position": range(1000, 7000, 1000)}
    to_bed(tmp_path / "g.bed", X.to_numpy(copy=True), about | {"pheno": [*map(str, Y[:-1]), "-9"]})
    np.testing.assert_array_equal(prepare(tmp_path / "g.bed", "phenotype").markers, X[:-1])
    pd.DataFrame({"FID": 0, "IID": people, "y": Y})[::-1].to_csv(tmp_path / "y.txt", sep=" ", index=False)
    np.testing.assert_allclose(prepare(tmp_path / "g.bed", "y", table=tmp_path / "y.txt").trait, Y)
    (tmp_path / "g.bed").write_bytes((tmp_path / "g.bed").read_bytes()[:-3])
    with pytest.raises(InputError, match="PLINK"):
        prepare(tmp_path / "g.bed", "phenotype")


def test_labelled_rows_are_matched():
    names = [f"p{i}" for i in range(40)]
    np.testing.assert_array_equal(prepare(X.set_axis(names), pd.Series(Y, names)[::-1]).trait, Y)
    np.testing.assert_array_equal(prepare(X, pd.Series(Y)[::-1]).trait, Y)


def test_few_missing_genotypes_get_the_mean_and_many_need_a_map():
    x = X.copy()
    x.iloc[0, 0] = np.nan
    found = prepare(x)
    assert found.markers[0, 0] == pytest.approx(X["a"][1:].mean())
    assert "mean" in found.panel.warnings[0]
    assert np.isnan(x.iloc[0, 0])
    x = X.assign(b=2 - X["a"])
    x.iloc[:15, [1, 4]] = np.nan
    with pytest.raises(InputError, match="too many"):
        prepare(x)
    np.testing.assert_allclose(prepare(x, marker_map=MAP).markers[:, 1], 2 - X["a"], atol=0.3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 1, np.nan]), min_size=4, max_size=4), st.floats(5, 40))
def test_a_backcross_is_filled_as_by_summing_over_its_chromosomes(calls, gap):
    every, r = np.array(list(itertools.product([0, 1], repeat=4))), (1 - np.exp(-gap / 50)) / 2
    weight = np.where(np.diff(every), r, 1 - r).prod(axis=1) * ((every == calls) | np.isnan(calls)).all(
        axis=1
    )
    filled = _crosses.expected(np.array([calls], dtype=float), gap * np.arange(4), np.arange(2.0), "bc")[0]
    np.testing.assert_allclose(filled[0], weight @ every / weight.sum(), atol=0.03)


def test_components_are_those_of_the_standardised_markers():
    found = prepare(X, components=2).covariates
    exact = np.linalg.svd((X - X.mean()) / X.std())[0][:, :2]
    np.testing.assert_allclose(np.abs(found.T @ exact), np.eye(2), atol=1e-6)


def test_a_marker_that_is_a_covariate_is_left_out():
    found = prepare(X, Y, 3 * X["c"])
    assert list(found.labels[~found.used]) == ["c"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, Y[:-1]), "39 rows"),
        ((X.T, Y), "transposed"),
        ((X, np.ones(40)), "the same in every"),
        ((X, "height"), "no column 'height'"),
        ((X, Y, Y), "determine the trait"),
        ((X, np.where(Y > 1, np.inf, Y)), "infinite"),
        ((X.replace(0, -9), Y), "holds -9"),
        ((X.assign(town="Oslo"), Y), "'town'"),
        ((X.assign(g=["x"] + ["1"] * 39), Y), "among numbers"),
        ((X * 0, Y), "no variation"),
        ((X, Y, None, None, None, MAP[1:]), "lacks 'f'"),
        ((X.rename("p{}".format), pd.Series(Y).rename("q{}".format)), "no label in common"),
    ],
)
def test_bad_individuals_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        prepare(*arguments)


def region(seed=1, n=500, m=30):
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(np.zeros(m), 0.95 ** np.abs(np.subtract.outer(range(m), range(m))), n)
    x[:, ::3] *= -1
    c = np.corrcoef(x.T, 0.4 * x[:, 10] + rng.normal(size=n))
    names = [f"rs{j}" for j in range(m)]
    z = c[-1, :-1] * np.sqrt((n - 2) / (1 - c[-1, :-1] ** 2))
    return pd.Series(z, names), pd.DataFrame(c[:-1, :-1], names, names), n


@pytest.mark.parametrize(("seed", "n", "m"), [(1, 500, 30), (2, 5000, 30), (3, 60, 100), (4, 200, 150)])
def test_statistics_of_one_sample_pass_even_rounded(seed, n, m):
    z, ld, n = region(seed, n, m)
    assert _ld.prepare(z, ld, n).warnings == []
    assert _ld.prepare(z.round(2), ld.round(4), n).warnings == []


def test_twins_with_different_z_are_named():
    found = _ld.prepare(pd.Series({"a": 6.0, "b": 7.0, "c": 0.0}), [[1, 1, 0], [1, 1, 0], [0, 0, 1]], 1000)
    assert all(word in found.warnings[0] for word in ("disagree", "'a'", "'b'"))
    assert found.ld[0, 1] < 1


def test_a_flipped_allele_is_named():
    z, ld, n = region()
    z["rs11"] *= -1
    warning = _ld.prepare(z, ld, n).warnings[0]
    assert warning.startswith("z and the correlations disagree: 'rs11'")
    assert warning.count("flipped") == 1


@pytest.mark.parametrize("signs", [True, False])
def test_squared_correlations_are_noticed(signs):
    z, ld, n = region(m=100)
    assert "r²" in _ld.prepare(z if signs else z * np.sign(ld["rs10"] + 0), ld**2, n).warnings[0]


def test_labels_in_another_order_are_matched():
    z, ld, n = region()
    found = _ld.prepare(z, ld.iloc[::-1, np.roll(range(30), 4)], n)
    np.testing.assert_allclose(found.ld, ld)
    assert "reordered" in found.warnings[0]


def test_a_nearly_valid_matrix_is_mended():
    found = _ld.prepare([1, 1, 1], [[1, 0.9, 0.9], [0.9, 1, 0.58], [0.9, 0.58, 1]], 100)
    assert "mended" in found.warnings[0]
    assert np.linalg.eigvalsh(found.ld)[0] > -1e-12


@pytest.mark.parametrize(
    ("z", "ld", "words"),
    [
        ([1, 2, 3], [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "eigenvalue of -0.8"),
        ([1, 2, 3], np.eye(2), "shape"),
        ([1, 2], [[1, 0.5], [0, 1]], "not symmetric"),
        ([1, 2], 2 * np.eye(2), "covariances"),
        ([1, np.inf], np.eye(2), "infinite"),
        ([30, 30], np.eye(2), "Check n"),
        (pd.Series({"a": 1, "b": 2}), pd.DataFrame(np.eye(2), list("ac"), list("ac")), "lack 'b'"),
    ],
)
def test_bad_summaries_are_refused(z, ld, words):
    with pytest.raises(InputError, match=words):
        _ld.prepare(z, ld, 100)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.5, 0.99), st.floats(0, 0.9))
def test_sets_are_disjoint_pure_and_cover(seed, coverage, purity):
    rng, ld = np.random.default_rng(seed), 0.9 ** np.abs(np.subtract.outer(range(20), range(20)))
    gamma = rng.random((300, 20)) < rng.beta(0.3, 1, 20)
    sets = credible_sets(gamma, gamma.mean(axis=0), lambda a, b: ld[np.ix_(a, b)], coverage, purity)
    members = [j for one in sets for j in one.members]
    assert len(set(members)) == len(members)
    assert set(np.flatnonzero(gamma.mean(axis=0) >= coverage)) <= set(members)
    for one in sets:
        assert one.probability == gamma[:, one.members].any(axis=1).mean() >= coverage
        assert one.purity == ld[np.ix_(one.members, one.members)].min() >= purity


def test_two_linked_effects_get_a_set_each():
    rng = np.random.default_rng(1)
    first, second = rng.multinomial(1, [0.6, 0.1, 0.1, 0.1, 0.1], 800), rng.multinomial(1, [0.5, 0.5], 800)
    gamma, ld = np.hstack([first, second]), 0.7 + 0.3 * np.eye(7)
    sets = credible_sets(gamma, gamma.mean(axis=0), lambda a, b: ld[np.ix_(a, b)], 0.95, 0.5)
    assert [sorted(one.members) for one in sets] == [[0, 1, 2, 3, 4], [5, 6]]


IDS = [f"i{n}" for n in range(40)]
ORDER = np.random.default_rng(1).permutation(40)
C = pd.DataFrame({"c": np.cos(np.arange(40))}, IDS)


@pytest.mark.parametrize("place", [0, 6])
def test_values_are_matched_to_a_column_of_names(place, tmp_path):
    table = X.copy()
    table.insert(place, "IID", IDS)
    table.to_csv(tmp_path / "a.csv", index=False)
    shuffled = pd.Series(Y, IDS, name="y").iloc[ORDER]
    for trait, phenotypes in (shuffled, None), ("y", shuffled.rename_axis("IID").reset_index()):
        found = prepare(tmp_path / "a.csv", trait, C.iloc[::-1], phenotypes)
        np.testing.assert_array_equal(found.trait, Y)
        np.testing.assert_array_equal(found.covariates, C)
    # Its own column keeps its row numbers, though the names are numbers too.
    table = table.assign(IID=ORDER, y=Y)
    np.testing.assert_array_equal(prepare(table, table.y.iloc[::-1], ignore=["IID", "y"]).trait, Y)


def test_covariates_follow_the_labels_of_the_trait():
    np.testing.assert_array_equal(prepare(X.to_numpy(), pd.Series(Y, IDS), C.iloc[ORDER]).covariates, C)


def test_phenotypes_that_cannot_be_matched_by_name_say_so():
    found = prepare(X, "y", table=pd.DataFrame({"IID": IDS, "y": Y}))
    assert "matched by position" in found.panel.warnings[0]


def test_plinks_marks_families_and_a_marker_as_covariate(tmp_path):
    people = {"fid": [f"f{n // 2}" for n in range(40)], "iid": ["1", "2"] * 20}
    status = np.append([0, -9], 1 + (Y[2:] > 0))
    to_bed(tmp_path / "a.bed", np.array(X), people | {"sid": list(X)})
    table = pd.DataFrame({"FID": people["fid"], "IID": people["iid"], "y": status}).iloc[ORDER]
    first = pd.DataFrame(people).rename(columns=str.upper).assign(PAT=0, MAT=0, SEX=[1, 2] * 20)
    first.assign(PHENOTYPE=status).join(X).to_csv(tmp_path / "a.raw", sep=" ", index=False)
    for found in prepare(tmp_path / "a.bed", "y", "a", table), prepare(tmp_path / "a.raw", "PHENOTYPE", "a"):
        np.testing.assert_array_equal(found.trait, status[2:])
        np.testing.assert_array_equal(np.hstack([found.covariates, found.markers]), X[2:])


def test_a_trait_of_minus_nine_far_below_the_rest():
    assert "is -9 in 4 individuals" in prepare(X, np.append([-9] * 4, 10 + Y[4:])).panel.warnings[0]


def test_markers_on_x_need_sex(tmp_path):
    to_bed(tmp_path / "a.bed", np.array(X), {"sex": [1, 2] * 20, "pheno": Y.astype(str), "sid": list(X)})
    where = MAP.assign(chr=["X", "X", 1, 1, 1, 1])
    assert "both sexes" in prepare(tmp_path / "a.bed", "phenotype", marker_map=where).panel.warnings[0]
    assert not prepare(tmp_path / "a.bed", "phenotype", "sex", marker_map=where).panel.warnings


def test_numbers_label_the_correlations_too():
    ld, order = pd.DataFrame(X.to_numpy()).corr(), [3, 1, 5, 0, 2, 4]
    np.testing.assert_allclose(_ld.prepare(pd.Series(ld[0]), ld.iloc[order, order], 40).ld, ld)
