"""The Scott-Berger model with the indicators summed out, on binned data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twogroups.data import Statistics, check_sigma
from twogroups.inference import algorithms
from twogroups.inference.graph.tables import RATIO, P, Spec, distribution
from twogroups.inference.posterior import Exchangeable
from twogroups.inference.sampling import Sampling
from twogroups.inference.targets import EACH_TEST_UP_TO, Fit, Target
from twogroups.inference.targets.scott_berger import _frame as framed
from twogroups.inference.targets.scott_berger._marginal import log_posterior
from twogroups.inference.targets.scott_berger._quadrature import (
    COARSE,
    FINE,
    ROUGH,
    integrate,
    mixing_at,
    natural,
)
from twogroups.numerics import binning


@dataclass(frozen=True)
class Numbers:
    """The target's ``Form``."""

    spec: Spec

    def on(self, data: Statistics, sigma: float | str, **_: Any) -> "ScottBerger":
        return ScottBerger(data.z, Numbers(replace(self.spec, sigma2=(check_sigma(sigma) or np.nan) ** 2)))


class ScottBerger(Target):
    """Positions are the coordinates, as in ``graph.tables``, of p, τ²/σ² and, if it is free, σ²."""

    observed: np.ndarray

    def __init__(self, x: np.ndarray, form: Numbers) -> None:
        self.observed, self.form, self.spec = x, form, form.spec
        self._binned = binning.squares(x)
        self._arguments = (*self._binned, self.spec.tables, self.spec.sigma2, self.spec.slab)

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.with_gradient(u)[0] for u in np.ascontiguousarray(positions)])

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return log_posterior(position, *self._arguments)

    def starts(self) -> np.ndarray:
        return integrate(*self._binned, self.spec, COARSE).spread(4)

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        return natural(positions, self.spec)

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> Exchangeable:
        return Exchangeable(mixing_at(positions, weight, self.spec), self.observed)

    def prior_curves(self) -> dict[str, np.ndarray]:
        rows = {"p": P, "ratio": RATIO}
        return {
            name: np.stack(distribution(self.spec.tables[row]))[:, ::4].copy() for name, row in rows.items()
        }

    def integrate(self, points: int = algorithms.POINTS) -> Fit:
        """On a lattice, which in so few dimensions is both quicker and nearer than importance sampling."""
        nodes = integrate(*self._binned, self.spec, FINE)
        posterior = self.posterior(nodes.at, nodes.weight)
        mean = float(nodes.weight @ posterior.mixing.share)
        return self._with_ratio(Fit(posterior, self.variables(nodes.spread(4000)), estimates={"p": mean}))

    def in_study(self, engine: str, sampling: Sampling) -> Fit:
        nodes = integrate(*self._binned, self.spec, ROUGH)
        return Fit(self.posterior(nodes.at, nodes.weight))

    def sample(self, sampling: Sampling) -> Fit:
        """A coarse lattice first gives the sampler its coordinates, its scales and its jumps."""
        nodes = integrate(*self._binned, self.spec, COARSE)
        chart = self.spec.tables, framed.frame_of(nodes)
        spread = np.array([framed.to_position(u, *chart) for u in nodes.spread(1000)])
        density, proposal = (
            framed.Framed((*self._arguments, chart[1])),
            algorithms.Proposal.around(spread, np.ones(len(spread))),
        )
        found = algorithms.sample(density, spread, sampling, self.draws, proposal, spread.var(axis=0))
        positions = np.array([framed.to_coordinates(q, *chart)[0] for q in found.positions])
        fit = self._with_ratio(self.fit_at(found._replace(positions=positions)))
        if self.observed.size > EACH_TEST_UP_TO:
            fit.latent = self._signals(fit, sampling.after_the_chains())
        return fit

    def _with_ratio(self, fit: Fit) -> Fit:
        fit.curves["posterior_ratio"] = fit.variables["tau2"] / fit.variables.get("sigma2", self.spec.sigma2)
        return fit

    def _signals(self, fit: Fit, rng: np.random.Generator) -> Any:
        """The Gibbs step for many tests: how many of those at each binned point are signals."""
        import xarray as xr

        sizes, counts = np.sqrt(self._binned[0]), self._binned[1].astype(np.int64)
        null, signal = fit.posterior.log_joint(sizes[None], np.arange(fit.posterior.weight.size)).swapaxes(
            0, 1
        )
        signals = rng.binomial(counts, np.exp(signal - np.logaddexp(null, signal)))
        dims, coords = ("chain", "draw", "point"), {"abs_x": ("point", sizes), "tests": ("point", counts)}
        drawn = signals.reshape(fit.stats.chain.size, fit.stats.draw.size, -1)
        return xr.Dataset({"signals": (dims, drawn)}, dict(fit.stats.coords) | coords)
