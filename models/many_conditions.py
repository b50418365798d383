"""Each gene's effects in many conditions at once."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups.data import as_statistics, check_known_sigma, with_conditions
from twogroups.data.design.conditions import given_correlation, layout_of
from twogroups.models import _declare as declare, priors as defaults
from twogroups.procedures.empirical_bayes import patterns


def many_conditions(
    data: Any,
    sigma: float = 1.0,
    *,
    across: Any,
    noise_correlation: Any = None,
    priors: declare.Priors = None,
) -> pm.Model:
    """Build the mixture in which a gene's conditions inform each other.

    ::

        z[g] | μ[g]    ~ N(μ[g], σ² V)                  in the conditions that have gene g
        μ[g, r]        = b[g, r] s[g, r]^(a − 1)        s is the standard error over the condition's median
        b[g] | c[g]    ~ N(0, ω[c]² U[shape[c]])        where ω[0] = 0 is the null
        c[g] | π       ~ Categorical(π)
        π as in ``twogroups.models.priors``

    μ is summed out. Some of the shapes U, the exponent a and, unless it is given, V are learned from the data
    here, and then held fixed. A fit follows any edit of the values of a ``pm.Data``, of the observed z or of
    the Dirichlet's weights, and refuses others. Source: Urbut, Wang, Carbonetto and Stephens (2019).

    Parameters
    ----------
    data : Statistics, or anything that ``fit`` takes
        A row for each gene in each condition. Rows with one label are one gene.
    sigma : float
        The null's standard deviation.
    across : column name
        The conditions.
    noise_correlation : DataFrame, array or path, optional
    priors : dict, optional
        A replacement for the prior ``pi``.

    Returns
    -------
    pymc.Model
        With ``pi``, the share ``p`` of genes that respond anywhere, each gene's ``component`` and the
        observed ``z``, which is 0 where a gene is missing.
    """
    sigma = check_known_sigma(sigma, "The model of many conditions")
    data = declare.tests(with_conditions(as_statistics(data), across))
    z, layout = declare.observations(data, sigma), layout_of(data, across)
    z, size = layout.matrix(z), layout.names.size
    usual, errors = layout.errors(data.se)

    # The shapes. Equal effects give the largest z where the errors are least.
    shapes = {"independent": np.eye(size), "equal": np.outer(usual.min() / usual, usual.min() / usual)}
    given = given_correlation(noise_correlation, layout.names, data)
    learned, noise, a, alone, gain = patterns.learn(
        z / sigma, errors, list(shapes.values()), most=6, noise=given
    )
    shapes |= {f"learned {k + 1}": one for k, one in enumerate(learned)}
    # Where a learned shape barely reaches a condition, the effect there may be exactly 0.
    for k, one in enumerate(learned):
        if not (reached := one.diagonal() > 0.03).all():
            shapes[f"sparse {k + 1}"] = one * np.outer(reached, reached)
    grid = sigma * 2 ** np.r_[-1.5, -0.5, 0 : np.log2(max(np.abs(z).max() / sigma, 2)) + 1 : 0.5]
    components = [("null", 0.0), *((name, omega) for name in shapes for omega in grid)]
    # Offered in every condition, these would be taken up by chance.
    for name, one in zip(layout.names[alone], np.eye(size)[alone], strict=True):
        shapes[f"only {name}"] = np.diag(one)
        components += [(f"only {name}", omega) for omega in grid[2::2]]

    # Where noise alone fits about as well, weak patterns would be taken up by chance too.
    weights = defaults.condition_weights() if gain > 5 or alone.any() else (10.0 * len(z), 1.0)

    coords = {"pattern": [f"{name}, {omega:.3g}" for name, omega in components], "shape": list(shapes)}
    with pm.Model(model=None, coords=coords) as model:
        prior = declare.choose(priors or {"pi": weights}, ["pi"], scaled=False)
        omega = pm.Data("omega", np.array([omega for _, omega in components]), dims="pattern")
        shape = pm.Data(
            "shape_of", np.array([0, *(coords["shape"].index(name) for name, _ in components[1:])])
        )
        U = pm.Data("shapes", np.array(list(shapes.values())))
        V = pm.Data("noise", sigma**2 * noise)
        reach = pm.Data("reach", patterns.reach(errors, a))  # s^(a − 1), and 0 where the gene is missing
        pm.Data("a", np.float64(a))
        pm.Data("cell", np.column_stack([layout.gene, layout.condition]))

        pi = pm.Dirichlet("pi", np.where(np.arange(len(components)) == 0, *prior["pi"]), dims="pattern")
        pm.Deterministic("p", 1 - pi[0])
        c = pm.Categorical("component", pi, shape=len(z))
        both = reach[:, :, None] * reach[:, None, :]
        signal = omega[c][:, None, None] ** 2 * U[shape[c]] * both
        pm.MvNormal("z", 0, pt.switch(both > 0, V + signal, pt.eye(size)), observed=z)
    vars(model)["doubts"] = layout.doubts(data.z / sigma)
    return model
