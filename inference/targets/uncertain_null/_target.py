"""The uncertain null on binned data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from twogroups.data import Statistics
from twogroups.inference.algorithms import Draws
from twogroups.inference.graph.tables import distribution, nearest_coordinate
from twogroups.inference.posterior import Exchangeable, Mixing
from twogroups.inference.sampling import Sampling
from twogroups.inference.targets import Fit, Target
from twogroups.inference.targets.uncertain_null._likelihood import FAR_SPREAD, NAMES, NULL_MEAN, log_posterior
from twogroups.messages import InputError
from twogroups.numerics import binning


@dataclass(frozen=True)
class Numbers:
    """The target's ``Form``: for each of ``NAMES``, its prior's table or else its ``fixed`` value."""

    tables: np.ndarray
    fixed: np.ndarray
    # The share of the null that stays centred, the least τ and the least δ.
    centred: float
    least: float
    nearest: float

    def on(self, data: Statistics, sigma: float | str, **_: Any) -> "UncertainNull":
        return UncertainNull(data.z, self)


class UncertainNull(Target):
    """Positions are the coordinates, as in ``graph.tables``, of those of ``NAMES`` that are free."""

    observed: np.ndarray
    form: Numbers

    def __init__(self, x: np.ndarray, form: Numbers) -> None:
        if max(x.max(), -x.min()) > 1e6:
            raise InputError('null="uncertain" is for statistics near the scale of z, and one is over 1e6.')
        self.observed, self.form, self._free = x, form, np.flatnonzero(np.isnan(form.fixed))
        self._middle = float(np.median(x)) if NULL_MEAN in self._free else 0.0
        self._spread = max(float(np.median(np.abs(x - self._middle))) / ndtri(0.75), 0.05)
        width = min(self._spread, 1 + self._spread / 5) / 4
        self._binned = (
            (np.array(x), np.ones(x.size)) if x.size <= binning.EXACT_UP_TO // 2 else binning.even(x, width)
        )

    def _at(self, positions: np.ndarray, points: slice) -> tuple[np.ndarray, np.ndarray]:
        form, binned = self.form, (one[points] for one in self._binned)
        return log_posterior(
            np.array(positions, order="C"),
            *binned,
            form.tables,
            form.fixed,
            form.centred,
            form.least,
            form.nearest,
        )

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        found = self._at(positions, slice(None))[0]
        return np.where(found < np.inf, found, -np.inf)

    def starts(self) -> np.ndarray:
        """A few signals beside the middle's own spread; many beside a narrower null; the farthest; humps."""
        middle, spread, farthest = self._middle, self._spread, np.abs(self._binned[0] - self._middle).max()
        guesses = [
            (0.02, 2, middle, spread, 0.3, 0.5),
            (0.4, 4, middle, 0.7 * spread, 0.1, 0.5),
            (0.1, 1 + farthest**2 / 4, 0, 1, 0.1, 0.5),
            (0.15, 2, 0, min(spread, 1), 0.9, 0.85 if middle > 0 else 0.15),
        ]

        def coordinate(j: int, value: float) -> float:
            return value if j == NULL_MEAN else nearest_coordinate(self.form.tables[j], float(value))

        return np.array([[coordinate(int(j), guess[j]) for j in self._free] for guess in guesses]).clip(
            -20, 20
        )

    def _values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        p, excess, *others = self._at(positions, slice(0))[1].T
        return (
            {"p": p, "tau2": self.form.least**2 + excess}
            | dict(zip(NAMES[2:], others, strict=True))
            | {"excess": excess}
        )

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        free = {NAMES[j] for j in self._free} | {"tau2"}
        return {name: values for name, values in self._values(positions).items() if name in free}

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> Exchangeable:
        """It is of the statistics less the posterior mean of the null's centre."""
        at, one = self._values(positions), np.ones(weight.size)
        centre, distance = weight @ at["null_mean"], np.sqrt(self.form.nearest**2 + at["excess"])
        null = (
            at["null_mean"] - centre,
            self.form.centred * one,
            -centre * one,
            np.maximum(at["null_sd"], 1) ** 2,
        )
        apart, upward, far = at["apart"], at["upward"], FAR_SPREAD**2 * at["tau2"]
        shares = 1 - apart, apart * (1 - upward), apart * upward
        signals = shares, (0 * one, -distance, distance), (at["tau2"], far, far)
        mixing = Mixing(weight, at["p"], at["null_sd"] ** 2, *map(np.column_stack, (*signals, null)))
        return Exchangeable(mixing, self.observed - centre, each_a_class=True)

    def in_study(self, engine: str, sampling: Sampling) -> Fit:
        return self.integrate()

    def fit_at(self, found: Draws) -> Fit:
        fit, at = super().fit_at(found), self._values(found.positions)
        fixed = {name: float(at[name][0]) for name in ("null_sd",) if name not in fit.variables}
        fit.estimates = fixed | {name: float(found.weight @ at[name]) for name in ("p", "null_mean")}
        return fit

    def prior_curves(self) -> dict[str, np.ndarray]:
        return {"p": np.stack(distribution(self.form.tables[0]))[:, ::4].copy()} if 0 in self._free else {}
