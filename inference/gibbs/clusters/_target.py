"""The Dirichlet process mixture with its data: the one driver of its chain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from twogroups.data import Statistics, check_sigma
from twogroups.inference.gibbs.clusters._chain import Chain, padded, set_up
from twogroups.inference.gibbs.clusters._hyper import LOCATION, SIZE, WEIGHT
from twogroups.inference.gibbs.clusters._noise import NORMAL, Data, Observations
from twogroups.inference.gibbs.clusters._posterior import Atoms
from twogroups.inference.graph.tables import RATIO, C, P, Spec, distribution
from twogroups.inference.posterior import Exchangeable, Mixing, Posterior
from twogroups.inference.sampling import Sampling
from twogroups.inference.targets import Fit, Target
from twogroups.messages import InputError


@dataclass(frozen=True)
class ClustersForm:
    """The tabulated priors of a mixture whose noise is N(0, σ²)."""

    spec: Spec

    def on(self, data: Statistics, sigma: float | str, **arguments: Any) -> "Clusters":
        known = check_sigma(sigma)
        return Clusters(
            Observations(data.z), replace(self.spec, sigma2=np.nan if known is None else known**2)
        )


class Clusters(Target):
    """The tests share all of P, not just a few parameters, so the only engine is a chain."""

    draws = 3000
    needs_signs = True

    def __init__(self, tests: Observations, spec: Spec, chain: Callable[[Data, Spec], Chain] = Chain) -> None:
        self.tests, self.spec, self.chain, self.observed = tests, spec, chain, tests.x
        self.usual_noise = tests.family == NORMAL and bool(np.all(tests.sd == 1))
        self.form = ClustersForm(spec) if chain is Chain and self.usual_noise else None

    def prior_curves(self) -> dict[str, np.ndarray] | None:
        if self.chain is not Chain:
            return None
        rows = {"p0": P, "ratio": RATIO, "c": C}
        return {
            name: np.stack(distribution(self.spec.tables[row]))[:, ::4].copy() for name, row in rows.items()
        }

    def in_study(self, engine: str, sampling: Sampling) -> Fit:
        """By default two short chains from opposite starts, and without PyMC if the priors are tabulated."""
        tabulated = self.chain is Chain
        tune = (100 if tabulated else 200) if sampling.tune is None else sampling.tune
        short = replace(sampling, draws=sampling.draws or 300, tune=tune, cores=1, progressbar=False)
        return self.sample(short, compiled=tabulated)

    def sample(self, sampling: Sampling, compiled: bool = False) -> Fit:
        """Run the chains: in ``pm.sample``, or if ``compiled`` in a loop that keeps no trace."""
        # A stream apart from the chains', which pm.sample spawns from the same seed.
        rng, stats = np.random.default_rng(sampling.seed), None
        try:
            data, spec, doubts = set_up(self.tests, self.spec, rng)
            chain = self.chain(data, spec)
            if compiled:
                runs = [
                    chain.run(rng, n, **sampling.lengths(self.draws)) for n in range(sampling.chains or 2)
                ]
                most = max(atoms.shape[2] for _, atoms in runs) + 1
                positions = np.concatenate([positions for positions, _ in runs])
                atoms = np.concatenate([padded(atoms, most) for _, atoms in runs])
            else:
                from twogroups.inference.gibbs.clusters._sampler import in_pymc

                positions, atoms, stats = in_pymc(chain, rng, sampling, self.draws)
        except OverflowError as error:
            raise InputError(f"Cannot fit dpp: {error}. Check sigma, and the prior on c.") from None

        atoms = atoms[..., : max(2, 1 + np.flatnonzero(atoms[:, WEIGHT].any(axis=0))[-1])]
        sizes, (sigma2, nu) = atoms[:, SIZE].astype(np.int64), chain.noise(positions)
        counts = {"n_signals": sizes[:, 1:].sum(axis=1), "n_clusters": (sizes[:, 1:] > 0).sum(axis=1)}
        posterior = self._posterior(atoms[:, WEIGHT], atoms[:, LOCATION], sigma2, nu)
        fit = Fit(
            posterior, chain.variables(positions) | counts, stats, doubts=doubts + chain.doubts(positions)
        )
        if stats is None:
            return fit
        if self.chain is Chain:
            fit.curves["posterior_ratio"] = fit.variables["tau2"] / sigma2
        if data.x.size > 1000:
            fit.notes.append(
                "Under this noise few tests can be binned together, so dpp was slower than usual."
            )
        vectors = {"atom_location": atoms[:, LOCATION], "atom_weight": atoms[:, WEIGHT], "atom_size": sizes}
        shape = stats.chain.size, stats.draw.size, -1
        arrays = {name: (("chain", "draw", "atom"), v.reshape(shape).copy()) for name, v in vectors.items()}
        fit.latent = xr.Dataset(arrays, {"chain": stats.chain, "draw": stats.draw})
        return fit

    def in_trace(self, groups: dict[str, Any]) -> dict[str, Any]:
        note_mixtures(groups)
        return groups

    def _posterior(
        self, weight: np.ndarray, location: np.ndarray, sigma2: np.ndarray, nu: np.ndarray
    ) -> Posterior:
        tests = self.tests
        if tests.family != NORMAL or np.ndim(tests.sd):
            return Atoms(tests, weight, location, sigma2, nu)
        mixing = Mixing.atomic(1 - weight[:, 0], sigma2 * tests.sd**2, weight[:, 1:], location[:, 1:])
        return Exchangeable(mixing, tests.x)


def note_mixtures(groups: Mapping[str, xr.Dataset]) -> None:
    """Let posterior predictive draws of a Dirichlet process find this trace's mixtures."""
    if "atom_weight" in groups.get("latent", ()):
        from twogroups.models import remember

        known = groups["posterior"].merge(groups.get("constant_data", xr.Dataset()))
        each = xr.broadcast(known.p0, known.c, known.tau2, known.n_clusters)[:3]
        given = np.stack([one.transpose("chain", "draw").values for one in each], axis=-1)
        remember(given, groups["latent"].atom_weight.values, groups["latent"].atom_location.values)
