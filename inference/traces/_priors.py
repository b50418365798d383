"""The marginal priors of a model's scalars, for plots and checks."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.traversal import ancestors
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from twogroups.inference.graph import Prior, Program, inlined

_SIZES = np.exp(np.linspace(-25, 25, 500))
_POINTS = np.concatenate([-_SIZES, _SIZES, expit(np.linspace(-6, 25, 400))])


def prior_curves(model: pm.Model, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each scalar with a proper prior, values and its distribution function."""
    rng, found = np.random.default_rng(0), {}
    for rv in model.free_RVs:
        names = [name for name in draws if name == rv.name or name.startswith(f"{rv.name}[")]
        if not names or getattr(rv.owner.op, "ndim_supp", None) or not rv.dtype.startswith("float"):
            continue
        above = [other for other in model.free_RVs if other is not rv and other in set(ancestors([rv]))]
        priors, at = {other: Prior(model, other) for other in [*above, rv]}, pt.dscalar()
        parents, points = priors[rv].parents, pt.dvector()
        value = pt.full((len(names),), at) if rv.ndim else at
        (graph,) = inlined([pm.logp(clone_replace(rv, parents), value, warn_rvs=False)])
        program = Program([vectorize_graph(graph, {at: points})])
        seen = [np.linspace(draws[name].min(), draws[name].max(), 100) for name in names]
        grid = np.unique(np.concatenate([_POINTS, *seen]))
        densities = np.zeros((grid.size, len(names)))
        try:
            for _ in range(300 if above else 1):
                values: dict = {}
                for other, prior in priors.items():
                    values[other] = prior.draw(values, rng)[0]
                given = {parents[other]: values[other] for other in above}
                logs = program(given | {points: grid})[0].reshape(densities.shape)
                densities += np.nan_to_num(np.exp(logs), posinf=0)
        except Exception:  # an improper prior, or one whose draws need compiled code, fails in any way
            continue
        for name, density in zip(names, densities.T, strict=True):
            (inside,) = np.nonzero(density)
            if inside.size > 2:
                before = max(inside[0] - 1, 0)
                part = slice(before + (grid[before] < 0 < grid[inside[0]]), inside[-1] + 1)
                below = cumulative_trapezoid(density[part], grid[part], initial=0)
                found[name] = np.stack([grid[part], below / below[-1]])
    return found
