"""Posterior draws of chosen tests' effects, as a trace."""

from typing import Any

import numpy as np

from twogroups.messages import InputError, listed
from twogroups.methods import Problem, one_mixing
from twogroups.records import Record, rows_of


def effect_draws(result: Record, tests: Any, seed: int | np.random.Generator | None) -> Any:
    """See ``Result.effect_draws``."""
    import xarray as xr

    from twogroups.inference import traces
    from twogroups.inference.traces.container import make_trace, trace_groups
    from twogroups.models import plain_labels

    result = result._as_fitted
    data, rng = result.data, np.random.default_rng(seed)
    rows = np.flatnonzero(np.isfinite(data.z)) if tests is None else rows_of(data, tests)
    if not rows.size:
        raise InputError("No test was chosen. Give at least one label.")
    if (unfit := rows[~np.isfinite(data.z[rows])]).size:
        raise InputError(
            f"There is no finite statistic for {listed(list(data.labels[unfit]))}. Leave that out."
        )
    sizes = (
        {"chain": 1, "draw": 2000} if result.trace is None else trace_groups(result.trace)["posterior"].sizes
    )
    shape = sizes["chain"], sizes["draw"], rows.size
    traces.check_size("These draws", shape[0] * shape[1], rows.size, "Choose fewer tests.")

    each = result._per_test
    if each is None and result._mixing is not None and not result._columns:
        centre, sd = result._null
        each = one_mixing(result._mixing, Problem(data.z - centre, sd, data=data))
    if each is None:
        raise InputError(
            f"This {result.method} result cannot draw effects. Use a Bayesian method that has just been "
            "fitted; to_frame() has the means and intervals of a saved one."
        )
    found = {name: v.reshape(shape) for name, v in each.draws(rows, shape[0] * shape[1], rng).items()}
    coords = {
        "chain": np.arange(shape[0]),
        "draw": np.arange(shape[1]),
        "test": plain_labels(data.labels[rows]),
    }
    return make_trace(
        {"posterior": xr.Dataset({name: (tuple(coords), v) for name, v in found.items()}, coords)}
    )
