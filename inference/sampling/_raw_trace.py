"""A state model's draws as datasets, for which PyMC 6 would take half a second to import ArviZ."""

import inspect
import warnings
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.base import MultiTrace

from twogroups.inference.traces.container import trace_groups

_ARVIZ_NAMES = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}


def unconverted() -> dict[str, Any]:
    """The arguments that make ``pm.sample`` return its draws as they are, for as long as it offers that."""
    if "return_inferencedata" not in inspect.signature(pm.sample).parameters:
        return {}
    warnings.filterwarnings("ignore", ".*return_inferencedata", FutureWarning, r"twogroups\.")
    return {"return_inferencedata": False}


def groups_of(trace: Any) -> dict[str, xr.Dataset]:
    """The groups of whatever ``pm.sample`` returned."""
    if not isinstance(trace, MultiTrace):
        return trace_groups(trace)
    each = {"combine": False, "squeeze": False}
    posterior = {name: trace.get_values(name, **each) for name in trace.varnames}
    kept = sorted(trace.stat_names - {"tune", "in_warmup", "warning"})
    stats = {_ARVIZ_NAMES.get(name, name): trace.get_sampler_stats(name, **each) for name in kept}
    attrs = {
        "created_at": datetime.now(UTC).isoformat(),
        "inference_library": "pymc",
        "inference_library_version": pm.__version__,
        "sampling_time": trace.report.t_sampling,
        "tuning_steps": trace.report.n_tune,
    }
    sizes = {"chain": trace.nchains, "draw": len(trace)}
    return {"posterior": _dataset(posterior, sizes, attrs), "sample_stats": _dataset(stats, sizes, attrs)}


def _dataset(chains: dict[str, list[np.ndarray]], sizes: dict[str, int], attrs: dict[str, Any]) -> xr.Dataset:
    variables = {}
    for name, parts in chains.items():
        values = np.stack(parts)
        inner = {f"{name}_dim_{axis}": size for axis, size in enumerate(values.shape[2:])}
        variables[name], sizes = (("chain", "draw", *inner), values), sizes | inner
    return xr.Dataset(variables, {dim: np.arange(size) for dim, size in sizes.items()}, dict(attrs))
