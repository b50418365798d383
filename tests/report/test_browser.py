"""The page in a real browser."""

import base64
import io
import os
import re
import shutil
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from openpyxl.utils.escape import unescape
from pypdf import PdfReader
from scipy.stats import false_discovery_control, norm
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

import twogroups as tg

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]

MARKUP = ["<b>bold</b>", "</script><script>window.ran = 1</script>", '<img src=x onerror="window.ran=1">']
LABELS = [*MARKUP, "{{ 7 * 7 }}", "$x^2$ &amp; <!--", "007", "1e5", "基因", "w" * 150]
LABELS += ["SEPT2", "=1+1", " _x0041_"]
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("twogroups.report._answers._pictures", lambda *_, **__: [])
    monkeypatch.setattr("twogroups.report._groups.histograms", lambda _: [])


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    driver = shutil.which("chromedriver")
    if not (program and driver):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "Chromium or chromedriver is not on the PATH"
        )
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), "disable-sync", "disable-dev-shm-usage", *["no-sandbox"] * as_root]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    z = np.concatenate([np.linspace(30, 12, 150) * np.resize([1, -1, 1], 150), rng.normal(size=1500)])
    names = LABELS + [f"gene{n}" for n in range(len(LABELS), z.size)]
    return pd.DataFrame({"gene": names, "z": z, "<i>arm</i>": np.resize(MARKUP, z.size)})


@pytest.fixture(scope="module")
def pages(table, tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("pages"), tg.read(table, label="gene")
    answers = {
        "fit": tg.fit(data, "bonferroni", alpha=1e-6),
        "groups": tg.fit(data, "peb2", by="<i>arm</i>"),
        "comparison": tg.compare(data, ["bh", "holm", "peb2"]),
    }
    for name, answer in answers.items():
        answer.report(folder / f"{name}.html")
    return {name: (folder / f"{name}.html").as_uri() for name in answers}


def column(browser, index):
    rows = "[...document.querySelectorAll('#discoveries tbody tr')]"
    if isinstance(index, str):
        heads = browser.find_elements("css selector", "#discoveries th:not([hidden])")
        index = [head.get_property("textContent") for head in heads].index(index)
    return browser.execute_script(f"return {rows}.map(row => row.cells[{index}].textContent)")


def click(browser, words):
    browser.find_element("xpath", f"//*[@id='discoveries']//button[text()='{words}']").click()


def element(browser, selector):
    return browser.find_element("css selector", f"#discoveries {selector}")


def visit(browser, answer, folder):
    answer.report(folder / "page.html")
    browser.get((folder / "page.html").as_uri())


def download(browser, folder):
    """The cells of the workbook that the button gives."""
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
    element(browser, ".download").click()
    deadline = time.monotonic() + 30
    while not (files := list(folder.glob("*.xlsx"))) and time.monotonic() < deadline:
        time.sleep(0.05)
    cells = list(openpyxl.load_workbook(files[0]).active.iter_rows())
    files[0].unlink()
    return cells


def printed(browser):
    """The text of each page of the PDF."""
    pdf = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])
    return [page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages]


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("name", ["fit", "groups", "comparison"])
def test_it_loads_cleanly_and_fits_the_screen(browser, pages, name, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(pages[name])
    ask = browser.execute_script
    assert browser.get_log("browser") == []
    assert ask("return performance.getEntriesByType('resource').length") == 0
    assert ask("return [...document.images].map(image => image.naturalWidth > 0)")[:3] == [True] * 3
    assert ask("return [...document.images].every(image => image.naturalWidth > 0)")
    assert ask("return [...document.links].every(link => document.querySelector(link.hash))")
    assert ask("return document.documentElement.scrollWidth") <= width
    assert ask("return window.ran") is None
    assert set(LABELS) <= set(column(browser, 0))
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_sorting_is_by_size_over_all_pages(browser, pages, table):
    browser.get(pages["fit"])
    z = np.sort(table["z"][:150])
    click(browser, "z")
    np.testing.assert_allclose(np.array(column(browser, 1), float), z[:25], atol=0.051)
    click(browser, "Next")
    np.testing.assert_allclose(np.array(column(browser, 1), float), z[25:50], atol=0.051)
    click(browser, "z")
    np.testing.assert_allclose(np.array(column(browser, 1), float), z[::-1][:25], atol=0.051)
    click(browser, "p")
    assert column(browser, 0)[: len(LABELS)] == LABELS


def test_searching_reaches_every_row(browser, pages):
    browser.get(pages["fit"])
    box = browser.find_element("css selector", "input[type=search]")
    box.send_keys("GENE14")
    assert column(browser, 0)[:11] == ["gene14", *(f"gene{n}" for n in range(140, 150))]
    assert column(browser, "Discovery") == ["yes"] * 11 + ["no"] * 14
    box.send_keys("(")
    assert column(browser, 0) == []
    assert element(browser, ".status").text.endswith("The input has no such name.")
    box.send_keys(Keys.BACKSPACE * 7)
    assert browser.find_element("css selector", "#discoveries .status").text == "Rows 1 to 25 of 150"


def test_the_download_is_whole_exact_and_keeps_labels_as_text(browser, pages, table, tmp_path):
    browser.get(pages["fit"])
    heads, *rows = download(browser, tmp_path)
    assert [cell.value for cell in heads][:4] == ["gene", "z", "p", "Adjusted p"]
    assert [unescape(row[0].value) for row in rows] == list(table["gene"][:150])
    assert {row[0].data_type for row in rows} == {"s"}
    assert [row[1].value for row in rows] == list(table["z"][:150])
    np.testing.assert_allclose(
        [row[2].value for row in rows], 2 * norm.sf(table["z"][:150].abs()), rtol=1e-12
    )

    element(browser, "[type=search]").send_keys("gene149")
    _, *rows = download(browser, tmp_path)
    expected = {"gene149": "yes"} | {f"gene{n}": "no" for n in range(1490, 1500)}
    assert {row[0].value: row[1].value for row in rows} == expected


def test_print_has_every_row_with_headings_on_each_page(browser, pages):
    browser.get(pages["fit"])
    click(browser, "Next")
    sheets = [text for text in printed(browser) if re.search(r"gene\d", text)]
    assert len(sheets) >= 3
    for text in sheets:
        assert re.search(r"gene +z +p +Adjusted p", text)
    assert re.findall(r"gene(\d+)", "".join(sheets)) == [str(n) for n in range(len(LABELS), 150)]
    assert len(column(browser, 0)) == 25

    element(browser, "[type=search]").send_keys("gene149")
    text = "".join(printed(browser))
    assert "11 rows (search for “gene149”; 1 in the list and 10 not)" in text
    assert "gene148" not in text


@pytest.mark.usefixtures("no_plots")
def test_print_states_its_limit(browser, tmp_path):
    visit(browser, tg.fit(np.linspace(30, 10, 5200), "bonferroni"), tmp_path)
    browser.execute_script("dispatchEvent(new Event('beforeprint'))")
    assert len(column(browser, 0)) == 5000
    assert "The first 5,000 of 5,200 rows" in element(browser, ".on-paper").get_property("textContent")


@pytest.mark.usefixtures("no_plots")
def test_one_group_can_be_isolated(browser, tmp_path):
    z = pd.Series([9.0, 8, 7, 6, 5, 0.1], ["NKG7", "CD3E", "GNLY", "NKG7", "MS4A1", "ACTB"])
    visit(browser, tg.fit(z, "bh", by=["NKT", "NKT", "NK", "B", "NK", "NK"]), tmp_path)
    Select(element(browser, "select")).select_by_visible_text("NK")
    assert column(browser, 0) == ["GNLY", "MS4A1"]
    assert [row[0].value for row in download(browser, tmp_path)[1:]] == ["GNLY", "MS4A1"]
    element(browser, "[type=search]").send_keys("ACT")
    browser.find_element("xpath", "//*[@id='groups']//a[text()='NKT']").click()
    assert (column(browser, 0), column(browser, "group")) == (["NKG7", "CD3E"], ["NKT"] * 2)


@pytest.mark.usefixtures("no_plots")
def test_a_test_that_was_not_found_has_its_row(browser, tmp_path):
    visit(browser, tg.fit(pd.Series([9.0, 1.5, np.nan], ["ACT12", "ACT1", "ACT2"]), "bh"), tmp_path)
    assert column(browser, 0) == ["ACT12"]
    element(browser, "[type=checkbox]").click()
    assert column(browser, "Discovery") == ["yes", "no", "not tested"]
    element(browser, "[type=checkbox]").click()
    element(browser, "[type=search]").send_keys("act1")
    assert (column(browser, 0), column(browser, "Discovery")) == (["ACT1", "ACT12"], ["no", "yes"])
    adjusted = false_discovery_control(2 * norm.sf([9, 1.5]))[1]
    assert column(browser, "Adjusted p")[0] == f"{adjusted:.3f}"


@pytest.mark.usefixtures("no_plots")
def test_a_whole_transcriptome_keeps_the_evidence_of_every_gene(browser, tmp_path):
    z = np.random.default_rng(0).normal(size=45_000) + 7 * (np.arange(45_000) < 500)
    result = tg.fit(pd.Series(z, [f"ENSG{n:011d}" for n in range(z.size)]), "peb2")
    visit(browser, result, tmp_path)
    assert all(column(browser, "Upper"))
    element(browser, "[type=search]").send_keys("44999")
    shown = [column(browser, name) for name in ("Discovery", "z", "Upper")]
    assert shown == [["no"], [f"{z[-1]:#.3g}"], [""]]
    assert "only their main columns" in element(browser, "p").text
    assert (tmp_path / "page.html").stat().st_size < 4.1e6


@pytest.mark.usefixtures("no_plots")
def test_numbers_are_rounded_only_to_be_shown(browser, tmp_path):
    effects = pd.Series([-1.157, -1.163, -1.160, 2.0, 3.0], list("abcde"))
    data = tg.Statistics.from_effects(effects, [0.1, 0.2, 0.3, 0.05, 0.06])
    visit(browser, tg.fit(data, "bh"), tmp_path)
    click(browser, "Effect")
    assert column(browser, 0)[:3] == ["b", "c", "a"]
    click(browser, "p")
    # 2Φ(−50) and 2Φ(−40), from the tail's asymptotic series.
    assert column(browser, "p")[:2] == ["2.16e-545", "7.31e-350"]
    assert column(browser, "Adjusted p")[:2] == ["<1e-300"] * 2
    assert download(browser, tmp_path)[1][3].value.startswith("2.1611958")


def test_the_rows_read_the_same_without_a_script(browser, pages):
    browser.get(pages["groups"])
    cells = (
        "return [...document.querySelectorAll('.listing')].map(one => one.querySelector('tbody').innerText)"
    )
    scripted = browser.execute_script(cells)
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    browser.refresh()
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    plain = browser.execute_script(cells)
    assert len(column(browser, 0)) == 100
    assert all(whole.startswith(first.strip()) for whole, first in zip(plain, scripted, strict=True))


def test_the_keyboard_keeps_its_place_at_the_last_page(browser, pages):
    browser.get(pages["fit"])
    button = element(browser, ".pager button:last-child")
    button.send_keys(Keys.ENTER * 7)
    assert element(browser, ".status").text == "Rows 126 to 150 of 150"
    assert browser.switch_to.active_element == button


def test_a_regression_shows_each_set_whole_and_where_it_lies(browser, tmp_path):
    from twogroups.inference.traces.container import make_trace

    m, rng = 60, np.random.default_rng(0)
    sets = [np.arange(0, 60, 2), np.array([1, 3])]
    inclusion = np.where(np.arange(m) % 2, 0.001, 1 / 30) + 0.5 * np.isin(np.arange(m), sets[1])
    gamma = xr.Dataset({"gamma": (("chain", "draw", "marker"), rng.random((1, 50, m)) < inclusion)})
    result = tg.Regression(
        data=tg.Statistics.from_z(np.ones(m), labels=[f"rs{n}" for n in range(m)]),
        n=100,
        settings={"coverage": 0.95, "purity": 0.5},
        inclusion=inclusion,
        rejected=inclusion > 0.5,
        sets=sets,
        effects=inclusion,
        marker_map=pd.DataFrame({"chromosome": ["7", "X"] * 30, "position": np.linspace(152.35, 152.409, m)}),
        trace=make_trace({"posterior": gamma.sum("marker").rename(gamma="n_effects"), "latent": gamma}),
        _effect_sd=inclusion,
        _set_probability=np.ones(2),
        _set_purity=np.ones(2),
    )
    screen = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    visit(browser, result, tmp_path)
    place = browser.find_element("css selector", "#sets td.text")
    assert place.text == "Chromosome 7: 152.35 to 152.408"
    assert place.rect["x"] + place.rect["width"] < 390
    assert browser.find_element("css selector", "#sets .sideways").is_displayed()
    assert column(browser, 0) == [f"rs{n}" for n in sets[0]]
    assert column(browser, "Position")[:2] == ["152.35", "152.352"]
    browser.find_element("link text", "Set 2").click()
    assert column(browser, 0) == ["rs1", "rs3"]
    chance = gamma["gamma"][..., 1::2].any("marker").mean()
    assert f"X {chance:.3f}" in browser.find_element("id", "chromosomes").text
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
