"""Choose a model's target: a fast one if the model is shown to be the one that it was written for."""

import pymc as pm

from twogroups.inference.gibbs import clusters
from twogroups.inference.graph import Dependent, holds_classes
from twogroups.inference.graph.tables import NoFastPath
from twogroups.inference.targets import Target, conditions, general, mixture, scott_berger, uncertain_null
from twogroups.messages import InputError

# Each package with a ``match`` of its own, under the variables by which its model is known, edited or not.
_FAST = {
    ("shapes", "z"): conditions,
    ("pi", "mu", "t"): mixture,
    ("excess", "null_sd", "x"): uncertain_null,
    ("p", "sigma2", "tau2", "x"): scott_berger,
}


def match(model: pm.Model) -> Target:
    """The model's target. An edit is followed, or is refused in an ``InputError`` that names the variable."""
    if not isinstance(model, pm.Model):
        raise InputError(f"Expected a PyMC model such as scott_berger(x), not {type(model).__name__}.")
    if clusters.is_dirichlet_process(model):
        return clusters.match(model)
    why = ""
    for names, package in _FAST.items():
        if model.named_vars.keys() >= set(names):
            try:
                return package.match(model)
            except NoFastPath as reason:
                why = f" The fast one does not apply, because {reason}."
                break
    target = _general(model)
    target.notes = (
        f"This model was fitted by the general engine, which works from its graph and is slower.{why}",
    )
    return target


def _general(model: pm.Model) -> Target:
    gamma = model.named_vars.get("gamma")
    if named := [rv for rv in model.basic_RVs if rv.name.endswith("_unobserved")]:
        raise InputError(
            f"The model imputes missing data ({named[0].name}). A missing value is no test: drop it."
        )
    if gamma not in model.free_RVs or gamma.ndim != 1 or not holds_classes(gamma):
        raise InputError(
            "The model needs one indicator for each test, in a vector named gamma, as in "
            'pm.Bernoulli("gamma", p, shape=m), or a pm.Categorical whose class 0 is the null. '
            "Sample any other model with pm.sample."
        )
    try:
        return general.Stepwise(model) if len(model.discrete_value_vars) > 1 else general.General(model)
    except Dependent as reason:
        raise InputError(
            f"The indicators gamma must be independent given the other variables, but {reason}. "
            "Sample this model with pm.sample, or for linked markers use twogroups.regress."
        ) from None
