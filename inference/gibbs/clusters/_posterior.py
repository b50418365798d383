"""What a fitted Dirichlet process says of each test, where the noise is not one normal for all."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import beta, expit, ndtr, stdtr

from twogroups.inference.gibbs.clusters._noise import LAPLACE, STUDENT, Data, Observations, log_kernel
from twogroups.inference.posterior import Grid, Posterior, grid_of, thinned
from twogroups.numerics import exp, kernel, log


class Atoms(Posterior):
    """Draws of P, as ``mass`` at each ``location``, both (D, atoms), with atom 0 at zero; and of σ² and ν.

    The table holds x, its scale over σ, and its degrees of freedom unless they are a parameter.
    """

    block = 50

    def __init__(
        self, tests: Observations, mass: np.ndarray, location: np.ndarray, sigma2: np.ndarray, nu: np.ndarray
    ) -> None:
        self.tests, self.mass, self.location, self.sigma2, self.nu = tests, mass, location, sigma2, nu
        self.table = np.stack(
            np.broadcast_arrays(tests.x, tests.sd, tests.nu if tests.family == STUDENT else 1)
        )
        self.weight = np.full(len(mass), 1 / len(mass))

    @cached_property
    def grid(self) -> Grid:
        if self.table.shape[1] <= 500 or np.ptp(self.table[1:], axis=1).any():
            return Grid(self.table)
        return grid_of(self.table, 0.005, 2, scale=self.table[1, 0] * np.sqrt(np.median(self.sigma2)))

    def _nu(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The degrees of freedom, broadcastable to (draws, rows)."""
        return self.nu[draws, None] if self.tests.nu_free else table[2:]

    def _parts(self, table: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``log_joint``, and each non-zero atom's chance given a signal: (draws, atoms, rows)."""
        family, nu = self.tests.family, np.array(table[2])
        data = Data(np.array(table[0]), nu, table[1] ** -2.0, nu, family, self.tests.nu_free, 0.0, 0.0)
        joint, chance = _by_atom(data, *(v[draws] for v in (self.mass, self.location, self.sigma2, self.nu)))
        area = 2 if family == LAPLACE else np.sqrt(2 * np.pi)
        if family == STUDENT:
            area = np.sqrt(nu := self._nu(table, draws)) * beta(0.5, nu / 2)
        return joint - np.log(area * table[1] * np.sqrt(self.sigma2[draws, None]))[:, None], chance

    def _blocks(self, table: np.ndarray, draws: np.ndarray) -> list[np.ndarray]:
        return np.array_split(
            draws, min(1 + draws.size * table.shape[1] * self.mass.shape[1] // 2**20, draws.size)
        )

    def log_joint(self, table: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return np.concatenate([self._parts(table, some)[0] for some in self._blocks(table, draws)])

    def given_signal(self, table: np.ndarray, draws: np.ndarray) -> Iterator[np.ndarray]:
        for some in self._blocks(table, draws):
            for d, chance in zip(some, self._parts(table, some)[1], strict=True):
                yield np.stack(np.broadcast_arrays(chance.T, self.location[d, 1:], 0.0))

    def components(self, table: np.ndarray) -> np.ndarray:
        """Atoms have no order, so those of different draws cannot be pooled."""
        draws = thinned(self.weight, 2000)[0]
        joint, chance = self._parts(table, draws)
        used = self.mass[draws, 1:] > 0
        chance = (chance * expit(joint[:, 1:] - joint[:, :1]))[used]
        chance *= expit(self.log_odds_at(table)) / (chance.sum(axis=0) + 1e-300)
        return np.stack(np.broadcast_arrays(chance.T, self.location[draws, 1:][used], 0.0))

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        """The two-sided tail of the noise, averaged over the draws."""
        total = np.zeros(self.table.shape[1])
        for d, weight in zip(*thinned(self.weight, 50), strict=True):
            t = -np.abs(self.table[0]) / (self.table[1] * np.sqrt(self.sigma2[d]))
            if self.tests.family == STUDENT:
                total += weight * 2 * stdtr(self._nu(self.table, d[None])[0], t)
            else:
                total += weight * (np.exp(t) if self.tests.family == LAPLACE else 2 * ndtr(t))
        return total.clip(max=1)


@kernel
def _by_atom(
    data: Data, mass: np.ndarray, location: np.ndarray, sigma2: np.ndarray, nu: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As ``Atoms._parts``, but for the noise's constant. A free ν is written into ``data``."""
    rows, (draws, atoms) = data.x.size, mass.shape
    joint, chance = np.empty((draws, 2, rows)), np.zeros((draws, atoms - 1, rows))
    for d in range(draws):
        if data.nu_free:
            data.nu.fill(nu[d])
        top, total = np.full(rows, -1e300), np.full(rows, 1e-300)
        for k in range(atoms):
            if k == 0 or mass[d, k] > 0:
                part, log_mass = chance[d, k - 1] if k else joint[d, 0], log(mass[d, k] + 1e-300)
                log_kernel(data.x, data.precision, data.nu, data.family, location[d, k], sigma2[d], part)
                for i in range(rows):
                    part[i] += log_mass
                    top[i] = max(top[i], part[i]) if k else top[i]
        for k in range(atoms - 1):
            if mass[d, k + 1] > 0:
                for i in range(rows):
                    chance[d, k, i] = exp(chance[d, k, i] - top[i])
                    total[i] += chance[d, k, i]
        for i in range(rows):
            joint[d, 1, i] = top[i] + log(total[i])
        for k in range(atoms - 1):
            for i in range(rows):
                chance[d, k, i] /= total[i]
    return joint, chance
