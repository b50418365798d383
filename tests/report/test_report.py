"""What a report says. test_browser.py has how it behaves."""

import base64
import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure
from scipy.stats import false_discovery_control, norm

import twogroups as tg
from twogroups.cli import main
from twogroups.methods import METHODS
from twogroups.report import Column
from twogroups.report._readings import readings

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


def statistics(m=400, spread=1.0):
    rng = np.random.default_rng(0)
    z = spread * rng.normal(size=m) + 5 * (np.arange(m) < m // 20) * np.resize([1, -1], m)
    return pd.Series(z, index=[f"g{n}" for n in range(m)])


class Page:
    def __init__(self, answer, folder):
        answer.report(folder / "report.html")
        self.source = (folder / "report.html").read_text(encoding="utf-8")

    def section(self, name):
        return re.search(f'<section id="{name}">(.*?)</section>', self.source, re.DOTALL)[1]

    def text(self, name):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.section(name))).split())

    def table(self, name="discoveries"):
        """The list as the script is given it, without the other rows."""
        packed, columns = json.loads(re.search('json">(.*?)</script>', self.section(name))[1]), {}
        for column in packed["columns"]:
            values = column["values"]
            columns[column["title"]] = (
                np.frombuffer(base64.b64decode(values)) if isinstance(values, str) else values
            )
        return pd.DataFrame(columns)[: packed["listed"]]

    def rows(self, name="discoveries"):
        return self.table(name).astype(object).fillna("").to_numpy().tolist()


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a small report's time."""
    monkeypatch.setattr("twogroups.report._answers._pictures", lambda *_, **__: [])
    monkeypatch.setattr("twogroups.report._groups.histograms", lambda _: [])


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.model is None])
def test_every_rule_lists_its_discoveries_and_is_cited(method, tmp_path):
    result = tg.fit(statistics(), method)
    page = Page(result, tmp_path)
    assert sorted(row[0] for row in page.rows()) == sorted(result.data.labels[result.rejected])
    assert f"this gave {result.rejected.sum()}." in page.text("methods")
    assert f'method="{method}"' in page.text("methods")
    assert f"NumPy {np.__version__}" in page.text("methods")
    assert re.search(r"References .*\(\d{4}\)", page.text("methods"))
    assert "Nothing was sampled" in page.text("diagnostics")


@pytest.mark.usefixtures("no_plots")
def test_the_page_opens_with_what_the_terminal_prints(tmp_path):
    wide = tg.fit(replace(tg.Statistics.from_z(statistics(2000, 1.5)), warnings=("Rows repeat.",)), "peb1")
    assert wide.advice
    for answer in wide, tg.Comparison(wide.data, {"bh": tg.fit(wide.data, "bh"), "peb1": wide}, {}):
        text, layout = Page(answer, tmp_path).text("verdict"), answer._layout(0)
        said = [*layout.cautions, *layout.verdict, *layout.doubts]
        assert all([layout.cautions, layout.commands, layout.doubts])
        assert all(sentence in text for sentence in said)
        assert text.index("Rows repeat.") < text.index(layout.verdict[0]) < text.index(layout.doubts[0])
        for name, fact in layout.facts.items():
            assert f"{name} {fact.value} {fact.note}".strip().lower() in text.lower()
    assert Page(tg.fit(statistics(), "bh"), tmp_path).text("verdict").startswith("No check found")


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("method", "options"),
    [("peb1", {"fdr": 0.1}), ("sb", {"engine": "quadrature"}), ("mixture", {"fsr": 0.2})],
)
def test_the_counts_of_the_verdict_are_in_the_table_of_other_lists(method, options, tmp_path):
    result = tg.fit(statistics(2000, spread=1.5), method, **options)
    said = re.search(r"([\d,]+) pass at .*?, ([\d,]+) do", Page(result, tmp_path).text("verdict"))
    counts = {
        null: {f"{one.rejected.sum():,}" for one in lists} for null, lists in readings([result]).items()
    }
    assert said[1] in counts["theoretical"]
    assert said[2] in counts.get("uncertain", counts["empirical"])


def test_with_controls_the_page_shows_what_was_fitted(tmp_path):
    z = statistics(2000, spread=2.0) * np.where(np.arange(2000) < 100, 2, 1)
    controls = np.arange(2000) >= 1500
    result = tg.fit(z, "peb2", controls=controls)
    table = Page(result, tmp_path).table().set_index("Label")
    np.testing.assert_array_equal(table["Calibrated z"], result.to_frame()["calibrated_z"][table.index])
    for one in readings([result])["controls"][1:]:
        expected = tg.fit(z, one.method, controls=controls, **one.settings)
        np.testing.assert_array_equal(one.rejected, expected.rejected)
    assert "Tests (1,500)" in result.plot(Figure().subplots()).get_legend_handles_labels()[1]


def test_the_other_lists_are_those_that_fit_gives():
    z = statistics(2000, spread=1.3)
    found = readings([tg.fit(z, "peb2", fdr=0.1)])
    assert [len(lists) for lists in found.values()] == [5, 5]
    for one in found["theoretical"] + found["empirical"]:
        np.testing.assert_array_equal(one.rejected, tg.fit(z, one.method, **one.settings).rejected)
    plain, wide = (next(one.rejected for one in lists if one.method == "bh") for lists in found.values())
    np.testing.assert_array_equal(plain, false_discovery_control(2 * norm.sf(np.abs(z))) <= 0.1)
    assert wide.sum() < plain.sum()


def test_the_other_lists_keep_the_groups_apart():
    z, labels = statistics(900), np.repeat(["a", "b", "c"], [450, 400, 50])
    found = readings([tg.fit(z, "bh", by=labels)])
    for one in found["theoretical"] + found["empirical"]:
        options = {name: value for name, value in one.settings.items() if name != "by"}
        np.testing.assert_array_equal(one.rejected, tg.fit(z, one.method, by=labels, **options).rejected)
    assert {one.unfitted for one in found["empirical"]} == {1}


@pytest.mark.usefixtures("no_plots")
def test_counts_on_the_page(tmp_path):
    z = statistics(2000, spread=1.3)
    result, other = tg.fit(z, "holm"), tg.fit(z, "bh")
    both, found = (result.rejected & other.rejected).sum(), other.rejected.sum()
    row = f"Benjamini-Hochberg FDR controlled at 0.05 {found} {both} {found - both}"
    assert row in Page(result, tmp_path).text("readings")


@pytest.mark.slow
def test_a_sampled_fit_reads_the_same_after_loading(tmp_path):
    from twogroups.inference.traces.container import az

    result = tg.fit(statistics(), seed=1, draws=60, tune=100, chains=2, cores=1, progressbar=False)
    result.save(tmp_path / "fit.nc")
    page = Page(result, tmp_path)
    assert Page(tg.load(tmp_path / "fit.nc"), tmp_path).source == page.source
    rhat, ess = (float(measure(result.trace, var_names=["p"])["p"]) for measure in (az.rhat, az.ess))
    tail = float(az.ess(result.trace, var_names=["p"], method="tail", prob=(0.05, 0.95))["p"])
    assert f" p {rhat:.3f} {ess:.0f} {tail:.0f} poor" in page.text("diagnostics")
    assert "2 chains of 60 draws with seed 1" in page.text("methods")
    assert "had a median of 0.03." in page.text("methods")
    assert page.section("plots").count("<img") == 6
    assert "Not run" not in page.text("readings")


@pytest.mark.parametrize(
    "data",
    [[0.1], [np.inf, -np.inf], [np.nan, 0.2, -0.3, np.inf], tg.Statistics.from_p([0, 1e-320, 0.5, 1, 1])],
    ids=["one test", "all infinite", "missing", "unsigned"],
)
def test_awkward_data(data, tmp_path):
    result = tg.fit(data, "bh")
    page = Page(result, tmp_path)
    assert len(page.rows()) == (result.rejected.sum() or result.data.m)
    assert ("There are none" in page.text("discoveries")) == (not result.rejected.any())
    assert "nan" not in page.text("readings").split()


@pytest.mark.usefixtures("no_plots")
def test_a_comparison_names_the_method_that_did_not_run(tmp_path):
    comparison = tg.compare(tg.Statistics.from_p(2 * norm.sf(statistics().abs())), ["bh", "holm"])
    comparison.failed["dpp"] = "It needs <signs>."
    page = Page(comparison, tmp_path)
    assert "Not run. It needs <signs>." in page.text("compared")
    assert [sum(bool(row[n]) for row in page.rows()) for n in (-2, -1)] == list(
        comparison.table.discoveries[:2]
    )


@pytest.mark.usefixtures("no_plots")
def test_groups_have_a_row_each(tmp_path):
    z, labels = statistics(900), np.repeat(["a", "b", "c"], [450, 400, 50])
    result = tg.fit(z, "bh", by=labels, null="empirical")
    a, b = (tg.fit(z[labels == name], "bh", null="empirical").rejected.sum() for name in "ab")
    rows = Page(result, tmp_path).rows("groups")
    assert [row[:3] for row in rows] == [["a", 450, a], ["b", 400, b], ["c", 50, ""]]
    assert rows[2][-1] == "not fitted"
    assert Page(tg.compare(z, ["bh", "by"], by=labels), tmp_path).rows("groups")[2] == ["c", 50, 0, 0]


@pytest.mark.slow
def test_a_mixture_shows_its_covariates(tmp_path):
    result = tg.fit(statistics(), "mixture", covariates={"<depth>": np.arange(400.0)}, controlled_fdr=0.1)
    result.save(tmp_path / "fit.nc")
    page = Page(tg.load(tmp_path / "fit.nc"), tmp_path)
    assert "Signals by <depth>" in page.text("plots")
    assert "Size and certainty" in page.text("plots")
    assert "weights that depend on <depth>" in page.text("methods")
    assert len(page.rows()) == result.rejected.sum()


@pytest.mark.slow
def test_a_model_of_ones_own_is_named_as_such(tmp_path):
    import pymc as pm

    z = statistics(100)
    with pm.Model() as model:
        gamma = pm.Bernoulli("gamma", pm.Beta("share", 1, 9), shape=z.size)
        pm.Normal("x", 0, 1 + 3 * gamma, observed=z.to_numpy())
    result = tg.fit(z, model=model, seed=1, draws=40, tune=40, chains=1, progressbar=False)
    page = Page(result, tmp_path)
    assert "custom PyMC model" in page.text("methods")
    assert "share: Beta(1, 9)" in page.text("methods")
    assert "Scott" not in page.text("methods")
    assert len(page.rows()) == result.rejected.sum() > 0
    with pytest.raises(tg.InputError, match="holds its own data"):
        tg.fit(z, model=model, by=z > 0)


def test_many_conditions_get_their_heat_map_forest_and_filter(tmp_path):
    z = statistics(900).to_numpy()
    table = pd.DataFrame(
        {"gene": [f"g{n // 3}" for n in range(900)], "tissue": ["a", "b", "c"] * 300, "z": z}
    )
    result = tg.fit(table, "mixture", across="tissue", fsr=0.05)
    result.save(tmp_path / "fit.nc")
    page = Page(tg.load(tmp_path / "fit.nc"), tmp_path)
    assert "Sharing between conditions" in page.text("plots")
    assert "The strongest test, in each condition" in page.text("plots")
    assert "tissue All a b c" in page.text("discoveries")
    ax = tg.plots.sharing(result, Figure().subplots())
    np.testing.assert_array_equal(ax.images[0].get_array(), result.sharing)


def test_many_groups_get_the_quick_parts(tmp_path):
    z = statistics(31 * 20).sample(frac=1, random_state=0)
    result = tg.fit(z, "peb2", by=np.arange(z.size) % 31)
    page = Page(result, tmp_path)
    assert (len(page.rows("groups")), len(page.rows())) == (31, result.rejected.sum())
    assert "shrunken effects are left out" in page.text("discoveries")
    assert "Newton" not in page.text("readings")


@pytest.mark.slow
def test_long_labels_do_not_make_the_file_large(tmp_path):
    z = pd.Series(np.linspace(40, 10, 8000), index=[f"{n} {'<é>' * 100}" for n in range(8000)])
    page = Page(tg.fit(z, "bh"), tmp_path)
    assert len(page.source.encode()) < 5e6
    assert f"the first {len(page.rows()):,} of the 8,000 discoveries" in page.text("discoveries")
    assert [int(row[0].split()[0]) for row in page.rows()] == list(range(len(page.rows())))


@pytest.mark.usefixtures("no_plots")
def test_a_large_study_lists_only_its_discoveries_and_says_so(tmp_path):
    result = tg.fit(statistics(120_000), "bonferroni")
    page = Page(result, tmp_path)
    assert len(page.rows()) == result.rejected.sum()
    assert "Only discoveries are listed" in page.text("discoveries").split("{")[0]
    assert "g119999" not in page.source


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300, allow_subnormal=False))
def test_a_cell_reads_back_as_its_number(value):
    cell = Column("x", np.array([value])).cell(0)
    assert float(cell) == pytest.approx(value, rel=0.0051, abs=0)


@pytest.mark.parametrize("command", [["fit", "--method"], ["compare", "--methods"]])
@pytest.mark.usefixtures("no_plots")
def test_the_flag(command, tmp_path, capsys):
    statistics().rename("z").to_csv(tmp_path / "study.csv")
    arguments = [*command, "bh", str(tmp_path / "study.csv"), "--report"]
    for bad in "report.pdf", "nowhere/report.html":
        assert main([*arguments, str(tmp_path / bad)]) == 2
        assert capsys.readouterr().out == ""
    assert main([*arguments, str(tmp_path / "report.html")]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"study.csv", "report.html"}
    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>study.csv</h1>" in source
    assert tmp_path.name not in source


@pytest.mark.slow
def test_the_report_of_a_rule_needs_neither_pymc_nor_a_window(tmp_path):
    program = (
        "import sys, twogroups as tg; tg.fit(tg.example('hyper'), 'bh').report('r.html');"
        "assert not {'pymc', 'arviz', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], cwd=tmp_path, check=True)
