"""The groups of a trace that are made on request, and the labels of its tests."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.logprob import conditional_logp
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from twogroups.inference.graph import Program, inlined
from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError

# A vector with more elements than this is left to the trace.
_SUMMARISED = 12


def scalars(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """The draws of each scalar, and of each element of a short vector, as in ``beta[1]``."""
    found = {}
    for name, draws in posterior.data_vars.items():
        if draws.ndim == 2:
            found[str(name)] = draws.values.ravel().astype(float)
        elif draws.ndim == 3 and draws.shape[2] <= _SUMMARISED:
            for k, label in enumerate(draws[draws.dims[2]].values):
                found[f"{name}[{label}]"] = draws.values[..., k].ravel().astype(float)
    return found


def densities(
    model: pm.Model, groups: dict[str, xr.Dataset], mixing: Mixing | None, tests: Any
) -> dict[str, xr.Dataset]:
    """The groups ``log_likelihood``, with the indicators summed out, and ``log_prior``."""
    posterior, observed = groups["posterior"], groups["observed_data"]
    if mixing is None and tests is None:
        raise InputError("log_likelihood needs a model whose only discrete variable is gamma.")
    each = tests.log_likelihood() if mixing is None else _log_likelihood(mixing, observed.x.values)
    name = next((name for name, values in observed.data_vars.items() if "test" in values.dims), "x")
    each = each.reshape(posterior.chain.size, posterior.draw.size, -1)
    pointwise = xr.Dataset(
        {name: (("chain", "draw", "test"), each)}, {"chain": posterior.chain, "draw": posterior.draw}
    )
    return {"log_likelihood": pointwise, "log_prior": _log_prior(model, posterior)}


def labelled(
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


def _log_likelihood(mixing: Mixing, x: np.ndarray) -> np.ndarray:
    """The log density of each statistic under each draw, with its indicator summed out: (draws, m)."""
    found = np.empty((mixing.weight.size, x.size))
    for d, row in enumerate(found):
        used, share = mixing.mass[d] > 0, mixing.share[d]
        mass = np.append(share * mixing.mass[d, used], 1 - share)[:, None] + 1e-300
        mean = np.append(mixing.mean[d, used], 0)[:, None]
        variance = np.append(mixing.variance[d, used], 0)[:, None] + mixing.sigma2[d]
        logs = np.log(mass / np.sqrt(2 * np.pi * variance)) - (x - mean) ** 2 / (2 * variance)
        top = logs.max(axis=0)
        row[:] = top + np.log(np.exp(logs - top).sum(axis=0))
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
