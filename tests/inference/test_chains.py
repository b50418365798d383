"""What both samplers owe to PyMC's way of running chains."""

import logging
import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import exact
import numpy as np
import pytest
import xarray as xr

import twogroups as tg
from twogroups import inference
from twogroups.inference.algorithms._samplers import Jump
from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.clusters._sampler import ClusterGibbs
from twogroups.inference.sampling import Sampling, _chains
from twogroups.inference.sampling._diagnostics import diagnose
from twogroups.inference.traces.container import make_trace, trace_groups
from twogroups.models import dirichlet_process, scott_berger

BUILDERS = [scott_berger, dirichlet_process]


def sample(build, **options):
    defaults = {"seed": 1, "chains": 2, "cores": 1, "draws": 100, "tune": 50, "progressbar": False}
    groups = trace_groups(inference.sample(build(exact.X), **defaults | options))
    return groups["posterior"].merge(groups["latent"])


@pytest.mark.slow
@pytest.mark.parametrize("build", BUILDERS)
def test_a_seed_fixes_the_draws_on_any_number_of_cores(build):
    first = sample(build)
    assert first.equals(sample(build, cores=2, progressbar=True))
    assert not np.isin(first.tau2[0], first.tau2[1]).any()
    assert not first.equals(sample(build, seed=2))
    assert not sample(build, seed=None).equals(sample(build, seed=None))


@pytest.mark.parametrize(("build", "step"), [(scott_berger, Jump), (dirichlet_process, ClusterGibbs)])
def test_each_chain_gives_the_gibbs_step_its_own_stream(build, step, monkeypatch):
    seen, move = [], step.move
    monkeypatch.setattr(step, "move", lambda self, point: seen.append(self.rng.random()) or move(self, point))
    sample(build, tune=0, draws=20)
    assert len(set(seen)) == len(seen) >= 2 * 20


@pytest.mark.parametrize("seed", [1, np.random.default_rng(1)])
def test_chains_may_be_shared_unevenly(seed):
    shared = sample(scott_berger, chains=3, cores=2, seed=seed, draws=20)
    assert shared.identical(sample(scott_berger, chains=3, seed=seed, draws=20).assign_attrs(shared.attrs))
    assert np.unique(shared.p[:, -1]).size == 3


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork inherits the patch")
@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [(lambda: 1 / 0, ZeroDivisionError, "by zero"), (lambda: os._exit(9), OSError, "status 9.*cores=1")],
)
def test_a_failing_worker_fails_the_fit(fault, error, words, monkeypatch):
    parent = os.getpid()
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: "fork")
    monkeypatch.setattr(Jump, "move", lambda *_: {} if os.getpid() == parent else fault())
    before = set(multiprocessing.active_children())
    with pytest.raises(error, match=words):
        sample(scott_berger, cores=2, draws=10, tune=10)
    assert set(multiprocessing.active_children()) <= before


def test_chains_run_here_if_no_process_can_start(monkeypatch):
    def refused(self):
        raise BlockingIOError(11, "Resource temporarily unavailable")

    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", refused)
    assert sample(scott_berger, cores=2, draws=20).equals(sample(scott_berger, draws=20))


@pytest.mark.slow
@pytest.mark.parametrize("build", BUILDERS)
def test_spawned_workers_give_the_same_draws(build, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none=False: "spawn")
    assert sample(build, cores=2).equals(sample(build))


@pytest.mark.parametrize(
    ("method", "daemon", "cores", "expected"),
    [
        ("fork", False, None, (2, "fork") if sys.platform == "linux" else (1, None)),
        ("spawn", False, None, (1, None)),
        ("forkserver", False, None, (1, None)),
        ("forkserver", False, 3, (3, "spawn")),
        ("fork", True, 3, (1, None)),
        ("loky", False, 3, (1, None)),
    ],
)
def test_where_chains_run(method, daemon, cores, expected, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: method)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", daemon)
    monkeypatch.setattr(_chains, "available_cores", lambda: 64)
    count, context = _chains.placement(Sampling(cores=cores))
    assert (count, context and context.get_start_method()) == expected
    assert _chains.chain_count(Sampling(cores=cores)) == (cores or 2)


def test_fits_in_threads_leave_the_log_and_the_draws_alone(caplog):
    expected, logger = sample(scott_berger), logging.getLogger("pymc")
    caplog.set_level(logging.INFO, "pymc")
    streams, filters = (sys.stdout, sys.stderr), set(warnings.filters)
    # PyMC cannot build models in several threads at once.
    models = [scott_berger(exact.X) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda model: sample(lambda x: model, cores=None, progressbar=True), models))
    assert all(draws.equals(expected) for draws in found)
    assert not caplog.records
    assert (logger.level, sys.stdout, sys.stderr, set(warnings.filters)) == (logging.INFO, *streams, filters)
    logging.getLogger("pymc.sampling.mcmc").info("heard")
    assert caplog.messages == ["heard"]


@pytest.mark.parametrize("rate", [0.0, 1, 1.5, "high", np.nan])
def test_target_accept_is_a_probability(rate):
    with pytest.raises(tg.InputError, match="target_accept must be a number between 0 and 1"):
        Sampling(target_accept=rate)


def test_nuts_can_learn_its_own_scales():
    scales = np.array([0.01, 30.0])
    starts = [{"position": np.zeros(2)}] * 2
    model = _chains.state_model(starts[0])
    gradient = Gradient(lambda q: (-np.sum((q / scales) ** 2) / 2, -q / scales**2), (), None, False)
    steps = [_chains.nuts(model, starts[0], gradient, None, 0.8)]
    groups = _chains.run_state_model(model, steps, starts, Sampling(300, 300, 2, 1, 1, False), 0, {})
    # The standard error of each ratio is about 0.04.
    assert groups["posterior"].position.std(("chain", "draw")).values == pytest.approx(scales, rel=0.16)
    assert groups["sample_stats"].n_steps.mean() < 10


def test_the_short_cuts_give_the_trace_that_pymc_would(monkeypatch):
    def groups():
        options = {"seed": 1, "cores": 1, "draws": 30, "tune": 20, "progressbar": False}
        return trace_groups(inference.sample(scott_berger(exact.X), **options))

    quick = groups()
    monkeypatch.setattr(_chains, "unconverted", dict)
    monkeypatch.delattr(_chains.StateModel, "_make_initial_point")
    for name, plain in groups().items():
        assert set(plain) == set(quick[name])
        timeless = [key for key in plain if "perf_counter" not in key and "time" not in key]
        xr.testing.assert_equal(plain[timeless], quick[name][timeless])
        assert plain.dtypes == quick[name].dtypes
        assert plain.attrs.get("tuning_steps") == quick[name].attrs.get("tuning_steps")


@pytest.mark.parametrize("calls", [10, 100, 250])
def test_an_interrupted_run_is_no_result(calls, monkeypatch):
    count, move = iter(range(10**6)), Jump.move

    def interrupted(self, point):
        if next(count) == calls:
            raise KeyboardInterrupt
        return move(self, point)

    monkeypatch.setattr(Jump, "move", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sample(scott_berger)


def test_fit_holds_the_trace_of_sample():
    options = {"seed": 3, "chains": 2, "cores": 1, "draws": 50, "tune": 50, "progressbar": False}
    with pytest.warns(tg.FitWarning, match="effective sample size|chains disagree"):
        result = tg.fit(exact.X, **options)
    trace = inference.sample(scott_berger(exact.X), **options)
    assert (result.trace.posterior.p == trace.posterior.p).all()
    assert result.inclusion == pytest.approx(inference.inclusion(trace))


def test_diagnostics():
    def said(draws, diverging=False):
        dims = "chain", "draw"
        stats = xr.Dataset({"diverging": (dims, np.full(draws.shape, diverging))})
        posterior = xr.Dataset({"p": (dims, draws), "constant": (dims, 0 * draws)})
        return " ".join(diagnose(make_trace({"posterior": posterior, "sample_stats": stats})))

    good = np.random.default_rng(1).normal(size=(2, 1000))
    assert said(good) == ""
    assert "R-hat is above 1.01 for p" in said(good + np.array([[0], [1]]))
    assert "below 400 for p" in said(np.repeat(good[:, :100], 10, axis=1))
    assert "diverged in 2,000 of 2,000" in said(good, True)


SECOND_FIT = """
import warnings
import numpy as np, pymc as pm, pytensor, twogroups as tg
from numba.core.event import install_recorder
from pytensor.link.c.cmodule import ModuleCache
from twogroups.models import priors

warnings.simplefilter("ignore")

def fits(m):
    x, short = tg.simulate(m=m, seed=m).x, dict(draws=50, tune=50, chains=2, cores=1, progressbar=False)
    found = [tg.fit(x, method, sigma=sigma, **short) for method in ("sb", "dpp") for sigma in (1, "estimate")]
    return [*found, tg.fit(x, engine="quadrature")]

fits(300)
priors.p = lambda: pm.Beta.dist(3e5, 7e5)
ModuleCache.module_from_key = lambda *args: exit("a C module was asked for")
with install_recorder("numba:compile") as compiled:
    second = fits(25_000)
assert not compiled.buffer, [event.data["dispatcher"] for _, event in compiled.buffer]
for result in second:
    assert abs(result.estimates.get("p", result.estimates.get("p0")) - 0.3) < 0.01, result
"""


@pytest.mark.slow
def test_a_second_fit_compiles_nothing_and_follows_an_edited_prior():
    done = subprocess.run([sys.executable, "-c", SECOND_FIT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
