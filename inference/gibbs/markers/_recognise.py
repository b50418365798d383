"""Prove that a PyMC model is the regression that the compiled sampler implements, and read its numbers."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations

from twogroups.inference.gibbs.markers._design import Design, from_individuals, from_products
from twogroups.inference.gibbs.markers._hyper import Prior, make_prior
from twogroups.inference.graph import numbers_of, require, same_distribution, tabulate
from twogroups.inference.graph.tables import GRID, NoFastPath
from twogroups.messages import InputError

# In the order of the tables' rows.
_SCALARS = ("p", "ratio", "sigma2")


def recognise(model: pm.Model, block: int | None = None) -> tuple[Design, Prior]:
    """The model's data and priors. The priors may be any; an edit to the rest is refused."""
    try:
        design = _design(model, block)
        tables = np.stack([_table(model, name) for name in _SCALARS])
    except (NoFastPath, KeyError) as error:
        reason = error if isinstance(error, NoFastPath) else f"it lacks the variable {error}"
        raise InputError(
            f"The sampler of regress does not apply to this model, because {reason}. "
            "It takes any priors whose parameters are numbers. For the rest, call pm.sample on the model."
        ) from None
    return design, make_prior(tables, design.score.size)


def _table(model: pm.Model, name: str) -> np.ndarray:
    if model[name] in model.free_RVs:
        return tabulate(model, name, np.nan)
    # A fixed value is a support of no width, over which the coordinate wanders to no effect.
    fixed = float(numbers_of(model[name]))
    return np.concatenate([[fixed, fixed, 0, 0, 1], -(GRID**2) / 2])


def _design(model: pm.Model, block: int | None) -> Design:
    p, ratio, sigma2, gamma, beta, n, y = (model[name] for name in (*_SCALARS, "gamma", "beta", "n", "y"))
    summary, effects = "ld" in model.named_vars, gamma * beta
    vectors = {"gamma", "beta"} | (set() if summary else {"alpha"})
    require({rv.name for rv in model.free_RVs} - {*_SCALARS} == vectors, "it has other variables")
    require([*model.observed_RVs, *model.potentials] == [y], "y is not its one likelihood")
    require(all(model[name].ndim == 0 for name in _SCALARS), "a parameter is not a scalar")
    same_distribution(gamma, pm.Bernoulli.dist(p), "gamma is not Bernoulli(p)")
    same_distribution(beta, pm.Normal.dist(0, pt.sqrt(ratio * sigma2 / n)), "beta is not N(0, ratio σ²/n)")
    count, changed = float(numbers_of(n)), "the distribution of y has been changed"

    if summary:
        with_trait, between = model["correlations"], model["ld"]
        residual = n * (1 - 2 * with_trait @ effects + effects @ between @ effects)
        require(equal_computations([y], [-((n - 1) * pt.log(sigma2) + residual / sigma2) / 2]), changed)
        return from_products(
            _large(between), numbers_of(with_trait) * np.sqrt(count), count, count, count - 1
        )

    markers, fixed, alpha = model["markers"], model["covariates"], model["alpha"]
    require(isinstance(alpha.owner.op, pm.Flat), "alpha is not flat")
    same_distribution(y, pm.Normal.dist(fixed @ alpha + markers @ effects, pt.sqrt(sigma2)), changed)
    trait = _large(model.rvs_to_values[y])
    require(len(trait) == count, "n is not the number of individuals")
    return from_individuals(_large(markers), trait, numbers_of(fixed), block)


def _large(data: pt.TensorVariable) -> np.ndarray:
    """The values of ``pm.Data`` or of observations, without a copy."""
    return np.asarray(data.get_value(borrow=True) if hasattr(data, "get_value") else data.data, dtype=float)
