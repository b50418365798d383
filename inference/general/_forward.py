"""Draw a model's variables from their priors, with nothing compiled."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace

from twogroups.inference.general._terms import Terms
from twogroups.inference.graph import Program, Variable, inlined


class Prior:
    """One free variable, given values for those before it."""

    def __init__(self, model: pm.Model, rv: Variable) -> None:
        self.parents = {other: other.type() for other in model.free_RVs if other is not rv}
        transform = model.rvs_to_transforms[rv]
        unbounded = rv if transform is None else transform.forward(rv, *rv.owner.inputs)
        self.program = Program(inlined(clone_replace([rv, unbounded], self.parents)))

    def draw(self, values: Mapping[Variable, np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
        """A draw, and the same on the sampler's scale."""
        return self.program({new: values[rv] for rv, new in self.parents.items() if rv in values}, rng=rng)


def scattered(model: pm.Model, terms: Terms, size: int, rng: np.random.Generator) -> np.ndarray:
    """Positions drawn from the prior. A variable that cannot be drawn is scattered around its start."""
    rvs = [model.values_to_rvs[v] for v in terms.parameters]
    starts = terms.split(terms.start)
    known = dict(zip(terms.parameters, starts, strict=True))
    priors: dict[Variable, Prior | None] = {rv: Prior(model, rv) for rv in rvs}
    natural = {}
    positions = []
    for _ in range(size):
        values: dict[Variable, np.ndarray] = {}
        position = []
        for rv, start in zip(rvs, starts, strict=True):
            try:
                values[rv], unbounded = priors[rv].draw(values, rng)  # type: ignore[union-attr]
            except Exception:  # an improper prior, or one whose draws need compiled code, fails in any way
                if priors[rv] is not None:
                    priors[rv] = None
                    natural[rv] = Program(inlined(model.replace_rvs_by_values([rv])))(known)[0]
                values[rv], unbounded = natural[rv], start + rng.normal(size=start.shape)
            position.append(np.ravel(unbounded))
        positions.append(np.concatenate(position))
    return np.array(positions)
