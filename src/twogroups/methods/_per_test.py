"""What a fit says of each test, in the order and the units of the input."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from twogroups.data.design import block_codes, names_of
from twogroups.inference.posterior import Exchangeable, Mixing, Posterior
from twogroups.messages import InputError, listed
from twogroups.methods._options import Options
from twogroups.methods._outcome import Problem
from twogroups.methods._units import Units, centred_t, units_of
from twogroups.procedures import two_sided_p

_PARTS = ("", "_lower", "_upper")


def one_mixing(mixing: Mixing, problem: Problem) -> "EachRow":
    """``PerTest`` for a fit in which one distribution of the effects serves every test."""
    rows = np.isfinite(problem.x)
    x = problem.x if rows.all() else problem.x[rows]
    return EachRow(Exchangeable(mixing, x), problem, rows, x)


@dataclass(frozen=True, eq=False)
class EachRow:
    """``PerTest`` from the posterior of the problem's fitted ``rows``, whose model ``observed`` these values.

    Of the other rows, an infinite statistic is a signal. One of exactly 0 is scored like any test, and a row
    with an infinite standard error gets the prior, where the model can give it.
    """

    posterior: Posterior
    problem: Problem
    rows: np.ndarray
    observed: np.ndarray | None
    options: Options = field(default_factory=Options)
    # The outcome's notes, to which ``null_tail`` may add.
    notes: list[str] = field(default_factory=list)

    @property
    def observes_z(self) -> bool:
        """Whether the model's data are the statistics as they are."""
        return self.observed is not None and np.array_equal(self.observed, self._fitted(self.problem.x))

    def inclusion(self) -> np.ndarray:
        return self._spread(self.posterior.inclusion, 1.0, [self._inclusion(row) for _, row in self._others])

    def classes(self) -> np.ndarray | None:
        """Each row's probability of each class, if there are more than two."""
        found = self.posterior.classes()
        return None if found is None else np.column_stack([self._spread(one, np.nan) for one in found.T])

    def false_sign_rate(self) -> np.ndarray:
        others = [1 - self._inclusion(row) + self._summary(row, 0.0)[:2].min() for _, row in self._others]
        return self._spread(self.posterior.false_sign_rate(), 0.0, others)

    def exceedance(self, size: float | np.ndarray) -> np.ndarray:
        unit: Any = self.units.z
        if self.options.effect_units == "input" and np.ndim(size) == 0:
            unit = self.units.effect
        elif self.units.kind == "t":
            # A t statistic is sized like a z.
            unit = np.full(unit.size, 1 / self.units.factor)
        # A test with no standard error has no size in those units, and cannot be shown to be large.
        sizes = np.nan_to_num(size / unit, nan=1e100, posinf=1e100)
        others = [[self._summary(row, one)[:2].sum() for one in sizes[mask]] for mask, row in self._others]
        return self._spread(self.posterior.exceedance(self._fitted(sizes)), 1.0, others)

    def effects(self) -> dict[str, np.ndarray]:
        units, others = self.units, [self._summary(row, 0.0)[2:] for _, row in self._others]
        shrunken = [
            self._spread(one, np.nan, [other[n] for other in others])
            for n, one in enumerate(self.posterior.effects())
        ]
        return {
            f"shrunken_{name}{part}": one * unit
            for name, unit in (("z", units.z), ("effect", units.effect))
            if unit is not None
            for part, one in zip(_PARTS, shrunken, strict=True)
        }

    def null_tail(self, p: np.ndarray | None = None) -> np.ndarray:
        found = self._own_p() if p is None else np.array(p)
        # Without signs, a mixing that leans to one side stands for its symmetric part.
        if p is None and (
            self.problem.signed or not isinstance(self.posterior, Exchangeable) or self._is_uncertain
        ):
            found[self.rows] = self.posterior.null_tail(self._fitted(found))
        plain, blocks = self._fitted(found), block_codes(self.options.blocks, self.problem.data, self.rows)
        found[self.rows] = ranked = self.posterior.by_covariates(plain, blocks)
        if ranked is plain and self.options.covariates is not None:
            names = names_of(self.options.covariates)
            self.notes.append(
                f"The covariate{'s' * (len(names) > 1)} {listed(names)} went unused in choosing the list, "
                f"which follows the p-values alone: {'other tests' if blocks is None else 'other blocks'} "
                "gave no ranking that was beyond chance."
            )
        return found

    @property
    def _is_uncertain(self) -> bool:
        return isinstance(self.posterior, Exchangeable) and bool(self.posterior.mixing.free_null.any())

    def _own_p(self) -> np.ndarray:
        """Two-sided p-values of the model's data under its null, if that is a normal or a t about zero."""
        problem, posterior = self.problem, self.posterior
        sd = posterior.mixing.null_sd if isinstance(posterior, Exchangeable) else problem.sigma
        if sd == 1 == problem.sigma and problem.given_p is not None:
            found = problem.given_p.copy()
        else:
            found = two_sided_p(problem.x, 1.0 if sd == "estimate" else float(sd))
        if self.observed is not None and not self.observes_z and not self._observes_t:
            own = posterior.p_values()
            found[self.rows] = self._fitted(found) if own is None else own
        return found

    @property
    def _observes_t(self) -> bool:
        t, sigma = self._fitted(centred_t(self.problem)), self.problem.sigma
        scaled = not isinstance(self.posterior, Exchangeable) and sigma != "estimate"
        return scaled and np.allclose(self.observed, t / float(sigma), rtol=1e-9, atol=0)  # type: ignore[arg-type]

    def draws(self, rows: np.ndarray, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """For rows with a finite statistic: ``mu`` on the scale of z, and ``effect``, each (size, rows)."""
        table = self.posterior.table[:, np.cumsum(self.rows)[rows] - 1]
        table[0, ~self.rows[rows]] = 0.0
        mu, units = self.posterior.draw_effects(table, size, rng), self.units
        return {"mu": mu * units.z[rows]} | (
            {} if units.effect is None else {"effect": mu * units.effect[rows]}
        )

    @cached_property
    def units(self) -> Units:
        return units_of(self.observed, self.problem, self.rows)

    @cached_property
    def _others(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each kind of row that is scored though it was not fitted: its mask, and a table of one such row."""
        found, x, data = [], self.problem.x, self.problem.data
        if self.rows.all():
            return []
        if (zeros := np.isfinite(x) & ~self.rows).any():
            if self.observed is None or len(self.posterior.table) > 1:
                raise InputError(
                    "This model cannot score statistics of exactly 0 that were left out of its fit. "
                    "Drop those rows, or give sigma as a number."
                )
            found.append((zeros, np.zeros((1, 1))))
        if data is not None and data.se is not None and data.effect is not None:
            blank = np.isnan(x) & np.isposinf(data.se) & np.isfinite(data.effect)
            if blank.any() and (row := self.posterior.without_data()) is not None:
                found.append((blank, row))
        return found

    def _inclusion(self, row: np.ndarray) -> float:
        return float(1 / (1 + np.exp(-self.posterior.log_odds_at(row)[0])))

    def _summary(self, row: np.ndarray, size: float) -> np.ndarray:
        return self.posterior.summaries(row, size, 0.025)[0]

    def _fitted(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows.all() else values[self.rows]

    def _spread(self, values: np.ndarray, at_infinity: float, others: list | None = None) -> np.ndarray:
        if self.rows.all():
            return values
        found = np.where(np.isinf(self.problem.x), at_infinity, np.nan)
        found[self.rows] = values
        for (mask, _), value in zip(self._others, others or (), strict=False):
            found[mask] = value
        return found
