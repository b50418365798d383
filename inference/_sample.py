"""Sample a model: by a model's own kernels where its graph is theirs, and else from the graph itself."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from twogroups.inference import general, scott_berger
from twogroups.inference.backend import Trace, make_trace
from twogroups.inference.gibbs import IndicatorGibbs, clusters
from twogroups.inference.gibbs.clusters import note_mixtures
from twogroups.inference.graph import Dependent, Program, recognise, stored
from twogroups.inference.graph.tables import NoFastPath, Spec
from twogroups.inference.sampling import Sampling, run, unsettled
from twogroups.inference.traces import labelled
from twogroups.messages import FitWarning, InputError
from twogroups.numerics import PYMC_TURN


class Sampled(NamedTuple):
    """The groups of a trace, and the warnings that ``sample`` would raise.

    ``spec`` is the model's numbers if its own kernels ran, and ``tests`` the fit of the general engine.
    """

    groups: dict[str, xr.Dataset]
    doubts: list[str]
    spec: Spec | None = None
    tests: Any = None


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    target_accept: float | None = None,
) -> Trace:
    """Sample a model by NUTS and Gibbs steps, in one call of ``pm.sample``.

    Parameters
    ----------
    model : pymc.Model
        From ``twogroups.models``, edited or not, or your own with a vector ``gamma`` of conditionally
        independent Bernoulli indicators.
    draws, tune, chains, cores, seed, progressbar, target_accept
        As in ``pm.sample``. ``draws`` is 1,000 by default, or 3,000 for a Dirichlet process.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ takes. The group ``posterior`` holds what all tests share, and
        ``latent`` the indicators or the atoms.
    """
    sampling = Sampling(draws, tune, chains, cores, seed, progressbar, target_accept)
    trace, _, doubts = sample_quietly(model, sampling)
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return trace


def sample_quietly(model: pm.Model, sampling: Sampling) -> tuple[Trace, Spec | None, list[str]]:
    """The trace, the model's numbers unless it is edited, and the warnings that ``sample`` would raise."""
    with PYMC_TURN:
        found = sample_groups(model, sampling)
        return make_trace(labelled(found.groups, model, None)), found.spec, found.doubts


def sample_groups(model: pm.Model, sampling: Sampling) -> Sampled:
    """Choose the engine, and run it."""
    if not isinstance(model, pm.Model):
        raise InputError(f"Expected a PyMC model such as scott_berger(x), not {type(model).__name__}.")
    constants = _constants(model)
    if clusters.is_dirichlet_process(model):
        target: Any = clusters.match(model)
        fit, x, spec = target.sample(sampling), target.observed, target.form and target.form.spec
        coords, doubts = {"chain": fit.stats.chain, "draw": fit.stats.draw}, fit.doubts
        shared = {
            name: (
                ("chain", "draw", *(f"{name}_dim_{a}" for a in range(v.ndim - 1))),
                v.reshape(fit.stats.chain.size, -1, *v.shape[1:]),
            )
            for name, v in fit.variables.items()
        }
        posterior = xr.Dataset(shared, coords, fit.stats.attrs)
        groups = {"posterior": posterior, "latent": fit.latent, "sample_stats": fit.stats}
    else:
        try:
            spec, x = recognise(model)
        except NoFastPath:
            return from_graph(model, sampling)
        groups, doubts = scott_berger.sample(x, spec, sampling), []
        for name, row in zip(("slab_weights", "slab_multiples"), spec.slab, strict=True):
            constants[name] = xr.DataArray(row, dims="component")
    groups["observed_data"] = xr.Dataset({"x": ("test", x)})
    if constants:
        groups["constant_data"] = xr.Dataset(constants)
    note_mixtures(groups)
    return Sampled(groups, doubts, spec)


def _constants(model: pm.Model) -> dict[str, xr.DataArray]:
    """Each ``pm.Data``. Predictive draws take one that the trace lacks for changed, and ignore the fit."""
    found = {}
    for v in model.data_vars:
        named = model.named_vars_to_dims.get(v.name) or (None,) * v.ndim
        dims = [dim or f"{v.name}_dim_{axis}" for axis, dim in enumerate(named)]
        coords = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
        found[v.name] = xr.DataArray(np.array(stored(v)), coords, dims)
    return found


def from_graph(model: pm.Model, sampling: Sampling, points: int | None = None) -> Sampled:
    """Fit by the general engine. On ``points`` there is no trace, and the groups hold only a posterior."""
    gamma = model.named_vars.get("gamma")
    if len(named := [rv for rv in model.basic_RVs if rv.name.endswith("_unobserved")]):
        raise InputError(
            f"The model imputes missing data ({named[0].name}). A missing value is no test: drop it."
        )
    if gamma not in model.free_RVs or gamma.ndim != 1 or not isinstance(gamma.owner.op, pm.Bernoulli):
        raise InputError(
            "The model needs one indicator for each test, in a vector named gamma, as in "
            'pm.Bernoulli("gamma", p, shape=m). Sample any other model with pm.sample.'
        )
    try:
        if others := [v.name for v in model.discrete_value_vars if v.name != "gamma"]:
            return _step_by_step(model, sampling, others, points)
        fitted, raw, doubts = general.fit(model, sampling, points)
    except Dependent as reason:
        raise InputError(
            f"The indicators gamma must be independent given the other variables, but {reason}. "
            "Sample this model with pm.sample, or for linked markers use twogroups.regress."
        ) from None

    tests, positions = general.Tests(fitted), fitted.positions
    if points:
        positions = positions[fitted.resampled(min(points, 4000))]
        raw = {"posterior": xr.Dataset(coords={"chain": [0], "draw": np.arange(len(positions))})}
    rng = np.random.default_rng(0 if points else sampling.seed).spawn(3)[-1]
    shared, each = general.variables(model, fitted, positions, rng, each_test=not points)
    groups = raw | {"posterior": general.dataset(model, shared, raw["posterior"])}
    if not points:
        latent = general.dataset(model, each, raw["posterior"], test=True)
        groups["latent"] = latent.assign(inclusion=("test", tests.inclusion)).assign_attrs(edited=1)
        groups["observed_data"] = _observed(model, tests.inclusion.size)
        if fitted.terms.each_test and "gamma" in latent:
            doubts = doubts + unsettled(latent.gamma.values)
        groups |= {"constant_data": xr.Dataset(_constants(model))} if model.data_vars else {}
    return Sampled(groups, doubts, tests=tests)


def _observed(model: pm.Model, m: int) -> xr.Dataset:
    found = {}
    for rv in model.observed_RVs:
        values = np.array(Program([model.rvs_to_values[rv]])({})[0])
        dims = [f"{rv.name}_dim_{axis}" for axis in range(values.ndim)]
        found[rv.name] = ["test", *dims[1:]] if values.shape[:1] == (m,) else dims, values
    return xr.Dataset(found)


def _step_by_step(model: pm.Model, sampling: Sampling, others: list[str], points: int | None) -> Sampled:
    """NUTS cannot move other discrete variables, so PyMC's own steps take all but the indicators."""
    cause = f"This model has discrete variables beside gamma ({', '.join(others)})"
    m = model.initial_point(random_seed=0)["gamma"].size
    if points or m > scott_berger.INDICATORS_UP_TO:
        raise InputError(
            f"{cause}, so it can only be sampled, and with at most {scott_berger.INDICATORS_UP_TO:,} tests. "
            "Sum them out, as pm.Mixture does."
        )
    more = {} if sampling.target_accept is None else {"nuts": {"target_accept": sampling.target_accept}}
    groups = run(model, [IndicatorGibbs([model["gamma"]], model=model)], sampling, scott_berger.DRAWS, **more)
    drawn = groups["posterior"]
    each = {
        str(name): (("chain", "draw", "test", *draws.dims[3:]), draws.values)
        for name, draws in drawn.assign(gamma=drawn.gamma.astype(np.int8)).data_vars.items()
        if draws.shape[2:3] == (m,)
    }
    latent = xr.Dataset(each, {"chain": drawn.chain, "draw": drawn.draw}, {"edited": 1})
    groups["latent"] = latent.assign(inclusion=latent.gamma.mean(("chain", "draw")))
    groups["posterior"], groups["observed_data"] = drawn.drop_vars(list(each)), _observed(model, m)
    groups |= {"constant_data": xr.Dataset(_constants(model))} if model.data_vars else {}
    doubt = (
        f"{cause}, so it was sampled by PyMC's own steps, and inclusion is the mean of the drawn indicators. "
        "For speed, shrunken effects and every way of cutting a list, sum them out, as pm.Mixture does."
    )
    return Sampled(groups, [doubt, *unsettled(latent.gamma.values)])
