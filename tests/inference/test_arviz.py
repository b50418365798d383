"""ArviZ's own functions take ``result.trace`` with no further argument, in either generation."""

import arviz as az
import matplotlib.pyplot as plt
import pytest

import twogroups as tg
from twogroups import plots

SCALARS = {"sb": {"p", "tau2", "sigma2"}, "dpp": {"p0", "c", "tau2", "sigma2", "n_signals", "n_clusters"}}

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


@pytest.fixture(scope="module", params=list(SCALARS))
def result(request):
    x = tg.simulate(60, 0.2, tau2=25, seed=1).x
    sampling = {"draws": 100, "tune": 100, "chains": 2, "cores": 1, "seed": 1, "progressbar": False}
    return tg.fit(x, request.param, sigma="estimate", **sampling)


@pytest.fixture(autouse=True)
def _no_open_figures():
    plt.close("all")
    yield
    plt.close("all")


def test_summary_lists_the_scalars_and_nothing_else(result):
    summary = az.summary(result.trace)
    assert set(summary.index) == SCALARS[result.method]
    share = "p" if result.method == "sb" else "p0"
    assert float(summary.loc[share, "mean"]) == pytest.approx(result.estimates[share], abs=0.005)


@pytest.mark.parametrize("name", ["plot_trace", "plot_rank", "plot_pair"])
def test_a_plain_call_shows_every_scalar(result, name):
    getattr(az, name)(result.trace)
    texts = {text.get_text() for text in plt.gcf().findobj(plt.Text)}
    assert SCALARS[result.method] <= texts


def test_energy_plot(result):
    az.plot_energy(result.trace)
    texts = " ".join(text.get_text().lower() for text in plt.gcf().findobj(plt.Text))
    assert "marginal" in texts
    assert "transition" in texts


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"loci", "signal_share", "sharing", "forest"}))
@pytest.mark.slow
def test_our_plots_take_a_sampled_result(result, name):
    assert getattr(plots, name)(result).has_data()
