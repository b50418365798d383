"""Tables of measurements, and the objects of other libraries."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import twogroups as tg
from twogroups.data import as_statistics
from twogroups.data.tables import read_table

Z = np.random.default_rng(1).normal(size=40)
P = 2 * stats.norm.sf(np.abs(Z))
GENES = [f"g{n}" for n in range(40)]
TABLE = pd.DataFrame({"chr": np.arange(40) // 10, "rs": GENES, "beta": Z, "p": P})


@pytest.mark.parametrize("corner", ["gene,", ",", "", "Ensembl ID,", "anything,"])
@pytest.mark.parametrize("names", [["24", "48", "72"], ["0", "2", "ctrl"]])
def test_columns_may_be_called_by_numbers(corner, names):
    frame = read_table(io.StringIO(f"{corner}{','.join(names)}\n007,0.5,-1.5,NA\nb,1.5,2.5,3.5\n")).frame
    assert (list(frame.columns), list(frame.index)) == (names, ["007", "b"])
    assert_array_equal(frame, [[0.5, -1.5, np.nan], [1.5, 2.5, 3.5]])


def test_such_a_header_may_have_a_title_above_it_and_a_separator_after_it():
    frame = read_table(io.StringIO("Effects,,,\n,,,\ngene,24,48,\na,1,2,\nb,3,4,\n")).frame
    assert frame.to_dict("index") == {"a": {"24": 1, "48": 2}, "b": {"24": 3, "48": 4}}


def test_such_a_column_can_be_named_as_the_statistic():
    data = tg.read(io.StringIO("gene,0.5,1\na,1.5,-2\nb,3,4\n"), z="1")
    assert (list(data.z), list(data.labels)) == ([-2, 4], ["a", "b"])


@pytest.mark.parametrize("text", ["ACTB,24,48\nb,3,4\n", "gene1,24,48\ngene2,3,4\n", "a,0,1\nb,0.3,0.4\n"])
def test_a_first_row_of_data_is_no_header(text):
    cells = read_table(io.StringIO(text))
    assert (cells.headed, cells.frame.shape) == (False, (2, 2))


def test_counts_given_as_statistics_are_sent_to_from_samples():
    with pytest.raises(tg.InputError, match="--samples SHEET"):
        tg.read(io.StringIO("gene,a1,a2,b1,b2\nx,3,4,5,6\n"))


def test_a_table_keeps_its_text_and_names_a_cell_that_is_no_number():
    frame = read_table(io.StringIO("sample;group;age\ns1;a;1,5\ns2;b;2\n")).frame
    assert frame.to_dict("index") == {"s1": {"group": "a", "age": 1.5}, "s2": {"group": "b", "age": 2}}
    with pytest.raises(tg.InputError, match=r"row 3 \('c'\), column 'x' holds 'oops'"):
        read_table(io.StringIO("gene,x\na,1\nb,2\nc,oops\n"))


@pytest.mark.parametrize("rows", [TABLE.chr == 2, TABLE.p.argsort(), [3, 3, 1]])
def test_a_filtered_or_sorted_table_keeps_its_names(rows, tmp_path):
    part = TABLE.loc[rows]
    assert list(tg.read(part).labels) == list(part.rs)
    assert list(tg.read(part.drop(columns="rs")).labels) == list(part.index)
    assert list(tg.read(part.rename_axis("entrez")).labels) == list(part.index)
    tg.fit(part, "bh").write(tmp_path / "out.csv")
    assert list(tg.read(tmp_path / "out.csv", p="p").labels) == list(part.rs)


def polars():
    return pytest.importorskip("polars")


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        pa.RecordBatch.from_pandas,
        lambda table: pa.table(table).to_reader(),
        lambda table: table.to_records(index=False),
        lambda table: polars().from_pandas(table),
        lambda table: polars().from_pandas(table).lazy(),
        lambda table: polars().from_pandas(table).cast({"rs": polars().Categorical}),
    ],
)
def test_tables_of_other_libraries(convert):
    result = tg.fit(convert(TABLE), "bh")
    assert_allclose(result.data.z, Z)
    assert list(result.data.labels) == GENES


def test_one_column_of_another_library_is_z_unless_its_name_says_otherwise():
    assert_array_equal(as_statistics(pa.chunked_array([Z])).z, Z)
    assert_array_equal(as_statistics(polars().Series("z", Z)).z, Z)
    with pytest.raises(tg.InputError, match="from_p"):
        as_statistics(polars().Series("pvalue", P))


class DeseqStats:
    def summary(self):
        columns = {"baseMean": 9.0, "log2FoldChange": Z / 2, "lfcSE": 0.5, "stat": Z, "pvalue": P}
        self.results_df = pd.DataFrame(columns, index=GENES)


def test_the_results_of_pydeseq2():
    tests = DeseqStats()
    with pytest.raises(tg.InputError, match=r"summary\(\)"):
        tg.fit(tests)
    tests.summary()
    data = as_statistics(tests)
    assert_allclose(data.z, Z)
    assert_allclose(data.effect, Z / 2)
    assert list(data.labels) == GENES


def annotated(n_vars=40, key="rank_genes_groups", without=None):
    columns = {"names": (GENES, GENES[::-1]), "scores": (Z, -Z), "logfoldchanges": (Z, -Z), "pvals": (P, P)}
    ranking = {
        name: np.rec.fromarrays(pair, names="B,T") for name, pair in columns.items() if name != without
    }
    return SimpleNamespace(uns={key: ranking | {"params": {}}, "pca": {}}, n_vars=n_vars)


@pytest.mark.parametrize("key", ["rank_genes_groups", "mine"])
def test_the_ranked_genes_of_scanpy(key):
    data = as_statistics(annotated(key=key))
    assert_allclose(data.z, [*Z, *-Z])
    assert list(data.labels) == GENES + GENES[::-1]
    assert list(data.table["group"]) == ["B"] * 40 + ["T"] * 40
    (warning,) = data.warnings
    assert 'by="group"' in warning


def test_the_ranked_genes_in_a_file(tmp_path):
    anndata = pytest.importorskip("anndata")
    anndata.AnnData(np.ones((3, 50)), uns=annotated().uns).write_h5ad(tmp_path / "cells.h5ad")
    data = tg.read(tmp_path / "cells.h5ad")
    assert_allclose(data.z, [*Z, *-Z])
    assert list(data.labels) == GENES + GENES[::-1]
    assert "40 of the 50 genes" in data.warnings[0]


def test_a_ranking_that_was_cut_short_is_noticed():
    assert "40 of the 900 genes" in as_statistics(annotated(900)).warnings[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (annotated(without="pvals"), "no p-values"),
        (annotated(without="names"), "holds no tests. Run scanpy's rank_genes_groups"),
        ({"a": 1.0}, "type dict cannot be read. Pass z statistics"),
        (None, "type NoneType"),
        (TABLE.groupby("chr"), "type pandas.DataFrameGroupBy"),
        (stats.norm(), "type scipy."),
    ],
)
def test_any_other_object_is_named(source, message):
    with pytest.raises(tg.InputError, match=message):
        tg.fit(source, "bh")
