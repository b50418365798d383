"""Each library's private parts are used in one file. Without Numba's or openpyxl's, only time is lost."""

import datetime
import io
import re
import sys
from pathlib import Path

import numba.core.caching
import numba.core.codegen
import numba.core.compiler
import numba.core.compiler_lock
import numba.core.cpu
import numba.core.runtime
import openpyxl
import pandas as pd
import pytest

import twogroups as tg
from twogroups.numerics import compiled

OURS = "twogroups.numerics._numba_private"
NUMBA_CHANGES = {
    "nothing": lambda patch: None,
    "a class": lambda patch: patch.delattr(numba.core.codegen, "JITCodeLibrary"),
    "a base class": lambda patch: patch.delattr(numba.core.caching, "NullCache"),
    "an option": lambda patch: patch.delattr(numba.core.cpu._options_mixin, "no_cfunc_wrapper"),
    "loading": lambda patch: patch.delattr(numba.core.compiler.CompileResult, "_rebuild"),
    "saving": lambda patch: patch.delattr(numba.core.compiler.CompileResult, "_reduce"),
    "a signature": lambda patch: patch.setattr(numba.core.compiler.CompileResult, "_rebuild", lambda: None),
    "a constructor": lambda patch: patch.setattr(
        numba.core.codegen, "JITCodeLibrary", type("Library", (), {})
    ),
}


def halved(x):
    return x / 2


@pytest.mark.parametrize("change", NUMBA_CHANGES)
def test_kernels_run_without_a_private_part_of_numba(change, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.njit(halved)(1.0)  # Numba finishes its own imports before anything is taken away
    monkeypatch.delitem(sys.modules, OURS, raising=False)
    NUMBA_CHANGES[change](monkeypatch)
    first, second = compiled()(halved), compiled()(halved)
    assert first(3.0) == second(3.0) == 1.5
    assert second.nopython_signatures
    assert second.stats.cache_hits.total() == (change in ("nothing", "an option", "a constructor"))
    sys.modules.pop(OURS, None)


OPENPYXL_CHANGES = {
    "a module": lambda patch: patch.setitem(sys.modules, "openpyxl.worksheet._reader", None),
    "a class": lambda patch: patch.delattr("openpyxl.worksheet._reader.WorkSheetParser"),
    "a method": lambda patch: patch.setattr(
        "openpyxl.worksheet._reader.WorkSheetParser", lambda *args, **kwargs: object()
    ),
    "a signature": lambda patch: patch.setattr("openpyxl.worksheet._reader.WorkSheetParser", lambda: None),
}


@pytest.mark.parametrize("change", OPENPYXL_CHANGES)
def test_workbooks_are_read_without_a_private_part_of_openpyxl(change, monkeypatch):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    day = datetime.date(2020, 3, 1)
    for row in ["Title"], [], [None, "gene", "z", "day"], [None, "a", 1.5, day], [], [None, "b", -2]:
        book.active.append(row)
    book.save(buffer)
    before = tg.read(io.BytesIO(buffer.getvalue()))
    OPENPYXL_CHANGES[change](monkeypatch)
    after = tg.read(io.BytesIO(buffer.getvalue()))
    assert list(after.z) == [1.5, -2]
    pd.testing.assert_frame_equal(after.table, before.table)


FOLDERS = [path.resolve() for path in Path(tg.__file__).parent.iterdir() if path.is_dir()]
SOURCES = {file: file.read_text("utf-8") for folder in FOLDERS for file in folder.rglob("*.py")}


@pytest.mark.parametrize(
    ("private", "home"),
    [
        (r"numba\.core|llvmlite", "_numba_private.py"),
        (r"openpyxl[\w.]*\._|\b(sheet|book)\._", "_excel.py"),
        (
            r"\b(pm|pymc|pytensor|pt)\.([\w.]*\._|_[a-z]|util\b|logprob\.utils|backends\.nd)",
            "backend.py",
        ),
    ],
)
def test_private_modules_are_used_in_one_file(private, home):
    assert [file.name for file, text in SOURCES.items() if re.search(private, text)] == [home]


def test_no_other_file_names_a_private_member_of_pymc_or_pytensor():
    """Such a name is read from an object or overridden in a subclass, and we define it nowhere else."""
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph import Apply, FunctionGraph, Op

    with pm.Model() as model:
        pm.Normal("x")
        step = pm.NUTS(logp_dlogp_func=(density := model.logp_dlogp_function(ravel_inputs=True)))
    theirs = [model, step, density, pm.backends.NDArray, pt.TensorVariable, Apply, FunctionGraph, Op]
    private = {name for each in theirs for name in dir(each) if re.match("_[a-z]", name)}
    assert {"_state_class", "_pytensor_function", "_extra_vars_shared"} <= private
    used = {
        (file.name, name)
        for file, text in SOURCES.items()
        if re.search("import pymc|from (pymc|pytensor)|inference.backend", text)
        for name in re.findall(r"(?:(?<!self)\.|    def |\")(_[a-z]\w+)", text)
        if name in private
    }
    assert {file for file, _ in used} == {"backend.py"}, used
