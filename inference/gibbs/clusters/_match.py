"""Prove that a PyMC model is a Dirichlet process mixture, and read its data, its noise and its priors."""

import math
from contextlib import suppress
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle
from scipy.special import gammaln

from twogroups.inference.gibbs.clusters._from_graph import PER_TEST, FromGraph, Graph, Roles, start_of
from twogroups.inference.gibbs.clusters._noise import LAPLACE, NORMAL, STUDENT, Observations
from twogroups.inference.gibbs.clusters._target import Clusters
from twogroups.inference.graph import (
    Program,
    Variable,
    inlined,
    numbers_of,
    parameters_of,
    require,
    require_names,
    same_distribution,
    tabulate,
)
from twogroups.inference.graph.tables import GRID, HEADER, RATIO, SIGMA2, C, NoFastPath, P, Spec
from twogroups.messages import InputError
from twogroups.models import TRIAL, atom_of, priors_of

# The power to which an operation raises each of its inputs.
_POWERS = {"true_div": (1, -1), "sqrt": (0.5,), "sqr": (2,), "reciprocal": (-1,), "identity": (1,)}


def is_dirichlet_process(model: pm.Model) -> bool:
    """Whether the model is meant as a Dirichlet process mixture, edited or not."""
    return "cluster" in model.named_vars and "gamma" not in model.named_vars


def match(model: pm.Model) -> Clusters:
    """The model's target. Raises ``InputError``, naming the variable, for an edit that it cannot follow."""
    try:
        roles = _roles(model)
        tests, roles, power = _observations(model, roles)
        if power == 0.5 and not tests.nu_free:
            with suppress(NoFastPath):
                return Clusters(tests, _tables(model, roles))
        graph = Graph(model, roles)
    except NoFastPath as reason:
        raise InputError(
            f"The sampler of dpp does not apply to this model, because {reason}. Undo that edit. It follows "
            "any observed values, continuous priors and slab, and normal, t or Laplace noise."
        ) from None
    return Clusters(tests, graph.usual_priors(), partial(FromGraph, graph))


def _roles(model: pm.Model) -> Roles:
    """Check the clusters, and find the urn's precision and an atom's chance to leave zero."""
    *_, x = require_names(model, *PER_TEST, "p0", "c", "tau2", "sigma2", "x")
    cluster, nonzero, location = (model[name] for name in PER_TEST)
    require(x in model.observed_RVs, "x is not observed in full")
    for rv in model.basic_RVs:
        require(rv is x or rv in model.free_RVs, f"{rv.name} is observed beside x")
        require(rv is x or rv.name in PER_TEST or "float" in rv.dtype, f"{rv.name} is discrete")
    for v in [*model.free_RVs, *model.potentials]:
        own = [name for name in (*PER_TEST, "x") if model[name] in set(ancestors(v.owner.inputs))]
        require(not own, f"{v.name} depends on {', '.join(own)}")
    m = _value(model.rvs_to_values[x]).size
    for rv in cluster, nonzero, location:
        # A truncated or transformed slab does not tell its length, which the product with nonzero settles.
        lengths = ((m,), (None,)) if rv is location else ((m,),)
        require(rv in model.free_RVs and rv.type.shape in lengths, f"{rv.name} is not drawn for each test")
    require(isinstance(nonzero.owner.op, pm.Bernoulli), "nonzero is not Bernoulli")
    require(type(cluster.owner.op).__name__.endswith("PolyaUrn"), "cluster does not follow the Pólya urn")
    (p0,), c = parameters_of(nonzero), parameters_of(cluster)[0]
    require(p0.ndim == 0, "the chance of nonzero differs between the clusters")
    require(c.ndim == 0, "the precision of cluster is not a scalar")

    # The urn's density is Python code, not a known operation, so it is tried on some partitions.
    labels, given = pt.lvector(TRIAL), pt.dscalar()
    urn = clone_replace(
        cluster, {cluster.owner.op.dist_params(cluster.owner)[0]: given}, rebuild_strict=False
    )
    log_prob = Program([pm.logp(urn, labels, warn_rvs=False).sum()])
    for modulus, precision in (1, 0.3), (3, 2.5), (7, 40.0):
        partition = np.arange(m) ** 2 % min(modulus, m)
        sizes = np.unique(partition, return_counts=True)[1]
        exact = sizes.size * np.log(precision) + gammaln(precision) - gammaln(precision + m)
        exact += gammaln(sizes).sum() + gammaln(m - sizes.size + 1) - gammaln(m + 1)
        gap = log_prob({labels: partition, given: np.array(precision)})[0] - exact
        require(abs(gap) <= 1e-6 + 1e-13 * m * np.log(m), "cluster does not follow the Pólya urn")
    return Roles(p0, c, model["sigma2"], pt.ones(()))


def _observations(model: pm.Model, roles: Roles) -> tuple[Observations, Roles, float]:
    """The data and their noise; the roles with the noise's own; and the power of ``sigma2`` in its scale."""
    x, sigma2 = model["x"], model["sigma2"]
    name, parameters = getattr(x.owner.op, "name", "").lower(), []
    with suppress(AttributeError, ValueError):
        parameters = parameters_of(x)
    family = {"normal": NORMAL, "t": STUDENT, "studentt": STUDENT, "cauchy": STUDENT, "laplace": LAPLACE}.get(
        name
    )
    if family is None:
        raise NoFastPath("x is not Normal, StudentT, Cauchy or Laplace")
    nu, centre, scale = [pt.constant(1.0 if family == STUDENT else math.inf), *parameters][-3:]
    while centre in model.deterministics:
        centre = centre.owner.inputs[0]
    mu = atom_of(model["cluster"], model["nonzero"] * model["location"])
    require(equal_computations([centre], [mu]), "the centre of x is not atom_of(cluster, nonzero * location)")
    values = _value(model.rvs_to_values[x])
    require(values.ndim == 1 and bool(np.isfinite(values).all()), "x is not a vector of finite numbers")

    parents = _parents(model, scale, nu)
    names = ", ".join(rv.name for rv in parents)
    # A fixed scale is σ times a constant, whether or not it is written so.
    power = _power(model, scale) if _parents(model, scale) else 0.5
    if power is None or any(rv.name in PER_TEST for rv in parents) or (nu.ndim and _parents(model, nu)):
        raise NoFastPath(f"the noise of x depends on {names} in a way that differs between the tests")
    require(set(_parents(model, sigma2)) <= set(parents), "sigma2 is estimated, but x does not use it")
    # Any values of the parameters show the tests' scales relative to each other.
    at = dict.fromkeys(parents, np.float64(1)) if set(parents) <= {sigma2} else start_of(model)
    sd, nu_now, sigma2_now = (_value(v, at) for v in (scale, nu, sigma2))
    for what, found in {"scale": sd, "nu": nu_now if family == STUDENT else sd}.items():
        sound = found.shape in ((), (1,), values.shape) and bool(((found > 0) & (found < np.inf)).all())
        require(sound, f"the {what} of x is not a positive number for each test")

    sigma = np.sqrt(sigma2_now) if power == 0.5 else sd.flat[0]
    roles = roles._replace(sigma2=sigma2 if power == 0.5 else scale.ravel()[0] ** 2)
    nu_free = bool(_parents(model, nu))
    tests = Observations(values, _one(sd / sigma), family, _one(nu_now), nu_free)
    return tests, roles._replace(nu=nu) if nu_free else roles, power


def _power(model: pm.Model, v: Variable) -> float | None:
    """Where v is a constant for each test times a factor that all share: that factor's power of ``sigma2``.

    It is NaN for a factor that is no such power, and None if v is no such product.
    """
    if not _parents(model, v):
        return 0.0
    if v is model["sigma2"]:
        return 1.0
    op, inputs = v.owner.op, v.owner.inputs
    name = "identity" if isinstance(op, DimShuffle) else str(getattr(op, "scalar_op", ""))
    if exponents := (1,) * len(inputs) if name == "mul" else _POWERS.get(name):
        powers = [_power(model, part) for part in inputs]
        return None if None in powers else float(np.dot(exponents, np.array(powers)))
    return math.nan if all(v.type.broadcastable) else None


def _tables(model: pm.Model, roles: Roles) -> Spec:
    """The priors as tables, if the model is the paper's but for its priors and its noise."""
    rows = {"p0": P, "c": C, "tau2": RATIO} | ({"sigma2": SIGMA2} if _parents(model, roles.sigma2) else {})
    require(all(model[name] in model.free_RVs and model[name].ndim == 0 for name in rows), "a prior is fixed")
    require(roles.c is model["c"] and roles.p0 is model["p0"], "c or p0 is used in another way")
    others = {v.name for v in [*model.free_RVs, *model.deterministics, *model.potentials]} - {
        *rows,
        *PER_TEST,
    }
    require(not others, "it has other variables")
    same_distribution(model["location"], pm.Normal.dist(0, pt.sqrt(model["tau2"])), "the slab is not normal")
    sigma2 = np.nan if "sigma2" in rows else float(numbers_of(model["sigma2"]))
    tables = np.zeros((4, HEADER + GRID.size))
    for name, row in rows.items():
        tables[row] = tabulate(model, name, sigma2)
    return Spec(tables, sigma2, priors=priors_of(model))


def _parents(model: pm.Model, *graphs: Variable) -> list[Variable]:
    above = set(ancestors(graphs, blockers=model.free_RVs))
    return [rv for rv in model.free_RVs if rv in above]


def _value(v: Variable, at: dict | None = None) -> np.ndarray:
    known = {rv: pt.constant(value) for rv, value in (at or {}).items()}
    return np.asarray(Program(inlined(clone_replace([v], known, rebuild_strict=False)))({})[0], dtype=float)


def _one(values: np.ndarray) -> np.ndarray | float:
    """One number, where all tests have the same."""
    return float(values.flat[0]) if (values == values.flat[0]).all() else values
