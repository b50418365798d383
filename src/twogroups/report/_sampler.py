"""How well a sampler did."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from twogroups.plots import BLUE, GREEN, ORANGE, PINK
from twogroups.report._figures import Picture, figure

# Each element takes milliseconds, and a model of the user's may have one for each test.
_MOST_ELEMENTS = 50
_MOST_TRACES = 6
_POINTS_A_CHAIN = 500


class Parameter(NamedTuple):
    """Of a vector, the worst element's figures. NaN where one is undefined, as for a constant."""

    name: str
    rhat: float
    bulk: float
    tail: float
    poor: bool


class Sampling(NamedTuple):
    chains: int
    draws: int
    divergences: int | None
    parameters: list[Parameter]
    unchecked: list[str]
    traces: list[Picture]


def sampling(trace: Any, pictures: bool = True) -> Sampling | None:
    """The diagnostics of a trace; None if there is no trace."""
    if trace is None:
        return None
    from twogroups.inference.traces.container import trace_groups

    groups: dict[str, Any] = trace_groups(trace)
    posterior = groups["posterior"].transpose("chain", "draw", ...)
    diverging = groups.get("sample_stats", {}).get("diverging")
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    sizes = {str(name): values.size // (chains * draws) for name, values in posterior.data_vars.items()}
    checked = [name for name, size in sizes.items() if 0 < size <= _MOST_ELEMENTS]
    scalars = [name for name in checked if posterior[name].ndim == 2][: _MOST_TRACES * pictures]
    traces = [figure(partial(_draw, posterior[name].to_numpy()), name, size=(4.2, 1.9)) for name in scalars]
    return Sampling(
        chains,
        draws,
        None if diverging is None else int(diverging.sum()),
        [_parameter(name, posterior[name].to_numpy().astype(float)) for name in checked],
        [name for name in sizes if name not in checked],
        list(filter(None, traces)),
    )


def _parameter(name: str, draws: np.ndarray) -> Parameter:
    """``draws`` has the chains along its first axis, and their draws along the second."""
    from twogroups.inference.sampling import MAX_RHAT, MIN_ESS, bulk_ess, r_hat

    chains, length = draws.shape[:2]
    moving = [one for one in np.moveaxis(draws.reshape(chains, length, -1), 2, 0) if np.ptp(one) > 0]
    if length < 8 or not moving:
        return Parameter(name, np.nan, np.nan, np.nan, length < 8)
    rhat = max(map(r_hat, moving)) if chains > 1 else np.nan
    bulk = min(map(bulk_ess, moving))
    # The tail ESS is that of being below the 5% or the 95% point. Ranks leave such an indicator as it is.
    below = [1.0 * (one <= end) for one in moving for end in np.quantile(one, [0.05, 0.95])]
    tail = min((bulk_ess(one) for one in below if np.ptp(one) > 0), default=np.nan)
    return Parameter(name, rhat, bulk, tail, rhat > MAX_RHAT or bulk < MIN_ESS)


def _draw(chains: np.ndarray, ax: Axes) -> None:
    at = np.arange(0, chains.shape[1], -(-chains.shape[1] // _POINTS_A_CHAIN))
    ax.set_prop_cycle(color=[BLUE, ORANGE, GREEN, PINK])
    ax.plot(at, chains[:8, at].T, linewidth=0.6, alpha=0.8)
    if chains.min() > 0 and chains.max() > 100 * chains.min():
        ax.set_yscale("log")
    ax.set_xlabel("Draw")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
