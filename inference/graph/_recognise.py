"""Prove that a PyMC model is one that the compiled engines implement, and extract its numbers.

The engines never evaluate the model's likelihood, so any edit to it has to be caught here. The
parameters of each distribution are compared with the expected ones graph for graph.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from scipy.special import gammaln

from twogroups.inference.graph._match import numbers_of, parameters_of, require, same_distribution
from twogroups.inference.graph._tabulate import interpreted, tabulate
from twogroups.inference.graph.tables import GRID, HEADER, RATIO, SIGMA2, C, P, Spec
from twogroups.models import TRIAL, priors_of


def is_dirichlet_process(model: pm.Model) -> bool:
    """Whether the model is meant as a Dirichlet process mixture, edited or not."""
    return "cluster" in model.named_vars


def recognise(model: pm.Model) -> tuple[Spec, np.ndarray]:
    """The model's numbers and its data. Raises ``NoFastPath`` if it is any other model."""
    clustered = is_dirichlet_process(model)
    rows = {"p0": P, "c": C, "tau2": RATIO} if clustered else {"p": P, "tau2": RATIO}
    latent = {"cluster", "nonzero", "location"} if clustered else {"gamma"}
    free = {rv.name for rv in model.free_RVs}
    if "sigma2" in free:
        rows["sigma2"] = SIGMA2
    if clustered:
        dirichlet_data(model)
    require(free == rows.keys() | latent and "sigma2" in model.named_vars, "it has other variables")
    require(not model.potentials, "it has a Potential")
    require(not model.deterministics, "it has a Deterministic")
    require([rv.name for rv in model.observed_RVs] == ["x"], "x is not its one observed variable")
    require(all(model[name].ndim == 0 for name in [*rows, "sigma2"]), "a parameter is not a scalar")

    x = numbers_of(model.rvs_to_values[model["x"]])
    require(x.ndim == 1 and all(model[name].type.shape == x.shape for name in latent), "its shapes differ")
    sigma2 = np.nan if "sigma2" in free else float(numbers_of(model["sigma2"]))
    if clustered:
        same_distribution(
            model["location"], pm.Normal.dist(0, pt.sqrt(model["tau2"])), "its slab is not N(0, τ²)"
        )
        slab = np.ones((2, 1))
    else:
        slab = _check_scott_berger(model)

    tables = np.zeros((4, HEADER + GRID.size))
    for name, row in rows.items():
        tables[row] = tabulate(model, name, sigma2)
    return Spec(tables, sigma2, slab, priors_of(model)), x


def _check_scott_berger(model: pm.Model) -> np.ndarray:
    """Check the indicators and the likelihood, and return the slab."""
    x, gamma, sigma2, tau2 = (model[name] for name in ("x", "gamma", "sigma2", "tau2"))
    same_distribution(gamma, pm.Bernoulli.dist(model["p"]), "gamma is not Bernoulli(p)")
    changed = "the distribution of x has been changed"
    if "slab_multiples" not in model.named_vars:
        same_distribution(x, pm.Normal.dist(0, pt.sqrt(sigma2 + gamma * tau2)), changed)
        return np.ones((2, 1))

    multiples = model["slab_multiples"]
    require(isinstance(x.owner.op, pm.Mixture.rv_type) and len(x.owner.inputs) == 3, changed)
    _, weights, components = x.owner.inputs
    same_distribution(
        components, pm.Normal.dist(0, pt.sqrt(sigma2 + gamma[:, None] * (multiples * tau2))), changed
    )
    slab = np.stack([numbers_of(weights), numbers_of(multiples)])
    require(bool((slab > 0).all() and np.isclose(slab[0].sum(), 1)), "the slab is not a mixture")
    return np.ascontiguousarray(slab[:, np.argsort(slab[1])])


def dirichlet_data(model: pm.Model) -> np.ndarray:
    """The data of a Dirichlet process mixture with any priors and slab. Raises ``NoFastPath`` for others."""
    names = "nonzero", "location", "cluster", "c", "p0", "tau2", "sigma2", "x"
    require(all(name in model.named_vars for name in names), "it lacks one of " + ", ".join(names))
    nonzero, location, cluster, c, p0, _, sigma2, observed = (model[name] for name in names)
    require(model.observed_RVs == [observed], "x is not its one observed variable")
    x = numbers_of(model.rvs_to_values[observed])
    m, latent = x.size, {nonzero, location, cluster}
    # A truncated or transformed slab does not tell its length, which the product with nonzero settles.
    shapes = nonzero.type.shape == cluster.type.shape == (m,) and location.type.shape in ((m,), (None,))
    require(x.ndim == 1 and shapes and latent <= set(model.free_RVs), "its shapes differ")
    require(c.ndim == p0.ndim == sigma2.ndim == 0, "a parameter is not a scalar")
    others = [v for rv in model.free_RVs for v in rv.owner.inputs]
    require(latent.isdisjoint(ancestors(others)), "a variable depends on the clusters")
    same_distribution(nonzero, pm.Bernoulli.dist(p0), "nonzero is not Bernoulli(p0)")
    changed, expected = (
        "the distribution of x has been changed",
        [(nonzero * location)[cluster], pt.sqrt(sigma2)],
    )
    if type(observed.owner.op).__name__.endswith("Observations"):
        require(equal_computations(parameters_of(observed)[:2], expected), changed)
    else:
        same_distribution(observed, pm.Normal.dist(*expected), changed)

    # The urn's density is Python code, not a known operation, so it is tried on some partitions.
    labels = pt.lvector(TRIAL)
    density = pm.logp(cluster, labels, warn_rvs=False).sum()
    parents = set(ancestors([density], blockers=[c, *model.free_RVs])) & set(model.free_RVs)
    require(parents <= {c} and c in ancestors([density]), "cluster does not depend on c alone")
    given = pt.dscalar()
    log_prob = interpreted([labels, given], clone_replace(density, {c: given}))
    for modulus, precision in (1, 0.3), (3, 2.5), (7, 40.0):
        partition = np.arange(m) ** 2 % min(modulus, m)
        sizes = np.unique(partition, return_counts=True)[1]
        urn = sizes.size * np.log(precision) + gammaln(precision) - gammaln(precision + m)
        urn += gammaln(sizes).sum() + gammaln(m - sizes.size + 1) - gammaln(m + 1)
        close = np.isclose(log_prob(partition, precision), urn, rtol=0, atol=1e-6 + 1e-13 * m * np.log(m))
        require(bool(close), "cluster does not follow the Pólya urn")
    return x
