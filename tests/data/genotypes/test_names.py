"""Individuals are joined by name. Each test knows every individual's own value, and asks for it back."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from hypothesis import given, settings, strategies as st

from twogroups import InputError
from twogroups.data.genotypes import individuals

N = 42
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.binomial(2, 0.4, (N, 6)).astype(float), columns=list("abcdef"))
Y = RNG.normal(size=N).round(4)
ORDER = RNG.permutation(N)
WORDS, NUMBERS = np.array([f"Cow{i}" for i in range(N)]), RNG.permutation(500)[:N] + 100
FAMILIES = {"fid": [f"f{i // 2}" for i in range(N)], "iid": ["1", "2"] * (N // 2)}


def prepare(markers, trait="y", table=None, covariates=None, kinship=None):
    return individuals.prepare(markers, trait, covariates, table, None, None, 0, kinship)


def named(frame, title, names):
    return pd.concat([pd.DataFrame({title: names}), frame], axis=1)


@settings(max_examples=40)
@given(
    st.tuples(*[st.sampled_from(["AnimalNo", "Taxa", "IID", "id"])] * 2),
    st.sampled_from([WORDS, NUMBERS, np.arange(1, N + 1)]),
    st.permutations(range(N)),
    st.integers(0, 3),
    st.sampled_from(["frames", "files", "files with row numbers"]),
)
def test_any_column_of_names_in_any_order(tmp_path_factory, titles, names, order, extra, form):
    markers = named(X, titles[0], names)[extra:].reset_index(drop=True)
    table = pd.DataFrame({titles[1]: names, "sex": ["F", "M"] * (N // 2), "y": Y})
    table = table.iloc[order].reset_index(drop=True)
    if form != "frames":
        folder = tmp_path_factory.mktemp("names")
        markers.to_csv(markers := folder / "g.csv", index="numbers" in form)
        table.to_csv(table := folder / "y.csv", index="numbers" in form)
    found = prepare(markers, table=table)
    np.testing.assert_array_equal(np.column_stack([found.markers, found.trait]), X.assign(y=Y)[extra:])
    assert found.panel.warnings == []


def test_names_win_over_counters_cages_and_mothers():
    markers = named(X, "Animal", WORDS).assign(No=range(1, N + 1))
    table = pd.DataFrame({"dam": np.roll(WORDS, 1)[np.arange(N) // 2], "tag": WORDS, "y": Y}).iloc[ORDER]
    np.testing.assert_array_equal(prepare(markers, table=table.assign(No=range(1, N + 1))).trait, Y)


def test_names_that_a_spreadsheet_changed():
    table = pd.DataFrame({"no": NUMBERS.astype(float), "y": Y}).iloc[ORDER]
    np.testing.assert_array_equal(prepare(named(X, "no", [f"00{n}" for n in NUMBERS]), table=table).trait, Y)


def test_a_series_and_covariates_find_the_names_too(tmp_path):
    named(X, "Animal", WORDS).to_csv(tmp_path / "g.csv", index=False)
    ages = pd.DataFrame({"tag": WORDS, "age": np.cos(Y)})[::-1]
    found = prepare(tmp_path / "g.csv", pd.Series(Y, WORDS).iloc[ORDER], covariates=ages)
    np.testing.assert_array_equal(np.column_stack([found.trait, found.covariates]).T, [Y, np.cos(Y)])


def test_an_array_has_no_row_labels():
    shuffled = X.assign(y=Y).iloc[ORDER]
    np.testing.assert_array_equal(prepare(shuffled[list(X)].to_numpy(), shuffled["y"]).trait, Y[ORDER])


def test_position_is_never_used_in_silence():
    table, words = pd.DataFrame({"y": Y}), "matched by position"
    assert any(words in note for note in prepare(X, table=table).panel.notes)
    assert words in prepare(named(X, "id", WORDS), table=table).panel.warnings[0]
    assert words in prepare(X, table=named(table, "Animal", WORDS)).panel.warnings[0]
    assert any(words in note for note in prepare(X.set_axis(WORDS), Y).panel.notes)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"tag": [f"Bull{i}" for i in range(N)]}, "no label in common"),
        ({"tag": [WORDS[1], *WORDS[1:]]}, "repeat in the phenotypes: 'Cow1'"),
        ({"tag": WORDS, "mate": WORDS[::-1]}, "in two ways"),
    ],
)
def test_names_that_cannot_be_matched_are_refused(table, words):
    with pytest.raises(InputError, match=words):
        prepare(named(X, "Animal", WORDS), table=pd.DataFrame(table | {"y": Y}))


@pytest.mark.parametrize("trait", ["column3", "phenotype", "PHENO1"])
@pytest.mark.parametrize(
    "people", [FAMILIES, {"fid": WORDS, "iid": WORDS}, {"fid": ["0"] * N, "iid": NUMBERS}]
)
def test_plinks_phenotypes_without_a_header(tmp_path, people, trait):
    to_bed(tmp_path / "g.bed", np.array(X), people)
    table = pd.DataFrame(people | {"y": Y}).iloc[ORDER]
    table.to_csv(tmp_path / "y.txt", sep=" ", header=False, index=False)
    np.testing.assert_array_equal(prepare(tmp_path / "g.bed", trait, tmp_path / "y.txt").trait, Y)


def test_a_namesake_in_another_family_is_someone_else(tmp_path):
    to_bed(tmp_path / "g.bed", np.array(X), {"fid": ["a"] * N, "iid": WORDS})
    table = pd.DataFrame({"FID": ["b"] + ["a"] * (N - 1), "IID": WORDS, "y": Y})
    found = prepare(tmp_path / "g.bed", table=table)
    np.testing.assert_array_equal(found.trait, Y[1:])
    assert "'Cow0'" in found.panel.warnings[0]


def test_none_is_missing_only_for_plink(tmp_path):
    to_bed(tmp_path / "g.bed", np.array(X), {"iid": WORDS})
    table = pd.DataFrame({"IID": WORDS, "y": Y, "site": ["NONE", "north", "south"] * (N // 3)})
    assert len(prepare(tmp_path / "g.bed", table=table, covariates="site").trait) == 2 * N // 3
    assert len(prepare(X.set_axis(WORDS), table=table, covariates="site").trait) == N


def test_a_fam_file_that_has_lost_a_line(tmp_path):
    to_bed(tmp_path / "g.bed", np.array(X))
    lines = (tmp_path / "g.fam").read_text().splitlines(keepends=True)
    (tmp_path / "g.fam").write_text("".join(lines[1:]))
    with pytest.raises(InputError, match="more individuals than the 41"):
        prepare(tmp_path / "g.bed", Y[1:])


K = np.cov(X)


def test_kinship_follows_the_individuals_that_are_kept():
    trait, order = np.where(np.arange(N) == 0, np.nan, Y), ORDER[ORDER != 1]
    np.testing.assert_array_equal(prepare(X, trait, kinship=K).kinship, K[1:, 1:])
    labelled = pd.DataFrame(K, WORDS, WORDS).iloc[order, order[::-1]]
    np.testing.assert_array_equal(prepare(X.set_axis(WORDS), trait, kinship=labelled).kinship, K[2:, 2:])


@pytest.mark.parametrize("names", [WORDS, NUMBERS])
@pytest.mark.parametrize(
    "form", [{}, {"index": False}, {"header": False}, {"sep": "\t", "index_label": "id"}]
)
def test_kinship_in_a_table_with_names(tmp_path, names, form):
    pd.DataFrame(K, names, names).iloc[ORDER, ORDER].to_csv(tmp_path / "k.txt", **form)
    found = prepare(named(X, "id", names).assign(y=Y), kinship=tmp_path / "k.txt")
    np.testing.assert_allclose(found.kinship, K)


@pytest.mark.parametrize(
    ("kinship", "words"),
    [(K[1:, 1:], "41 rows"), (K[1:], "square"), (np.where(K > 0.5, np.nan, K), "missing")],
)
def test_bad_kinship_is_refused(kinship, words):
    with pytest.raises(InputError, match=words):
        prepare(X, Y, kinship=kinship)


def test_too_many_relatives_are_refused_before_their_matrix_is_read():
    with pytest.raises(InputError, match="at most 10,000"):
        prepare(np.ones((10_001, 2)), np.arange(10_001.0), kinship="no such file")


def test_row_numbers_that_are_names_too_are_refused(tmp_path):
    X.iloc[ORDER].to_csv(tmp_path / "g.csv")
    with pytest.raises(InputError, match="could be places"):
        prepare(tmp_path / "g.csv", pd.Series(Y))
    np.testing.assert_array_equal(prepare(tmp_path / "g.csv", pd.Series(Y).rename_axis("id")).trait, Y[ORDER])


def test_row_numbers_are_not_taken_for_names_that_count_from_one(tmp_path):
    named(X, "id", range(1, N + 1)).to_csv(tmp_path / "g.csv", index=False)
    with pytest.raises(InputError, match="no label in common"):
        prepare(tmp_path / "g.csv", pd.Series(Y).drop([5, 9]))
