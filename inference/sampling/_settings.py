"""The options of the sampler."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twogroups.data import check_count
from twogroups.messages import InputError


@dataclass(frozen=True)
class Sampling:
    """As in ``pm.sample``. None leaves the choice to the model or to PyMC."""

    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    cores: int | None = None
    seed: int | np.random.Generator | None = None
    progressbar: bool = True
    target_accept: float | None = None

    def __post_init__(self) -> None:
        for name, least in ("draws", 1), ("tune", 0), ("chains", 1), ("cores", 1), ("seed", 0):
            given = getattr(self, name)
            if given is None or (name == "seed" and isinstance(given, np.random.Generator)):
                continue
            check_count(given, name, least)
        rate = self.target_accept
        if rate is not None and not (isinstance(rate, float | np.floating) and 0 < rate < 1):
            raise InputError(f"target_accept must be a number between 0 and 1, such as 0.95, not {rate!r}.")

    def scales_known(self) -> "Sampling":
        """For chains that start inside a posterior of known scales, so that only the step size is tuned."""
        return replace(self, tune=200) if self.tune is None else self

    def after_the_chains(self) -> np.random.Generator:
        """A stream for what is drawn after a run, apart from those that ``pm.sample`` spawns."""
        return np.random.default_rng(np.random.default_rng(deepcopy(self.seed)).integers(2**63))

    def lengths(self, draws: int) -> dict[str, Any]:
        """``draws`` and ``tune``, given the model's default number of draws."""
        return {"draws": self.draws or draws, "tune": 1000 if self.tune is None else self.tune}
