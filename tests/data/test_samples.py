"""Statistics.from_samples, against answers recorded from limma and edgeR."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import twogroups as tg

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")
from_samples = tg.Statistics.from_samples

COUNTS = pd.read_csv(files("twogroups.data") / "examples/yeast_counts.csv", index_col=0)
SOME = COUNTS[COUNTS.sum(axis=1) > 100].iloc[:200]
LOGS = np.log2(SOME + 1)
SHEET = pd.DataFrame(
    {
        "sample": COUNTS.columns,
        "strain": np.repeat(["WT", "Snf2"], 6),
        "pair": np.tile(np.arange(1, 7), 2),
        "three": np.repeat(["a", "b", "c"], 4),
        "age": [31, 45, 28, 52, 39, 61, 47, 33, 58, 26, 41, 36],
    }
)
STRAIN = list(SHEET.strain)


def with_gaps():
    row, column = np.indices(LOGS.shape) + 1
    gaps = LOGS.mask(((row * column + row // 3) % 7 == 0) & (row % 7 != 0))
    gaps.iloc[10, :6] = gaps.iloc[20, [1, 2, 3, 4, 5, 7, 8, 9, 10, 11]] = np.nan
    return gaps


CASES = {
    "counts": (COUNTS, "strain"),
    "logs": (LOGS, "strain"),
    "few rows": (LOGS[:20], "strain"),
    "pairs and a number": (LOGS, "strain", ["pair", "age"]),
    "slope": (LOGS, "age", "strain"),
    "three levels": (LOGS, "three"),
    "gaps": (with_gaps(), "strain"),
    "gaps in pairs": (with_gaps().drop(LOGS.index[[10, 20]]), "strain", "pair"),
}


@pytest.mark.parametrize("case", CASES)
def test_limma_agrees(case):
    expected = pd.read_csv(Path(__file__).parent / "limma/answers.csv").query("case == @case")
    data = from_samples(*CASES[case], samples=SHEET)
    table = data.table.assign(t=data.effect / data.se, p=data.p)
    table = table.query("contrast == 'c vs a'") if case == "three levels" else table
    names = ["effect", "t", "df", "p"]
    assert len(expected) >= 5
    np.testing.assert_allclose(table.loc[expected.gene, names], expected[names], rtol=1e-4, atol=1e-7)


def test_the_example_has_the_list_of_edger_and_limma():
    data = tg.example("yeast")
    assert (len(data), data.m, tg.fit(data, "bh").rejected.sum()) == (7126, 6133, 3166)
    assert "TMM" in data.notes[0]
    assert "baseline 'WT'" in data.notes[1]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.permutations(range(12)), st.permutations(range(12)))
def test_the_order_of_the_samples_changes_nothing(columns, rows):
    expected = from_samples(SOME, STRAIN, SHEET.age.to_numpy()).z
    values, sheet = SOME.iloc[:, columns], SHEET.iloc[rows]
    named = sheet.set_index("sample")
    numbered = values.set_axis(np.add(columns, 100), axis=1), named.set_axis(np.add(rows, 100))
    for data in (
        from_samples(values, "strain", "age", samples=sheet),
        from_samples(values, named.strain, named[["age"]]),
        from_samples(values, named.strain.to_dict(), [named.age]),
        from_samples(numbered[0], numbered[1].strain, numbered[1].age),
    ):
        np.testing.assert_allclose(data.z, expected, atol=1e-8)


@pytest.mark.parametrize("suffix", ["csv", "tsv.gz", "xlsx", "parquet"])
def test_files(tmp_path, suffix):
    paths = tmp_path / f"counts.{suffix}", tmp_path / f"sheet.{suffix}"
    for frame, path in zip((SOME.reset_index(), SHEET[::-1]), paths, strict=True):
        if suffix in ("xlsx", "parquet"):
            getattr(frame, "to_excel" if suffix == "xlsx" else "to_parquet")(path, index=False)
        else:
            frame.to_csv(path, index=False, sep="," if suffix == "csv" else "\t")
    data = from_samples(paths[0], "strain", ["pair", "age"], samples=paths[1])
    np.testing.assert_allclose(data.z, from_samples(SOME, "strain", ["pair", "age"], samples=SHEET).z)
    assert list(data.labels) == list(SOME.index)


def test_featurecounts_and_htseq(tmp_path):
    expected, path = from_samples(SOME, STRAIN).z, tmp_path / "counts.txt"
    notes = pd.DataFrame({"Chr": "1;1", "Start": 5, "End": 90, "Strand": "+", "Length": 86}, SOME.index)
    table = notes.join(SOME.rename(columns="aligned/{}.sorted.bam".format)).rename_axis("Geneid")
    path.write_text('# Program:featureCounts v2; Command:"featureCounts" "-a"\n' + table.to_csv(sep="\t"))
    data = from_samples(path, "strain", samples=SHEET[::-1])
    np.testing.assert_allclose(data.z, expected)
    assert list(data.table.columns) == [*notes.columns, "effect", "se", "df", "mean"]

    summaries = pd.DataFrame(10**6, ["__no_feature", "__ambiguous"], SOME.columns)
    for header in True, False:
        pd.concat([SOME, summaries]).to_csv(path, sep="\t", header=header)
        np.testing.assert_allclose(from_samples(path, "strain", samples=SHEET).z, expected)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_anndata(tmp_path, form):
    anndata = pytest.importorskip("anndata")
    sheet = SHEET.set_index("sample").astype({"strain": object, "three": object})
    sheet.index = sheet.index.astype(object)
    genes = pd.DataFrame(index=SOME.index.astype(object))
    cells = anndata.AnnData(form(SOME.to_numpy(np.float32).T), sheet, genes)
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad(tmp_path / "a.h5ad")
    for source in cells, tmp_path / "a.h5ad":
        np.testing.assert_allclose(from_samples(source, "strain").z, from_samples(SOME, STRAIN).z)


def test_several_levels_give_one_long_table():
    data = from_samples(LOGS, "three", samples=SHEET, baseline="b")
    assert list(data.labels) == 2 * list(LOGS.index)
    np.testing.assert_allclose(
        data.effect[:200], LOGS.iloc[:, :4].mean(axis=1) - LOGS.iloc[:, 4:8].mean(axis=1)
    )
    assert data._noise_correlation.loc["a vs b", "c vs b"] == pytest.approx(0.5)
    result = tg.fit(data, "bh", by="contrast")
    assert list(result.groups.index) == ["a vs b", "c vs b"]
    assert not any("pooled" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("condition", "baseline", "sign"),
    [
        (np.repeat(["control", "case"], 6), None, 1),
        (np.repeat(["y", "x"], 6), None, -1),
        (pd.Categorical(np.repeat(["y", "x"], 6), ["y", "x"]), None, 1),
        (np.repeat([False, True], 6), None, 1),
        (np.repeat([0.0, 10.0], 6), "10", -1),
        (np.repeat([0, 10], 6), None, 0.1),
    ],
)
def test_the_baseline(condition, baseline, sign):
    difference = LOGS.iloc[:, 6:].mean(axis=1) - LOGS.iloc[:, :6].mean(axis=1)
    np.testing.assert_allclose(from_samples(LOGS, condition, baseline=baseline).effect, sign * difference)


@pytest.mark.parametrize(
    ("arguments", "sheet", "words"),
    [
        ((SOME, "strain"), SHEET.replace("WT_rep02", "WT2"), "Not in the sample sheet: 'WT_rep02'.*'WT2'"),
        ((SOME, "strain"), SHEET[1:], "Not in the sample sheet: 'WT_rep01'"),
        ((SOME, "strain"), pd.concat([SHEET, SHEET[:1]]), "Named twice: 'WT_rep01'"),
        ((SOME, "strain"), SHEET.drop(columns="sample"), "names do not match"),
        ((SOME.to_numpy(), SHEET.set_index("sample").strain), None, "columns have none"),
        ((SOME, SHEET.sort_values("age").strain), None, "reordered"),
        (
            (pd.DataFrame(1.5, range(9), ["logFC", "AveExpr", "t", "P.Value"]), list("aabb")),
            None,
            "from limma",
        ),
        ((SOME.T, "strain"), SHEET, "Transpose"),
        ((SOME.to_numpy().T, STRAIN), None, "Transpose"),
        ((SOME, STRAIN[1:]), None, "12 samples .* but condition has 11"),
        ((SOME, "strain"), None, "no sample sheet"),
        ((SOME, "genotype"), SHEET, "no column 'genotype'"),
        ((SOME, [None, *STRAIN[1:]]), None, "no value for the samples 'WT_rep01'"),
        ((SOME, ["a"] * 12), None, "nothing to compare"),
        ((SOME, STRAIN, np.repeat([1, 2, 3, 4], 3)), None, "confounded"),
        ((SOME.iloc[:, 5:7], ["a", "b"]), None, "no replicates"),
        ((SOME.iloc[:, 5:8], ["a", "b", "b"], [0.1, 0.5, 0.2]), None, "No replicates are left"),
        ((SOME - 30, STRAIN), None, "cannot be negative"),
        ((SOME * 1.37, STRAIN), None, "no logarithms"),
        ((SOME * 10**7, STRAIN), None, "no logarithms"),
        ((SOME.assign(WT_rep03=0), STRAIN), None, "no reads: 'WT_rep03'"),
        ((SOME % 2, STRAIN), None, "too low"),
        ((LOGS.replace(LOGS.iloc[3, 3], np.inf), STRAIN), None, "infinite"),
        ((np.full((9, 12), 0.5), STRAIN), None, "noise cannot be measured"),
        ((sparse.coo_matrix((10**6, 10**6)), STRAIN), None, "not enough memory.*by donor"),
        ((np.ones(12), STRAIN), None, "shape"),
        (("absent.h5ad", "strain"), None, "no such file|install anndata"),
    ],
)
def test_refusals(arguments, sheet, words):
    with pytest.raises(tg.InputError, match=words):
        from_samples(*arguments, samples=sheet)


def test_names_that_r_has_respelled_match():
    sheet = SHEET.assign(sample=[f"{n}-a" for n in range(12)])[::-1]
    data = from_samples(SOME.set_axis([f"X{n}.a" for n in range(12)], axis=1), "strain", samples=sheet)
    np.testing.assert_allclose(data.z, from_samples(SOME, STRAIN).z)


def test_levels_that_are_nearly_alike_get_a_warning():
    assert (
        "'WT ', 'wt', 'WT' count as different" in from_samples(SOME, ["WT ", "wt", *STRAIN[2:]]).warnings[0]
    )


def test_counts_can_be_declared():
    assert "read counts" in from_samples(SOME * 1.37, STRAIN, counts=True).notes[0]
    plain = from_samples(SOME, STRAIN, counts=False)
    np.testing.assert_allclose(plain.table["mean"], SOME.mean(axis=1))


def test_single_cells_get_a_warning():
    cells = sparse.csr_matrix(np.random.default_rng(0).poisson(0.3, (100, 2000)))
    assert "by donor" in from_samples(cells, np.arange(2000) % 2).warnings[0]
    assert from_samples(SOME, STRAIN).warnings == ()
