"""The one builder of a sampled fit's trace."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.logprob import conditional_logp
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from twogroups.inference.graph import Program, inlined, stored
from twogroups.inference.sampling import Sampling
from twogroups.inference.targets import EACH_TEST_UP_TO, Fit, Target
from twogroups.inference.traces.container import Trace, make_trace


def trace_of(
    model: pm.Model,
    target: Target,
    fit: Fit,
    sampling: Sampling,
    labels: pd.Index | None = None,
    log_jacobian: np.ndarray | float | None = None,
) -> Trace:
    """``posterior`` holds what all tests share, and ``latent`` what each has of its own.

    With ``log_jacobian``, which is added to each test's log likelihood, it has that and the log prior too.
    """
    inclusion, latent = fit.posterior.inclusion, fit.latent
    if latent is None:
        each, draws = {}, np.arange(fit.posterior.weight.size)
        if target.draws_classes and inclusion.size <= EACH_TEST_UP_TO:
            each["gamma"] = np.concatenate(
                list(fit.posterior.draw_classes(draws, sampling.after_the_chains()))
            )
        latent = dataset(model, each, fit.stats, each_test=True)
    groups = {
        "posterior": dataset(model, fit.variables, fit.stats),
        "latent": latent.assign(inclusion=("test", inclusion)),
        "sample_stats": fit.stats,
        "observed_data": _observed(model, inclusion.size),
    }
    if model.data_vars:
        groups["constant_data"] = _constants(model)
    if log_jacobian is not None:
        name = next((name for name, v in groups["observed_data"].data_vars.items() if "test" in v.dims), "x")
        pointwise = fit.posterior.log_likelihood()
        pointwise += log_jacobian
        groups["log_likelihood"] = dataset(model, {str(name): pointwise}, fit.stats, each_test=True)
        groups["log_prior"] = _log_prior(model, groups["posterior"])
    return make_trace(target.in_trace(_labelled(groups, model, labels)))


def dataset(
    model: pm.Model, draws: dict[str, np.ndarray], like: xr.Dataset, each_test: bool = False
) -> xr.Dataset:
    """Flat draws with the chains of ``like`` and the model's dimensions; for ``each_test``, test first."""
    coords: dict[Any, Any] = {"chain": like.chain, "draw": like.draw}
    arrays = {}
    for name, values in draws.items():
        dims = _dims(model, name, values.ndim - 1)
        if each_test:
            dims[0] = "test"
        for dim, size in list(zip(dims, values.shape[1:], strict=True))[each_test:]:
            coords[dim] = np.arange(size) if model.coords.get(dim) is None else list(model.coords[dim])
        arrays[name] = (
            ("chain", "draw", *dims),
            values.reshape(like.chain.size, like.draw.size, *values.shape[1:]),
        )
    return xr.Dataset(arrays, coords, like.attrs)


def _dims(model: pm.Model, name: str, count: int) -> list[str]:
    named = model.named_vars_to_dims.get(name) or ()
    return [(named[axis] if axis < len(named) else None) or f"{name}_dim_{axis}" for axis in range(count)]


def _observed(model: pm.Model, m: int) -> xr.Dataset:
    found = {}
    for rv in model.observed_RVs:
        values = np.array(Program([model.rvs_to_values[rv]])({})[0])
        dims = [f"{rv.name}_dim_{axis}" for axis in range(values.ndim)]
        found[rv.name] = ["test", *dims[1:]] if values.shape[:1] == (m,) else dims, values
    return xr.Dataset(found)


def _constants(model: pm.Model) -> xr.Dataset:
    """Each ``pm.Data``. Predictive draws take one that the trace lacks for changed, and ignore the fit."""
    found = {}
    for v in model.data_vars:
        dims = _dims(model, v.name, v.ndim)
        coords = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
        found[v.name] = xr.DataArray(np.array(stored(v)), coords, dims)
    return xr.Dataset(found)


def _labelled(
    groups: dict[str, xr.Dataset], model: pm.Model, labels: pd.Index | None
) -> dict[str, xr.Dataset]:
    """Give the dimension ``test`` its labels, or the name and the coordinate that it has in the model."""
    dims = [model.named_vars_to_dims.get(name, (None,))[0] for name in ("gamma", "x")]
    dim = dims[0] or dims[1] or "test"
    own = model.coords.get(dim) if labels is None or dim != "test" else None
    found = {}
    for name, group in groups.items():
        if "test" in group.dims:
            if own is not None or labels is not None:
                values: Any = labels if own is None else pd.Index(own, tupleize_cols=False)
                group = group.assign_coords(test=values)
            group = group if dim == "test" else group.rename(test=dim)
        found[name] = group
    return found


def _log_prior(model: pm.Model, posterior: xr.Dataset) -> xr.Dataset:
    """The log prior density of each of the posterior's free variables at each draw."""
    shared = [rv for rv in model.free_RVs if rv.name in posterior]
    shared = [rv for rv in shared if set(ancestors([rv])).intersection(model.free_RVs) <= set(shared)]
    values = {rv: rv.type() for rv in shared}
    batches = {v: v.type.clone(shape=(None, None, *v.type.shape))() for v in values.values()}
    terms = conditional_logp(values) if shared else {}
    program = Program([vectorize_graph(term, batches) for term in inlined([terms[v] for v in batches])])
    found = program({batches[values[rv]]: posterior[rv.name].values for rv in shared})
    arrays = {
        rv.name: (posterior[rv.name].dims[: one.ndim], one) for rv, one in zip(shared, found, strict=True)
    }
    return xr.Dataset(arrays, posterior.coords)
