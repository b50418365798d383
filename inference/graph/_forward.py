"""Draw a model's variables from their priors, with nothing compiled."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace

from twogroups.inference.graph._evaluate import Program, Variable, inlined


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
