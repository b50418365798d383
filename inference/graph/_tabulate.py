"""Read the prior of a model's variable into a table, without compiling anything."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.link.basic import PerformLinker
from pytensor.tensor.random.op import RandomVariable
from scipy.special import expit

from twogroups.inference.backend import ParameterValueError
from twogroups.inference.graph import tables as _tables
from twogroups.inference.graph._evaluate import widened
from twogroups.inference.graph._match import parameters_of
from twogroups.inference.graph.tables import GRID, NoFastPath
from twogroups.messages import InputError

LogPdf = Callable[[np.ndarray], np.ndarray]

_SHARES = ("p", "p0", "a", "apart", "upward")
_TITLES = {"tau2": "the ratio τ²/σ²"}
_VALUE, _SIGMA2 = pt.dscalar("value"), pt.dscalar("sigma2")
# Keyed on the density's whole graph, so an edited prior never meets an old table.
_RECENT: deque[tuple[pt.TensorVariable, tuple[str, str], np.ndarray]] = deque(maxlen=32)


def interpreted(inputs: Sequence[pt.TensorVariable], outputs: Any) -> Callable[..., Any]:
    """A graph as a function that NumPy runs: slow to call, but with no C or Numba compilation."""
    return pytensor.function(inputs, outputs, mode=Mode(PerformLinker(), None), on_unused_input="ignore")


def tabulate(model: pm.Model, name: str, sigma2: float = np.nan, *, signed: bool = False) -> np.ndarray:
    """The table of the variable ``name``; for ``tau2``, that of τ²/σ². ``sigma2`` is NaN if free.

    A ``signed`` variable is its own coordinate: the table is that of its exponential. The elements of an
    array must be independent and alike.
    """
    graph = _density_graph(model, name, signed)
    key = (name, repr(sigma2) if name == "tau2" else "")
    for known, known_key, table in _RECENT:
        if known_key == key and equal_computations([known], [graph]):
            return table

    points = pt.dvector()
    function = interpreted([points, _SIGMA2], vectorize_graph(graph, {_VALUE: points}))

    def density_given(variance: float) -> LogPdf:
        unit = variance if name == "tau2" else 1.0

        def log_pdf(theta: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return function(theta * unit, variance) + np.log(unit)

        return log_pdf

    log_pdf = density_given(1.0 if np.isnan(sigma2) else sigma2)
    try:
        table = _tables.build(log_pdf, *_support(log_pdf, name))
        _check_resolved(table, log_pdf)
    except NoFastPath as error:
        raise NoFastPath(f"the prior of {name} cannot be used: {error}") from None
    except ParameterValueError as error:
        title = _TITLES.get(name, name)
        raise InputError(f"The prior of {title} has an impossible parameter; it needs {error}.") from None
    if name == "tau2" and np.isnan(sigma2):
        ratios = _tables.values(table, GRID[np.abs(GRID) < 15][::16].copy())
        for variance in 2.0 ** np.array([-40, -9, -1, 2, 11, 40]):
            if not np.allclose(density_given(variance)(ratios), log_pdf(ratios), rtol=1e-8, atol=1e-8):
                raise NoFastPath("the ratio τ²/σ² is not independent of σ²")
    _RECENT.appendleft((graph, key, table))
    return table


def _check_resolved(table: np.ndarray, log_pdf: LogPdf) -> None:
    """Refuse a table that misses part of its prior: a peak, a gap or a jump between its entries."""
    entries, low, high = table[_tables.HEADER :], table[_tables.LOW], table[_tables.HIGH]
    mass = np.exp(entries - entries.max())
    # A peak of any width shows in the total, unless the prior is improper or reaches past the table.
    if max(mass[0], mass[-1]) < 1e-5 and not (_sums_to_one(entries, 1) or _sums_to_one(entries, 64)):
        raise NoFastPath("part of it is too narrow to be tabulated")
    u = (GRID[1:-2] + GRID[2:-1]) / 2
    theta, log_jacobian = _tables.at_coordinates(u, low, high)
    cubic = (9 * (entries[1:-2] + entries[2:-1]) - entries[:-3] - entries[3:]) / 16
    sound = (np.abs(u) < 18) & (theta > low * (1 + 1e-8))
    with np.errstate(all="ignore"):
        gaps = np.exp(log_pdf(theta) + log_jacobian - entries.max()) - np.exp(cubic - entries.max())
    if not np.abs(gaps[sound]).sum() < 1e-3 * max(mass.sum(), np.exp(cubic - entries.max()).sum()):
        raise NoFastPath("it has a jump or a peak between the entries of its table")


def _sums_to_one(entries: np.ndarray, parts: int) -> bool:
    """With each step in so many parts. A lone peak may be narrower than a step, if its cubics hold it."""
    t = np.arange(parts)[:, None] / parts
    a, b, c, d = entries[:-3], entries[1:-2], entries[2:-1], entries[3:]
    with np.errstate(all="ignore"):
        square, cube = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
        logs = b + t * (c - b - square - cube + t * (square + t * cube))
        return bool(abs(np.exp(logs).sum() * _tables.STEP / parts - 1) < (1e-4 if parts == 1 else 1e-3))


def _density_graph(model: pm.Model, name: str, signed: bool) -> pt.TensorVariable:
    """The variable's log density in terms of ``_VALUE``, ``_SIGMA2`` and constants."""
    rv, value = model[name], pt.log(_VALUE) if signed else _VALUE
    if getattr(rv.owner.op, "ndim_supp", None) or not rv.dtype.startswith("float"):
        raise NoFastPath(f"the prior of {name} is not that of a continuous number")
    if rv.ndim:
        parameters = parameters_of(rv)
        if not isinstance(rv.owner.op, RandomVariable) or any(one.ndim for one in parameters):
            raise NoFastPath(f"the elements of {name} may have different priors")
        rv = rv.owner.op.make_node(rv.owner.inputs[0], None, *parameters).outputs[rv.index]
    graph = pm.logp(rv, value, warn_rvs=False)
    graph = graph - value if signed else graph
    if name == "tau2":
        graph = clone_replace(graph, {model["sigma2"]: _SIGMA2})
    if any(_mentions(parent, model) for parent in ancestors([graph])):
        raise NoFastPath(f"the prior of {name} depends on other variables")
    shared = [v for v in ancestors([graph]) if isinstance(v, SharedVariable) and hasattr(v.type, "dtype")]
    graph = clone_replace(graph, {v: pt.constant(v.get_value()) for v in shared}, rebuild_strict=False)
    return widened([graph])[0]


def _mentions(variable: pt.TensorVariable, model: pm.Model) -> bool:
    # By name, since replacing part of a graph copies the rest of it.
    return variable.owner is not None and any(variable.name == rv.name for rv in model.basic_RVs)


def _support(log_pdf: LogPdf, name: str) -> tuple[float, float]:
    """The ends of the interval on which the density is positive."""
    is_share = name in _SHARES
    top = 1.0 if is_share else np.inf
    near = np.exp(np.arange(-20.0, 10.0))
    if np.isfinite(log_pdf(np.concatenate([-near, 1 + near]) if is_share else -near)).any():
        raise InputError(
            f"The prior of {_TITLES.get(name, name)} allows values outside (0, {top:g}). "
            "Choose a distribution on that range, or cut yours to it with pm.Truncated.dist."
        )
    points = expit(GRID[GRID < 25]) if is_share else np.exp(GRID)
    density = log_pdf(points)
    inside = np.flatnonzero(np.isfinite(density))
    if inside.size and (np.diff(inside) > 1)[density[inside[1:]] > density[inside].max() - 700].any():
        raise NoFastPath("its support is not one interval")
    if inside.size == 0:
        raise NoFastPath("its support is too narrow to be found")

    def end(last: int, beyond: int, default: float) -> float:
        # A density that fades until it underflows has no bound there.
        if not 0 <= beyond < points.size or density[last] < density[inside].max() - 1e12:
            return default
        within, without = points[last], points[beyond]
        for _ in range(6):
            between = np.linspace(within, without, 200)
            cut = np.flatnonzero(np.isfinite(log_pdf(between)))[-1]
            within, without = between[cut], between[min(cut + 1, 199)]
        return float(within)

    return end(inside[0], inside[0] - 1, 0.0), end(inside[-1], inside[-1] + 1, top)
