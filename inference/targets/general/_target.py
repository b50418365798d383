"""Fit a model from its graph, at a resolution whose error has been measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pymc as pm
from scipy.special import expit

from twogroups.inference import algorithms, traces
from twogroups.inference.algorithms import MOST_DIMENSIONS, Density, Draws, Proposal
from twogroups.inference.posterior import Grid, resampled
from twogroups.inference.sampling import Sampling, unsettled
from twogroups.inference.targets import Fit, Target
from twogroups.inference.targets.general._density import EXACT, Densities, InWeights, OnGrid, Resolution
from twogroups.inference.targets.general._posterior import FromGraph
from twogroups.inference.targets.general._terms import terms_of
from twogroups.inference.targets.general._variables import scattered, variables
from twogroups.messages import InputError

# The most that an approximation may change the log posterior from draw to draw, and a test's inclusion.
_LOG_ERROR, _INCLUSION_ERROR = 0.02, 2e-3
_MOST_NODES = 3
# A simplex with more weights than this is sampled in the weights themselves.
_FEW_WEIGHTS = 4
_MOST_FOR_A_MODE, _DEAR_POINTS = 300, 2048

Explore = Callable[[Density, np.ndarray, Proposal | None], Draws]


class General(Target):
    """Any model whose ``gamma`` are conditionally independent. Raises ``Dependent`` unless that is shown."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self.terms = model, terms_of(model)
        self.observed = None if self.terms.observed is None else self.terms.columns[0]
        self.covariates = vars(model).get("covariates", ())
        self._densities = Densities(self.terms)
        self._use(Resolution(self.terms.start))

    def _use(self, resolution: Resolution) -> None:
        self._resolution, self._grid = resolution, resolution.grid(self.terms)
        self._density = self._densities.on(self._grid, resolution)

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return self._density.log_density(positions)

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return self._density.with_gradient(position)

    def starts(self) -> np.ndarray:
        """The highest few draws from the prior, then others, and the model's own start."""
        start, rng = self.terms.start, np.random.default_rng(0)
        few = 0 < start.size <= MOST_DIMENSIONS
        guesses = (
            scattered(self.model, self.terms, 40, rng) if few else start + rng.uniform(-1, 1, (8, start.size))
        )
        guesses = np.vstack([self._resolution.near, guesses[np.isfinite(guesses).all(axis=1)]])
        found = np.array([self.with_gradient(q)[0] for q in guesses])
        if start.size and not np.isfinite(found).any():
            # A Potential may forbid all that the prior makes likely.
            guesses = start + rng.normal(size=(100, start.size)) * np.linspace(1, 6, 100)[:, None]
            found = np.array([self.with_gradient(q)[0] for q in guesses])
        possible = np.flatnonzero(np.isfinite(found))
        if not possible.size:
            raise InputError(
                "The model's density or its gradient is not finite at any starting point. "
                "Check it with model.debug(), and give initval where a prior's own start is impossible."
            )
        return guesses[list(dict.fromkeys([*possible[np.argsort(-found[possible])[:4]], *possible[:7]]))][
            : 3 if self.terms.is_dear else None
        ]

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> FromGraph:
        return FromGraph(self._densities, self._resolution, positions, weight)

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        posterior = self.posterior(positions, np.full(len(positions), 1 / len(positions)))
        return variables(self.model, posterior, np.random.default_rng(0), each_test=False)[0]

    def sample(self, sampling: Sampling) -> Fit:
        found = self._resolved(
            lambda density, starts, proposal: algorithms.sample(
                density, starts, sampling, self.draws, proposal
            ),
            _FEW_WEIGHTS,
        )
        posterior = self.posterior(found.positions, found.weight)
        shared, each = variables(self.model, posterior, sampling.after_the_chains(), each_test=True)
        latent = traces.dataset(self.model, each, found.stats, each_test=True)
        doubts = unsettled(latent.gamma.values > 0) if self.terms.each_test and "gamma" in latent else []
        return Fit(posterior, shared, found.stats, latent, doubts=[*found.doubts, *doubts])

    def integrate(self, points: int = algorithms.POINTS) -> Fit:
        points = min(points, _DEAR_POINTS) if self.terms.is_dear else points
        return self.fit_at(
            self._resolved(
                lambda density, starts, proposal: algorithms.integrate(density, starts, points, proposal)
            )
        )

    def mode(self) -> Fit:
        if not self.terms.start.size:
            return self.integrate()
        if self.terms.each_test or self.terms.start.size > _MOST_FOR_A_MODE:
            name = max(self.terms.parameters.values(), key=lambda v: np.prod(v.type.shape)).name
            raise InputError(f'The variable {name} has too many elements for a mode. Use engine="pymc".')
        return self.fit_at(
            self._resolved(lambda density, starts, _: algorithms.at_mode(density, starts[:3]), 0)
        )

    def _chart(self, few: float) -> InWeights | None:
        """The density in the weights of the model's largest simplex, if that has more than ``few``."""
        places = self.terms.split(np.arange(self.terms.start.size))
        simplexes = [
            (place.size + 1, int(place[0]))
            for v, place in zip(self.terms.parameters, places, strict=True)
            if getattr(self.model.rvs_to_transforms[self.model.values_to_rvs[v]], "name", "") == "simplex"
            and v.ndim == 1
        ]
        size, first = max(simplexes, default=(0, 0))
        return InWeights(self._density, first, size) if size > few else None

    def _resolved(self, explore: Explore, few_weights: float = np.inf) -> Draws:
        """Explore the density, once a pilot has shown that a finer one would give the same answer."""
        terms, doubts = self.terms, []
        small = 0 < terms.start.size <= MOST_DIMENSIONS
        while True:
            self._density.verify(self._resolution.near)
            starts, chart, proposal, found = self.starts(), self._chart(few_weights), None, None
            if chart or (small and few_weights == 0):
                density, at = (chart, chart.outward(starts[:1])) if chart else (self._density, starts[:1])
                peak = algorithms.climb(density, at[0], 1.0).position[None]
                probes = (chart.inward(peak) if chart else peak) + 0.05 * np.sin(
                    np.outer(range(8), range(1, 1 + starts.shape[1]))
                )
                probes = probes[self.log_density(probes) > -np.inf]
            else:
                if terms.slab is not None and small and self._resolution.near is terms.start:
                    self._use(
                        replace(self._resolution, near=algorithms.climb(self._density, starts[0]).position)
                    )
                if proposal := algorithms.approximate(self._density, starts):
                    pilot = Draws(*proposal.weighted(self._density, 64))
                else:
                    pilot = found = explore(self._density, starts, None)
                probes = pilot.positions[resampled(pilot.weight, 8)]
            if not self._density.verify(probes[0]):
                continue
            if (better := self._refined(probes)) is None:
                break
            if better.nodes > _MOST_NODES:
                doubts.append(
                    f"The distribution of {terms.latent} has a narrow peak or a jump that the integral "
                    "over it does not resolve, so this fit is only rough. Smooth or widen the slab."
                )
                break
            self._use(better)
        if chart:
            found = explore(chart, peak, None)
            found = found._replace(positions=chart.inward(found.positions))
        found = found or explore(self._density, starts, proposal)
        if np.abs(found.positions[found.weight > 1e-6]).max(initial=0) > 1e100:
            raise InputError(
                "The posterior does not fall off, so it is improper or nearly so. Check the priors."
            )
        if not self._densities.function.trusted:
            doubts.append(
                "PyTensor compiled this model into code that differs from its graph, so it was evaluated "
                "without compiling, which is right but slow. Upgrade PyTensor."
            )
        return found._replace(doubts=(*found.doubts, *doubts))

    def _refined(self, probes: np.ndarray) -> Resolution | None:
        """A better resolution, if the next finer one gives another answer at these positions."""
        terms, now, grid = self.terms, self._resolution, self._resolution.grid(self.terms, finer=2)
        m = terms.columns.shape[1]
        some = np.unique(np.linspace(0, m - 1, 300).astype(int))
        some = np.union1d(some, np.argsort(terms.columns[0])[[0, -1]] if m < 1e5 else some)

        def differ(first: OnGrid, second: OnGrid) -> bool:
            return not np.std(first.log_density(probes) - second.log_density(probes)) < _LOG_ERROR

        def odds(density: OnGrid) -> np.ndarray:
            joint = density.log_joint(probes)
            return (np.logaddexp.reduce(joint[:, 1:], axis=1) - joint[:, 0]).T.clip(-700, 700)

        def apart(first: np.ndarray, second: np.ndarray) -> bool:
            return not np.abs((expit(first) - expit(second)).mean(axis=1)).max() < _INCLUSION_ERROR

        with np.errstate(invalid="ignore"):
            finer = self._densities.on(grid, now)
            bins = self._grid.stencils is not None and differ(self._density, finer)
            if grid.stencils is not None and not bins:
                exact = self._densities.on(Grid(np.ascontiguousarray(terms.columns[:, some])), now)
                bins = apart(grid.at_tests(odds(finer))[some], odds(exact))
            nodes = False
            if terms.slab is not None:
                denser = self._densities.on(grid, Resolution(probes[0], now.bins, now.nodes + 1))
                nodes = differ(finer, denser) or apart(odds(finer), odds(denser))
        if not (bins or nodes) or (now.bins >= EXACT and not nodes):
            return None
        return Resolution(probes[0] if nodes else now.near, now.bins + bins, now.nodes + nodes)
