"""Only the table of methods knows a method by its name, and a row of it is all that a new model needs."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import twogroups
from twogroups.cli import _fit
from twogroups.methods import DEFAULT, METHODS

PACKAGE = Path(twogroups.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
    for folder in (PACKAGE, *PACKAGE.iterdir())
    for path in folder.glob("**/*.py")
}
# The table; the functions of the same names; and the paper's studies, which list the rules that it ran.
MAY_NAME = ("methods/_table.py", "procedures/", "studies/_designs", "studies/_figures", "studies/_reproduce")
# There a key is an author's name.
MAY_NAME += ("report/_citations.py",)
# These are an option and a column too.
OTHER_USES = {"by", "bh"}


def names_in(source):
    """The methods' names among the strings; those with other uses only beside the word method."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and node.value in METHODS.keys() - OTHER_USES:
            yield node.value
        elif isinstance(node, ast.Compare | ast.keyword | ast.Call):
            text = ast.unparse(node)
            for name in OTHER_USES:
                uses = (f"{lead}{name!r}" for lead in ("method == ", "method != ", "method=", "configure("))
                yield from (name for use in uses if use in text)


def test_the_scan_sees_a_branch():
    assert set(names_in('a = fit.method == "bh" or name in ("sb", "by"); b = table["bh"]')) == {"bh", "sb"}


def test_no_other_file_names_a_method():
    others = {place: text for place, text in SOURCES.items() if not place.startswith(MAY_NAME)}
    found = {(place, name) for place, text in others.items() for name in names_in(text)}
    assert len(others) > 100
    # The command line repeats the default, so that it need not import the table to parse a command.
    assert found == {("cli/_fit.py", DEFAULT)}
    assert _fit.DEFAULT == DEFAULT


def test_few_places_branch_on_the_kind_of_null():
    """Other code asks for what it needs: ``Options.known_sd``, ``Problem.centred`` or the estimates."""
    branch = re.compile(r"""null["'\])]* (==|!=|in|not in) \(?["'](theoretical|empirical|uncertain)""")
    folders = {place.split("/")[0] for place, text in SOURCES.items() if branch.search(text)}
    assert folders <= {"methods", "models", "diagnosis", "report"}
    assert "methods" in folders


LAPLACE = """
import pymc as pm


def laplace_signals(data, sigma=1.0):
    with pm.Model() as model:
        p = pm.Beta("p", 1, 5)
        gamma = pm.Bernoulli("gamma", p, shape=len(data))
        mu = pm.Laplace("mu", 0, 3, shape=len(data))
        pm.Normal("x", gamma * mu, sigma, observed=data.z)
    return model
"""
EVERYWHERE = """
import warnings
import numpy as np
import twogroups as tg
from twogroups.cli import main

warnings.simplefilter("ignore", tg.FitWarning)
assert "copy" in tg.__file__
z = np.append([7.0, -8.0], np.linspace(-1.5, 1.5, 18))
short = dict(draws=60, tune=60, chains=1, seed=1, progressbar=False)
assert tg.compare(z, ["laplace", "bh"], **short).overlap.values.tolist() == [[2, 2], [2, 2]]
assert tg.fit(z, "laplace", by=np.arange(20) % 2, **short).groups.discoveries.tolist() == [1, 1]
study = tg.studies.run(["laplace"], m=20, p=0.5, replicates=2, cores=1, seed=1, progressbar=False)
assert study.power.item() > 0
np.savetxt("z.csv", z, header="z", comments="")
assert main("fit z.csv --method laplace --draws 60 --tune 60 --chains 1 --report page.html".split()) == 0
assert "fitted with the model “Laplace signals”" in open("page.html", encoding="utf-8").read()
"""


@pytest.mark.slow
def test_a_new_model_is_one_file_and_one_row(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy/twogroups")
    (copy / "models/laplace_signals.py").write_text(LAPLACE)
    row = 'METHODS = {\n    "laplace": Method("Laplace signals", Modelled("laplace_signals")),'
    (copy / "methods/_table.py").write_text(SOURCES["methods/_table.py"].replace("METHODS = {", row), "utf-8")
    done = subprocess.run([sys.executable, "-c", EVERYWHERE], cwd=copy.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
