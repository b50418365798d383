"""A program written against a release keeps working. The files in released/ are never remade."""

import json
from pathlib import Path

import numpy as np
import pytest
import surface
from released import programs

import twogroups as tg

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))
ANSWERS = json.loads(programs.ANSWERS.read_text(encoding="utf-8"))

# What 42db865 took through **options or as a string, which no signature shows.
X = [0.3, -0.8, 1.1, -0.2, 3.6, 4.1, -2.9]
METHODS = "sb dpp npbn peb1 peb2 bh bh1 bh2 bonferroni holm by storey"
METHODS += " mixture"  # of b2f372d
STUDY_RULES = "oracle bfdr_oracle bh_m0 bh_p averaged averaged_tuned"
OPTIONS = {
    "sigma": 1.0,
    "null": "theoretical",
    "alpha": 0.05,
    "beta": 22.76,
    "slab": "normal",
    "progressbar": True,
    **dict.fromkeys(
        ["loss", "fdr", "fsr", "min_effect", "priors", "engine", "draws", "tune", "chains", "cores", "seed"]
    ),
}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_and_flag_remains(release):
    then, now = json.loads(release.read_text(encoding="utf-8")), surface.describe()
    assert then["flags"].items() <= now["flags"].items()
    assert then["names"].keys() <= now["names"].keys()
    for name, arguments in then["names"].items():
        old, new = arguments.split(), now["names"][name].split()
        positional = [one for one in old if one[0] != "*"]
        assert new[: len(positional)] == positional, name
        assert set(old) <= set(new), name
        assert all("=" in one for one in set(new) - set(old)), f"{name} has a new required argument"


@pytest.mark.filterwarnings("ignore::twogroups.FitWarning")
def test_every_option_remains():
    comparison = tg.compare(X, ["bh", "peb2", "sb"], **OPTIONS | {"engine": "quadrature"})
    assert list(comparison.results) == ["bh", "peb2", "sb"]
    # None has always stood for an option that is not given.
    assert tg.fit(X, "bh", **dict.fromkeys(OPTIONS)).rejected.sum() == 3


def test_every_method_remains():
    names = f"{METHODS} {STUDY_RULES}".split()
    study = tg.studies.run(names, m=100, replicates=1, cores=1, progressbar=False)
    assert list(study.rule.values) == names


def test_every_default_may_be_spelled_out():
    unset = dict.fromkeys(
        ["by", "controlled_fdr", "effect_units", "covariates", "model", "target_accept", "log_likelihood"]
    )
    assert tg.fit(X, "bh", **unset).rejected.sum() == 3


@pytest.mark.filterwarnings("ignore::twogroups.FitWarning")
@pytest.mark.parametrize(
    "name", [*programs.EXACT, *(pytest.param(name, marks=pytest.mark.slow) for name in programs.SAMPLED)]
)
def test_programs_give_the_answers_that_they_gave(name):
    then, result = ANSWERS[name], programs.PROGRAMS[name](seed=1)
    now = programs.names(result)
    for part, names in then["names"].items():
        assert set(names) <= set(now[part]), part
    if "uncertain" in name:
        # That model has been corrected, so only its names are held.
        return
    for column, mean in then["mean"].items():
        # A rule of integration is allowed 0.005. A sampler also has 5 standard errors, as the spread of
        # 12 runs is itself uncertain, and hundreds of values are compared.
        error = np.array(then["sd"].get(column, 0)) * np.sqrt(1 + 1 / len(programs.SEEDS))
        np.testing.assert_array_less(np.abs(result.to_frame()[column] - mean), 0.005 + 5 * error, column)
    if name in programs.EXACT:
        assert np.flatnonzero(result.rejected).tolist() == then["rejected"]
    if then["leads"]:
        assert sorted(result.loci["lead"]) == sorted(then["leads"])


@pytest.mark.filterwarnings("ignore::twogroups.FitWarning")
@pytest.mark.parametrize("name", [name for name in ANSWERS if name not in programs.UNSAVED])
def test_their_saved_results_open_whole_and_save_again(name, tmp_path):
    then, opened = ANSWERS[name], tg.load(programs.SAVED / f"b2f372d_{name}.nc")
    opened.save(tmp_path / "again.nc")
    if "controlled_fdr" in getattr(opened, "settings", {}):
        # A correction: it was the posterior's own, which did not select the list.
        then["saved_sums"]["q_value"] = then["saved_sums"]["adjusted_p"]
    for result in opened, tg.load(tmp_path / "again.nc"):
        sums = result.to_frame()[list(then["saved_sums"])].abs().sum().astype(float)
        assert sums.to_dict() == pytest.approx(then["saved_sums"], rel=1e-5)
        assert list(result.warnings) == then["saved_warnings"]
        now = programs.names(result)
        assert all(set(names) <= set(now[part]) for part, names in then["names"].items())
        assert result.summary()
