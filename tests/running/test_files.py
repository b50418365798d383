"""A fit may do without building its model, but never at the price of an edit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings, strategies as st

import twogroups as tg
from twogroups import inference
from twogroups.methods import _files

X = [0.1, -1.2, 4.0, 0.7, 12.0]


def share(x=X, **options):
    return tg.fit(x, engine="quadrature", **options).estimates["p"]


@pytest.fixture
def copy(tmp_path):
    """Runs code in a new process, on a copy of the package whose files it can change with edit()."""
    shutil.copytree(Path(tg.__file__).parent, tmp_path / "twogroups")
    start = f"""
import importlib, json, sys, pathlib, twogroups as tg
def edit(name, old, new):
    file = pathlib.Path(tg.__file__).with_name("models") / name
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
def fit():
    return tg.fit({X}, engine="quadrature")
"""

    def run(code):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, "-c", start + code], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def test_the_digests_are_those_of_the_files():
    """If not: see that the tests below pass, and run python tests/shipped.py."""
    assert _files.digests(_files.sources()) == _files.shipped()
    assert not _files.edited(_files.sources())


@pytest.mark.parametrize(
    ("name", "sigma", "arguments"),
    [
        ("scott_berger", 2.0, {}),
        ("scott_berger", "estimate", {"slab": "heavy"}),
        ("uncertain_null", 1.0, {}),
        ("scale_mixture", 2.0, {}),
        ("scale_mixture", 1.0, {"null": "uncertain"}),
    ],
)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(3, 700), st.floats(0.1, 100))
def test_the_shipped_files_give_what_their_forms_give_on_any_data(name, sigma, arguments, m, scale):
    def case(m, scale):
        rng = np.random.default_rng(m)
        se = rng.lognormal(0, 1, m)
        data = tg.Statistics.from_effects(scale * rng.standard_t(3, m) * se, se, np.resize([5, np.inf], m))
        return data, arguments | ({"covariates": {"x": rng.random(m)}} if name == "scale_mixture" else {})

    def matched(data, more):
        return inference.match(_files.builder(name)(data, **more | ({} if sigma == 1 else {"sigma": sigma})))

    data, more = case(m, scale)
    built, formed = matched(data, more), matched(*case(9, 1)).form.on(data, sigma, **more)
    assert np.array_equal(built.observed, formed.observed)
    assert built.log_density(built.starts()) == pytest.approx(formed.log_density(built.starts()), rel=1e-9)


@pytest.mark.slow
def test_a_start_without_pymc_lasts_until_a_file_is_edited(copy):
    show = 'print(json.dumps([fit().estimates["p"], "pymc" in sys.modules]))'
    assert copy(show)[0] == pytest.approx(share())
    assert copy(show) == [pytest.approx(share()), False]
    clipped = copy(f'edit("scott_berger.py", "observed=x", "observed=x.clip(-1, 1)")\n{show}')
    assert clipped == [pytest.approx(share(np.clip(X, -1, 1))), True]


@pytest.mark.slow
def test_an_older_result_keeps_its_model_and_an_edit_needs_a_reload(copy):
    copy("fit(); print(0)")
    lazy, before, built, forgotten, warned, after = copy("""
first = fit()
lazy = "pymc" not in sys.modules
import twogroups.models
second = fit()
edit("priors.py", "Beta.dist(1, 22.76)", "Beta.dist(5, 5)")
forgot = fit()
importlib.reload(tg.models)
third = fit()
priors = [tg.models.describe(one.model["p"]) for one in (first, second, forgot, third)]
after = [priors[3], third.estimates["p"], *third.warnings]
print(json.dumps([lazy, *priors[:3], " ".join(forgot.warnings), after]))
""")
    assert lazy
    assert before == built == forgotten == "Beta(1, 22.76)"
    assert "priors.py has been edited since it was imported" in warned
    assert after[:2] == ["Beta(5, 5)", pytest.approx(share(priors={"p": pm.Beta.dist(5, 5)}))]
    assert "edited since" not in " ".join(after[2:])


def test_a_patched_prior_counts(monkeypatch):
    expected = share(priors={"p": pm.Beta.dist(5, 5)})
    assert share() != expected
    monkeypatch.setattr(tg.models.priors, "p", lambda: pm.Beta.dist(5, 5))
    assert share() == pytest.approx(expected)
    assert _files.edited(_files.sources()) == {"priors"}
