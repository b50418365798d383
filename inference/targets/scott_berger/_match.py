"""The model that ``ScottBerger`` was written for."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups.inference.graph import (
    data_of,
    numbers_of,
    observed,
    require,
    require_form,
    require_names,
    tabulate,
)
from twogroups.inference.graph.tables import GRID, HEADER, RATIO, SIGMA2, P, Spec
from twogroups.inference.targets.scott_berger._target import Numbers, ScottBerger


def match(model: pm.Model) -> ScottBerger:
    """Its target, with the model's data and priors. Raises ``NoFastPath`` for any other model."""
    p, sigma2, tau2, gamma, _ = require_names(model, "p", "sigma2", "tau2", "gamma", "x")
    x, slab = data_of(model, "x", "gamma"), np.ones((2, 1))
    rows = {"p": P, "tau2": RATIO} | ({"sigma2": SIGMA2} if sigma2 in model.free_RVs else {})
    require(all(model[name] in model.free_RVs for name in rows), "p or tau2 has no prior of its own")
    require(p.ndim == sigma2.ndim == tau2.ndim == 0, "a parameter is not a scalar")
    likelihood = pm.Normal.dist(0, pt.sqrt(sigma2 + gamma * tau2))
    if "slab_multiples" in model.named_vars and isinstance(model["x"].owner.op, pm.Mixture.rv_type):
        weights, multiples = model["x"].owner.inputs[1], model["slab_multiples"]
        likelihood = pm.NormalMixture.dist(weights, 0, pt.sqrt(sigma2 + gamma[:, None] * (multiples * tau2)))
        require(weights.ndim == multiples.ndim == 1, "the slab is not one mixture")
        slab = np.stack([numbers_of(weights), numbers_of(multiples)])
        require(bool((slab > 0).all() and np.isclose(slab[0].sum(), 1)), "the slab is not a mixture")
    require_form(model, rows, {"gamma": pm.Bernoulli.dist(p), "x": observed(likelihood)})

    known, tables = (
        np.nan if "sigma2" in rows else float(numbers_of(sigma2)),
        np.zeros((4, HEADER + GRID.size)),
    )
    for name, row in rows.items():
        tables[row] = tabulate(model, name, known)
    return ScottBerger(x, Numbers(Spec(tables, known, np.ascontiguousarray(slab[:, np.argsort(slab[1])]))))
