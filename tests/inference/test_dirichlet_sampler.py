"""Tolerances are in Monte Carlo standard errors: 4 leaves one false alarm in 16,000 comparisons."""

import arviz as az
import exact
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg
from twogroups.inference.gibbs.clusters import _chain, _noise, match
from twogroups.inference.gibbs.clusters._gibbs import _NOT_STORED
from twogroups.inference.gibbs.clusters._hyper import LOCATION, SIZE, WEIGHT
from twogroups.models import dirichlet_process, priors

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")


def fit(x, **options):
    return tg.fit(x, "dpp", **{"seed": 1, "chains": 2, "progressbar": False} | options)


def chain_of(x, spec, rng):
    return _chain.Chain(*_chain.set_up(_noise.Observations(x), spec, rng)[:2])


def conditional_inclusion(x, weight, location, sigma2):
    chance = weight[..., None] * stats.norm.pdf(x, location[..., None], np.sqrt(sigma2)[..., None, None])
    return 1 - chance[..., 0, :] / chance.sum(axis=-2)


def errors_of(result, inclusion, means):
    posterior, latent = result.trace.posterior, result.trace.latent
    sigma2 = posterior.sigma2.values if "sigma2" in posterior else np.array(1.0)
    atoms = latent.atom_weight.values, latent.atom_location.values
    each_draw = conditional_inclusion(result.data.z, *atoms, sigma2)
    # This sum misses the empty atoms that are too light to be stored.
    assert result.inclusion == pytest.approx(each_draw.mean(axis=(0, 1)), abs=_NOT_STORED)
    pairs = [(each_draw, inclusion), (posterior.n_signals, sum(inclusion))]
    pairs += [(posterior[name], mean) for name, mean in means.items()]
    return np.concatenate([exact.standard_errors_off(*pair) for pair in pairs])


@pytest.mark.parametrize(("sigma", "table"), [(1.0, exact.DPP_KNOWN), ("estimate", exact.DPP_UNKNOWN)])
@pytest.mark.slow
def test_exact_table(sigma, table):
    assert len(exact.partitions(7)) == 877
    inclusion, means = exact.dirichlet_process(exact.X, sigma)
    assert inclusion == pytest.approx(table, abs=1e-4)
    result = fit(exact.X, sigma=sigma)
    assert errors_of(result, inclusion, means).max() < 4
    free = {"sigma2"} if sigma == "estimate" else set()
    assert set(result.trace.posterior.data_vars) == {"p0", "c", "tau2", "n_signals", "n_clusters"} | free
    assert (result.trace.latent.atom_size.sum("atom") == 7).all()


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_sampler_that_forgets_the_mass_at_zero_fails(monkeypatch):
    """Its sweep sees p0 = 1, so each cluster that it opens or moves is away from zero."""
    right = _chain.sweep

    def forgetful(rng, q, *rest):
        return right(rng, np.array([12.0, *q[1:]]), *rest)

    monkeypatch.setattr(_chain, "sweep", forgetful)
    result = fit(exact.X, cores=1, draws=500, tune=200)
    assert errors_of(result, exact.DPP_KNOWN, {}).max() > 4


@pytest.mark.slow
def test_an_edited_prior_on_c(monkeypatch):
    monkeypatch.setattr(priors, "c", lambda: pm.Gamma.dist(8, 1))
    result = fit(exact.X)
    assert errors_of(result, *exact.dirichlet_process(exact.X, c=stats.gamma(8))).max() < 4
    assert errors_of(result, exact.DPP_KNOWN, {}).max() > 4


@pytest.mark.parametrize("moves", [0, 30])
@pytest.mark.parametrize(
    ("x", "sigma"),
    [
        ([2.2], 1.0),
        ([1.9, 2.1, 2.4, 1.5, 2.0], 1.0),
        ([-6.0, -5.1, 0.1, 0.9, 4.4, 9.0], 2.0),
        ([0.1, -0.25, 0.3, 3.0, 3.2, -1.5], "estimate"),
    ],
)
@pytest.mark.slow
def test_kernels_match_enumeration(x, sigma, moves):
    """With and without the Metropolis moves, under a prior that lets many clusters leave zero."""
    x, rng = np.array(x), np.random.default_rng(1)
    chain = chain_of(x, match(dirichlet_process(x, sigma, priors={"p": pm.Beta.dist(2, 3)})).spec, rng)
    positions, atoms = chain.run(rng, 0, 500, 40_000, moves)
    inclusion, means = exact.dirichlet_process(x, sigma, beta=(2, 3))
    drawn = chain.variables(positions) | {"n_clusters": (atoms[:, SIZE, 1:] > 0).sum(axis=1)}
    each_draw = conditional_inclusion(x, atoms[:, WEIGHT], atoms[:, LOCATION], chain.noise(positions)[0])
    for draws, expected in [(each_draw, inclusion), *((drawn[name], means[name]) for name in means)]:
        assert exact.standard_errors_off(draws[None], expected).max() < 4


@pytest.mark.parametrize("m", [20, 300])
@pytest.mark.slow
def test_simulation_based_calibration(m):
    """The data come from the PyMC model. At the larger size the sampler works on bins."""
    rng = np.random.default_rng(1)
    model = dirichlet_process(np.zeros(m), priors={"p": pm.Beta.dist(2, 3)})
    spec = match(model).spec
    names = "p0", "c", "tau2", "cluster", "nonzero", "x"
    drawn = pm.draw([model[name] for name in names], 400, random_seed=1, mode="FAST_COMPILE")
    truths, draws = [], []
    for p0, c, tau2, cluster, nonzero, x in zip(*drawn, strict=True):
        truths.append([p0, c, tau2, nonzero[cluster].sum(), nonzero[np.unique(cluster)].sum()])
        chain = chain_of(x, spec, rng)
        positions, atoms = chain.run(rng, len(truths), 100, 200)
        sizes = atoms[:, SIZE, 1:]
        draws.append([*chain.variables(positions).values(), sizes.sum(1), (sizes > 0).sum(1)])
    truths, draws = np.array(truths), np.array(draws)[..., ::10]
    assert min(exact.rank_p_value(truths[:, k], draws[:, k], rng) for k in range(5)) > 0.001


def test_bins_change_nothing(monkeypatch):
    x, rng = tg.simulate(m=400, p=0.1, seed=1).x, np.random.default_rng(1)
    spec, signals = match(dirichlet_process(x)).spec, []
    for limit in _noise.EXACT_UP_TO, x.size:
        monkeypatch.setattr(_noise, "EXACT_UP_TO", limit)
        atoms = chain_of(x, spec, rng).run(rng, 0, 200, 10_000)[1]
        signals.append(
            conditional_inclusion(np.array([2.0, 3]), atoms[:, WEIGHT], atoms[:, LOCATION], np.array(1))
        )
    assert exact.standard_errors_off((signals[0] - signals[1])[None], 0).max() < 4


@pytest.mark.slow
def test_thousands_of_tests_converge_and_show_the_signals():
    simulated = tg.simulate(m=6033, p=0.05, signals=lambda rng, n: rng.choice([-3.0, 5.0], n), seed=1)
    result = fit(simulated.x)
    summary = az.summary(result.trace, var_names=["c", "tau2", "n_signals"], round_to="none")
    assert summary.r_hat.max() <= 1.01
    assert summary.ess_bulk.min() >= 400
    shares = result.signal_distribution([-4, -2, 4, 6]).probability
    assert shares[0] == pytest.approx(shares[2], rel=0.3)
    assert np.mean(result.rejected != simulated.truth) < 0.015


def test_chains_start_far_apart():
    x, rng = tg.simulate(m=500, p=0, seed=1).x, np.random.default_rng(1)
    chain = chain_of(x, match(dirichlet_process(x, "estimate")).spec, rng)
    assert [chain.start(rng, index)[1][SIZE, 0] for index in (0, 1)] == [500, 0]


@pytest.mark.slow
def test_ties_keep_sigma_above_their_spacing():
    result = fit(np.repeat([-2.0, -1, 1, 2, 3], 30), sigma="estimate", draws=300, tune=200)
    assert any("150 rows are tied" in sentence for sentence in result.warnings)
    assert 1 <= result.trace.posterior.sigma2.min() < 3


def test_unsigned_p_values_are_refused():
    with pytest.raises(tg.InputError, match="needs the sign"):
        fit(tg.Statistics.from_p([0.5, 0.01, 0.9]))
