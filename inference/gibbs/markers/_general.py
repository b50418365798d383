"""Gibbs sampling of the regression among relatives, of a probit, and under any joint prior of the scalars.

A round refreshes each part's latent variables, sweeps its indicators by the compiled moves with the effects
integrated out, and then redraws the ratio and the hyperparameters. p is integrated out if its prior allows.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import Progress

from twogroups.inference.gibbs.markers._hyper import Prior, draw_shares, factor, fit, make_prior
from twogroups.inference.gibbs.markers._parts import Part, State, ridge_of
from twogroups.inference.gibbs.markers._scalars import Scalars, Values
from twogroups.inference.gibbs.markers._sweep import NO_SUMS, by_marker, visit
from twogroups.inference.gibbs.markers._warm_up import lag_of, make_plan
from twogroups.inference.sampling import Sampling, chain_count, placement
from twogroups.numerics import in_processes

# Rounds of warm-up before the products are taken again, and after.
_WARM_UP = 40, 80
_SWEEPS, _MOST_ROUNDS = 3, 16
# A chain's arithmetic, in the units of ``Part.cost``, past which the user should decide whether to wait.
_PATIENCE = 6.5e10


class Run(NamedTuple):
    """What either sampler returns. Each array starts with an axis for the chains."""

    scalars: dict[str, np.ndarray]
    by_chromosome: dict[str, np.ndarray]
    gamma: np.ndarray
    means: np.ndarray  # (chains, 3, m): E(γ), E(γβ) and E(γβ²)
    sample_stats: xr.Dataset | None = None


@dataclass
class Chain:
    """A chain's state, and what it has recorded."""

    rng: np.random.Generator
    values: Values
    states: list[State]
    sums: list[np.ndarray] = field(default_factory=list)
    draws: list[Values] = field(default_factory=list)
    gamma: list[np.ndarray] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(state.chosen[0].size for state in self.states)


class Sampler:
    """What the chains share."""

    def __init__(self, parts: list[Part], scalars: Scalars) -> None:
        self.parts, self.scalars = parts, scalars
        self.m = sum(part.columns.size for part in parts)
        self.cost = sum(part.cost for part in parts) + 1e6
        self._plan(np.full(self.m, 3 / self.m))
        table = scalars.tables.get("p")
        self.prior = None if table is None else make_prior(table[None], self.m)

    def runs(self, sampling: Sampling, usual: int) -> Iterator[Run]:
        """The chains after the ``usual`` number of draws, and then after ever more, while that is cheap."""
        rng = np.random.default_rng(sampling.seed)
        chains = [self._start(own, index) for index, own in enumerate(rng.spawn(chain_count(sampling)))]
        lengths = _WARM_UP if sampling.tune is None else (max(sampling.tune // 3, 1), max(sampling.tune, 4))
        for stage, length in enumerate(lengths):
            chains = [self._run(self._cleared(chain), length, 1) for chain in chains]
            inclusion = self._means(chains)[:, 0].mean(axis=0)
            if stage == 0:
                for index, part in enumerate(self.parts):
                    part.recentre(
                        [chain.states[index] for chain in chains], [chain.values for chain in chains]
                    )
            self._plan(inclusion)
        paths = [[[one["n_effects"], math.log(one["ratio"])] for one in chain.draws] for chain in chains]
        affordable = _PATIENCE / self.cost
        rounds = lag_of(np.swapaxes(paths, 1, 2), 1, min(_MOST_ROUNDS, lengths[1] // 2))
        rounds = int(np.clip(affordable / usual, 2, rounds + 1))
        chains, draws, done = list(map(self._cleared, chains)), sampling.draws or usual, 0
        while not done or (done + draws * rounds <= affordable and len(chains[0].draws) < 2500):
            chains = self._spread(chains, draws, rounds, sampling)
            yield self._gathered(chains)
            done, draws = done + draws * rounds, len(chains[0].draws)

    def _plan(self, inclusion: np.ndarray) -> None:
        self.plans = [tuple(make_plan(p.design, inclusion[p.columns[p.design.order]], 1)) for p in self.parts]

    def _start(self, rng: np.random.Generator, index: int) -> Chain:
        """Even chains start with no marker, odd ones with a few."""
        guesses = {"ratio": 20.0} | ({} if self.prior else {"p": min(3 / self.m, 0.5)})
        for part in self.parts:
            guesses |= part.guesses
        chain = Chain(rng, self.scalars.start(guesses), [part.start() for part in self.parts])
        for state in chain.states:
            state.gamma[rng.random(state.gamma.size) < index % 2 * 5 / (self.m + 5)] = 1
        return chain

    def _cleared(self, chain: Chain) -> Chain:
        sums = [np.zeros((len(part.design.gram), 3, part.design.gram.shape[1])) for part in self.parts]
        chain = Chain(chain.rng, chain.values, chain.states, sums)
        self._visit(chain, 0)
        return chain

    def _spread(self, chains: list[Chain], draws: int, rounds: int, sampling: Sampling) -> list[Chain]:
        """Run the chains, each process its share of them."""

        def run(indices: np.ndarray, tick: Callable[[], None] = lambda: None) -> list[Chain]:
            return [self._run(chains[index], draws, rounds, tick) for index in indices]

        shown = sampling.progressbar and draws * rounds * self.cost > _PATIENCE / 20
        count, context = placement(sampling)
        mine, *others = np.array_split(np.arange(len(chains)), count)
        with ExitStack() as stack:
            try:
                results = stack.enter_context(in_processes([partial(run, some) for some in others], context))
            except OSError:
                # The system allows no more processes.
                mine, results = np.arange(len(chains)), []
            bar = stack.enter_context(
                Progress(console=Console(stderr=True), disable=not shown, transient=True)
            )
            found = run(mine, partial(bar.advance, bar.add_task("Sampling", total=draws * len(mine))))
            return found + [chain for result in results for chain in result()]

    def _run(self, chain: Chain, draws: int, rounds: int, tick: Callable[[], None] = lambda: None) -> Chain:
        for _ in range(draws):
            for turn in range(rounds):
                for part, state in zip(self.parts, chain.states, strict=True):
                    if turn % part.every == 0:
                        part.refresh(chain.rng, state, self.scalars, chain.values, turn == 0)
                self._visit(chain, _SWEEPS)
                self._update_shared(chain)
            self._visit(chain, 1, measure=True)
            gamma = np.empty(self.m, np.int8)
            for part, state in zip(self.parts, chain.states, strict=True):
                gamma[part.columns[part.design.order]] = state.gamma
            chain.gamma.append(gamma)
            chain.draws.append(chain.values | {"n_effects": chain.size})
            tick()
        return chain

    def _visit(self, chain: Chain, sweeps: int, measure: bool = False) -> None:
        values, size = chain.values, sum(np.count_nonzero(state.gamma) for state in chain.states)
        prior = tuple(self.prior or _given_p(values["p"], self.m))
        for part, state, plan, sums in zip(self.parts, chain.states, self.plans, chain.sums, strict=True):
            size -= np.count_nonzero(state.gamma)
            held = ridge_of(values) * state.noise, values[f"sigma2{part.suffix}"] * state.noise, size
            data, sums = part.data(state), sums if measure else NO_SUMS
            state.chosen = visit(chain.rng, held, state.gamma, data, prior, plan, sweeps, sums)
            size += state.chosen[0].size

    def _update_shared(self, chain: Chain) -> None:
        """The ratio, with the effects integrated out; p, unless it is integrated out; the hyperparameters."""
        k, values, at = chain.size, chain.values, 0
        gram, score = np.zeros((k, k)), np.empty(k)
        for part, state in zip(self.parts, chain.states, strict=True):
            own = slice(at, at := at + state.chosen[0].size)
            gram[own, own] = state.chosen[1] / state.noise
            score[own] = state.chosen[2] / (state.noise * math.sqrt(values[f"sigma2{part.suffix}"]))

        def of_ratio(ratio: float) -> float:
            ridge = ridge_of({"ratio": ratio})
            lower = factor(gram, score, ridge)
            return (lower[k] @ lower[k] - fit(lower, ridge, 0.0)[0]) / 2

        def of_p(p: float) -> float:
            return k * math.log(p) + (self.m - k) * math.log1p(-p) if 0 < p < 1 else -math.inf

        self.scalars.update(chain.rng, values, "ratio", of_ratio, 1 + 12 / math.sqrt(k + 1))
        for name in self.scalars.joint:
            if name == "p":
                self.scalars.update(chain.rng, values, name, of_p, 1 + 8 / math.sqrt(k + 1))
            elif name in self.scalars.hyperparameters:
                self.scalars.update(chain.rng, values, name, lambda _: 0.0, 5.0)

    def _gathered(self, chains: list[Chain]) -> Run:
        scalars = {
            name: np.array([[one[name] for one in c.draws] for c in chains]) for name in chains[0].draws[0]
        }
        sizes, by_chromosome = scalars["n_effects"], {}
        if self.prior:
            scalars["p"] = draw_shares(chains[0].rng, self.prior, sizes)
        for role in ("sigma2", "heritability") if len(self.parts) > 1 else ():
            each = by_chromosome[role] = np.stack([scalars.pop(role + p.suffix) for p in self.parts], axis=-1)
            # Each chromosome's regression estimates nearly the same thing, so their posteriors are pooled.
            turn = chains[0].rng.integers(len(self.parts), size=(*sizes.shape, 1))
            scalars[role] = np.take_along_axis(each, turn, axis=-1)[..., 0]
        return Run(scalars, by_chromosome, np.array([chain.gamma for chain in chains]), self._means(chains))

    def _means(self, chains: list[Chain]) -> np.ndarray:
        means = np.empty((len(chains), 3, self.m))
        for index, part in enumerate(self.parts):
            sums = [by_marker(chain.sums[index], part.design) for chain in chains]
            means[..., part.columns[part.design.order]] = sums
        return means / len(chains[0].draws)


def _given_p(p: float, m: int) -> Prior:
    """The prior of a set of each size, up to a constant."""
    return Prior(np.zeros((1, 1)), np.zeros((3, 1)), np.arange(m + 1) * (math.log(p) - math.log1p(-p)))
