"""What holds a trace: an InferenceData up to ArviZ 0.23, and a DataTree from ArviZ 1. It needs no PyMC."""

import sys
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from twogroups.numerics import arviz_generation, import_arviz

Trace = Any
# Two threads in catch_warnings at once would leave its filter behind.
_FILTERS = threading.Lock()


def __getattr__(name: str) -> Any:
    """``az`` is ArviZ, imported on first use: a fit on PyMC 6 does without it."""
    if name != "az":
        raise AttributeError(name)
    import_arviz()
    return sys.modules["arviz"]


def make_trace(groups: Mapping[str, xr.Dataset]) -> Trace:
    """The trace with these groups, in the type that the installed ArviZ takes."""
    if arviz_generation() >= 1:
        return xr.DataTree.from_dict(dict(groups))
    import_arviz()
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*group is not defined in the InferenceData scheme")
        trace = sys.modules["arviz"].InferenceData(**groups)
    # It drops a group without variables, such as the posterior of a model whose parameters are all fixed.
    if "posterior" in groups and "posterior" not in trace.groups():
        trace.posterior = groups["posterior"]
        trace._groups.insert(0, "posterior")
    return trace


def trace_groups(trace: Trace) -> dict[str, xr.Dataset]:
    """The groups of a trace, by name."""
    if isinstance(trace, xr.DataTree):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    return {name: trace[name] for name in trace.groups()}
