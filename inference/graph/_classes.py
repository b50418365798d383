"""The variable that says which class each test is in: a Bernoulli, or a Categorical whose 0 is the null."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups.inference.backend import replace_rvs_by_values
from twogroups.inference.graph._evaluate import Program, Variable, inlined


def holds_classes(rv: Variable) -> bool:
    """Whether a variable is of either kind."""
    return rv.owner is not None and isinstance(rv.owner.op, pm.Bernoulli | pm.Categorical)


def classes_of(model: pm.Model, rv: Variable, point: Mapping[Variable, np.ndarray]) -> int:
    """The number of classes. ``point`` has a value for each of the model's value variables."""
    if isinstance(rv.owner.op, pm.Bernoulli):
        return 2
    return Program(inlined(model.replace_rvs_by_values([_chances(rv)])))(point)[0].shape[-1]


def class_log_prior(model: pm.Model, rv: Variable, transforms: Mapping[Variable, Any]) -> Variable:
    """A Categorical's log density, without the indexing in PyMC's own, which hides that it joins no tests."""
    (chances,) = replace_rvs_by_values(
        [_chances(rv)], rvs_to_values=model.rvs_to_values, rvs_to_transforms=transforms
    )
    chosen = pt.eq(model.rvs_to_values[rv][..., None], pt.arange(chances.shape[-1]))
    sound = pt.abs(chances.sum(axis=-1) - 1) < 1e-6
    return pt.switch(sound, pt.log(pt.switch(chosen, chances, 0).sum(axis=-1)), -np.inf)


def _chances(rv: Variable) -> Variable:
    return rv.owner.op.dist_params(rv.owner)[0]
