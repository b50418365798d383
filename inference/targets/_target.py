"""A model with its data, in the form in which it is fitted."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design import Covariate
from twogroups.inference import algorithms
from twogroups.inference.algorithms import Density, Draws
from twogroups.inference.posterior import Posterior, resampled
from twogroups.inference.sampling import Sampling
from twogroups.messages import InputError

# Above this many tests, a trace holds no draws for each test.
EACH_TEST_UP_TO = 20_000


@dataclass(eq=False)
class Fit:
    """What an engine returns.

    Attributes
    ----------
    posterior : Posterior
    variables : dict of str to ndarray
        Equally weighted values of the model's variables that all tests share, along the first axis. They
        are a sampler's draws chain after chain, or the mode alone.
    stats : xarray.Dataset or None
        The trace's group ``sample_stats``, if a sampler ran.
    latent : xarray.Dataset or None
        The trace's group ``latent``, unless that is just the tests' classes, drawn from ``posterior``.
    estimates : dict of str to float
        Those that are known better than ``variables`` tell.
    curves : dict of str to ndarray
        Whatever else is kept for plots, as in ``Outcome.curves``.
    doubts, notes : list of str
        Warnings, and what is only worth knowing.
    """

    posterior: Posterior
    variables: dict[str, np.ndarray] = field(default_factory=dict)
    stats: Any = None
    latent: Any = None
    estimates: dict[str, float] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Form(Protocol):
    """The priors that a fast target read from its model, as plain numbers that can be pickled."""

    def on(self, data: Statistics, sigma: float | str, **arguments: Any) -> "Target | None":
        """The target that the unedited file gives for these arguments; None if that has other priors."""


class Target(Density):
    """The posterior density of the parameters that all tests share, with each test's own summed out.

    A subclass gives its density, ``starts``, ``variables`` and ``posterior``, and then has every engine. It
    overrides an engine where it has a better one, as the Dirichlet process does ``sample``.

    Attributes
    ----------
    observed : ndarray or None
        The model's data, if they are one vector with an entry for each test.
    form : Form or None
        With it, studies and a start without PyMC need not build the model.
    draws : int
        The default length of a chain.
    draws_classes : bool
        Whether a trace is to hold each test's class, and a result its probabilities.
    needs_signs : bool
        Whether the model is known, before it is fitted, to be of no use on unsigned statistics.
    covariates : tuple of Covariate
        Those that the model was given as the option of that name.
    notes : tuple of str
        What a user should know of how the model is fitted.
    """

    observed: np.ndarray | None = None
    form: Form | None = None
    draws = 1000
    draws_classes = True
    needs_signs = False
    covariates: tuple[Covariate, ...] = ()
    notes: tuple[str, ...] = ()

    def starts(self) -> np.ndarray:
        """Positions, of shape (n, d), from which every mode can be reached."""
        raise InputError('This model can only be sampled: use engine="pymc".')

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The model's own variables at each position, along the first axis."""
        raise NotImplementedError

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> Posterior:
        """What these weighted positions say of each test."""
        raise NotImplementedError

    def prior_curves(self) -> dict[str, np.ndarray] | None:
        """For each scalar, values and its prior's distribution function; None leaves that to the graph."""
        return None

    def sample(self, sampling: Sampling) -> Fit:
        """``engine="pymc"``."""
        return self.fit_at(algorithms.sample(self, self.starts(), sampling, self.draws))

    def integrate(self, points: int = algorithms.POINTS) -> Fit:
        """``engine="quadrature"``."""
        return self.fit_at(algorithms.integrate(self, self.starts(), points))

    def mode(self) -> Fit:
        """``engine="mode"``."""
        return self.fit_at(algorithms.at_mode(self, self.starts()))

    def in_study(self, engine: str, sampling: Sampling) -> Fit:
        """A fit to one of a study's many data sets, of which only the posterior and the doubts are used."""
        if engine == "mode" or self.weights:
            return self.mode() if engine == "mode" else self.sample(sampling)
        return self.integrate(algorithms.POINTS // 8)

    def in_trace(self, groups: dict[str, Any]) -> dict[str, Any]:
        """The groups of a trace as they are to be kept."""
        return groups

    def fit_at(self, found: Draws) -> Fit:
        """The fit that an algorithm's positions stand for."""
        even = (
            found.positions if np.ptp(found.weight) == 0 else found.positions[resampled(found.weight, 4000)]
        )
        posterior = self.posterior(found.positions, found.weight)
        return Fit(posterior, self.variables(even), found.stats, doubts=list(found.doubts))
