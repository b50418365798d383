"""The uncertain null as it is shipped and edited, against weighted draws from its prior."""

import exact
import numpy as np
import pymc as pm
import pytest
from brute_force import QUIET, edit, normal
from scipy import special, stats

import twogroups as tg
from twogroups.inference.algorithms import Density, integrate
from twogroups.methods import prepare

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

SMALL = np.append(0.3 + 1.2 * stats.norm.ppf((np.arange(20) + 0.5) / 20), [4.5, -3.8, 6.0])
NARROW = np.append(0.7 * stats.norm.ppf((np.arange(28) + 0.5) / 28), [2.9, 5.0])


def fit(x, **options):
    return tg.fit(x, null="uncertain", **{"engine": "quadrature"} | options)


def by_prior_draws(
    x, b=22.76, signed=True, weigh=None, sd_scale=lambda rng, n: 0.2, null=normal, signal=None
):
    """Each test's classes and mean effect, and the mean of the null's centre, with no code of the package."""
    n, x = 150_000, np.asarray(x)
    u = stats.qmc.Sobol(6, seed=0).random(2**18)[:n].T[..., None]
    # More signals than the prior has, since the data call for them.
    p, excess, apart = stats.beta.ppf(u[0], 1.5, 8), 4 * u[1] / (1 - u[1]), 1 - u[2] ** (1 / 3)
    weight = stats.beta.pdf(p, 1, b) / stats.beta.pdf(p, 1.5, 8) * ((4 + excess) / (1 + excess)) ** 2
    c, sd = (
        0.2 * special.ndtri(u[3]) * signed,
        np.exp(sd_scale(np.random.default_rng(0), (n, 1)) * special.ndtri(u[4])),
    )
    upward, distance, tau2 = u[5] if signed else 0.5, np.sqrt(3.5**2 + excess), 4 + excess
    signal = signal or (lambda gap, sd, v: (normal(gap, 0, sd**2 + v), gap * v / (v + sd**2)))
    near, middle = signal(x - c, sd, tau2)
    (down, below), (up, above) = (signal(x - c - side * distance, sd, tau2 / 100) for side in (-1, 1))
    nulls = 0.85 * null(x, c, sd**2) + 0.15 * normal(x, 0, np.maximum(sd, 1) ** 2)
    signals = (1 - apart) * near, apart * (1 - upward) * down, apart * upward * up
    parts = np.array([(1 - p) * nulls, *(p * one for one in signals)]) + 1e-300
    weight = special.softmax(
        np.log(weight * (weigh(p) if weigh else 1) + 1e-300)[:, 0] + np.log(parts.sum(0)).sum(1)
    )
    assert weight @ weight < 1 / 2000
    parts /= parts.sum(axis=0)
    means = parts[1] * middle + parts[2] * (below - distance) + parts[3] * (above + distance)
    return (weight @ parts).T, weight @ means, weight @ c[:, 0]


@pytest.mark.parametrize("x", [SMALL, NARROW])
def test_quadrature_matches_the_prior_draws(x):
    classes, means, centre = by_prior_draws(x)
    result = fit(x)
    assert not result._notes or "general" not in result._notes[0]
    assert result.inclusion == pytest.approx(1 - classes[:, 0], abs=0.005)
    assert result.classes.to_numpy() == pytest.approx(classes, abs=0.01)
    assert result.to_frame().shrunken_z.to_numpy() == pytest.approx(means, abs=0.03)
    assert result.estimates["null_mean"] == pytest.approx(centre, abs=0.005)


def test_unsigned_data_and_another_prior():
    data = tg.Statistics.from_p(tg.procedures.two_sided_p(SMALL))
    result = fit(data, priors={"p": pm.Beta.dist(1, 5)})
    assert 1 - result.inclusion == pytest.approx(
        by_prior_draws(np.abs(SMALL), 5, signed=False)[0][:, 0], abs=0.005
    )
    assert result.estimates["null_mean"] == 0


@pytest.mark.slow
def test_the_sampler_matches_the_prior_draws():
    classes, means, centre = by_prior_draws(SMALL)
    result = fit(SMALL, engine="pymc", log_likelihood=True, **QUIET)
    assert exact.standard_errors_off(result.trace.posterior.null_mean, centre) < 4
    assert (
        exact.standard_errors_off(result.trace.latent.gamma[..., -3:-1] == 3, classes[-3:-1, 3] + 1e-9)[0] < 4
    )
    assert (
        exact.standard_errors_off(result.effect_draws([20, 21], seed=1).posterior.mu, means[20:22]).max() < 4
    )
    assert result.inclusion == pytest.approx(1 - classes[:, 0], abs=0.03)
    at = {name: draws.values[..., None] for name, draws in result.trace.posterior.items()}
    sd, distance, far = at["null_sd"], np.sqrt(3.5**2 + at["excess"]), at["null_sd"] ** 2 + at["tau2"] / 100
    down, up = (normal(SMALL, at["null_mean"] + side * distance, far) for side in (-1, 1))
    near, distant = normal(SMALL, at["null_mean"], sd**2 + at["tau2"]), down + at["upward"] * (up - down)
    null = 0.85 * normal(SMALL, at["null_mean"], sd**2) + 0.15 * normal(SMALL, 0, np.maximum(sd, 1) ** 2)
    density = (1 - at["p"]) * null + at["p"] * (near + at["apart"] * (distant - near))
    assert result.trace.log_likelihood.x.values == pytest.approx(np.log(density))


def laplace(gap, sd, variance):
    """The density of normal noise plus a Laplace of scale √variance, and the Laplace's posterior mean."""
    b = np.sqrt(variance)
    left, right = (s * gap / b + special.log_ndtr(-s * gap / sd - sd / b) for s in (1, -1))
    mean = gap + sd**2 / b * np.tanh((left - right) / 2)
    return np.exp(np.logaddexp(left, right) + sd**2 / (2 * variance)) / (2 * b), mean


def heavy(gap, sd, variance):
    parts = [(w * normal(gap, 0, sd**2 + k * variance), k * variance) for w, k in zip(*HEAVY, strict=True)]
    density = sum(part for part, _ in parts) + 1e-300
    return density, gap * sum(part * v / (v + sd**2) for part, v in parts) / density


HEAVY = 0.1 ** np.arange(6) / 1.11111, 4.0 ** np.arange(6)


@pytest.mark.slow
def test_the_heavy_slab(uncompiled):
    x = np.append(SMALL, 15.0)
    classes, means, _ = by_prior_draws(x, signal=heavy)
    result = fit(x, slab="heavy")
    assert result.classes.to_numpy() == pytest.approx(classes, abs=0.015)
    assert result.to_frame().shrunken_z.to_numpy() == pytest.approx(means, abs=0.07)
    assert result.signal_distribution([-100, 0, 100]).probability.sum() == pytest.approx(1, abs=1e-3)


GAMMA = "        mu = declare.for_each("
EDITS = {
    "observed": ("observed=x", "observed=x.clip(-4, 4)", {"x": SMALL.clip(-4, 4)}),
    "potential": (
        GAMMA,
        f'        pm.Potential("known", 2 * pt.log(p))\n{GAMMA}',
        {"weigh": np.square},
    ),
    "noise": (
        "centre + effect, spread)",
        "centre + effect, spread * pt.switch(gamma > 0, 1, 1.3))",
        {"null": lambda x, mean, variance: normal(x, mean, 1.69 * variance)},
    ),
    "prior": ('prior["p"]', "pm.Beta.dist(1, 5)", {"b": 5}),
    "hyperprior": (
        'prior["null_sd"]',
        "pm.LogNormal.dist(0, pm.Uniform.dist(0.05, 0.6))",
        {"sd_scale": lambda rng, n: rng.uniform(0.05, 0.6, n)},
    ),
    "slab": ('prior["slab"]', "lambda tau: pm.Laplace.dist(0, tau)", {"signal": laplace}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_is_followed_in_a_fit_and_in_a_study(kind, monkeypatch, request):
    # An integral for each test is too slow without compiling.
    if kind != "slab":
        request.getfixturevalue("uncompiled")
    old, new, changes = EDITS[kind]
    before = fit(SMALL).to_frame()
    edit(monkeypatch, "uncertain_null", old, new)
    classes, means, _ = by_prior_draws(**{"x": SMALL} | changes)
    result = fit(SMALL)
    assert np.abs(means - before.shrunken_z).max() > 0.15
    assert result.classes.to_numpy() == pytest.approx(classes, abs=0.015)
    assert ("general engine" in " ".join(result._notes)) == (kind not in ("observed", "prior"))
    if kind != "noise":
        assert result.to_frame().shrunken_z.to_numpy() == pytest.approx(means, abs=0.07)
    if kind in ("observed", "potential"):
        assert prepare("sb", null="uncertain")(SMALL).inclusion == pytest.approx(1 - classes[:, 0], abs=0.02)


def test_an_edit_of_the_other_file_is_said_not_to_count(monkeypatch):
    edit(monkeypatch, "scott_berger", '"gamma", p,', '"gamma", p / 2,')
    assert any("scott_berger.py has been edited" in one and "not used" in one for one in fit(SMALL).warnings)


@pytest.mark.parametrize(("share", "at"), [(0.05, (-4, 4)), (0.2, (3,))])
def test_signals_that_keep_away_from_zero(share, at):
    rng, found, false, by_bh = np.random.default_rng(0), 0, 0, 0
    for _ in range(4):
        effect = (rng.random(10_000) < share) * rng.choice(at, 10_000)
        z = effect + rng.normal(size=effect.size)
        listed = fit(z, fdr=0.05).rejected
        found, false, by_bh = (
            found + listed.sum(),
            false + np.sum(effect[listed] == 0),
            by_bh + tg.fit(z, "bh").rejected.sum(),
        )
    assert false <= 0.07 * found
    assert found >= by_bh / 2


def test_many_tests_recover_the_null_and_its_uncertainty():
    m = 200_000
    rng = np.random.default_rng(0)
    x = np.where(rng.random(m) < 0.15, 0, 0.3) + 1.3 * rng.standard_normal(m)
    result = fit(x, fdr=0.05)
    table = result.parameters
    assert table.estimate[["null_mean", "null_sd"]].to_numpy() == pytest.approx([0.3, 1.3], abs=0.015)
    error = 1.3 / (0.85 * np.sqrt(m))
    assert (table.upper - table.lower)["null_mean"] == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert result.rejected.sum() <= 1 < 1000 < tg.fit(x, "bh").rejected.sum()


def test_importance_sampling_follows_a_curved_ridge():
    class Ridge(Density):
        def log_density(self, u):
            return -(u[:, 0] ** 2) / 2 - (u[:, 1] - u[:, 0] ** 2 / 2) ** 2 / (2 * 0.3**2)

    found = integrate(Ridge(), np.array([[2.0, -1.0]]), 4096)
    assert found.weight @ found.positions == pytest.approx([0, 0.5], abs=0.03)


def test_rows_that_are_not_finite_and_a_far_outlier():
    result = fit(np.append(SMALL, [np.nan, np.inf, 300]), controlled_fdr=0.05)
    assert np.isnan(result.inclusion[-3])
    assert list(result.rejected[-3:]) == [False, True, True]
    assert result.to_frame().shrunken_z.iloc[-1] == pytest.approx(300, rel=0.01)


def test_it_is_saved_whole(tmp_path):
    result = fit(SMALL)
    result.save(tmp_path / "fit.nc")
    assert tg.load(tmp_path / "fit.nc").to_frame().equals(result.to_frame())


def test_a_study_gives_the_fit():
    assert prepare("sb", null="uncertain")(SMALL).inclusion == pytest.approx(fit(SMALL).inclusion)


@pytest.mark.parametrize("options", [{"method": "dpp"}, {"method": "bh"}, {"sigma": 2}])
def test_what_cannot_honour_it(options):
    with pytest.raises(tg.InputError, match="uncertain"):
        tg.fit(SMALL, null="uncertain", **options)
