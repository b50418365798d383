"""Whole programs, under the start methods and the homes that users have."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import twogroups as tg
from twogroups import models
from twogroups.numerics import _other_caches, cache_folder

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

START = """
import multiprocessing, sys, warnings
import twogroups as tg

warnings.simplefilter("ignore", tg.FitWarning)
x = tg.simulate(m=600, seed=1).x
short = dict(draws=30, tune=30, seed=1)
"""

UNGUARDED = """
from twogroups import studies

print("started")

def work(**more):
    rules = ["bh", lambda x: abs(x) > 3]
    study = studies.run(rules, m=20, p=0.1, replicates=40, seed=1, progressbar=False, **more)
    return tg.fit(x, progressbar=False, **short).trace.posterior.p.values.tolist(), study.mp.values.tolist()

expected = work(cores=1)
# This raises if a fit has settled the start method.
multiprocessing.set_start_method("spawn")
assert work(cores=2) == expected
if sys.platform == "linux":
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(work) == pool.apply(work, kwds={"cores": 2}) == expected
"""

HOMELESS = """
result = tg.fit(x, **short)
result.save("fit.nc")
assert (tg.load("fit.nc").inclusion == result.inclusion).all()
result.plot().figure.savefig("fit.png")
"""

REHEARSED = """
from twogroups.inference.targets.scott_berger import rehearsal
from twogroups.numerics import _numba_private, arviz_generation

rehearsal._quadrature(), rehearsal._the_rest(True)
_numba_private._Cache.load_overload = lambda self, *_: sys.exit(f"{self._name} was not rehearsed")
tg.fit(x, cores=1, **short)
assert arviz_generation() == 0 or not {"arviz", "arviz_base", "scipy.stats"} & sys.modules.keys()
"""

LEAN = """
import sys
from twogroups.cli import main

assert main(["fit", "--example", "leukemia", "--method", "bh"]) == 0
heavy = {"pymc", "xarray", "h5py", "matplotlib", "scipy.stats", "scipy.optimize", "openpyxl", "jinja2"}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
"""


def output(program, folder, environment=None, start=START):
    (folder / "script.py").write_text(start + program)
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_script_without_a_guard_runs_once_and_gets_the_same_numbers_everywhere(tmp_path):
    assert output(UNGUARDED, tmp_path) == "started\n"


@pytest.mark.slow
def test_a_fit_needs_no_home(tmp_path):
    # Even root can make no folder inside a file. The kernels' cache stays, only to spare the compilation.
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "PYTENSOR", "MPLCONFIG"))}
    places = {"HOME": tmp_path / "file", "TMPDIR": tmp_path / "temporary", "NUMBA_CACHE_DIR": cache_folder()}
    output(HOMELESS, tmp_path, kept | {name: str(path) for name, path in places.items()})
    assert not list(tmp_path.glob("temporary/twogroups-*"))


@pytest.mark.slow
def test_a_default_fit_needs_only_the_rehearsed_kernels_and_no_arviz(tmp_path):
    output(REHEARSED, tmp_path)


def test_a_simple_rule_imports_nothing_heavy(tmp_path):
    output(LEAN, tmp_path, start="")


def test_threads_take_turns_to_build_their_models(monkeypatch):
    build, events = models.scott_berger, []

    def slowly(*args, **options):
        events.append("start")
        time.sleep(0.1)
        events.append("end")
        return build(*args, **options)

    monkeypatch.setattr(models, "scott_berger", slowly)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: tg.fit([0.1, -1.0, 4.0], engine="quadrature"), range(2)))
    assert events[:4] == ["start", "end"] * 2


def test_pytensor_stores_nothing_on_a_full_disk(monkeypatch):
    import pytensor

    monkeypatch.setattr(_other_caches, "_ROOM", 10**30)
    with pytensor.config.change_flags(cxx=pytensor.config.cxx, numba__cache=True):
        _other_caches.import_pytensor()
        assert (pytensor.config.cxx, pytensor.config.numba__cache) == ("", False)


@pytest.mark.parametrize(
    ("flags", "file", "expected"),
    [
        ("floatX=float64,base_compiledir='/a b'", "", "/a b"),
        ("base_compiledir=/a,compiledir=/c", "", "/c"),
        ("", "[global]\nbase_compiledir = /d\ncompiledir_format = x", "/d"),
        ("base_compiledir=/a", "[global]\nbase_compiledir = /d", "/a"),
    ],
)
def test_the_users_own_compiledir_is_the_one_tried(flags, file, expected, tmp_path, monkeypatch):
    (tmp_path / "rc").write_text(file)
    monkeypatch.setenv("PYTENSORRC", str(tmp_path / "rc"))
    monkeypatch.setenv("PYTENSOR_FLAGS", flags)
    assert _other_caches._compiledir().as_posix() == expected
