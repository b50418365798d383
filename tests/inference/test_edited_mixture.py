"""Edits of the scale mixture's file, against SciPy's search for the mode of the edited posterior."""

import exact
import numpy as np
import pymc as pm
import pytest
from brute_force import QUIET, edit, normal
from scipy import optimize, special, stats

import twogroups as tg
from twogroups.methods import prepare

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::twogroups.FitWarning")]

RNG = np.random.default_rng(0)
Z = np.append(RNG.normal(size=60) + (np.arange(60) < 6) * RNG.normal(0, 4, 60), 7.5)
SE, X = RNG.lognormal(0, 0.7, Z.size), RNG.random(Z.size)
THETA = np.linspace(-30, 30, 6001)


def scales_of(result):
    return np.array(result.model.coords["scale"])


def parts(z, scales, noise=normal, slab=stats.norm):
    """Each test's density under each scale, and that times its mean effect."""
    near = noise(z[:, None] - THETA)
    priors = np.column_stack([slab.pdf(THETA, scale=one) for one in scales[1:]]) * (THETA[1] - THETA[0])
    return np.column_stack([noise(z), near @ priors]), np.column_stack([0 * z, near * THETA @ priors])


def at_the_mode(z, scales, least=0.0, extra=lambda pi: 0.0, **model):
    """The share of signals, each test's inclusion, and its mean effect."""
    density, moment = parts(z, scales, **model)
    pi = optimize.minimize(
        lambda pi: -np.log(density @ pi).sum() - 9 * np.log(pi[0]) - extra(pi),
        np.full(scales.size, 1 / scales.size),
        method="SLSQP",
        bounds=[(1e-9, 1 - least)] + [(1e-12, 1)] * (scales.size - 1),
        constraints={"type": "eq", "fun": lambda pi: pi.sum() - 1},
        options={"ftol": 1e-12, "maxiter": 500},
    ).x
    return 1 - pi[0], 1 - pi[0] * density[:, 0] / (density @ pi), moment @ pi / (density @ pi)


GAMMA = '        gamma = pm.Categorical("gamma"'
EDITS = {
    "observed": ("observed=design.t", "observed=np.clip(design.t, -4, 4)", {"z": Z.clip(-4, 4)}),
    "wall": (
        GAMMA,
        f'        pm.Potential("many", pt.switch(model["p"] < 0.3, -np.inf, 0))\n{GAMMA}',
        {"least": 0.3},
    ),
    "potential": (
        GAMMA,
        f'        pm.Potential("more", 9 * pt.log(model["p"]))\n{GAMMA}',
        {"extra": lambda pi: 9 * np.log(1 - pi[0])},
    ),
    "noise": ("noise(effect, 1.0)", "pm.StudentT.dist(3, mu=effect)", {"noise": stats.t(3).pdf}),
    "prior": ('*prior["pi"]', "40.0, 1.0", {"extra": lambda pi: 30 * np.log(pi[0])}),
    "slab": ('prior["slab"]', "lambda tau: pm.Exponential.dist(1 / tau)", {"slab": stats.expon}),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_is_followed_in_a_fit_and_in_a_study(kind, monkeypatch, uncompiled):
    old, new, changes = EDITS[kind]
    before = tg.fit(Z, "mixture").to_frame()
    edit(monkeypatch, "scale_mixture", old, new)
    result = tg.fit(Z, "mixture")
    p, inclusion, effects = at_the_mode(**{"z": Z, "scales": scales_of(result)} | changes)
    assert np.abs(effects - before.shrunken_z).max() > 0.1
    assert result.estimates["p"] == pytest.approx(p, abs=0.005)
    assert result.inclusion == pytest.approx(inclusion, abs=0.01)
    assert result.to_frame().shrunken_z.to_numpy() == pytest.approx(effects, abs=0.03)
    assert ("general engine" in " ".join(result._notes)) == (kind not in ("observed", "prior"))
    if kind in ("observed", "wall"):
        assert prepare("mixture")(Z).inclusion == pytest.approx(inclusion, abs=0.01)


@pytest.mark.parametrize(
    ("df", "options"),
    [(None, {"covariates": {"x": X > 0.5}, "controlled_fdr": 0.1}), (None, {"null": "uncertain"}), (6.5, {})],
)
def test_the_general_engine_agrees_with_the_fast_one(df, options, monkeypatch, uncompiled):
    data = tg.Statistics.from_effects(Z * SE, SE, df)
    fast = tg.fit(data, "mixture", **options)
    edit(monkeypatch, "scale_mixture", GAMMA, f'        pm.Potential("nothing", 0 * model["p"])\n{GAMMA}')
    general = tg.fit(data, "mixture", **options)
    assert "because it has the Potential nothing" in " ".join(general._notes)
    assert general.estimates == pytest.approx(fast.estimates, abs=0.01)
    ours, theirs = (one.to_frame().astype(float) for one in (general, fast))
    for column, most in {"inclusion": 0.01, "false_sign_rate": 0.01, "shrunken_effect": 0.05}.items():
        assert ours[column].to_numpy() == pytest.approx(theirs[column].to_numpy(), abs=most)


def test_a_hyperprior_is_followed(uncompiled):
    """The mode is that of logit a and of the log of its prior's weight."""
    data = tg.Statistics.from_effects(Z * SE, SE)
    result = tg.fit(data, "mixture", priors={"a": pm.Beta.dist(pm.Gamma.dist(8, 1), 2)})
    scales, log_se = scales_of(result), np.log(SE / np.quantile(SE, 0.05, method="lower"))

    def each(at):
        pi, a = at[2:] / at[2:].sum(), special.expit(at[0])
        return pi * normal(Z[:, None], 0, 1 + np.square(scales * np.exp((a - 1) * log_se[:, None])))

    def cost(at):
        a, weight = special.expit(at[0]), np.exp(at[1])
        prior = stats.beta.logpdf(a, weight, 2) + np.log(a * (1 - a)) + stats.gamma.logpdf(weight, 8) + at[1]
        return -np.log(each(at).sum(axis=1)).sum() - 9 * np.log(at[2] / at[2:].sum()) - prior

    bounds = [(None, None)] * 2 + [(1e-9, None)] * scales.size
    best = optimize.minimize(cost, np.ones(2 + scales.size), bounds=bounds, options={"ftol": 1e-14}).x
    assert result.estimates["a"] == pytest.approx(special.expit(best[0]), abs=0.005)
    assert result.inclusion == pytest.approx(1 - each(best)[:, 0] / each(best).sum(axis=1), abs=0.01)


@pytest.mark.parametrize("kind", ["observed", "wall"])
def test_the_sampler_follows_an_edit(kind, monkeypatch):
    old, new, changes = EDITS[kind]
    edit(monkeypatch, "scale_mixture", old, new)
    result = tg.fit(Z, "mixture", engine="pymc", log_likelihood=True, **QUIET)
    density = parts(changes.get("z", Z), scales_of(result))[0]
    pi = np.random.default_rng(1).dirichlet([10] + [1] * (density.shape[1] - 1), 400_000)
    pi = pi[1 - pi[:, 0] >= changes.get("least", 0)]
    weight = special.softmax(np.log(pi @ density.T).sum(axis=1))
    assert weight @ weight < 1 / 3000
    assert exact.standard_errors_off(result.trace.posterior.p, 1 - weight @ pi[:, 0]) < 4
    expected = np.log(result.trace.posterior.pi.values @ density.T)
    assert result.trace.log_likelihood.t.values == pytest.approx(expected, abs=0.01)


def test_an_edit_that_joins_the_tests_is_refused(monkeypatch):
    edit(monkeypatch, "scale_mixture", "noise(effect, 1.0)", "noise(effect + gamma.mean(), 1.0)")
    with pytest.raises(tg.InputError, match="gamma must be independent"):
        tg.fit(Z, "mixture")
