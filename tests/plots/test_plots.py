"""The numbers that each plot draws, against SciPy, direct simulation and sums done here."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import twogroups as tg
from twogroups import plots

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning", "error::RuntimeWarning")

X = tg.simulate(3000, 0.1, tau2=9, seed=1).x
# The other two need a regression, and covariates.
OF_ANY_FIT = sorted(set(plots.__all__) - {"forest", "loci", "sharing", "signal_share"})
CLOSED_FORM = ["npbn", "peb1", "peb2", "bh", "bh1", "bh2", "bonferroni", "holm", "by", "storey"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def sb():
    return tg.fit(X[:300], engine="quadrature")


def drawn(ax, label):
    (artist,) = [one for one in ax.get_children() if str(one.get_label()).startswith(label)]
    return artist


def band(ax):
    """The x, lower and upper values of a filled band."""
    corners = drawn(ax, "95%").get_paths()[0].vertices
    x = np.unique(corners[:, 0])
    return x, *(np.array([end(corners[corners[:, 0] == at, 1]) for at in x]) for end in (np.min, np.max))


def normal_parts(result, x):
    """The null's and the signals' density at the estimates of an empirical Bayes fit."""
    p, tau2, sigma2 = (result.estimates[name] for name in ("p", "tau2", "sigma2"))
    centre = result.estimates.get("null_mean", 0)
    null, signal = (stats.norm.pdf(x, centre, np.sqrt(v)) for v in (sigma2, sigma2 + tau2))
    return (1 - p) * null, p * signal


@pytest.mark.parametrize(
    ("data", "method", "options", "fold"),
    [
        (X, "peb1", {}, 1),
        (2 * X, "bh2", {"sigma": "estimate"}, 1),
        (0.7 * X + 1, "peb1", {"null": "empirical"}, 1),
        (tg.Statistics.from_p(2 * stats.norm.sf(abs(X))), "peb2", {}, 2),
    ],
    ids=["plain", "sigma estimated", "empirical null", "unsigned"],
)
def test_fit_draws_expected_counts(ax, data, method, options, fold):
    result = tg.fit(data, method, **options)
    assert result.plot(ax) is ax
    counts, edges, _ = drawn(ax, "Tests").get_data()
    z = result.data.z[(result.data.z >= edges[0]) & (result.data.z <= edges[-1])]
    assert z.size >= 0.995 * X.size
    np.testing.assert_array_equal(counts, np.histogram(z, edges)[0])
    null, signal = normal_parts(result, drawn(ax, "Mixture").get_xdata())
    for label, density in ("Null", null), ("Signals", signal), ("Mixture", null + signal):
        np.testing.assert_allclose(drawn(ax, label).get_ydata(), fold * X.size * np.diff(edges)[0] * density)


def test_thresholds_are_the_weakest_discoveries(ax):
    found = stats.false_discovery_control(2 * stats.norm.sf(abs(X))) <= 0.05
    plots.fit(tg.fit(X, "bh"), ax)
    cuts = [segment[0, 0] for segment in drawn(ax, "Thresholds").get_segments()]
    assert cuts == [X[found & (X < 0)].max(), X[found & (X > 0)].min()]


def test_fit_counts_the_tests_that_it_cannot_show(ax):
    plots.fit(tg.fit([*X[:100], np.nan, np.inf, -np.inf, 200], "bh"), ax)
    assert ax.get_xlabel() == "z (3 tests beyond the axis)"
    assert drawn(ax, "Tests (103)").get_data().values.sum() == 100
    assert ax.get_xlim()[1] < 20


def test_inclusion_is_bayes_rule_with_few_points(ax):
    result = tg.fit(tg.simulate(100_000, tau2=4, seed=1).x, "peb2")
    z, chance = drawn(plots.inclusion(result, ax), "peb2").get_data()
    null, signal = normal_parts(result, z)
    np.testing.assert_allclose(chance, signal / (null + signal), atol=1e-4)
    assert z.size < 2000
    assert np.diff(z[abs(z) < 4]).min() >= 0
    assert np.diff(z[abs(z) < 4]).max() < 0.1


def test_discoveries_are_the_lists_that_fit_would_give(ax):
    comparison = tg.compare([*X, np.nan], ["bh", "peb1"])
    plots.discoveries(comparison, ax)
    adjusted = stats.false_discovery_control(2 * stats.norm.sf(abs(X)))
    local = np.sort(1 - comparison["peb1"].inclusion[:-1])
    for label, rates in ("bh", adjusted), ("peb1", local.cumsum() / np.arange(1, X.size + 1)):
        levels, lengths = drawn(ax, label).get_data()
        np.testing.assert_array_equal(lengths[1:], [np.count_nonzero(rates <= q) for q in levels[1:]])
    dots = [tuple(line.get_xydata()[0]) for line in ax.lines if line.get_marker() == "o"]
    called = local[local < 0.5]
    np.testing.assert_allclose(dots, [(0.05, (adjusted <= 0.05).sum()), (called.mean(), called.size)])


@pytest.mark.parametrize("se", [None, 0.25])
def test_shrinkage_is_the_posterior_mean(ax, se):
    result = tg.fit(X if se is None else tg.Statistics.from_effects(se * X, se), "peb1")
    plots.shrinkage(result, ax)
    kept = result.estimates["tau2"] / (1 + result.estimates["tau2"])
    for label, called in ("Discoveries", True), ("Other", False):
        raw, shrunken = drawn(ax, label).get_data()
        null, signal = normal_parts(result, raw / (se or 1))
        np.testing.assert_allclose(shrunken, raw * kept * signal / (null + signal), atol=2e-3)
        assert set(signal > null) == {called}


def test_prior_and_posterior_of_p_against_a_grid(ax, sb):
    plots.prior_posterior(sb, ax=ax)
    at, density = drawn(ax, "Prior").get_data()
    np.testing.assert_allclose(density, stats.beta.pdf(at, 1, 22.76), rtol=0.02)

    # r/(1 + r) is uniform, so a grid in it needs no weights.
    p, u = np.arange(0.0005, 0.5, 0.001), np.arange(0.0025, 1, 0.005)
    null, signal = stats.norm.pdf(X[:300]), stats.norm.pdf(X[:300], 0, np.sqrt(1 / (1 - u))[:, None])
    log = np.array([np.log((1 - one) * null + one * signal).sum(axis=1) for one in p])
    mass = np.exp(log - log.max()).sum(axis=1) * stats.beta.pdf(p, 1, 22.76)
    heights, edges, _ = drawn(ax, "Posterior").get_data()
    exact = np.interp(edges[1:], p + 0.0005, mass.cumsum() / mass.sum())
    np.testing.assert_allclose(np.cumsum(heights * np.diff(edges)), exact, atol=0.02)


def test_prior_of_tau2_is_that_of_the_ratio_scaled(ax):
    plots.prior_posterior(tg.fit(2 * X[:300], sigma=2, engine="quadrature"), "tau2", ax)
    at, density = drawn(ax, "Prior").get_data()
    np.testing.assert_allclose(density, stats.lomax.pdf(at, 1, scale=4) * at * np.log(10), rtol=0.01)
    heights, edges, _ = drawn(ax, "Posterior").get_data()
    assert heights @ np.diff(np.log10(edges)) == pytest.approx(1)


def assert_holds_95_per_cent(ax, replicates, null):
    """Each end cuts off 2.5% of ``replicates``, within five standard errors of both simulations."""
    x, lower, upper = band(ax)
    ranks = np.round(null.cdf(x) * replicates.shape[1] - 0.5).astype(int)
    ordered = np.sort(replicates)[:, ranks]
    error = np.sqrt(0.025 * 0.975 * (1 / len(replicates) + 1 / 4000))
    np.testing.assert_allclose([(ordered < lower).mean(0), (ordered > upper).mean(0)], 0.025, atol=5 * error)


def test_qq_band_is_posterior_predictive(ax, sb):
    rng, shape = np.random.default_rng(1), (4000, 300)
    p, tau2 = sb._curves["posterior_p"][:, None], sb._curves["posterior_tau2"][:, None]
    replicates = rng.normal(size=shape) * np.sqrt(1 + tau2 * (rng.random(shape) < p))
    assert_holds_95_per_cent(plots.qq(sb, ax), replicates, stats.norm)
    np.testing.assert_array_equal(drawn(ax, "Tests").get_ydata(), np.sort(X[:300]))


@pytest.mark.parametrize("signed", [True, False])
def test_qq_band_of_a_rule_without_a_model_is_the_nulls(ax, signed):
    if signed:
        result = tg.fit(0.7 * X[:500] + 1, "bh", null="empirical")
        null = stats.norm(result.estimates["null_mean"], result.estimates["null_sd"])
    else:
        result, null = tg.fit(tg.Statistics.from_p(2 * stats.norm.sf(abs(X[:500]))), "bh"), stats.halfnorm
    assert_holds_95_per_cent(plots.qq(result, ax), null.rvs(size=(4000, 500), random_state=1), null)


def test_comparison_splits_each_list_by_agreement(ax):
    base = tg.fit(np.arange(6.0), "bh")
    lists = {"a": [1, 1, 1, 0, 0, 0], "b": [1, 1, 0, 1, 1, 0], "c": [1, 0, 0, 0, 0, 0]}
    plots.comparison({name: replace(base, rejected=np.array(r, bool)) for name, r in lists.items()}, ax)
    widths = {bars.get_label(): [bar.get_width() for bar in bars] for bars in ax.containers}
    assert widths == {"3": [1, 1, 1], "2": [1, 1, 0], "1": [1, 2, 0]}
    assert [text.get_text() for text in ax.texts] == ["3", "4", "1"]


def test_comparison_names_a_method_that_did_not_run(ax):
    assert tg.compare(np.linspace(-1, 1, 9), ["bh", "peb2"], sigma="estimate").plot(ax) is ax
    assert [text.get_text() for text in ax.get_yticklabels()] == ["peb2", "bh"]
    assert [text.get_text() for text in ax.texts] == ["0", "did not run"]


@pytest.mark.parametrize("method", CLOSED_FORM)
@pytest.mark.parametrize("z", [[*X[:200], np.nan, np.inf, -np.inf, 500], [0.3]], ids=["awkward", "one test"])
def test_every_method_draws_or_says_why_not(method, z):
    result = tg.fit(z, method)
    refused = {"prior_posterior"} | (
        {"inclusion", "shrinkage", "volcano"} if result.inclusion is None else set()
    )
    for name in OF_ANY_FIT:
        ax = Figure().subplots()
        if name in refused:
            with pytest.raises(tg.InputError, match=method):
                getattr(plots, name)(result, ax=ax)
        else:
            getattr(plots, name)(result, ax=ax)
            assert ax.get_xlabel()
            assert ax.get_ylabel()
            assert all(np.isfinite(line.get_xydata()).all() for line in ax.lines)


def test_a_loaded_result_gives_the_same_pictures(sb, tmp_path):
    sb.save(tmp_path / "fit.nc")
    loaded = tg.load(tmp_path / "fit.nc")
    for name in OF_ANY_FIT:
        pixels = []
        for result in sb, loaded:
            figure = getattr(plots, name)(result).figure
            figure.canvas.draw()
            pixels.append(np.array(figure.canvas.buffer_rgba()))
            plt.close(figure)
        np.testing.assert_array_equal(*pixels)


@pytest.mark.parametrize("plot", [plots.inclusion, plots.discoveries, plots.comparison])
def test_labels_stay_text(ax, plot, tmp_path):
    result = tg.fit(replace(tg.Statistics.from_z(X), name=r"$\nonsense{$.csv"), "peb2")
    plot({"$x$": result, "_hidden": result}, ax)
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(tmp_path / "plot.svg")
    picture = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    for text in ">$x$", "_hidden", r"on $\nonsense{$.csv":
        assert text in picture


def test_bad_arguments_are_refused_before_a_figure_opens(sb):
    before = plt.get_fignums()
    for call, reason in [
        (lambda: plots.fit(tg.compare(X, ["bh"])), "Pick one method"),
        (lambda: plots.qq(X), "takes a Result"),
        (lambda: plots.discoveries([]), "no result"),
        (lambda: plots.inclusion([sb, tg.fit(X, "bh")]), "no inclusion probabilities for bh"),
        (lambda: plots.comparison([sb, tg.fit(X, "bh")]), "different tests"),
        (lambda: plots.prior_posterior(sb, "c"), "'p', 'ratio' or 'tau2'"),
        (lambda: plots.fit(tg.fit([np.inf], "bh")), "infinite"),
        (lambda: plots.fit(sb, Figure().subplots(2)), "one Matplotlib Axes"),
    ]:
        with pytest.raises(tg.InputError, match=reason):
            call()
    assert plt.get_fignums() == before
