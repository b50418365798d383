import io
import json
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_index_equal

import twogroups as tg
from twogroups.data.formats import check_seal
from twogroups.results import _storage
from twogroups.results._answer import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")

# Release 0.1.0 fitted this to make the files in saved/. Never rewrite those: add new ones beside them.
TEXT = "gene,z\n007,0.3\n1e5,-0.8\nNA,1.1\nSEPT2,-0.2\n=1+1,3.6\nMüller,4.1\nSEPT2,-2.9\nnone,NA\n"


def round_trip(result, folder):
    result.save(folder / "fit.nc")
    return tg.load(folder / "fit.nc")


@pytest.fixture
def saved(tmp_path):
    tg.fit(tg.read(io.StringIO(TEXT)), "bh").save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("options", [{"method": "bh"}, {"method": "peb2", "loss": (2, 1)}])
def test_everything_comes_back(tmp_path, options):
    text = "gene,beta,se,p\n007,-9.0,1,1e-400\nNA,NA,1,0.5\nb,0.50,1,0.6\nc,2,1,0.05\n"
    result = tg.fit(tg.read(io.StringIO(text)), **options)
    back = round_trip(result, tmp_path)
    assert_frame_equal(back.to_frame(), result.to_frame())
    assert_frame_equal(back.data.table, result.data.table)
    assert result.warnings
    for name in ("method", "settings", "estimates", "warnings", "trace"):
        assert getattr(back, name) == getattr(result, name)
    assert (back.data.notes, back.data.warnings) == (result.data.notes, result.data.warnings)
    result.write(tmp_path / "before.csv")
    back.write(tmp_path / "after.csv")
    assert (tmp_path / "after.csv").read_bytes() == (tmp_path / "before.csv").read_bytes()


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(5, 9, 2, name="n"),
        pd.Index([2**60 + 1, 3]),
        pd.Index(["a\0b", None], name=7),
        pd.CategoricalIndex(["b", "a"], ordered=True),
        pd.to_datetime(["2020-01-01", "2021-01-01"], utc=True),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)], names=["gene", None]),
    ],
)
def test_labels_and_columns_keep_their_types(tmp_path, labels):
    frame = pd.DataFrame({"p": [0.1, 0.9], "n": pd.array([1, None], "Int8"), 3: [True, False]}, index=labels)
    back = round_trip(tg.fit(frame, "bh"), tmp_path).data
    assert_index_equal(back.labels, labels)
    assert_frame_equal(back.table, frame)
    assert not back.signed


def test_mixed_labels_come_back_as_text(tmp_path):
    result = tg.fit(tg.Statistics.from_z([1, 2], labels=[1, "a"]), "bh")
    assert list(round_trip(result, tmp_path).data.labels) == ["1", "a"]


def test_a_label_that_is_not_unicode_is_spelled_out(tmp_path):
    result = tg.fit(pd.DataFrame({"z": [1.0, -2]}, index=pd.Index(["a\udc80", "b"], dtype=object)), "bh")
    result.write(tmp_path / "out.csv")
    for data in round_trip(result, tmp_path).data, tg.read(tmp_path / "out.csv"):
        assert list(data.labels) == ["a\\udc80", "b"]


@pytest.mark.parametrize("generation", ["arviz0", "arviz1"])
def test_files_of_the_first_release_open_and_save_again(tmp_path, generation):
    from twogroups.inference.traces.container import trace_groups

    path = Path(__file__).parent / "saved" / f"format1_{generation}.nc"
    result = tg.load(path)
    assert list(result.to_frame().query("rejected").index) == ["=1+1", "Müller", "SEPT2"]
    assert result.settings["loss"] == (1, 1)
    assert result.trace.posterior["p"].shape == (2, 100)
    assert not np.array_equal(*result.trace.posterior["p"].values)
    assert result.parameters.loc["p", "estimate"] == pytest.approx(float(result.trace.posterior["p"].mean()))
    result.trace.posterior.attrs["odd"] = {"a": None}
    groups = trace_groups(round_trip(result, tmp_path).trace)
    assert set(groups) == {"posterior", "latent", "sample_stats", "observed_data", "constant_data"}
    for name, group in groups.items():
        xr.testing.assert_equal(group, xr.load_dataset(path, group=f"trace/{name}", engine="h5netcdf"))


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["007", "Müller", "007"]),
        pd.Index(["a\0b", None, "c"]),
        pd.Index([2**60 + 1, 3, 3]),
        pd.CategoricalIndex(["b", "a", "b"]),
        pd.to_datetime(["2020-01-01", "2021-01-01", None], utc=True),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["gene", "n"]),
    ],
)
def test_a_trace_keeps_the_labels_of_the_tests(tmp_path, labels):
    from twogroups.inference.traces.container import make_trace, trace_groups

    several = isinstance(labels, pd.MultiIndex)
    coords = xr.Coordinates.from_pandas_multiindex(labels, "test") if several else {"test": labels}
    posterior = xr.Dataset({"mu": (("chain", "draw", "test"), [[[1.0, 2.0, 3.0]]])}, coords)
    result = replace(tg.fit([0.0, 1.0, -2.0], "bh"), trace=make_trace({"posterior": posterior}))
    xr.testing.assert_equal(trace_groups(round_trip(result, tmp_path).trace)["posterior"], posterior)
    assert list(trace_groups(result.trace)["posterior"].variables) == list(posterior.variables)


@dataclass
class Later:
    rejected: np.ndarray
    anything: object = None
    code: object = field(default=None, metadata={"saved": False})


@pytest.fixture
def again(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "Later", Later)

    def saved_and_loaded(value):
        _storage.save(Later(np.zeros(2, bool), value, print), tmp_path / "later.nc", KINDS)
        back = tg.load(tmp_path / "later.nc")
        assert back.code is None
        return back.anything

    return saved_and_loaded


def test_a_new_field_needs_no_code_of_its_own(again):
    plain = {"array": [1, (2.5, None)], 3: {(1, "a"): True}, pd.Timestamp("2020-01-01"): np.inf}
    assert again(plain) == plain
    arrays = [np.arange(3), np.zeros(0, int), np.eye(2), np.array([7]), np.array(True), np.array(["a", "b"])]
    for back, array in zip(again(arrays), arrays, strict=True):
        np.testing.assert_array_equal(back, array, strict=array.dtype.kind != "U")
    frame = pd.DataFrame({"a/b": [1.5, 2], "c": [True, False]}, index=[5, 3])
    assert_frame_equal(again({"covariates": frame})["covariates"], frame)
    with pytest.raises(TypeError, match="anything holds a builtin"):
        again(print)


def test_results_may_hold_results(again):
    parts = {n: tg.fit(np.linspace(-n, 5, 10 * n), "peb2") for n in (1, 2, 3)}
    for n, back in again(parts).items():
        assert_frame_equal(back.to_frame(), parts[n].to_frame())


def test_a_file_can_name_no_class_but_ours(again, tmp_path, monkeypatch):
    again(None)
    monkeypatch.delitem(KINDS, "Later")
    with pytest.raises(tg.InputError):
        tg.load(tmp_path / "later.nc")


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(tg.InputError, match=r"version 4.*Upgrade"):
        tg.load(saved)


@pytest.mark.parametrize("damage", ["cut", "bit", "bit without the seal", "heap"])
def test_damage_is_refused(saved, damage):
    content = bytearray(saved.read_bytes())
    if damage == "cut":
        del content[len(content) // 2 :]
    elif damage == "heap":
        content[content.index(b"GCOL") + 3000] ^= 1
    else:
        content[content.index(np.float64(3.6).tobytes())] ^= 1
    saved.write_bytes(content[: content.rindex(b"\ntwogroups")] if "seal" in damage else content)
    with pytest.raises(tg.InputError, match="damaged"):
        tg.load(saved)


def test_an_edited_file_opens_unless_it_is_damaged_too(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["remark"] = "mine"
    content = bytearray(saved.read_bytes())
    assert b"twogroups crc32" not in content
    assert len(tg.load(saved).rejected) == 8

    # Without the size of its first object, HDF5 would read this heap for ever.
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 32] = bytes(16)
    saved.write_bytes(content)
    with pytest.raises(ValueError, match="heap"):
        check_seal(saved)


def test_an_array_of_another_type_is_damage(saved):
    with h5py.File(saved, "r+") as file:
        del file["result/rejected"].attrs["dtype"]
    with pytest.raises(tg.InputError, match="damaged"):
        tg.load(saved)


@pytest.mark.filterwarnings("ignore:.*phony_dims")
def test_a_first_release_s_file_has_an_answer_for_each_row(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes(
        (Path(__file__).parent / "saved/format1_arviz1.nc").read_bytes()
    )
    with h5py.File(path, "r+") as file:
        del file["result/inclusion"]
        file["result/inclusion"] = [0.5]
    with pytest.raises(tg.InputError, match="damaged"):
        tg.load(path)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "table.csv").write_text(TEXT)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in {
        "table.csv": "not a result",
        "other.nc": "not a result",
        "no.nc": "no such",
    }.items():
        with pytest.raises(tg.InputError, match=message):
            tg.load(tmp_path / name)


def test_saving_never_replaces_the_input(tmp_path):
    (tmp_path / "table").write_text(TEXT, encoding="utf-8")
    with pytest.raises(tg.InputError, match="the input"):
        tg.fit(tmp_path / "table", "bh").save(tmp_path / "table")


@pytest.mark.slow
def test_loading_does_not_import_pymc(saved):
    code = "import sys, twogroups; twogroups.load(sys.argv[1]); sys.exit('pymc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, saved], check=True)


@pytest.mark.parametrize("kind", ["sb", "uncertain", "mixture", "groups", "regress"])
def test_files_of_format_2_open_whole(kind):
    """format2.json holds what each result said before it was saved."""
    folder = Path(__file__).parent / "saved"
    then = json.loads((folder / "format2.json").read_text(encoding="utf-8"))[kind]
    result = tg.load(folder / f"format2_{kind}.nc")
    if "controlled_fdr" in getattr(result, "settings", {}):
        # It was the posterior's own, which did not select the list.
        then["sums"]["q_value"] = then["sums"]["adjusted_p"]
    sums = result.to_frame()[list(then["sums"])].abs().sum().astype(float)
    assert sums.to_dict() == pytest.approx(then["sums"], rel=1e-5)
    assert (len(result.warnings), getattr(result, "advice", {})) == (then["warnings"], then["advice"])
    assert (0 if result.trace is None else result.trace.posterior.sizes["draw"]) == then["draws"]
    assert result.summary()


@pytest.mark.parametrize("kind", ["samples", "controls", "uncertain", "across", "kinship"])
def test_files_of_format_3_open_whole(kind):
    """format3.json holds what each result said before it was saved."""
    folder = Path(__file__).parent / "saved"
    then = json.loads((folder / "format3.json").read_text(encoding="utf-8"))[kind]
    result = tg.load(folder / f"format3_{kind}.nc")
    sums = result.to_frame()[list(then["sums"])].abs().sum().astype(float)
    assert sums.to_dict() == pytest.approx(then["sums"], rel=1e-5)
    for name, values in then["more"].items():
        found = getattr(result, name)
        assert np.ravel(found() if callable(found) else found)[:8] == pytest.approx(values), name
    assert result.summary()


def test_a_comparison_is_saved_with_its_data_once(tmp_path):
    comparison = tg.compare(tg.simulate(20_000, seed=1).x, ["bh", "holm", "peb2"])
    back = round_trip(comparison, tmp_path)
    assert isinstance(back, tg.Comparison)
    assert back.summary() == comparison.summary()
    assert_frame_equal(back["peb2"].to_frame(), comparison["peb2"].to_frame())
    with h5py.File(next(tmp_path.iterdir())) as file:
        assert [name for name in file if "z" in file[name]] == ["data"]


def test_classes_and_notes_are_kept_and_gathered_from_groups(tmp_path):
    z = pd.Series([0.1, 4.0, -5.0, 0.3], list("abcd"))
    chances = np.array([[0.9, 0.05, 0.05], [0.0, 0.0, 1.0], [0.1, 0.9, 0.0], [0.8, 0.1, 0.1]])
    plain, grouped = tg.fit(z, "bh"), tg.fit(z, "bh", by=list("xyxy"))
    assert plain.classes is grouped.classes is None
    extra = {"_notes": ["It took the long way."]}
    fits = [replace(fit, _classes=chances[n::2], **extra) for n, fit in enumerate(grouped._fits)]
    for result in replace(plain, _classes=chances, **extra), replace(grouped, _fits=fits):
        back = round_trip(result, tmp_path)
        assert_frame_equal(back.classes, pd.DataFrame(chances, z.index).rename_axis(columns="class"))
        assert back.summary().count("Note: It took the long way.") == 1
