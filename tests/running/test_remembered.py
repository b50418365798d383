"""Quadrature does without PyMC, but never at the price of an edit."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import twogroups as tg
from twogroups.inference.graph.tables import Spec
from twogroups.methods import Options, _remembered, _unedited
from twogroups.models import priors

X = np.array([0.1, -1.2, 4.0, 0.7])
FIT = f"""
import sys, twogroups as tg
print(tg.fit({X.tolist()}, engine="quadrature", sigma=2).estimates["p"], "pymc" in sys.modules)
"""


def share(**options):
    return tg.fit(X, engine="quadrature", sigma=2, **options).estimates["p"]


@pytest.mark.slow
def test_a_second_run_does_without_pymc_until_a_prior_is_edited(tmp_path):
    shutil.copytree(Path(tg.__file__).parent, tmp_path / "twogroups")
    file = tmp_path / "twogroups/models/priors.py"

    def run():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", FIT], env=environment, capture_output=True, check=True)
        p, imported = done.stdout.split()
        return pytest.approx(float(p), rel=1e-9), imported == b"True"

    assert run()[0] == share()
    assert run() == (share(), False)
    file.write_text(file.read_text("utf-8").replace("Beta.dist(1, 22.76)", "Beta.dist(5, 5)"), "utf-8")
    assert run()[0] == share(priors={"p": pm.Beta.dist(5, 5)}) != share()


def test_a_patched_prior_counts(monkeypatch):
    expected = share(priors={"p": pm.Beta.dist(5, 5)})
    assert share() != expected
    monkeypatch.setattr(priors, "p", lambda: pm.Beta.dist(5, 5))
    assert share() == pytest.approx(expected)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """As in a process that has not imported the models, with an empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_remembered, "sys", type("Fresh", (), {"modules": {}}))


def test_a_fit_that_imports_the_models_itself_goes_on_remembering(fresh):
    def read(key, value):
        return _remembered.remembered(key, lambda: {"value": np.array(value)})["value"]

    with _remembered.remembering():
        _remembered.sys.modules["pymc"] = pm
        assert [read("a", 1), read("a", 2)] == [1, 1]
    # Now the user may have patched them.
    with _remembered.remembering():
        assert [read("a", 3), read("b", 4)] == [3, 4]
    del _remembered.sys.modules["pymc"]
    assert [read("a", 5), read("b", 6)] == [1, 6]


@pytest.mark.parametrize(
    "edit",
    [
        "import os",
        "import numpy, os",
        "    from settings import BETA",
        "BETA = float(open('beta.txt').read())",
        "BETA = np.loadtxt('beta.txt')",
        "BETA = np.random.uniform(1, 9)",
    ],
)
def test_models_that_read_the_world_are_not_remembered(edit, fresh, monkeypatch):
    assert _remembered.may_remember(), "the models as shipped"
    source = _remembered._source()
    monkeypatch.setattr(_remembered, "_source", lambda: f"{source}\n{edit}\n")
    assert not _remembered.may_remember()


@pytest.mark.parametrize(
    ("edit", "kept"),
    [
        (lambda spec, x: spec, True),
        (lambda spec, x: replace(spec, tables=spec.tables * x.size), False),
        (lambda spec, x: replace(spec, tables=spec.tables + (x.size > 100_000)), False),
        (lambda spec, x: replace(spec, tables=spec.tables * spec.sigma2), False),
        (lambda spec, x: replace(spec, sigma2=2 * spec.sigma2), False),
        (lambda spec, x: replace(spec, slab=spec.slab * x.max()), False),
    ],
)
def test_priors_that_depend_on_the_data_are_read_each_time(edit, kept, fresh):
    calls = []

    def read(x, sigma):
        calls.append(x)
        return edit(Spec(np.ones((4, 9)), float(sigma) ** 2), x)

    _unedited.remembered_spec(read, X, 1.0, Options())
    calls.clear()
    found = _unedited.remembered_spec(read, 2 * X[:3], 3.0, Options())
    assert bool(calls) != kept
    assert found.fingerprint == read(2 * X[:3], 3.0).fingerprint
