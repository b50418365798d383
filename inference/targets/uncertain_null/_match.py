"""The model that ``UncertainNull`` was written for."""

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
from twogroups.inference.graph.tables import GRID, HEADER, HIGH, LOW
from twogroups.inference.targets.uncertain_null._likelihood import FAR_SPREAD, NAMES
from twogroups.inference.targets.uncertain_null._target import Numbers, UncertainNull


def match(model: pm.Model) -> UncertainNull:
    """Its target, with the model's data and priors. Raises ``NoFastPath`` for any other model."""
    scalars = require_names(model, *NAMES, "null_stray", "least_scale", "least_distance", "tau2")
    require(all(v.ndim == 0 for v in scalars), "a parameter is not a scalar")
    p, excess, centre, spread, apart, upward, centred, least, nearest, tau2 = scalars
    x, (gamma, mu) = data_of(model, "x", "gamma", "mu"), require_names(model, "gamma", "mu")
    effect = pt.constant([0.0, 0, -1, 1])[gamma] * pt.sqrt(nearest**2 + excess)
    effect += pt.constant([0, 1, FAR_SPREAD, FAR_SPREAD])[gamma] * mu
    s = pt.switch(gamma > 0, 0.0, centred)
    noise = [pm.Normal.dist(centre + effect, spread), pm.Normal.dist(0, pt.maximum(spread, 1))]
    written = {
        "tau2": least**2 + excess,
        "gamma": pm.Categorical.dist(
            pt.stack([1 - p, p * (1 - apart), p * apart * (1 - upward), p * apart * upward])
        ),
        "mu": pm.Normal.dist(0, pt.sqrt(tau2)),
        "x": observed(pm.Mixture.dist(pt.stack([1 - s, s], axis=1), noise)),
    }
    require_form(model, NAMES, written)

    tables, fixed = np.zeros((len(NAMES), HEADER + GRID.size)), np.full(len(NAMES), np.nan)
    for row, name in enumerate(NAMES):
        if model[name] not in model.free_RVs:
            fixed[row] = numbers_of(model[name])
            continue
        tables[row] = tabulate(model, name, signed=name == "null_mean")
        whole_line = (tables[row, LOW], tables[row, HIGH]) == (0, np.inf)
        require(name != "null_mean" or whole_line, "the prior of null_mean has a bound")
    return UncertainNull(
        x, Numbers(tables, fixed, *(float(numbers_of(v)) for v in (centred, least, nearest)))
    )
