"""Summary statistics as users give them, and the doubts about them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from twogroups import InputError
from twogroups.cli import main
from twogroups.data.genotypes import summaries

NAMES = [f"rs{j}" for j in range(60)]
LD = (-0.7) ** np.abs(np.subtract.outer(range(60), range(60)))


def scores(seed=0, cause=7.0):
    return np.random.default_rng(seed).multivariate_normal(cause * LD[5], LD, method="cholesky")


def write_caviar(folder):
    pd.Series(scores(), NAMES).to_csv(folder / "a.z", sep=" ", header=False)
    np.savetxt(folder / "a.ld", LD, fmt="%.8f")
    return folder / "a.z", folder / "a.ld"


def test_files_of_caviar_and_finemap(tmp_path):
    caviar, ld = write_caviar(tmp_path)
    columns = {"rsid": NAMES, "chromosome": 1, "position": range(60), "beta": scores() / 50, "se": 0.02}
    pd.DataFrame(columns).to_csv(tmp_path / "b.z", sep=" ", index=False)
    for z in caviar, tmp_path / "b.z":
        found = summaries.prepare(z, ld, 2000)
        np.testing.assert_allclose(np.c_[found.z, found.ld], np.c_[scores(), LD], atol=1e-6)
        assert (list(found.labels), found.warnings) == (NAMES, [])
        assert any("by position" in note for note in found.notes)


def test_named_markers_are_cut_to_those_of_both():
    z, ld, n = pd.Series(scores(), NAMES), pd.DataFrame(LD, NAMES, NAMES), pd.Series(2000, NAMES[::-1])
    for given_z, given_ld in (z, ld.iloc[19::-1, :20]), (z[:20], ld.iloc[::-1]):
        found = summaries.prepare(given_z, given_ld, n)
        np.testing.assert_allclose(np.c_[found.z, found.ld], np.c_[scores()[:20], LD[:20, :20]])


@pytest.mark.parametrize("n", [2000.4, np.full(60, 2000), "N"])
def test_one_n_in_any_form(n):
    found = summaries.prepare(pd.DataFrame({"snp": NAMES, "z": scores(), "N": 2000}), LD, n)
    assert (found.n, found.warnings) == (2000, [])
    np.testing.assert_allclose(found.ld, LD)


@pytest.mark.parametrize("cohorts", [True, False])
def test_a_cause_with_half_the_individuals_still_leads(cohorts):
    """By its own z it nearly never does."""
    root, leads = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(range(12), range(12)))), []
    for seed in range(20):
        rng, share = np.random.default_rng(seed), np.array([1, 0.5, 0.5] * 4)
        x = rng.normal(size=(3000, 12)) @ root.T
        y = 0.4 * x[:, 4] + rng.normal(size=3000)
        seen = rng.random((3000, 1 if cohorts else 12)) < share
        fits = [stats.linregress(marker[rows], y[rows]) for marker, rows in zip(x.T, seen.T, strict=True)]
        found = summaries.prepare(
            [fit.slope / fit.stderr for fit in fits], np.corrcoef(x.T), seen.sum(axis=0)
        )
        leads.append([found.z.argmax(), found.z_used.argmax()])
        assert not any("disagree" in warning for warning in found.warnings)
    z = found.z * np.where(np.arange(12) == 5, -1, 1)
    assert "disagree: '5'" in " ".join(summaries.prepare(z, np.corrcoef(x.T), seen.sum(axis=0)).warnings)
    plain, completed = np.mean(np.equal(leads, 4), axis=0)
    assert plain <= 0.1
    assert completed >= 0.9


def test_one_individual_fewer_changes_next_to_nothing():
    found = summaries.prepare(scores(), LD, [19_999] + [20_000] * 59)
    np.testing.assert_allclose(np.c_[found.z_used, found.ld], np.c_[scores(), LD], atol=2e-3)


@pytest.mark.parametrize("n", [3, np.nan, [2000] * 59, [2000] * 59 + [0], "N", None, True])
def test_a_bad_n_is_refused(n):
    with pytest.raises(InputError, match=r"^n "):
        summaries.prepare(scores(), LD, n)


@pytest.mark.parametrize(
    ("z", "words"),
    [
        (np.abs(scores()), "is negative"),
        (2 * stats.norm.sf(np.abs(scores())), "p-values"),
        (scores() / 50, "If these are effects"),
        (pd.Series(3 * scores(), name="BETA"), "'BETA' was taken as z"),
    ],
)
def test_what_is_not_z(z, words):
    assert words in summaries.prepare(z, LD, 20000).warnings[0]


@given(st.integers(0, 10_000), st.sampled_from([0, 7]))
def test_real_z_pass(seed, cause):
    assert summaries.prepare(scores(seed, cause), LD, 20000).warnings == []


def test_a_region_cut_to_its_hits():
    z = np.append(7, np.random.default_rng(1).normal(size=400))
    hits = z[np.abs(z) > 1.96]
    assert "top hits" in summaries.prepare(hits, np.eye(len(hits)), 20000).warnings[0]


def test_the_pair_that_is_quoted_disagrees():
    place = np.array([0, 1, 2, 3, 3.2, 5, 6, 7, 8])
    ld = 0.96 ** np.abs(np.subtract.outer(place, place))
    warning = summaries.prepare(7 * ld[6] * np.where(place // 1 == 3, -1, 1), ld, 20000).warnings[0]
    quoted = np.array(re.findall(r"z = (\S+), and r = (\S+) with \S+ at z = (-?[\d.]*\d)", warning), float)
    assert re.findall(r"'(\d)' has z", warning) == ["3", "4"]
    assert (quoted.prod(axis=1) < 0).all()


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys):
    z, ld = map(str, write_caviar(tmp_path))
    command = ["regress", z, "--ld", ld, "--cores", "1", "--seed", "1"]
    assert main([*command, "--n", "2000", "--out", str(tmp_path / "a.csv")]) == 0
    assert NAMES[pd.read_csv(tmp_path / "a.csv")["inclusion"].argmax()] == "rs5"
    for flags, words in ([], "--n"), (["--n", "2000", "--kinship"], "--kinship goes with"):
        assert main(command + flags) == 2
        assert words in capsys.readouterr().err
