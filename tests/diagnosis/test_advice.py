"""One recommendation a fit, which works, and a verdict that says why."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups.cli import main
from twogroups.results import verdict

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


def quantiles(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


WIDE = np.append(1.5 * quantiles(3000), 7 + quantiles(20))
NARROW = np.append(0.75 * quantiles(3000), 4 * quantiles(100))
OUTLIER = np.concatenate([quantiles(1000), 3.5 * quantiles(60), [300]])


@pytest.mark.parametrize(
    ("x", "options", "advice"),
    [
        (WIDE, {"engine": "quadrature"}, {"engine": "quadrature", "controlled_fdr": 0.05}),
        (WIDE, {"method": "peb1", "fdr": 0.1}, {"method": "peb1", "controlled_fdr": 0.1}),
        (WIDE, {"method": "npbn"}, {"method": "peb2", "controlled_fdr": 0.05}),
        (WIDE, {"method": "storey"}, {"method": "bh"}),
        (WIDE, {"method": "bh"}, {}),
        (NARROW, {"engine": "quadrature"}, {"null": "uncertain", "fdr": 0.05, "engine": "quadrature"}),
        (OUTLIER, {"engine": "quadrature"}, {"slab": "heavy", "engine": "quadrature"}),
    ],
)
def test_following_the_advice_gives_the_count_promised_and_ends_there(x, options, advice):
    result = tg.fit(x, **options)
    assert result.warnings
    assert result.advice == advice
    if advice:
        followed = tg.fit(x, **advice)
        assert verdict(result)[-1].endswith(f"which gives {followed.rejected.sum():,}.")
        assert followed.advice == {}
    assert not any("=" in sentence.replace(" = ", "") for sentence in result.warnings)


@settings(max_examples=25)
@given(
    st.integers(2, 400),
    st.floats(0.4, 2.5),
    st.floats(-0.5, 0.5),
    st.booleans(),
    st.sampled_from(
        [
            {"engine": "quadrature"},
            {"method": "npbn"},
            {"method": "bh1"},
            {"method": "peb1", "sigma": "estimate"},
        ]
    ),
)
def test_advice_is_never_refused_and_keeps_what_bh_finds(m, sd, centre, signed, options):
    z = centre + sd * tg.simulate(m, 0.1, seed=m).x
    data = z if signed else tg.Statistics.from_p(tg.procedures.two_sided_p(z))
    if advice := tg.fit(data, **options).advice:
        assert tg.fit(data, **advice).rejected.sum() >= 0.8 * tg.fit(data, "bh").rejected.sum()


def test_weak_signals_that_a_slightly_wider_null_would_explain():
    result = tg.fit(1.13 * quantiles(8000), engine="quadrature")
    assert result.rejected.sum() > 50
    assert not tg.fit(result.data, **result.advice).rejected.any()


@pytest.mark.parametrize("p", [0.05, 0.5])
def test_the_papers_setting_needs_no_advice(p):
    x = np.append(quantiles(round(200 * (1 - p))), np.sqrt(11.6) * quantiles(round(200 * p)))
    result = tg.fit(x, engine="quadrature")
    assert result.advice == {}
    assert bool(result.warnings) == (p == 0.5)
    assert not any("Do not" in sentence for sentence in verdict(result))


def test_a_sound_fit_tries_nothing(monkeypatch):
    monkeypatch.setattr("twogroups.diagnosis.Family.tried", None)
    assert (
        tg.fit(quantiles(500), engine="quadrature")
        .summary()
        .startswith("Verdict: No discoveries among 500 tests.\n\n")
    )


def test_the_verdict_opens_the_summary_with_both_counts(tmp_path):
    result = tg.fit(WIDE, engine="quadrature")
    theory = np.count_nonzero(stats.false_discovery_control(2 * stats.norm.sf(np.abs(WIDE))) <= 0.05)
    wide = tg.fit(WIDE, null="uncertain", fdr=0.05, engine="quadrature")
    text = " ".join(result.summary().split())
    assert text.startswith(
        f"Verdict: {result.rejected.sum():,} discoveries among 3,020 tests. By the model, "
    )
    assert "Do not rely on this list" in text
    assert f"cause that, {theory} pass" in text
    assert f"batch effect, {wide.rejected.sum()} do." in text
    assert f"BH at 0.05 {theory} (under N(0, 1))" in " ".join(wide.summary().split())
    assert ElementTree.fromstring(result._repr_html_())[0].get("role") == "alert"
    result.save(tmp_path / "fit.nc")
    loaded = tg.load(tmp_path / "fit.nc")
    assert (loaded.advice, loaded.summary()) == (result.advice, result.summary())


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (0.7 * quantiles(1000), {"method": "bh"}),
        ("leukemia", {"engine": "quadrature", "controlled_fdr": 0.05}),
    ],
)
def test_a_doubt_that_changes_nothing_stays_out_of_the_verdict(x, options):
    result = tg.fit(tg.example(x) if isinstance(x, str) else x, **options)
    assert "middle of the data" in result.summary()
    assert not verdict(result)


def test_followed_advice_leaves_no_doubt_and_the_verdict_has_no_notation():
    first = tg.fit(tg.example("leukemia"), engine="quadrature")
    second = tg.fit(first.data, **first.advice)
    assert first.warnings
    assert not second.warnings
    assert second.summary().startswith("Verdict: 169 discoveries among 12,625 tests. About 8 of them are")
    for x in WIDE, NARROW, OUTLIER:
        assert not set("σ²μ|") & set(said := " ".join(verdict(tg.fit(x, engine="quadrature"))))
        assert "N(" not in said


def test_a_warning_about_the_input_comes_before_the_answer():
    text = tg.fit(np.abs(WIDE), "bh").summary()
    assert text.index("is negative") < text.index("Verdict:") < text.index("Do not use")
    assert text.count("is negative") == 1


def test_the_command_line_spells_advice_as_flags(capsys):
    assert main(["fit", "--example", "leukemia", "--method", "peb1"]) == 0
    assert "fit with --method peb1 --controlled-fdr 0.05, which gives 169." in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_any_console_can_print_it(encoding):
    code = (
        "import twogroups as tg, dataclasses; data = dataclasses.replace(tg.example('hyper'), name='σ試'); "
        "print(data, tg.fit(data, 'bh2', sigma='estimate'), tg.compare(data, ['bh']))"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", code], env=environment, capture_output=True)
    assert done.stdout.count(rb"sigma\u8a66") == 3, done.stderr


def test_advice_keeps_min_effect():
    result = tg.fit(WIDE, "peb1", min_effect=0.5)
    assert result.advice == {"method": "peb1", "min_effect": 0.5, "controlled_fdr": 0.05}
    assert verdict(result)[-1].endswith(f"which gives {tg.fit(WIDE, **result.advice).rejected.sum()}.")
