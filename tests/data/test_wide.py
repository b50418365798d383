"""Genes in several conditions: two wide tables, or one long one."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import twogroups as tg
from twogroups.data import as_statistics, with_conditions

RNG = np.random.default_rng(3)
GENES, HOURS = [f"g{n}" for n in range(12)], ["24", "48", "72"]
EFFECTS = pd.DataFrame(RNG.normal(size=(12, 3)), pd.Index(GENES, name="gene"), HOURS)
ERRORS = pd.DataFrame(RNG.uniform(0.5, 2, (12, 3)), EFFECTS.index, HOURS)
Z = (EFFECTS / ERRORS).to_numpy().ravel()
REORDERED = ERRORS.iloc[::-1, [1, 2, 0]]


def pair(*tables):
    return as_statistics(tables)


def text(frame):
    return io.StringIO(frame.to_csv())


@pytest.mark.parametrize(
    "make",
    [
        lambda: pair(EFFECTS, REORDERED),
        lambda: pair(EFFECTS, ERRORS.to_numpy()),
        lambda: pair(EFFECTS.add_prefix("beta_"), REORDERED.add_suffix(".se")),
        lambda: pair(EFFECTS.assign(pos=range(12), symbol="x"), ERRORS.assign(pos=range(12))),
        lambda: tg.read(text(EFFECTS), se=text(REORDERED)),
        lambda: tg.read(text(EFFECTS), se=REORDERED.rename(columns=int)),
        lambda: as_statistics((pa.table(EFFECTS.reset_index()), REORDERED.reset_index())),
    ],
)
def test_two_tables_are_joined_by_name(make):
    data = make()
    assert_allclose(data.z, Z)
    assert list(data.labels) == list(np.repeat(GENES, 3))
    assert 'by="condition"' in data.warnings[0]
    data = with_conditions(data, "hour")
    assert (list(data.table["hour"]), data.warnings) == (HOURS * 12, ())


def test_paths_arrays_and_degrees_of_freedom(tmp_path):
    EFFECTS.to_csv(tmp_path / "b.csv")
    REORDERED.to_csv(tmp_path / "se.csv")
    for df, given in (5, "5"), ([4, 5, 6], {"72": 6, "24": 4, "48": 5}), ([4, 5, 6], [4, 5, 6]):
        data = tg.read(tmp_path / "b.csv", se=str(tmp_path / "se.csv"), df=given)
        assert_allclose(data.z, stats.norm.ppf(stats.t.cdf(Z.reshape(12, 3), df)).ravel())
    data = tg.Statistics.from_effects(Z.reshape(12, 3), 1, labels=GENES)
    assert_allclose(data.z, Z)
    assert (data.labels[3], list(data.table["condition"][:3])) == ("g1", [0, 1, 2])


def test_the_names_of_conditions_lose_only_the_word_for_their_table():
    doses = ["0.5", "0.7", "0.9"]
    effects, errors = (each.set_axis(doses, axis=1) for each in (EFFECTS, ERRORS))
    assert list(pair(effects.add_prefix("log_fc_"), errors.add_prefix("se.")).table["condition"][:3]) == doses


def test_genes_may_be_numbered_under_any_heading():
    effects, errors = (each.rename(index=lambda name: int(name[1:]) + 100) for each in (EFFECTS, REORDERED))
    data = tg.read(
        text(effects.rename_axis("NCBI").add_prefix("h")), se=text(errors.rename_axis("NCBI").add_prefix("h"))
    )
    assert_allclose(data.z, Z)
    assert data.labels[3] == 101


def test_a_gap_keeps_its_row_through_writing_and_saving(tmp_path):
    data = pair(EFFECTS.mask(EFFECTS > 2), ERRORS[1:])
    assert list(np.isnan(data.z)) == [True] * 3 + list((EFFECTS[1:] > 2).to_numpy().ravel())
    assert "'g0'" in data.warnings[0]
    result = tg.fit(data, "bh", by="condition")
    result.write(tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv").columns[:4]) == ["gene", "condition", "effect", "se"]
    result.save(tmp_path / "out.nc")
    pd.testing.assert_frame_equal(tg.load(tmp_path / "out.nc").data.table, data.table)


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        (ERRORS.iloc[:, :2], {}, "same conditions"),
        (ERRORS.add_prefix("x", axis=0), {}, "cannot be matched"),
        (ERRORS.reset_index(drop=True), {}, "cannot be matched"),
        (pd.concat([ERRORS, ERRORS[:1]]), {}, "each gene once"),
        (ERRORS.to_numpy().T, {}, r"shape \(3, 12\)"),
        (-ERRORS, {}, "cannot be negative"),
        (ERRORS, {"df": [1, 2]}, "one for each of '24'"),
        (ERRORS, {"p": "24"}, "--p .* does not apply"),
        ("mistyped.csv", {}, "no such file"),
    ],
)
def test_tables_that_do_not_go_together(errors, options, message):
    with pytest.raises(tg.InputError, match=message):
        tg.read(EFFECTS, se=errors, **options)


def test_effects_without_their_errors_are_told_what_they_lack():
    with pytest.raises(tg.InputError, match="table of their errors as --se"):
        tg.read(text(EFFECTS))


LONG = pd.DataFrame({"tissue": list("abc") * 12, "locus": np.repeat(GENES, 3), "z": Z})


@pytest.mark.parametrize(
    "source",
    [
        LONG,
        LONG.set_index(["tissue", "locus"]),
        LONG.set_index("tissue"),
        LONG.assign(id=LONG.tissue + LONG.locus),
        LONG.assign(label=LONG.tissue).drop(columns="locus").assign(what=LONG.locus),
        text(LONG.rename(index="row{}".format)),
    ],
)
def test_the_labels_of_a_long_table_are_its_genes(source):
    data = with_conditions(as_statistics(source), "tissue")
    assert (list(data.labels), data.warnings) == (list(LONG.locus), ())
    assert list(data._column("tissue", "across")) == list(LONG.tissue)
