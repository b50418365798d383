"""Any slab and any prior, for sb and dpp, against brute force."""

import exact
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from brute_force import QUIET, SCALES, SHARES, TAU, TAU_PRIOR, Z, brute, normal
from scipy import stats

import twogroups as tg
from twogroups import inference

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]

MU = np.linspace(-30, 30, 6001)[1:] - 0.005
SLABS = {
    "laplace": (lambda tau: pm.Laplace.dist(0, tau), lambda t: stats.laplace.pdf(MU, 0, t)),
    "one-sided": (lambda tau: pm.HalfNormal.dist(tau), lambda t: stats.halfnorm.pdf(MU, 0, t)),
    "transformed": (
        lambda tau: tau * pt.exp(pm.Normal.dist(0, 0.5)),
        lambda t: stats.lognorm.pdf(MU, 0.5, 0, t),
    ),
    "shifted t": (lambda tau: pm.StudentT.dist(3, mu=tau, sigma=0.5), lambda t: stats.t.pdf(MU, 3, t, 0.5)),
    "two humps": (
        lambda tau: pm.NormalMixture.dist([0.3, 0.7], [-3, 3], tau),
        lambda t: 0.3 * normal(MU, -3, t**2) + 0.7 * normal(MU, 3, t**2),
    ),
    "mixed kinds": (
        lambda tau: pm.Mixture.dist([0.5, 0.5], [pm.Laplace.dist(0, tau), pm.Normal.dist(3, 1)]),
        lambda t: (stats.laplace.pdf(MU, 0, t) + normal(MU, 3)) / 2,
    ),
    "bounded": (
        lambda tau: pm.Uniform.dist(-tau, 2 * tau),
        lambda t: np.clip((1.5 * t - abs(MU - t / 2)) * 100 + 0.5, 0, 1) / (3 * t),
    ),
}


@pytest.mark.parametrize("name", SLABS)
def test_any_slab_matches_brute_force(name, uncompiled):
    slab, density = SLABS[name]
    priors = {"p": 0.3, "tau": pm.Gamma.dist(4, 2), "slab": slab}
    frame = tg.fit(Z, priors=priors, engine="quadrature").to_frame()
    kernel, lower = normal(Z[:, None], MU) * 0.01, frame.shrunken_z_lower.values[:, None]
    functions = np.array(np.broadcast_arrays(1, MU, MU > 0, MU < 0, lower > MU)) * kernel
    inclusion, mean, above, below, outside = brute(
        ([0.3], [1]), TAU, lambda p, t: (p, normal(Z), *functions @ density(t))
    )
    assert frame.inclusion.values == pytest.approx(inclusion, abs=3e-3)
    assert frame.shrunken_z.values == pytest.approx(mean, abs=0.02)
    assert frame.false_sign_rate.values == pytest.approx(1 - np.maximum(above, below), abs=5e-3)
    clear = lower[:, 0] > 0
    assert (outside + 1 - inclusion)[clear] == pytest.approx(0.025, abs=3e-3)


def test_a_hyperprior_is_integrated_out(uncompiled):
    result = tg.fit(
        tg.example("hyper"), priors={"p": pm.Beta.dist(1, pm.Gamma.dist(2, 0.1))}, engine="quadrature"
    )
    x = result.data.z[np.isfinite(result.data.z)]
    # The marginal prior of u = −log(1 − p) is 2 × 0.1²/(0.1 + u)³, which reaches far toward p = 1.
    u = np.exp(np.linspace(-6, 6, 121))
    ratio = SCALES**2, SCALES**2 / (1 + SCALES**2) ** 2
    (expected,) = brute(
        (-np.expm1(-u), u / (0.1 + u) ** 3), ratio, lambda p, r: (p, normal(x), normal(x, 0, 1 + r))
    )
    assert result.inclusion[np.isfinite(result.data.z)] == pytest.approx(expected, abs=5e-3)
    assert result.priors["p_hyper"] == "Gamma(2, 0.1)"


@pytest.mark.parametrize("kind", ["narrow", "two intervals"])
def test_a_prior_that_no_table_holds(kind, uncompiled):
    if kind == "narrow":
        prior = pm.Mixture.dist([0.9, 0.1], [pm.LogNormal.dist(np.log(4), 0.001), pm.LogNormal.dist(2, 2)])
        logs = np.linspace(-8, 12, 101)
        ratios = np.append(4, np.exp(logs)), np.append(0.9, 0.1 * 0.2 * normal(logs, 2, 4))
    else:
        prior = pm.Mixture.dist([0.5, 0.5], [pm.Uniform.dist(1, 2), pm.Uniform.dist(9, 12)])
        ratios = np.append(1 + SHARES, 9 + 3 * SHARES), np.ones(120)
    result = tg.fit(Z, priors={"p": 0.3, "ratio": prior}, engine="quadrature")
    (expected,) = brute(([0.3], [1]), ratios, lambda p, r: (p, normal(Z), normal(Z, 0, 1 + r)))
    assert result.inclusion == pytest.approx(expected, abs=5e-3)
    with pytest.raises(inference.graph.tables.NoFastPath):
        inference.targets.scott_berger.match(tg.models.scott_berger(Z, priors={"ratio": prior}))


def test_a_one_sided_slab_needs_signs(uncompiled):
    unsigned = tg.Statistics.from_p(2 * stats.norm.sf(np.abs(Z)))
    with pytest.raises(tg.InputError, match="two signs"):
        tg.fit(unsigned, priors={"p": 0.1, "slab": pm.HalfNormal.dist(2)})


@pytest.mark.parametrize("tau", [pm.Gamma.dist(4, 2), pm.Gamma.dist(4, pm.Gamma.dist(2e6, 1e6))])
def test_whole_numbers_in_a_prior_do_not_overflow(tau, uncompiled):
    result = tg.fit(Z, priors={"p": pm.Beta.dist(100, 100), "tau": tau}, engine="quadrature")
    shares = SHARES, stats.beta.pdf(SHARES, 100, 100)
    (expected,) = brute(shares, TAU, lambda p, t: (p, normal(Z), normal(Z, 0, 1 + t**2)))
    assert result.inclusion == pytest.approx(expected, abs=3e-3)


@pytest.mark.filterwarnings("error:PyMC's own samplers")
@pytest.mark.parametrize(
    "slab",
    [
        lambda: pm.NormalMixture.dist([0.5, 0.5], [-3, 3], 0.1),
        lambda: pm.Truncated.dist(pm.Laplace.dist(3, 0.1), lower=2.7, upper=3.4),
        lambda: 3 * pt.exp(pm.Normal.dist(0, 0.03)),
    ],
)
def test_dirichlet_process_with_a_base_that_is_built_from_others(slab, uncompiled):
    priors = {"slab": slab, "p": 0.5}
    latent = tg.fit(Z[:6], "dpp", priors=priors, draws=30, tune=10, **QUIET).trace.latent
    away = latent.atom_location.values[..., 1:][latent.atom_size.values[..., 1:] > 0]
    assert away.size
    assert np.abs(away) == pytest.approx(3, abs=0.5)


def test_dirichlet_process_with_a_laplace_base_and_a_hyperprior():
    x, p0, c = np.array([0.3, -1.1, 2.6, 3.4, -2.2]), 0.3, np.exp(np.linspace(-7, 7, 141))
    urn = stats.betaprime.pdf(c, 2, 3) * c / np.prod(c + np.arange(5)[:, None], axis=0)
    base, inclusion, total = stats.laplace.pdf(MU, 0, SCALES[:, None]) * 0.01, np.zeros(5), 0.0
    for labels in exact.partitions(5):
        groups = [x[labels == k] for k in range(labels.max() + 1)]
        away = np.array([p0 * base @ normal(one[:, None], MU).prod(axis=0) for one in groups])
        either = away + [[(1 - p0) * normal(one).prod()] for one in groups]
        weight = either.prod(axis=0) * TAU_PRIOR * (urn @ c ** len(groups))
        weight *= np.prod([np.prod(np.arange(1, one.size)) for one in groups])
        inclusion, total = inclusion + (away / either)[labels] @ weight, total + weight.sum()
    priors = {"p": p0, "tau": pm.Gamma.dist(4, 2), "c": pm.Gamma.dist(2, pm.Gamma.dist(3, 1))}
    result = tg.fit(x, "dpp", priors=priors | {"slab": SLABS["laplace"][0]}, draws=1000, tune=300, **QUIET)
    assert exact.standard_errors_off(result.trace.posterior.n_signals, inclusion.sum() / total) < 4
    assert result.inclusion == pytest.approx(inclusion / total, abs=0.03)
