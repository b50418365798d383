"""Edit the text of the Dirichlet process's file, and hold each fit against a sum over all partitions."""

import importlib
import inspect
import itertools

import exact
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import gammaln

import twogroups as tg
from twogroups import inference
from twogroups.inference.gibbs import clusters
from twogroups.inference.gibbs.clusters import _noise
from twogroups.inference.sampling import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

X = np.array([-2.6, 0.1, -0.5, 2.2, 3.4, 3.9])
SE = np.array([0.5, 2.0, 1.0, 0.6, 1.5, 0.8])
DF = np.array([2.0, 30, 3, 5, 50, 4])
DATA = tg.Statistics.from_effects(X, SE)

NOISE = 'pm.Normal("x", mu, pt.sqrt(sigma2), observed=x)'
C = 'declare.variable("c", prior["c"], pm.distributions.transforms.log)'
SLAB = 'declare.for_each("location", declare.slab(prior["slab"], tau2), len(x))'
T3 = 'pm.StudentT("x", nu=3, mu=mu, sigma=pt.sqrt(sigma2), observed=x)'

# Atoms on a grid that is finer toward zero, and τ and c on logarithmic ones.
STEPS = np.linspace(-10, 10, 2000)
MU, WIDTH = 0.02 * np.sinh(STEPS), 0.02 * np.cosh(STEPS) * (STEPS[1] - STEPS[0])
TAU, CS = np.exp(np.linspace(-5, 9, 57)), np.exp(np.linspace(-12, 8, 101))
SHARES = (np.arange(200) + 0.5) / 200


def edited(old, new):
    source = inspect.getsource(importlib.import_module("twogroups.models.dirichlet_process"))
    assert source.count(old) == 1
    namespace = {"DF": DF, "np": np}
    exec(source.replace(old, new), namespace)
    return namespace["dirichlet_process"]


def enumerated(
    noise=lambda mu: stats.norm.pdf(X, mu),
    slab=stats.norm,
    p0=lambda p: stats.beta.pdf(p, 1, 22.76),
    c=stats.expon.pdf,
    sigma=1.0,
):
    """Inclusion and E(μ), each times the evidence, then the evidence. τ²/σ² has the density 1/(1 + r)²."""
    likelihood, at_zero, m = noise(MU[:, None]), noise(0.0), X.size
    base = slab.pdf(MU, 0, sigma * TAU[:, None]) * WIDTH
    urn = c(CS) * CS * np.exp(gammaln(CS) - gammaln(CS + m))
    sums, evidence = np.zeros((2, m)), 0.0
    for labels in exact.partitions(m):
        members = labels == np.arange(labels.max() + 1)[:, None]
        joint = np.array([likelihood[:, one].prod(axis=1) for one in members])
        away, mean = joint @ base.T + 1e-300, (joint * MU) @ base.T
        null = np.array([at_zero[one].prod() for one in members])[:, None]
        partition = urn @ CS ** len(members) * np.exp(gammaln(members.sum(axis=1)).sum())
        for nonzero in map(np.array, itertools.product([False, True], repeat=len(members))):
            weight = np.where(nonzero[:, None], away, null).prod(axis=0) * TAU**2 / (1 + TAU**2) ** 2
            weight *= partition * p0(SHARES) @ (SHARES ** nonzero.sum() * (1 - SHARES) ** (~nonzero).sum())
            sums += nonzero[labels] * np.array([np.full(m, weight.sum()), (mean / away)[labels] @ weight])
            evidence += weight.sum()
    return np.append(sums, evidence)


def standard_errors_off(fit, expected):
    """Of each test's inclusion and mean, from the conditional ones at each draw."""
    posterior, chains = fit.posterior, 2
    draws = np.arange(posterior.weight.size)
    null, signal = posterior.log_joint(posterior.table, draws).transpose(1, 0, 2)
    inclusion = np.exp(signal - np.logaddexp(null, signal))
    means = [
        (chance * mean).sum(axis=1) for chance, mean, _ in posterior.given_signal(posterior.table, draws)
    ]
    each = np.hstack([inclusion, inclusion * means])
    assert posterior.inclusion == pytest.approx(inclusion.mean(axis=0), abs=1e-6)
    assert posterior.effects()[0] == pytest.approx(each.mean(axis=0)[X.size :], abs=0.05)
    expected = expected[:-1] / expected[-1]
    off = exact.standard_errors_off(each.reshape(chains, -1, each.shape[1]), expected)
    # Where inclusion is all but 1, the rest lies in states too rare for the run to meet even once.
    return off[np.abs(each.mean(axis=0) - expected) > 1 / draws.size].max(initial=0)


def test_the_enumeration_gives_known_answers():
    plain, heavy = enumerated(), enumerated(lambda mu: stats.t.pdf(X, 3, mu))
    assert plain[:6] / plain[-1] == pytest.approx(exact.dirichlet_process(X)[0], abs=1e-3)
    assert heavy[:6] / heavy[-1] == pytest.approx([0.055, 0.044, 0.041, 0.112, 0.133, 0.134], abs=1e-3)


@pytest.mark.parametrize(
    ("new", "noise"),
    [
        (NOISE.replace("=x", "=x - 1"), lambda mu: stats.norm.pdf(X - 1, mu)),
        (NOISE.replace("=x", "=x / 2"), lambda mu: stats.norm.pdf(X / 2, mu)),
        (NOISE.replace("=x", "=pt.clip(x, -3, 3)"), lambda mu: stats.norm.pdf(X.clip(-3, 3), mu)),
        (NOISE.replace("pt.sqrt(sigma2)", "0.7"), lambda mu: stats.norm.pdf(X, mu, 0.7)),
        (T3, lambda mu: stats.t.pdf(X, 3, mu)),
        (T3.replace("nu=3", "nu=DF"), lambda mu: stats.t.pdf(X, DF, mu)),
        ('pm.Cauchy("x", mu, 0.3, observed=x)', lambda mu: stats.cauchy.pdf(X, mu, 0.3)),
        (
            'pm.Laplace("x", mu, pt.sqrt(sigma2 / 2), observed=x)',
            lambda mu: stats.laplace.pdf(X, mu, 0.5**0.5),
        ),
        ('pm.Normal("x", mu, data.se, observed=data.effect)', lambda mu: stats.norm.pdf(X, mu, SE)),
        ('pm.Laplace("x", mu, data.se, observed=data.effect)', lambda mu: stats.laplace.pdf(X, mu, SE)),
    ],
)
def test_other_data_and_other_noise(new, noise):
    target = clusters.match(edited(NOISE, new)(DATA if "data." in new else X))
    fit, expected = target.in_study("pymc", Sampling(draws=10_000, seed=1)), enumerated(noise)
    assert standard_errors_off(fit, expected) < 4
    assert standard_errors_off(fit, enumerated()) > 4

    # The first test's log likelihood, given the first draw's atoms.
    mixing = getattr(fit.posterior, "mixing", None)
    mass, places = (
        (np.append(1 - mixing.share[0], mixing.share[0] * mixing.mass[0]), np.append(0, mixing.mean[0]))
        if mixing
        else (fit.posterior.mass[0], fit.posterior.location[0])
    )
    assert fit.posterior.log_likelihood()[0] == pytest.approx(np.log(mass @ noise(places[:, None])), abs=1e-3)


@pytest.mark.slow
def test_an_unknown_scale_with_an_error_for_each_test():
    new = 'pm.StudentT("x", nu=5, mu=mu, sigma=data.se * pt.sqrt(sigma2), observed=data.effect)'
    target = clusters.match(
        edited(NOISE, new)(DATA, "estimate", priors={"sigma2": pm.LogNormal.dist(0, 0.6)})
    )
    assert target.form is None
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    each = [enumerated(lambda mu, s=s: stats.t.pdf(X, 5, mu, s * SE), sigma=s) for s in np.exp(0.3 * nodes)]
    assert standard_errors_off(target.in_study("pymc", Sampling(draws=20_000, seed=1)), weights @ each) < 4


def t_with_a_prior_on_nu():
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    return weights @ [enumerated(lambda mu, nu=nu: stats.t.pdf(X, nu, mu)) for nu in np.exp(2 + nodes)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            NOISE,
            T3 + '; pm.Potential("known", 10 * pt.log(p0))',
            lambda: enumerated(lambda mu: stats.t.pdf(X, 3, mu), p0=lambda p: stats.beta.pdf(p, 11, 22.76)),
        ),
        (C, 'pm.Gamma("c", 8, 1)', lambda: enumerated(c=stats.gamma(8).pdf)),
        (C, 'pm.Gamma("c", 6, pm.Gamma("rate", 3, 1))', lambda: enumerated(c=stats.betaprime(6, 3).pdf)),
        ('"cluster", c,', '"cluster", 10 * c,', lambda: enumerated(c=stats.expon(0, 10).pdf)),
        (SLAB, 'pm.HalfNormal("location", pt.sqrt(tau2), shape=6)', lambda: enumerated(slab=stats.halfnorm)),
        (NOISE, T3.replace("nu=3", 'nu=pm.LogNormal("nu", 2, 1)'), t_with_a_prior_on_nu),
    ],
)
def test_other_priors(old, new, expected):
    sampling = Sampling(draws=1500, tune=300, cores=1, seed=1, progressbar=False)
    fit = clusters.match(edited(old, new)(X)).sample(sampling)
    assert standard_errors_off(fit, expected()) < 4
    assert standard_errors_off(fit, enumerated()) > 4


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (NOISE, NOISE.replace("mu,", "mu + p0,"), "the centre of x"),
        ("nonzero * location", "location", "the centre of x"),
        (NOISE, NOISE.replace("Normal", "Logistic"), "x is not Normal"),
        (NOISE, NOISE.replace("sigma2", "sigma2 + tau2 * np.arange(6)"), "noise of x depends on tau2"),
        (NOISE, NOISE.replace("sigma2", "sigma2 + nonzero[cluster]"), "noise of x depends on cluster"),
        (NOISE, NOISE.replace("pt.sqrt(sigma2)", "np.arange(6.0)"), "scale of x is not a positive"),
        (NOISE, NOISE + '; pm.Potential("few", -nonzero.sum())', "few depends on nonzero"),
        (NOISE, NOISE + '; pm.Normal("more", p0, observed=1.0)', "more is observed"),
        (NOISE, NOISE + '; pm.Poisson("count", 3)', "count is discrete"),
        ('"nonzero", p0,', '"nonzero", p0 * np.linspace(0.5, 1, 6),', "chance of nonzero differs"),
        (SLAB, 'pm.Normal("location", np.arange(6), pt.sqrt(tau2))', "location has another distribution"),
    ],
)
def test_any_other_edit_is_refused_by_name(old, new, words):
    with pytest.raises(tg.InputError, match=words):
        inference.sample(edited(old, new)(X))


def test_a_sigma_that_the_data_cannot_tell_is_refused():
    with pytest.raises(tg.InputError, match="sigma2 is estimated, but x does not use it"):
        clusters.match(edited("pt.sqrt(sigma2)", "data.se")(DATA, "estimate"))


@pytest.mark.parametrize(("family", "noise"), [(_noise.STUDENT, stats.t(1)), (_noise.LAPLACE, stats.laplace)])
def test_bins_keep_the_likelihood_under_other_noise(family, noise):
    rng = np.random.default_rng(1)
    sd = rng.choice([1.0, 3.0], 5000)
    x = sd * noise.rvs(size=sd.size, random_state=rng)
    data = _noise.Observations(x, sd, family, 1.0).binned(1.0)
    at = np.linspace(-0.2, 0.2, 41)[:, None]
    gaps = noise.logpdf((data.x - at) * data.precision**0.5) @ data.counts - noise.logpdf((x - at) / sd).sum(
        1
    )
    assert data.x.size < x.size / 2
    assert np.ptp(gaps) < 0.1


@pytest.mark.slow
def test_predictions_under_t_noise():
    x = np.repeat([0.0, -12.0], 20) + np.random.default_rng(1).standard_t(3, 40)
    model = edited(NOISE, T3)(x)
    result = tg.fit(x, "dpp", model=model, draws=100, tune=100, cores=1, seed=1, progressbar=False)
    assert inference.inclusion(result.trace) == pytest.approx(result.inclusion)
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    new = pm.sample_posterior_predictive(result.trace, model, **options).posterior_predictive.x.values
    assert np.mean(new < -6) == pytest.approx(0.5, abs=0.05)
    # Normal noise would put next to none so far above the atom at zero.
    assert np.mean(new > 4) == pytest.approx(stats.t.sf(4, 3) / 2, rel=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("new", "noise", "unit"),
    [
        (NOISE.replace("=x", "=x - 1"), lambda mu: stats.norm.pdf(X / SE - 1, mu), SE),
        (NOISE.replace("=x", "=x / 2"), lambda mu: stats.norm.pdf(X / SE / 2, mu), 2 * SE),
        ('pm.Laplace("x", mu, data.se, observed=data.effect)', lambda mu: stats.laplace.pdf(X, mu, SE), 1),
    ],
)
def test_a_whole_result_under_an_edit(new, noise, unit, monkeypatch):
    monkeypatch.setattr(tg.models, "dirichlet_process", edited(NOISE, new))
    result = tg.fit(
        DATA, "dpp", draws=1500, tune=200, cores=1, seed=1, log_likelihood=True, progressbar=False
    )
    expected = enumerated(noise)
    inclusion, mean = (expected[:-1] / expected[-1]).reshape(2, -1)
    assert exact.standard_errors_off(result.trace.posterior.n_signals, inclusion.sum()) < 4
    assert result.inclusion == pytest.approx(inclusion, abs=0.05)
    assert result.to_frame().shrunken_effect.values / unit == pytest.approx(mean, abs=0.2)
    assert exact.standard_errors_off(result.effect_draws(seed=1).posterior.effect / unit, mean).max() < 4
    assert np.isfinite(result.trace.log_likelihood.x).all()
