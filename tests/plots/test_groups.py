"""Plots of a fit with ``by``."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import twogroups as tg
from twogroups import plots

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")


def axes():
    return Figure().subplots()


def grouped(count, method="peb2", **options):
    """The last group is too small for an empirical null."""
    rng = np.random.default_rng(0)
    labels = np.repeat([f"${n}$" for n in range(count)], 200)[:-180]
    z = rng.normal(size=labels.size) + 5 * (rng.random(labels.size) < 0.05)
    return tg.fit(z, method, by=labels, **options)


def test_a_bar_for_each_group():
    result = grouped(3, null="empirical")
    ax = result.plot(axes())
    assert [bar.get_width() for bar in ax.patches] == [*result.groups["discoveries"][:2], 0]
    assert ax.texts[-1].get_text() == "not fitted"
    assert ax.get_yticklabels()[0].get_text() == r"\$0\$"


def test_of_many_groups_the_largest_bars_are_drawn_and_the_rest_counted():
    result = grouped(30, "bh")
    ax = result.plot(axes())
    assert sorted(bar.get_width() for bar in ax.patches) == sorted(result.groups["discoveries"])[10:]
    assert "10 groups" in ax.get_xlabel()
    assert len(plots.qq(result, axes()).lines) == 31


def test_quantiles_are_in_units_of_each_groups_null():
    result = grouped(3, null="empirical")
    fit = result.group("$1$")
    top = (fit.data.z.max() - fit.estimates["null_mean"]) / fit.estimates["null_sd"]
    assert plots.qq(result, axes()).lines[1].get_ydata().max() == pytest.approx(top)


def test_scattered_evidence_tells_discoveries_from_other_tests():
    result = grouped(9, null="empirical")
    others, found = plots.inclusion(result, axes()).lines
    assert found.get_label() == f"peb2: discoveries ({result.rejected.sum()})"
    assert others.get_ydata().max() <= 0.5 < found.get_ydata().min()


@pytest.mark.parametrize(
    ("plot", "count", "entries"),
    [(plots.inclusion, 3, 2), (plots.discoveries, 3, 2), (plots.discoveries, 9, 1)],
)
def test_few_groups_have_a_curve_each(plot, count, entries):
    assert len(plot(grouped(count, null="empirical"), axes()).get_legend().texts) == entries


def test_shrinkage_shows_each_groups_own_effects():
    result = grouped(3, null="empirical")
    drawn = plots.shrinkage(result, axes()).lines[-1].get_ydata()
    np.testing.assert_allclose(np.sort(drawn), np.sort(result.to_frame().query("rejected")["shrunken_z"]))


def test_a_plot_of_one_model_asks_for_one_group():
    with pytest.raises(tg.InputError, match=r"result\.group\("):
        plots.prior_posterior(grouped(2), ax=axes())


def test_a_forest_shows_one_test_in_each_group():
    rng = np.random.default_rng(0)
    effect, se = rng.normal(0, 0.5, 600) + 3 * (np.arange(600) < 30), np.full(600, 0.5)
    effect[4] = 0.1
    data = tg.Statistics.from_effects(effect, se, labels=np.repeat([f"g{n}" for n in range(200)], 3))
    result = tg.fit(data, "peb2", by=["a", "b", "c"] * 200)
    ax, frame = plots.forest(result, "g1", axes()), result.to_frame().loc["g1"]
    points = {line.get_label(): list(line.get_xdata()) for line in ax.lines}
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["a", "b", "c"]
    assert points["Raw"] == list(effect[3:6])
    assert points["Shrunken"] == [frame["shrunken_effect"].iloc[1]]
    assert points["Shrunken, a discovery"] == list(frame["shrunken_effect"].iloc[[0, 2]])
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, effect[3:6, None] + [-0.98, 0.98], atol=1e-4)
    with pytest.raises(tg.InputError, match="No test has the label 'g200'"):
        plots.forest(result, "g200")
    for plot in plots.forest, plots.sharing:
        with pytest.raises(tg.InputError, match="across="):
            plot(result.group("a"))
