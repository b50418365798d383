"""The prior of the regression's scalars, and slice updates of one at a time (Neal 2003)."""

import math
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob import conditional_logp
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from twogroups.inference.graph import (
    Compiled,
    Program,
    Variable,
    inlined,
    numbers_of,
    require,
    require_names,
    tables,
    tabulate,
    unchecked,
)
from twogroups.inference.graph.tables import GRID, HIGH, LOW, NoFastPath
from twogroups.messages import InputError

Values = dict[str, float]

_SHARE, _POSITIVE = np.array([0.0, 1.0]), np.array([0.0, np.inf])
# Of a coordinate, short of overflow.
_FARTHEST = 300


class Scalars:
    """``names`` are those that the likelihood uses; the other ``free`` ones are hyperparameters.

    A variable that is independent of all others is read into ``tables``, and so is a fixed one. The density
    of any other is evaluated as the model writes it, which is slower. Those are ``joint``.
    """

    def __init__(self, model: pm.Model, names: list[str], free: list[Variable], potentials: list) -> None:
        self.tables: dict[str, np.ndarray] = {}
        self.fixed: Values = {}
        terms = [[rv, *rv.owner.inputs] for rv in free] + [[v] for v in potentials]
        mentions = [set(free).intersection(ancestors(term)) for term in terms]
        tied = set().union(*(some for i, some in enumerate(mentions) if len(some) > 1 or i >= len(free)))
        for name, v in zip(names, require_names(model, *names), strict=True):
            if v not in free:
                require(v.ndim == 0, f"{name} is not a scalar")
                fixed = self.fixed[name] = float(numbers_of(v))
                # A support of no width, over which the coordinate wanders to no effect.
                self.tables[name] = np.concatenate([[fixed, fixed, 0, 0, 1], -(GRID**2) / 2])
            elif v not in tied:
                try:
                    self.tables[name] = tabulate(model, name, np.nan)
                except NoFastPath:
                    continue
            if name.startswith("heritability") and name in self.tables:
                top = self.tables[name][HIGH]
                if top >= 1 + 1e-9 * (v in free):
                    raise InputError("The heritability must stay below 1. Give it a prior such as a Beta.")

        rest = [rv for rv in free if rv.name not in self.tables]
        self.hyperparameters = [rv.name for rv in rest if rv.name not in names]
        self.inputs = {rv.name: pt.dscalar(rv.name) for rv in rest}
        self.supports = {rv.name: _support(model, rv, names) for rv in rest} | self.tables
        replace = {rv: self.inputs[rv.name] for rv in rest}
        densities = list(conditional_logp(replace).values()) if rest else []
        densities += [clone_replace(v.sum(), replace) for v in potentials if rest]
        densities = unchecked(inlined(densities)) if rest else []
        self.joint = list(self.inputs)
        if rest:
            # Compiled holds all outputs but the last against NumPy.
            self._density = Compiled(list(self.inputs.values()), [pt.add(*densities, 0.0), pt.zeros(())])
        # A start is found one variable at a time, by the terms that mention it and no later one.
        last = [
            max((i for i, v in enumerate(replace.values()) if v in ancestors([one])), default=0)
            for one in densities
        ]
        self._terms = [
            Program([one for one, at in zip(densities, last, strict=True) if at == i])
            for i in range(len(rest))
        ]

    def start(self, guesses: Values) -> Values:
        """For each variable a possible value near its guess."""
        values = dict(self.fixed)
        for name, table in self.tables.items():
            if name not in values and name in guesses:
                values[name] = tables.value(table, tables.nearest_coordinate(table, guesses[name]))[0]
        for name, terms in zip(self.joint, self._terms, strict=True):
            centre = self._coordinate(name, guesses.get(name, 0.5))
            for step in GRID[np.argsort(np.abs(GRID))]:
                values[name] = self._value(name, centre + step)[0]
                given = {v: np.asarray(values[one]) for one, v in self.inputs.items() if one in values}
                if math.isfinite(sum(terms(given))):
                    break
            else:
                raise InputError(f"No value of {name} was found that its prior allows. Check the priors.")
        if self.joint:
            self._density.verify(*(np.asarray(values[name]) for name in self.joint))
        return values

    def update(
        self, rng: np.random.Generator, values: Values, name: str, likelihood: Callable, width: float
    ) -> None:
        """Redraw ``values[name]``, given the others and the log ``likelihood`` as a function of it."""
        if name in self.fixed:
            return
        table = self.tables.get(name)

        def log_density(u: float) -> float:
            if abs(u) > _FARTHEST:
                return -math.inf
            theta, stretch = self._value(name, u)
            if table is not None:
                return tables.log_density(table, u)[0] + likelihood(theta)
            prior = float(
                self._density(*(np.asarray(theta if one == name else values[one]) for one in self.joint))[0]
            )
            return prior + math.log(stretch) + likelihood(theta) if stretch > 0 else -math.inf

        at = slice_step(rng, log_density, self._coordinate(name, values[name]), width)
        values[name] = self._value(name, at)[0]

    def _value(self, name: str, u: float) -> tuple[float, float]:
        support = self.supports[name]
        return (math.sinh(u), math.cosh(u)) if support[LOW] == -math.inf else tables.value(support, u)

    def _coordinate(self, name: str, theta: float) -> float:
        support = self.supports[name]
        return math.asinh(theta) if support[LOW] == -math.inf else tables.nearest_coordinate(support, theta)


def _support(model: pm.Model, rv: Variable, names: list[str]) -> np.ndarray:
    """An interval that holds the variable's support."""
    if rv.name in names:
        return _SHARE if rv.name == "p" or rv.name.startswith("heritability") else _POSITIVE
    transform = getattr(model.rvs_to_transforms[rv], "name", "")
    return {"logodds": _SHARE, "log": _POSITIVE}.get(transform, np.array([-np.inf, np.inf]))


def slice_step(rng: np.random.Generator, log_density: Callable, start: float, width: float) -> float:
    """One update that shrinks an interval of this width, laid at random round ``start``."""
    level = log_density(start) - rng.standard_exponential()
    low = start - width * rng.random()
    high = low + width
    while high - low > 1e-12:
        at = low + (high - low) * rng.random()
        if log_density(at) >= level:
            return at
        low, high = (at, high) if at < start else (low, at)
    return start
