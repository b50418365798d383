"""The scale mixture as a target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.data.design import Design, design_of
from twogroups.inference.algorithms import Draws, at_mode
from twogroups.inference.targets import Fit, Target
from twogroups.inference.targets.mixture._density import MixtureDensity
from twogroups.inference.targets.mixture._pictures import covariate_curves, shares
from twogroups.inference.targets.mixture._posterior import MixturePosterior
from twogroups.inference.targets.mixture._priors import NAMES, Priors
from twogroups.inference.targets.mixture._secant import for_climbing


@dataclass(frozen=True)
class Numbers:
    """The target's ``Form``, for data whose standard errors differ or not, and which are signed or not."""

    priors: Priors
    errors: bool
    signed: bool

    def on(
        self, data: Statistics, sigma: float | str, covariates: Any = None, **_: Any
    ) -> "ScaleMixture | None":
        design = design_of(data, covariates, sigma=float(sigma), errors=not self.priors.uncertain)
        return ScaleMixture(design, self) if (design.log_se is not None) == self.errors else None


class ScaleMixture(MixtureDensity, Target):
    """``grid`` is the scales and their Dirichlet's weights, if they are not the priors' own."""

    draws_classes = False

    def __init__(self, design: Design, form: Numbers, *grid: np.ndarray) -> None:
        super().__init__(design, form.priors, form.signed, *grid)
        self.design, self.observed, self.form = design, design.t, form
        self.covariates = design.covariates

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        draws = self.natural(positions)
        names = [*(NAMES[kind] for kind in self.free), "pi", *["tilt"] * bool(self.design.covariates)]
        return {name: getattr(draws, name) for name in names}

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> MixturePosterior:
        return MixturePosterior(self.design, self.priors, self.scales, self.natural(positions))

    def mode(self) -> Fit:
        found = (at_mode(for_climbing(self), start[None]) for start in self.starts())
        return self.fit_at(max(found, key=lambda one: self.with_gradient(one.positions[0])[0]))

    def fit_at(self, found: Draws) -> Fit:
        fit = super().fit_at(found)
        posterior = fit.posterior
        assert isinstance(posterior, MixturePosterior)
        share, prior = shares(self.design, self.scales, posterior.draws)
        fit.variables = {"p": share} | fit.variables
        fit.estimates = {
            name: float(values.mean()) for name, values in fit.variables.items() if values.ndim == 1
        }
        if self.priors.uncertain:
            fit.estimates.setdefault("null_mean", 0.0)
        posterior.share = fit.estimates["p"]
        if self.design.covariates:
            fit.curves = covariate_curves(self.design, prior, posterior.inclusion)
        return fit

    def prior_curves(self) -> dict[str, np.ndarray]:
        return {}
