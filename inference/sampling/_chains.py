"""Run step methods in ``pm.sample``."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.compound import BlockedStep
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag, QuadPotentialDiagAdapt

from twogroups.inference.backend import (
    Gradient,
    StateModel,
    get_random_generator,
    get_value_vars_from_user_vars,
    point_recorder,
    stateless,
)
from twogroups.inference.sampling._raw_trace import groups_of, unconverted
from twogroups.inference.sampling._settings import Sampling
from twogroups.numerics import available_cores, in_processes, in_worker, process_context

Point = dict[str, np.ndarray]

_QUIET = ContextVar("quiet", default=False)


@stateless
class KernelStep(BlockedStep):
    """A step that hands the point to ``move``. PyMC gives ``rng`` a new stream for each chain.

    Chains that run in turn share one step. So whatever ``move`` remembers belongs in the point, or must be
    forgotten in ``reset_tuning``, which starts each chain.
    """

    default_blocked = True

    def __init__(self, vars: list[Any], *, model: pm.Model | None = None, rng: Any = None, **_: Any) -> None:
        self.vars = get_value_vars_from_user_vars(vars, pm.modelcontext(model))
        self.var_names = [var.name for var in self.vars]
        self.rng = np.random.default_rng(rng)

    def move(self, point: Point) -> Point:
        """New values for some of the point's variables."""
        raise NotImplementedError

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        return point | self.move(point), [{}]


def chain_count(sampling: Sampling) -> int:
    """The number of chains. It does not depend on the machine, or a seed would not settle the draws."""
    return sampling.chains or max(2, sampling.cores or 2)


def placement(sampling: Sampling) -> tuple[int, Any]:
    """How many processes share the chains, this one included, and how the others start."""
    context = process_context() if sampling.cores != 1 else None
    if context and sampling.cores:
        return min(sampling.cores, chain_count(sampling)), context
    # Unasked, only a fork is worth it: a fresh process takes longer to import PyMC than most chains run.
    if context and context.get_start_method() == "fork" and not in_worker():
        return min(4, available_cores(), chain_count(sampling)), context
    return 1, None


def state_model(point: Point) -> pm.Model:
    """A model that only declares the sampler's state. The density lives in the steps.

    Sampling the user's model itself would compile its graph for every length of data, and move an
    indicator for each of millions of tests between processes at every draw.
    """
    with StateModel(model=None) as model:
        for name, start in point.items():
            if start.dtype.kind == "f":
                pm.Flat(name, shape=start.shape)
            else:
                pm.DiscreteUniform(name, 0, 1, shape=start.shape)
    return model


def nuts(
    model: pm.Model,
    start: Point,
    gradient: Gradient,
    variances: np.ndarray | None,
    target_accept: float | None = None,
) -> pm.NUTS:
    """NUTS on the state model's ``position``. Given its ``variances``, only the step size is tuned."""
    if variances is None:
        position = start["position"]
        potential = QuadPotentialDiagAdapt(
            position.size, position, np.ones(position.size), 10, dtype="float64"
        )
    else:
        potential = QuadPotentialDiag(variances, dtype="float64")
    return pm.NUTS(
        [model["position"]],
        model=model,
        initial_point=start,
        logp_dlogp_func=gradient,
        potential=potential,
        target_accept=target_accept or 0.9,
    )


def run_state_model(
    model: pm.Model, steps: list[Any], starts: list[Point], sampling: Sampling, draws: int, dtypes: dict
) -> dict[str, xr.Dataset]:
    """Sample a state model from ``starts``, one a chain. ``dtypes`` holds any narrower types to store."""
    backend = point_recorder(model, starts[0], dtypes)
    return run(model, steps, sampling, draws, initvals=starts, trace=backend)


def run(model: pm.Model, steps: list[Any], sampling: Sampling, draws: int, **more: Any) -> dict[str, Any]:
    """The groups of the trace that ``pm.sample`` returns; never those of an interrupted run.

    Each process samples its share of the chains alone. PyMC's own workers would report after every draw,
    which takes about as long as the draw. The draws are the same however the chains are shared.
    """
    count, context = placement(sampling)
    chains = np.arange(chain_count(sampling))
    mine, *others = np.array_split(chains, count)
    sample = partial(_in_turn, model, steps, sampling.lengths(draws), sampling.seed, more)
    with ExitStack() as stack:
        try:
            results = stack.enter_context(in_processes([partial(sample, c, False) for c in others], context))
        except OSError:
            # The system allows no more processes.
            mine, results = chains, []
        # One bar for all chains: a row of sampler statistics for each is unreadable in 80 columns.
        parts = [sample(mine, "combined" if sampling.progressbar is True else sampling.progressbar or False)]
        parts += [result() for result in results]
    return {name: _joined([part[name] for part in parts]) for name in parts[0]}


def _in_turn(
    model: pm.Model, steps: list[Any], lengths: dict, seed: Any, more: dict, chains: np.ndarray, bar: Any
) -> dict[str, xr.Dataset]:
    """Sample the chains with these consecutive numbers, here."""
    # pm.sample spawns a stream for each chain. This skips those of the chains before ours.
    rng = get_random_generator(seed)
    rng.spawn(int(chains[0]))
    if isinstance(more.get("initvals"), list | tuple):
        more = more | {"initvals": [more["initvals"][chain] for chain in chains]}
    done, total = [0] * chains.size, sum(lengths.values())
    try:
        with _without_log():
            trace = pm.sample(
                **lengths,
                chains=chains.size,
                cores=1,
                # Never used, but PyMC would ask for the default, and that settles the user's start method.
                mp_ctx="spawn",
                blas_cores=None,
                step=steps,
                model=model,
                random_seed=rng,
                progressbar=bar,
                compute_convergence_checks=False,
                callback=_counter(done, total),
                **more | (unconverted() if isinstance(model, StateModel) else {}),
            )
    except ValueError as error:
        if "Not enough samples" in str(error):
            raise KeyboardInterrupt from None
        raise
    # pm.sample swallows Ctrl-C and returns what it has, which would pass for a result.
    if min(done) < total:
        raise KeyboardInterrupt
    return groups_of(trace)


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    if len(parts) == 1 or "chain" not in parts[0].dims:
        return parts[0]
    whole = xr.concat(parts, "chain", data_vars="minimal", coords="minimal", compat="override", join="exact")
    return whole.assign_coords(chain=np.arange(whole.sizes["chain"]))


def _counter(done: list[int], total: int) -> Callable[..., None]:
    def count(trace: Any, draw: Any) -> None:
        if draw.chain > 0 and done[draw.chain - 1] < total:
            raise KeyboardInterrupt
        done[draw.chain] += 1

    return count


@contextmanager
def _without_log() -> Iterator[None]:
    """PyMC's log would name the state model's variables, which mean nothing to the user.

    The level of a logger belongs to all threads, so it is left alone.
    """
    for name in "pymc", "pymc.sampling.mcmc", "pymc.stats.convergence":
        logging.getLogger(name).addFilter(_is_wanted)
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def _is_wanted(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR or not _QUIET.get()
