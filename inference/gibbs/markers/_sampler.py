"""Sample the regression: NUTS for the ratio and σ², then Gibbs steps for the indicators.

A model with latent variables or a joint prior goes to the general sampler, which has the same Gibbs steps.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag

from twogroups.inference.backend import Gradient
from twogroups.inference.gibbs.markers._design import Design, correlations, correlations_given, orthonormal
from twogroups.inference.gibbs.markers._general import Run, Sampler
from twogroups.inference.gibbs.markers._hyper import Prior, draw_shares, log_target, make_prior
from twogroups.inference.gibbs.markers._parts import Part, parts_of
from twogroups.inference.gibbs.markers._recognise import Matched, recognise
from twogroups.inference.gibbs.markers._scalars import Scalars
from twogroups.inference.gibbs.markers._sweep import Setting, advance, conditional_means, products
from twogroups.inference.gibbs.markers._warm_up import State, sweeps_per_draw, warm_up
from twogroups.inference.graph.tables import PEAK_WIDTH, RATIO, SIGMA2, value, values
from twogroups.inference.sampling import (
    KernelStep,
    Point,
    Sampling,
    chain_count,
    diagnose,
    run_state_model,
    state_model,
)
from twogroups.inference.traces.container import Trace, make_trace

DRAWS = 350
# The chains are in the posterior already, so this has only NUTS's step size to find.
TUNE = 15
# More draws, the multiple of the sweeps, and whether those so far are kept. Most failures are near misses.
_RETRIES = ((150, 2, True), (500, 4, False), (700, 12, False))
# In seconds. A shorter run has no use for a progress bar, or for a process of its own.
_BRIEF = 1.5


@dataclass(frozen=True)
class Posterior:
    """The trace, and what follows from it for each marker. Effects are those of standardised markers."""

    trace: Trace
    # Between two lists of markers, given the covariates.
    correlations: Callable[[np.ndarray, np.ndarray], np.ndarray]
    gamma: np.ndarray  # (chains, draws, m)
    inclusion_by_chain: np.ndarray  # (chains, m)
    effect: np.ndarray  # E(γβ)
    square: np.ndarray  # E(γβ²)
    doubts: list[str]
    # The markers about which the chains disagree.
    unsettled: np.ndarray
    # Among relatives, each marker's own slope and its standard error in the mixed model.
    tests: np.ndarray | None
    # The variables whose prior could not be tabulated.
    joint: list[str]

    @property
    def inclusion(self) -> np.ndarray:
        return self.inclusion_by_chain.mean(axis=0)


class MarkerGibbs(KernelStep):
    """Redraws which markers have an effect."""

    name = "marker_gibbs"

    def __init__(self, vars: list[Any], setting: Setting, sweeps: int, **kwargs: Any) -> None:
        super().__init__(vars, **kwargs)
        self.setting, self.sweeps = setting, sweeps

    def move(self, point: Point) -> Point:
        q, gamma = point["position"].copy(), point["gamma"].astype(np.int8)
        advance(self.rng, q, gamma, self.setting, self.sweeps)
        return {"position": q, "gamma": gamma}


class IntermittentNUTS(pm.NUTS):
    """NUTS that, once tuned, moves at every fifth draw and records no steps at the others.

    One trajectory in PyMC costs more than all of a draw's sweeps, whose slice updates also move the position.
    """

    turn = 0

    def reset_tuning(self, *args: Any, **kwargs: Any) -> None:
        super().reset_tuning(*args, **kwargs)
        self.turn = 0

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        self.turn += 1
        if self.tune or self.turn % 5 == 1:
            point, stats = super().step(point)
            self.idle = stats[0] | {"tree_size": 0, "depth": 0, "diverging": False, "warning": None}
            return point, stats
        return point, [self.idle.copy()]


class _Target:
    """The density that NUTS follows. It gathers the set's products once for a whole trajectory."""

    def __init__(self, design: Design, prior: Prior) -> None:
        self.design, self.fixed = design, (prior.tables, design.total, design.df)
        self.last: tuple = (None, ())

    def __call__(self, q: np.ndarray, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        last = self.last
        if last[0] is not gamma:
            last = self.last = (gamma, products(tuple(self.design), gamma.nonzero()[0]))
        return log_target(q, *self.fixed, *last[1])


def sample(model: pm.Model, sampling: Sampling, names: Any = None, block: int | None = None) -> Posterior:
    """Sample ``spike_and_slab`` or its summary form. ``names`` label the markers in the trace.

    Unless the number of draws is given, chains that fail their checks go on.
    """
    data, scalars = recognise(model)
    parts = list(parts_of(data, block))
    if type(parts[0]) is Part and not scalars.joint:
        runs = _compiled(parts[0].design, scalars, sampling)
    else:
        runs = Sampler(parts, scalars).runs(sampling, DRAWS)
    coords = {"marker": names, "chromosome": model.coords.get("chromosome")}
    labels = {name: np.asarray(v) for name, v in coords.items() if v is not None}
    for run in runs:
        found = _posterior(run, labels, data, parts, scalars.joint)
        if sampling.draws is not None or not (found.doubts or found.unsettled.size):
            break
    return found


def _compiled(design: Design, scalars: Scalars, sampling: Sampling) -> Iterator[Run]:
    """A run of a normal trait under independent priors, and then runs with more sweeps to a draw."""
    prior = make_prior(
        np.stack([scalars.tables[name] for name in ("p", "ratio", "sigma2")]), design.score.size
    )
    # A stream apart from the chains', which pm.sample spawns from the same seed.
    rng = np.random.default_rng(sampling.seed)
    states, plan = warm_up(rng, design, prior, chain_count(sampling))
    setting, sweeps = (design, prior, plan), sweeps_per_draw(rng, states, design, prior, plan)
    sampling = replace(sampling, tune=TUNE if sampling.tune is None else sampling.tune)
    groups = _run(rng, states, setting, sweeps, sampling)
    yield _gathered(rng, groups, setting)
    for draws, factor, keep in _RETRIES:
        # With several blocks a sweep is dear, and the user should decide whether to wait.
        if design.x.size and sweeps * factor > 30:
            break
        ends = (groups["posterior"][name].values[:, -1].copy() for name in ("position", "gamma"))
        states = list(zip(*ends, strict=True))
        more = _run(rng, states, setting, sweeps * factor, replace(sampling, seed=rng, draws=draws))
        groups = {name: _joined(groups[name], part) for name, part in more.items()} if keep else more
        yield _gathered(rng, groups, setting)


def _joined(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    later = second.assign_coords(draw=second["draw"].values + first.sizes["draw"])
    return xr.concat(
        [first, later], "draw", data_vars="all", coords="minimal", compat="override", join="exact"
    )


def _run(
    rng: np.random.Generator, states: list[State], setting: Setting, sweeps: int, sampling: Sampling
) -> dict[str, xr.Dataset]:
    design, prior, _ = setting
    began = time.process_time()
    advance(rng, *states[0], setting, sweeps)
    if (time.process_time() - began + 3e-4) * (sampling.draws or DRAWS) * len(states) < _BRIEF:
        sampling = replace(sampling, progressbar=False, chains=len(states), cores=sampling.cores or 1)

    starts = [{"position": q, "gamma": gamma.astype(np.int64)} for q, gamma in states]
    model, target = state_model(starts[0]), _Target(design, prior)
    # Compiled once here, not again in each worker.
    target(*states[0])
    smooth = IntermittentNUTS(
        [model["position"]],
        model=model,
        initial_point=starts[0],
        logp_dlogp_func=Gradient(target, (), "gamma", conditional=True),
        potential=QuadPotentialDiag(_variances(states, setting), dtype="float64"),
        target_accept=sampling.target_accept or 0.8,
    )
    # Three leapfrog steps cross two well-scaled coordinates.
    smooth.max_treedepth = smooth.early_max_treedepth = 2
    steps = [smooth, MarkerGibbs([model["gamma"]], setting, sweeps, model=model)]
    return run_state_model(model, steps, starts, sampling, DRAWS, {"gamma": np.int8})


def _variances(states: list[State], setting: Setting) -> np.ndarray:
    """About those of the coordinates given the set: from the likelihood's curvature, and the prior's."""
    design, prior, _ = setting
    q, size = states[0][0], np.mean([gamma.sum() for _, gamma in states])
    found = []
    for row, at, information in (RATIO, q[0], size / 2), (SIGMA2, q[1], design.df / 2):
        theta, stretch = value(prior.tables[row], at)
        found.append(
            1 / (information * (stretch / theta) ** 2 + max(prior.tables[row, PEAK_WIDTH] ** -2, 0.5))
        )
    return np.array(found)


def _gathered(rng: np.random.Generator, groups: dict[str, xr.Dataset], setting: Setting) -> Run:
    design, prior, _ = setting
    raw, place = groups["posterior"], np.argsort(design.order)
    q, flags = raw["position"].values, raw["gamma"].values
    means = np.array([conditional_means(rng, *chain, setting) for chain in zip(q, flags, strict=True)])
    means, gamma = means[..., place], flags[..., place] if design.x.size else flags

    sizes = gamma.sum(axis=-1, dtype=np.int64)
    scalars = {"p": draw_shares(rng, prior, sizes), "n_effects": sizes}
    for j, (name, row) in enumerate({"ratio": RATIO, "sigma2": SIGMA2}.items()):
        scalars[name] = values(prior.tables[row], q[..., j].flatten()).reshape(sizes.shape)
    return Run(scalars, {}, gamma, means, groups["sample_stats"])


def _posterior(run: Run, labels: dict, data: Matched, parts: list[Part], joint: list[str]) -> Posterior:
    scalars, by_chromosome, gamma, means, stats = run
    dims, coords = ("chain", "draw"), {"chain": np.arange(gamma.shape[0]), "draw": np.arange(gamma.shape[1])}
    latent = {name: ((*dims, "chromosome"), v) for name, v in by_chromosome.items()}
    if stats is None:
        stats = xr.Dataset({"diverging": (dims, np.zeros(gamma.shape[:2], bool))}, coords)
    trace = make_trace(
        {
            "posterior": xr.Dataset({name: (dims, v) for name, v in scalars.items()}, coords, stats.attrs),
            "latent": xr.Dataset({"gamma": ((*dims, "marker"), gamma)} | latent, coords | labels),
            "sample_stats": stats,
        }
    )
    # The estimates are unbiased, and so may pass 1 by a hair.
    means /= np.maximum(means[:, :1], 1)
    effect, square = means[:, 1:].mean(axis=0) / [[np.sqrt(data.n)], [data.n]]
    gap = np.ptp(means[:, 0], axis=0)
    unsettled = np.argsort(-gap)[: np.count_nonzero(gap > 0.2)]
    tests = None
    links: Callable[..., np.ndarray] = partial(correlations, parts[0].design)
    if type(parts[0]) is not Part:
        links = correlations_given(data.markers, orthonormal(data.fixed))
    if parts[0].tests is not None:
        tests = np.empty((2, gamma.shape[2]))
        for part in parts:
            tests[:, part.columns] = part.tests
    return Posterior(
        trace, links, gamma, means[:, 0], effect, square, diagnose(trace), unsettled, tests, joint
    )
