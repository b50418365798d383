"""From the samples, or the user's own shuffles, to a bound in the result and the verdict."""

import shlex

import numpy as np
import pandas as pd
import pytest

import twogroups as tg
from twogroups.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

RNG = np.random.default_rng(0)
GENES = [f"g{n}" for n in range(600)]
# The first 50 are so far beyond every shuffle that all are sure.
Z = pd.Series(np.append(np.full(50, 9.0), RNG.normal(size=550)), GENES)
SHUFFLED = RNG.normal(size=(600, 100))


def test_the_bound_is_on_the_list_or_on_any_mask_or_labels():
    result = tg.fit(Z, "peb2", shuffled=SHUFFLED)
    assert 50 <= result.at_least_real() <= result.rejected.sum()
    some = Z.index.isin(GENES[40:60])
    for rows in some, GENES[40:60], set(GENES[40:60]), pd.Series(some, GENES)[::-1]:
        assert result.at_least_real(rows) == 10
    assert (result.at_least_real("g0"), result.at_least_real([])) == (1, 0)
    text = " ".join(result.summary().split())
    assert f"At least {result.at_least_real()} have a real effect, with 90% confidence." in text
    assert "find as many in 0 of 100 tries" in text


def test_shuffles_that_are_wider_than_theory_correct_the_number_of_false_ones():
    rng = np.random.default_rng(0)
    z, wide = rng.normal(0, 1.4, 3000) + 8 * (np.arange(3000) < 150), rng.normal(0, 1.4, (3000, 50))
    result = tg.fit(z, "bh", shuffled=wide)
    said = int(" ".join(result.summary().split()).split("Up to about ")[1].split()[0])
    assert said == pytest.approx(result.rejected[150:].sum(), rel=0.3)
    assert any("p-values are too small" in sentence for sentence in result.warnings)
    sound = tg.fit(z / 1.4, "bh", shuffled=wide / 1.4)
    assert not sound.warnings
    assert "Up to" not in sound.summary()


def test_groups_save_their_shuffles_once(tmp_path):
    shuffled = np.tile(SHUFFLED, 10)
    for groups in 1, 30:
        tg.fit(Z, "bh", by=np.arange(600) % groups, shuffled=shuffled).save(tmp_path / f"{groups}.nc")
    assert (tmp_path / "30.nc").stat().st_size < 2 * (tmp_path / "1.nc").stat().st_size


def test_with_groups_in_a_comparison_and_after_saving(tmp_path):
    comparison = tg.compare(Z, ["bh", "holm"], by=np.arange(600) % 2, shuffled=SHUFFLED)
    comparison["bh"].save(tmp_path / "fit.nc")
    for result in comparison["bh"], tg.load(tmp_path / "fit.nc"):
        assert (result.at_least_real(GENES[:50]), result.group(1).at_least_real(GENES[1:50:2])) == (50, 25)
    assert "At least 50 have" in " ".join(repr(comparison).split())


@pytest.mark.parametrize(
    ("shuffled", "rows", "words"),
    [(None, None, "needs shuffles"), (SHUFFLED, ["actin"], "'actin'"), (SHUFFLED, [True] * 3, "3 values")],
)
def test_what_is_refused(shuffled, rows, words):
    with pytest.raises(tg.InputError, match=words):
        tg.fit(Z, "bh", shuffled=shuffled).at_least_real(rows)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Log values in which most genes change, so that a table of their results is in doubt."""
    rng, names = np.random.default_rng(1), [f"s{n}" for n in range(8)]
    sheet = pd.DataFrame({"sample": names, "COLUMN": np.repeat(["a", "b"], 4), "batch": list("xy") * 4})
    values = rng.normal(8, 1, (600, 8)) + np.outer(rng.normal(0, 1.5, 600), sheet.COLUMN == "b")
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(values, GENES, names).to_csv("COUNTS")
    sheet.to_csv("SHEET", index=False)


@pytest.mark.usefixtures("folder")
def test_the_command_that_the_verdict_gives_settles_it(capsys):
    z = tg.Statistics.from_samples("COUNTS", "COLUMN", samples="SHEET").z
    command = tg.fit(z, "bh").summary().split("To settle it: twogroups ")[1].splitlines()[0]
    assert main([*shlex.split(command), "--engine", "quadrature"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "with 90% confidence" in printed
    assert not any(words in printed for words in ("To settle it", "Do not", "Warning"))


@pytest.mark.usefixtures("folder")
def test_the_flags_give_what_python_gives():
    flags = (
        "--samples SHEET --condition COLUMN --adjust batch --baseline b --method bh --seed 3 --save fit.nc"
    )
    assert main(["fit", "COUNTS", *flags.split()]) == 0
    data = tg.Statistics.from_samples("COUNTS", "COLUMN", ["batch"], samples="SHEET", baseline="b")
    saved, expected = tg.load("fit.nc"), tg.fit(data, "bh", seed=3)
    np.testing.assert_array_equal(saved.data.z, data.z)
    assert saved.at_least_real() == expected.at_least_real() > 0


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--samples SHEET", "needs --condition"),
        ("--samples SHEET --condition COLUMN --p s1", "table of results"),
        ("--samples SHEET --condition COLUMN --out SHEET", "overwrite"),
        ("--z s1 --shuffled COUNTS", "at least 20"),
    ],
)
def test_flags_that_do_not_go_together(flags, words, capsys):
    assert main(["fit", "COUNTS", *flags.split()]) == 2
    assert words in capsys.readouterr().err
