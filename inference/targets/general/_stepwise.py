"""A model with discrete variables beside gamma. NUTS cannot move those, so PyMC's own steps do."""

from collections.abc import Iterator

import numpy as np
import pymc as pm

from twogroups.inference import traces
from twogroups.inference.gibbs import IndicatorGibbs
from twogroups.inference.posterior import Posterior
from twogroups.inference.sampling import Sampling, run, unsettled
from twogroups.inference.targets import EACH_TEST_UP_TO, Fit, Target
from twogroups.messages import InputError

_WAY_OUT = "Sum them out, as pm.Mixture does."


class Stepwise(Target):
    """It can only be sampled."""

    def __init__(self, model: pm.Model) -> None:
        others = ", ".join(v.name for v in model.discrete_value_vars if v.name != "gamma")
        self.model, self.cause = model, f"This model has discrete variables beside gamma ({others})"
        self.m = model.initial_point(random_seed=0)["gamma"].size

    def starts(self) -> np.ndarray:
        raise InputError(f"{self.cause}, so it can only be sampled. {_WAY_OUT}")

    def sample(self, sampling: Sampling) -> Fit:
        if self.m > EACH_TEST_UP_TO:
            raise InputError(f"{self.cause}, so it can have at most {EACH_TEST_UP_TO:,} tests. {_WAY_OUT}")
        more = {} if sampling.target_accept is None else {"nuts": {"target_accept": sampling.target_accept}}
        steps = [IndicatorGibbs([self.model["gamma"]], model=self.model)]
        groups = run(self.model, steps, sampling, self.draws, **more)
        drawn = {
            str(name): v.values.reshape(-1, *v.shape[2:]) for name, v in groups["posterior"].data_vars.items()
        }
        each = {name: drawn.pop(name) for name in list(drawn) if drawn[name].shape[1:2] == (self.m,)}
        each["gamma"] = each["gamma"].astype(np.int8)
        latent = traces.dataset(self.model, each, groups["sample_stats"], each_test=True)
        doubt = (
            f"{self.cause}, so it was sampled by PyMC's own steps, and inclusion is the mean of the drawn "
            "indicators. For speed, shrunken effects and every way of cutting a list, sum them out, as "
            "pm.Mixture does."
        )
        doubts = [doubt, *unsettled(latent.gamma.values > 0)]
        return Fit(_Drawn(each["gamma"], self.cause), drawn, groups["sample_stats"], latent, doubts=doubts)


class _Drawn(Posterior):
    """Only the classes are known, as they were drawn."""

    def __init__(self, gamma: np.ndarray, cause: str) -> None:
        self.gamma, self.refusal = gamma, InputError(f"{cause}, so it gives inclusion alone. {_WAY_OUT}")
        self.table, self.weight = np.zeros((1, gamma.shape[1])), np.full(len(gamma), 1 / len(gamma))
        self.inclusion = (gamma > 0).mean(axis=0)

    def classes(self) -> np.ndarray | None:
        count = self.gamma.max() + 1
        return np.column_stack([(self.gamma == k).mean(axis=0) for k in range(count)]) if count > 2 else None

    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        raise self.refusal

    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        raise self.refusal
