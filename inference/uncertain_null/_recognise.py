"""Read the priors of ``models.uncertain_null``, and check that the rest is what the engine computes."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from twogroups.inference.graph import Program, inlined, stored
from twogroups.inference.graph.tables import NoFastPath
from twogroups.inference.uncertain_null._posterior import GRID, NAMES, STEP, NullSpec, log_likelihoods


def recognise(model: pm.Model) -> NullSpec:
    """The numbers of a model built on a few statistics. Raises ``NoFastPath`` if it is any other model."""
    free = {rv.name for rv in model.free_RVs}
    needed = {"p", "excess", "null_sd", "null_stray", "least_scale", "gamma", "x"}
    if not (free <= {*NAMES, "gamma"} and needed <= model.named_vars.keys()) or model.potentials:
        raise NoFastPath("it has other variables, or a Potential")
    scalars = [rv for rv in model.free_RVs if rv.name != "gamma"]
    terms = inlined(model.logp([*scalars, model["gamma"], *model.observed_RVs], sum=False))
    priors = {rv.name: term for rv, term in zip(scalars, terms, strict=False)}
    tables = [
        _table(model, name, priors[name]) if name in free else np.outer([_fixed(model, name), 0], GRID**0)
        for name in NAMES
    ]
    spec = NullSpec(np.array(tables), _fixed(model, "null_stray"), _fixed(model, "least_scale"))

    program, x = Program(terms[len(scalars) :]), Program([model.rvs_to_values[model["x"]]])({})[0]
    for u in np.array([[-2, 0.3, 0.4, -0.5], [0.7, 2.5, -1.1, 0.6]])[:, spec.free]:
        point = {
            model.rvs_to_values[model[NAMES[j]]]: np.asarray(one) for j, one in zip(spec.free, u, strict=True)
        }
        null, signal = (
            sum(program(point | {model.rvs_to_values[model["gamma"]]: np.full(x.size, g)})) for g in (0, 1)
        )
        values = spec.at(u[None])[0]
        ours = [log_likelihoods(values | {"p": np.array([p])}, spec.stray, x)[0] for p in (0.0, 1.0)]
        expected = np.log([1 - values["p"], values["p"]]) + ours - np.log(2 * np.pi) / 2
        if not np.allclose(np.array([null, signal]), expected, rtol=1e-6, atol=1e-6):
            raise NoFastPath("the distribution of x or of gamma has been changed")
    return spec


def outline(model: pm.Model) -> list[Any]:
    """The operations and the numbers in a model, less its data: far quicker to compare than to recognise."""
    return [
        str(v.owner.op) if v.owner else np.asarray(stored(v)).tobytes() if hasattr(v.type, "dtype") else None
        for v in ancestors([*model.basic_RVs, *model.deterministics, *model.potentials])
    ]


def _fixed(model: pm.Model, name: str) -> float:
    if name not in model.named_vars:
        return 0.0
    if set(ancestors([model[name]])) & set(model.free_RVs) or model[name].ndim:
        raise NoFastPath(f"{name} is not one number or one distribution")
    return float(Program([model[name]])({})[0])


def _table(model: pm.Model, name: str, density: Any) -> np.ndarray:
    rv = model[name]
    u, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
    graphs = [u if transform is None else transform.backward(u, *rv.owner.inputs), density]
    if rv.ndim or set(ancestors(graphs)) & {*model.value_vars, *model.free_RVs} != {u}:
        raise NoFastPath(f"the prior of {name} depends on other variables")
    grid = pt.dvector()
    values, logs = Program(inlined(vectorize_graph(graphs, {u: grid})))({grid: GRID})
    logs = np.fmax(logs, -1e12)
    weighty = logs[1:-1] > logs.max() - 30
    bend, rising = np.abs(np.diff(logs, 2))[weighty].max(initial=0), np.diff(logs) > 0
    peaks = np.count_nonzero(weighty & rising[:-1] & ~rising[1:])
    # A narrow peak beside another could lie between the engine's points.
    if abs(np.exp(logs).sum() * STEP - 1) > 1e-3 or bend > (1 if peaks == 1 else 10 * STEP**2):
        raise NoFastPath(f"the prior of {name} has a part too narrow to be tabulated, or is improper")
    if name != "null_mean" and (values[0] < 0 or (name == "p" and values[-1] > 1)):
        raise NoFastPath(f"the prior of {name} allows impossible values")
    return np.stack([values, logs])
