"""The scale mixture's numerics, each held against SciPy or a plainer computation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import twogroups as tg
from twogroups.data.design import Design, design_of, tilt_scores
from twogroups.inference.algorithms import climb
from twogroups.inference.graph.tables import GRID, HEADER
from twogroups.inference.targets.mixture import _cells, _noise, _ranking, _secant
from twogroups.inference.targets.mixture._density import MixtureDensity as Target, Parameters
from twogroups.inference.targets.mixture._posterior import MixturePosterior
from twogroups.inference.targets.mixture._priors import Priors


def find_mode(target, pull=1e-5):
    return climb(target, target.starts()[0], pull)


def priors(centred=np.nan, grid=(0.5, 2**0.5)):
    tables = np.zeros((5, HEADER + GRID.size))
    tables[[0, 4], HEADER:] = special.log_expit(GRID) + special.log_expit(-GRID)
    tables[1:4, HEADER:] = -0.5 * (GRID / np.array([[1], [0.2], [0.2]])) ** 2
    return Priors(tables, np.array([10.0, 1]), np.array(grid), np.nan, centred, (3.5, 1.2, 0.06))


def simulated(m, seed=0, df=None):
    rng = np.random.default_rng(seed)
    x, se = rng.random(m), np.exp(rng.normal(0, 0.5, m))
    beta = (rng.random(m) < 0.6 * x) * rng.normal(0, 3, m) * se**0.5
    noise = rng.standard_normal(m) if df is None else rng.standard_t(df, m)
    return tg.Statistics.from_effects(beta + se * noise, se, df), {"x": x}


@pytest.mark.parametrize("df", [1, 4, 21.4, 500, 1e6])
@pytest.mark.parametrize("t", [0.3, 4, 25])
def test_the_likelihood_is_a_normal_convolved_with_t(df, t):
    scales = np.array([0, 0.5, 3, 30])
    found = _noise.likelihoods(np.array([[t], [df], [0]]), scales**2, np.ones(4), 1.0, np.zeros(4))[0][0, 0]
    theta = np.linspace(-40, 70, 20001)
    noise = stats.t.pdf(t - theta, df)
    exact = [
        stats.t.pdf(t, df),
        *(np.trapezoid(noise * stats.norm.pdf(theta, 0, s), theta) for s in scales[1:]),
    ]
    assert found / found[-1] == pytest.approx(np.array(exact) / exact[-1], rel=1e-3)


@pytest.mark.parametrize(("centred", "log_sd"), [(np.nan, 0), (0.15, 0.2), (0.15, -0.2)])
def test_the_gradient_is_the_slope(centred, log_sd):
    data, covariates = simulated(60, df=6)
    covariates["kind"] = np.resize(["a", "b", None], 60)
    target, rng = Target(design_of(data, covariates), priors(centred)), np.random.default_rng(1)
    point = np.append(rng.dirichlet(np.full(target.weights, 5)), rng.normal(0, 0.3, target.kinds.size))
    point[target.weights + 1] = log_sd
    steps = 1e-6 * np.eye(point.size)
    slopes = [(target.with_gradient(point + h)[0] - target.with_gradient(point - h)[0]) / 2e-6 for h in steps]
    gradient, cells = target.with_gradient(point)[1], target.slopes(point)
    assert gradient == pytest.approx(slopes, rel=1e-4, abs=1e-4)
    # The scores, which the Newton steps and the ranking use, add up to the likelihood's part of it.
    scores = sum(target.cells.counts[rows] @ block for rows, block in target.cell_scores(cells))
    tilts = slice(target.weights + len(target.free), None)
    assert scores[tilts] - point[tilts] == pytest.approx(gradient[tilts], abs=1e-6)


def test_interpolating_along_a_changes_nothing():
    sites = _cells.gather(design_of(simulated(200, df=5)[0])).sites
    along = _noise.AlongA(sites, np.append(0, 2.0 ** np.arange(-2, 12)))
    for logit in -3, -0.4, 0.77, 5:
        near, exact = (
            np.log(found[:, 0].sum(axis=1)) + tops
            for found, tops in (along.near(logit), along.exact(special.expit(logit)))
        )
        assert near == pytest.approx(exact, abs=1e-4)


def test_the_mode_is_scipys():
    data, covariates = simulated(300)
    design = design_of(data, covariates)
    target = Target(design, priors(grid=(0.5, 2)))
    size, terms, scores = target.weights, design.matrix(), tilt_scores(target.scales)

    def cost(point):
        pi, a, tilt = point[:size], special.expit(point[size]), point[size + 1 :].reshape(-1, 2)
        weights = pi * np.exp(terms @ tilt @ scores)
        sd = np.hypot(1, target.scales * np.exp((a - 1) * design.log_se[:, None]))
        density = (weights * stats.norm.pdf(data.z[:, None], 0, sd)).sum(axis=1) / weights.sum(axis=1)
        prior = 9 * np.log(pi[0] / pi.sum()) + np.log(a * (1 - a)) - 0.5 * np.sum(tilt**2)
        return -np.log(density).sum() - prior

    start = np.append(np.full(size, 1 / size), np.zeros(target.kinds.size))
    bounds = [(1e-9, None)] * size + [(None, None)] * target.kinds.size
    theirs = optimize.minimize(cost, start, bounds=bounds, options={"ftol": 1e-13})
    ours = find_mode(target)
    assert ours.converged
    assert cost(ours.position) == pytest.approx(theirs.fun, abs=2e-3)
    assert ours.position[size:] == pytest.approx(theirs.x[size:], abs=0.03)


def test_with_many_terms_the_cheap_curvature_reaches_the_same_mode():
    data, covariates = simulated(1500)
    covariates |= {f"idle {n}": x for n, x in enumerate(np.random.default_rng(1).random((15, 1500)))}
    target = Target(design_of(data, covariates), priors())
    cheap = _secant.for_climbing(target)
    assert cheap is not target
    ours, plain = climb(cheap, target.starts()[0]), find_mode(target)
    assert ours.converged
    assert ours.log_density == pytest.approx(plain.log_density, abs=0.005)
    assert ours.position == pytest.approx(plain.position, abs=0.03)


def test_binning_and_pruning_change_nothing(monkeypatch):
    data, covariates = simulated(4000, df=np.resize([5.0, 8, 9, 30], 4000))
    design = design_of(data, covariates)

    def fitted():
        target = Target(design, priors())
        return MixturePosterior(
            design, priors(), target.scales, target.natural(find_mode(target).position[None])
        )

    fast = fitted()
    monkeypatch.setattr(_cells, "EXACT_UP_TO", 10**6)
    plain = fitted()
    plain._few = plain._model(np.arange(1))
    assert fast._few[0].size < plain._few[0].size
    assert fast.inclusion == pytest.approx(plain.inclusion, abs=0.01)
    assert fast.effects()[0] == pytest.approx(plain.effects()[0], abs=0.02, rel=0.01)


@pytest.mark.parametrize("df", [4, np.inf])
@pytest.mark.parametrize("t", [-0.2, 2.2, -3.5, 14])
def test_one_tests_posterior_is_that_on_a_grid(df, t):
    """Two draws, which differ in the weights and in a."""
    scales, pi, a = (
        np.array([0, 1.0, 6]),
        np.array([[0.7, 0.2, 0.1], [0.5, 0.45, 0.05]]),
        np.array([0.5, 0.56]),
    )
    design = Design(np.array([t], float), np.array([df], float), np.array([0.8]))
    fitted = MixturePosterior(
        design,
        priors(),
        scales,
        Parameters(pi, a, np.zeros(2), np.ones(2), np.zeros((2, 0, 2)), np.full(2, 0.5)),
    )

    theta, null, density, totals = np.linspace(-40, 40, 80001), 0, 0, []
    for weights, exponent in zip(pi, a, strict=True):
        prior = weights[1:] @ stats.norm.pdf(theta, 0, scales[1:, None] * np.exp((exponent - 1) * 0.8))
        at_zero, elsewhere = weights[0] * stats.t.pdf(t, df), prior * stats.t.pdf(t - theta, df)
        total = 2 * (at_zero + np.trapezoid(elsewhere, theta))
        totals.append(total / 2)
        null, density = null + at_zero / total, density + elsewhere / total
    slab = integrate.cumulative_trapezoid(density, theta, initial=0)
    ends = theta[np.searchsorted(slab + null * (theta >= 0), [0.025, 0.975])]

    tails = [null, np.interp(-1.5, theta, slab), slab[-1] - np.interp(1.5, theta, slab)]
    found = [1 - fitted.inclusion[0], *fitted.summaries(fitted.table, 1.5, 0.0)[0, :2]]
    assert found == pytest.approx(tails, abs=3e-4)
    assert fitted.log_likelihood()[:, 0] == pytest.approx(np.log(totals), abs=1e-3)
    assert fitted.effects()[:, 0] == pytest.approx([np.trapezoid(theta * density, theta), *ends], abs=5e-3)


def test_a_test_is_ranked_as_if_it_had_been_left_out():
    data, covariates = simulated(300)
    design = replace(design_of(data, covariates), log_se=None)
    target = Target(design, priors())
    stepped = _ranking.left_out_tilts(target, shrink=False)[1]

    def tilts(of):
        return design.matrix() @ find_mode(of, pull=1.0).position[of.weights :].reshape(-1, 2)

    # The largest test sets the grid, and so stays.
    rows = np.argsort(np.abs(design.t))[-12:-1]
    refitted = np.array([tilts(Target(design.take(np.arange(300) != i), priors()))[i] for i in rows])
    own_pull = tilts(target)[rows] - refitted
    left = (stepped[target.cells.cell[rows]] - refitted) / own_pull
    # One step overshoots for the most influential, which errs against them.
    assert (own_pull > 0.01).all()
    assert left.max() < 0.2
    assert np.median(np.abs(left)) < 0.2


def test_no_test_changes_the_rank_of_another_in_its_block():
    rng, blocks = np.random.default_rng(0), np.arange(2000) // 10
    x = rng.random(200)[blocks]
    z = rng.standard_normal(2000) + (rng.random(2000) < x**3) * rng.normal(0, 4, 2000)
    covariates, changed = design_of(tg.Statistics.from_z(z), {"x": x}).covariates, z.copy()
    changed[1:10] = 30
    before, after = (_ranking.null_tail(one, covariates, priors(), blocks) for one in (z, changed))
    # The tail is interpolated between levels that depend on all the scores.
    assert after[0] == pytest.approx(before[0], rel=1e-3)
    assert np.abs(np.log(after / before))[10:].max() > 0.1


def test_the_null_tail_is_the_share_of_null_data_that_ranks_as_high():
    rng = np.random.default_rng(3)
    x = rng.random(60_000)
    # So few signals that the covariate is spread over the nulls as over all tests.
    signal = rng.random(x.size) < 0.03 * x**3
    z = rng.standard_normal(x.size) + signal * rng.normal(0, 5, x.size)
    tail = _ranking.null_tail(z, design_of(tg.Statistics.from_z(z), {"x": x}).covariates, priors())[~signal]
    for level in 0.5, 0.05, 0.005:
        assert abs(np.mean(tail <= level) - level) < 3.5 * np.sqrt(level / tail.size) + 0.01 * level
    assert x[~signal][tail < 0.005].mean() > 0.6


@pytest.mark.slow
def test_the_sampler_gives_the_posterior_that_weighted_prior_draws_give():
    from twogroups.inference.algorithms._reflecting import frame, trajectory

    data, _ = simulated(40)
    design, rng = design_of(data), np.random.default_rng(0)
    target = Target(design, priors(grid=(0.5, 3)))
    pi, a = rng.dirichlet([10] + [1] * (target.weights - 1), 20_000), rng.random(20_000)
    sd = np.hypot(1, target.scales * np.exp((a[:, None, None] - 1) * design.log_se[:, None]))
    logs = np.log((pi[:, None] * np.exp(-0.5 * (data.z[:, None] / sd) ** 2) / sd).sum(axis=2)).sum(axis=1)
    weight, values = special.softmax(logs), np.column_stack([pi, a])
    exact = weight @ values
    exact_error = np.sqrt(weight**2 @ (values - exact) ** 2)

    (point, root), chain = frame(target, target.starts()), []
    for _ in range(3000):
        point = trajectory(rng, target, root, point, 0.4)[0]
        chain.append([*point[:-1], special.expit(point[-1])])
    batches = np.reshape(chain, (30, 100, -1)).mean(axis=1)
    error = np.hypot(batches.std(axis=0, ddof=1) / np.sqrt(30), exact_error)
    assert (np.abs(batches.mean(axis=0) - exact) < 4 * error).all()
    assert error.max() < 0.015
