"""What a notebook shows for Statistics, Result and Comparison."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import twogroups as tg

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")

MARKUP = "<script>alert(1)</script> & $x$"


def page(shown):
    """The HTML as a tree. An XML parser also holds it to be well formed."""
    return ElementTree.fromstring(shown._repr_html_())


def tables(tree):
    return [[[cell.text or "" for cell in row] for row in table.iter("tr")] for table in tree.iter("table")]


def remarks(tree):
    return [item.text for item in tree.iter("li")]


@pytest.fixture(scope="module")
def leukemia():
    return tg.example("leukemia")


def test_statistics_show_their_first_rows_notes_and_warnings():
    data = tg.Statistics.from_effects(
        [1.0, 2, 3, 4, 5, 6, 7], [0.5, 0, 1, 1, 1, 1, 1], labels=list("abcdefg")
    )
    tree = page(data)
    (rows,) = tables(tree)
    assert "6 tests" in tree.findtext("b")
    assert [row[0] for row in rows[1:]] == list("abcde")
    assert float(rows[1][rows[0].index("z")]) == 2
    assert data.warnings
    assert all(any(sentence in remark for remark in remarks(tree)) for sentence in data.warnings)


def test_result_shows_counts_strongest_rows_and_warnings(leukemia):
    result = tg.fit(leukemia, "bh")
    tree = page(result)
    facts, strongest = tables(tree)
    expected = np.count_nonzero(stats.false_discovery_control(leukemia.p) <= 0.05)
    assert dict(facts)["discoveries"] == f"{expected} (adjusted p at most 0.05)"
    assert [row[0] for row in strongest[1:]] == list(leukemia.labels[np.argsort(leukemia.p)[:5]])
    assert result.warnings
    assert remarks(tree) == [f"Warning: {sentence}" for sentence in result.warnings]


def test_comparison_shows_each_method_each_warning_once_and_each_failure(leukemia):
    comparison = tg.compare(leukemia, ["bonferroni", "bh"])
    tree = page(comparison)
    facts, counts, overlap = tables(tree)
    assert (dict(facts)["found by all"], dict(facts)["found by any"]) == ("23 (of 2 methods)", "169")
    assert [row[:2] for row in counts[1:]] == [["bonferroni", "23"], ["bh", "169"]]
    assert overlap[1:] == [["bonferroni", "23", "23"], ["bh", "23", "169"]]
    assert remarks(tree) == [f"Warning: (bonferroni, bh) {comparison['bh'].warnings[0]}"]

    partial = tg.compare(leukemia, ["bh", "peb2"], sigma="estimate")
    assert f"Not run: {partial.failed['bh']}" in remarks(page(partial))


@pytest.mark.parametrize(
    "make", [lambda data: data, lambda data: tg.fit(data, "peb2"), lambda data: tg.compare(data, ["bh"])]
)
def test_markup_stays_text_and_the_page_stays_small(make):
    z = tg.simulate(20_000, seed=1).x
    data = tg.Statistics.from_z(z, labels=[f"{MARKUP}{n}" for n in range(z.size)])
    shown = make(replace(data, name=MARKUP, labels=data.labels.rename(MARKUP), warnings=(MARKUP,)))
    tree = page(shown)
    assert not list(tree.iter("script"))
    assert MARKUP in tree.findtext("b")
    first = "".join(tree[0].itertext())
    assert MARKUP in (first if tree[0].get("role") == "alert" else " ".join(remarks(tree)))
    assert "tex2jax_ignore" in tree.get("class")
    assert len(shown._repr_html_()) < 5000
