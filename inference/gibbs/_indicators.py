"""An exact Gibbs step for conditionally independent indicators, in any PyMC model."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from scipy.special import softmax

from twogroups.inference.backend import ParameterValueError
from twogroups.inference.graph import (
    NOBODY,
    Dependent,
    Program,
    class_log_prior,
    classes_of,
    holds_classes,
    separate,
)
from twogroups.inference.sampling import KernelStep, Point
from twogroups.messages import InputError


class _Written(NamedTuple):
    """The terms as they are written, evaluated by NumPy."""

    inputs: list[Any]
    program: Program

    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        return self.program(dict(zip(self.inputs, values, strict=True)))


def _agree(compiled: np.ndarray, written: np.ndarray) -> bool:
    return bool(np.all(np.isclose(compiled, written, rtol=1e-6, atol=1e-6) | ~np.isfinite(written)))


class IndicatorGibbs(KernelStep):
    """Draw a whole array of Bernoulli or Categorical indicators at once, from their exact conditional.

    Given everything else, γ[i] = 1 has log odds log f(γ[i] = 1, ...) − log f(γ[i] = 0, ...). If no
    term of the density involves two indicators, two evaluations give all m log odds, where
    ``pm.BinaryGibbsMetropolis`` needs m; K classes take K. Use it as
    ``pm.sample(step=IndicatorGibbs([gamma]))``; PyMC assigns the other variables as usual.

    Parameters
    ----------
    vars : list of Bernoulli or Categorical variables
        Each gets a step of its own.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.

    Raises
    ------
    InputError
        If the model's graph does not show the indicators to be conditionally independent.
    """

    name = "indicator_gibbs"
    default_blocked = False

    def __init__(self, vars: Any, *, model: pm.Model | None = None, rng: Any = None, **kwargs: Any) -> None:
        model = pm.modelcontext(model)
        super().__init__(list(vars) if isinstance(vars, list | tuple) else [vars], model=model, rng=rng)
        if len(self.vars) > 1:
            raise InputError("IndicatorGibbs cannot draw several variables as one block: omit blocked=True.")
        (indicators,) = self.vars
        rv = model.values_to_rvs[indicators]
        if not holds_classes(rv):
            raise InputError(
                f"IndicatorGibbs draws Categorical or Bernoulli variables, and {rv.name} is not one."
            )

        start = model.initial_point(random_seed=0)
        point, terms = {v: start[v.name] for v in model.value_vars}, model.logp(sum=False)
        self._classes = classes_of(model, rv, point)
        if isinstance(rv.owner.op, pm.Categorical):
            terms[model.basic_RVs.index(rv)] = class_log_prior(model, rv, model.rvs_to_transforms)
        try:
            parts = separate(terms, indicators, point)
        except (Dependent, ParameterValueError) as reason:
            raise InputError(
                f"IndicatorGibbs needs the elements of {indicators.name} to be conditionally independent, "
                f"but {reason}. Leave it to PyMC's own step, such as pm.BinaryGibbsMetropolis."
            ) from None
        owner = np.concatenate([owners.ravel() for _, owners in parts])
        self._owned = owner != NOBODY
        self._owner = owner[self._owned]
        self._names = [v.name for v in model.value_vars]
        # Not pm.compile: it turns one failed parameter check into −inf for every element.
        terms = [term for term, _ in parts]
        self._terms = pytensor.function(model.value_vars, terms, on_unused_input="ignore")
        # A rewrite can be wrong: PyTensor 2.38 turns log(sqrt(k)) into 0 where k has an integer type.
        written = _Written(model.value_vars, Program(terms))
        for state in range(self._classes):
            trial = start | {indicators.name: np.full_like(start[indicators.name], state)}
            values = [trial[name] for name in self._names]
            with suppress(ParameterValueError):
                if not all(map(_agree, self._terms(*values), written(*values))):
                    self._terms = written

    def log_odds(self, point: Point) -> np.ndarray:
        """The conditional log odds that each indicator is not 0, at a point of the value variables."""
        null, *signals = self._log_conditional(point)
        return np.logaddexp.reduce(signals, axis=0) - null

    def _log_conditional(self, point: Point) -> np.ndarray:
        """For each class and indicator, up to a constant for each indicator."""
        (name,) = self.var_names

        def terms(state: int) -> np.ndarray:
            trial = point | {name: np.full(np.shape(point[name]), state, dtype=self.vars[0].dtype)}
            try:
                found = self._terms(*(trial[key] for key in self._names))
            except ParameterValueError as error:
                raise InputError(
                    f"With {name} = {state} the model has an impossible parameter ({error}), so "
                    "IndicatorGibbs cannot compare the two states. Use pm.BinaryGibbsMetropolis."
                ) from None
            each = np.concatenate([np.ravel(term) for term in found])[self._owned]
            return np.bincount(self._owner, each, np.size(point[name]))

        logs = np.array([terms(state) for state in range(self._classes)])
        if not np.isfinite(logs.max(axis=0)).all():
            raise InputError(f"The model's density is NaN, or zero for both values, at an element of {name}.")
        return logs.reshape(-1, *np.shape(point[name]))

    def move(self, point: Point) -> Point:
        above = softmax(self._log_conditional(point), axis=0)[:0:-1].cumsum(axis=0)
        drawn = (self.rng.random(above.shape[1:]) < above).sum(axis=0)
        return {self.var_names[0]: np.asarray(drawn, dtype=self.vars[0].dtype)}
