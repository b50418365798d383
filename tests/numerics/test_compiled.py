import pickle
from pathlib import Path

import numpy as np
import pytest

import twogroups
from twogroups import inference, procedures
from twogroups.inference.graph.tables import value
from twogroups.numerics import _digest, announcing_compilation, cache_folder, compiled, fetch, keep


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def doubled(x):
    return 2 * x


def compilations():
    """How often a new process would compile ``doubled``."""
    kernel = compiled()(doubled)
    assert kernel(1.5) == 3
    return kernel.stats.cache_misses.total()


def test_no_cache_is_left_inside_the_package():
    """Files that pip does not know of would outlive an uninstall, and shadow the next install."""
    for package in twogroups, inference, procedures:
        folder = Path(package.__file__).parent
        assert folder not in cache_folder().parents
        assert not [path.name for path in folder.rglob("*.py") if "@njit" in path.read_text(encoding="utf-8")]


def test_a_kernel_is_compiled_once_and_says_so_only_then(folder, capsys):
    with announcing_compilation():
        assert compilations() == 1
        assert compiled()(doubled)(2) == 4
    assert capsys.readouterr().err.count("compiling") == 1
    with announcing_compilation():
        assert compilations() == 0
    with announcing_compilation(False):
        assert compiled(fastmath=True)(doubled)(1.5) == 3
    assert capsys.readouterr().err == ""
    assert len(list(folder.glob("kernels/*"))) == 3


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.write_text("a file stands in its way")
    assert compilations() == compilations() == 1


def test_a_full_disk_costs_only_time_and_leaves_nothing(folder, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert compilations() == 1
    assert not list(folder.glob("kernels/*"))


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:999] + b"?!" + b[1001:]])
def test_a_damaged_file_is_replaced(folder, damage):
    compilations()
    (path,) = folder.glob("kernels/*")
    path.write_bytes(damage(path.read_bytes()))
    assert (compilations(), compilations()) == (1, 0)


def test_bytes_are_kept_by_name_and_key(folder):
    keep("a", (1, "x"), b"content")
    assert [fetch("a", (1, "x")), fetch("a", (2, "x")), fetch("b", (1, "x"))] == [b"content", None, None]


def test_closures_are_told_apart(folder):
    def times(factor):
        return compiled()(lambda x: factor * x)

    assert [times(factor)(np.float64(1)) for factor in (2, 3, 2)] == [2, 3, 2]


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(value)) is value
    assert len(pickle.dumps(value)) < 200


@pytest.mark.parametrize(
    ("edited", "counts"),
    [
        ("inference.targets.scott_berger._quadrature", True),
        ("inference.algorithms.lattice", True),
        ("inference.graph.tables", True),
        ("numerics._simd", True),
        ("numerics._compiled", True),
        ("numerics._threads", False),
        ("inference.gibbs.clusters._moves", False),
    ],
)
def test_the_digest_follows_imports_to_where_names_are_defined(edited, counts, monkeypatch):
    digest, text = _digest.source_digest.__wrapped__, _digest._text
    before = digest("twogroups.inference.targets.scott_berger._quadrature")
    monkeypatch.setattr(_digest, "_text", lambda name, *more: text(name, *more) + b"\n" * (name == edited))
    assert (digest("twogroups.inference.targets.scott_berger._quadrature") != before) == counts
