"""The parts of a regression: all markers, or each chromosome's. They meet only in p and the ratio."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit, log_ndtr, ndtri

from twogroups.inference.gibbs.markers._design import Design, from_individuals, orthonormal, scan
from twogroups.inference.gibbs.markers._hyper import LEAST_RIDGE, factor, fit
from twogroups.inference.gibbs.markers._latent import (
    UNIT,
    draw_background,
    draw_liabilities,
    rotated_back,
    spread_of,
    working_trait,
)
from twogroups.inference.gibbs.markers._recognise import Matched, Trait
from twogroups.inference.gibbs.markers._scalars import Scalars, Values
from twogroups.inference.gibbs.markers._sweep import draw_effects
from twogroups.messages import InputError

# Of a slice of log σ² or logit h². Far wider than most posteriors, so that a chain soon leaves a bad start.
_WIDTH = 2.0


@dataclass
class State:
    """One chain's state in one part. The trait as it stands has the noise variance σ² × ``noise``."""

    gamma: np.ndarray
    y: np.ndarray
    score: np.ndarray
    noise: float = 1.0
    # Its part along the covariates, which ``y`` lacks.
    along: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # The trait, or the liabilities, along the eigenvectors.
    rotated: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # The members, their G and their scores.
    chosen: tuple = field(default_factory=lambda: (np.zeros(0, int), np.zeros((0, 0)), np.zeros(0)))


class Part:
    """A normal trait of unrelated individuals, whose products never change."""

    # Each marker's own test, where it is not the ordinary regression's.
    tests: np.ndarray | None = None
    # One round in so many has a ``refresh``; and roughly the arithmetic of a round.
    every, cost = 1, 3e5

    def __init__(self, design: Design) -> None:
        self.design, self.suffix, self.columns = design, "", np.arange(design.score.size)
        self.guesses = {"sigma2": design.total / design.df}

    def start(self) -> State:
        return State(np.zeros(self.columns.size, np.int8), self.design.y, self.design.score)

    def data(self, state: State) -> tuple:
        """The design with the chain's own trait."""
        order, starts, gram, _, x, y, *sizes = self.design
        return (order, starts, gram, state.score, x, state.y if x.size else y, *sizes)

    def refresh(
        self, rng: np.random.Generator, state: State, scalars: Scalars, values: Values, full: bool
    ) -> None:
        """Redraw all but the indicators, p and the ratio. Only a ``full`` refresh makes the dearer moves."""
        ridge, df = ridge_of(values), self.design.df
        squares = fit(factor(*state.chosen[1:], ridge), ridge, self.design.total)[1]
        scalars.update(rng, values, "sigma2", lambda v: -(df * math.log(v) + squares / v) / 2, _WIDTH)

    def recentre(self, states: list[State], values: list[Values]) -> None:
        """Take the products again, under the variances at which the chains now are."""


class LatentPart(Part):
    """A trait of relatives, or a probit.

    The prior of a probit's intercept and slopes enters as one more row for each, in which the trait is 0.
    """

    def __init__(self, found: Matched, trait: Trait, kinship: np.ndarray | None, block: int | None) -> None:
        self.found, self.trait, self.block = found, trait, block
        self.suffix, self.columns, self.related = trait.suffix, trait.columns, kinship is not None
        n, terms = found.fixed.shape
        x, fixed, y = found.markers[:, trait.columns].astype(np.float32), found.fixed, trait.y
        self.spectrum, self.axes, h2 = np.ones(n), np.zeros((0, 0), np.int16), 0.0
        if trait.alpha_sd is None:
            # The flat prior absorbs this part, which would cost the rotation its digits.
            fixed = orthonormal(fixed)
            y = y - fixed @ (y @ fixed)
            if not 1e-30 < y.std() < 1e30:
                raise InputError(f"The trait's spread of {y.std():.0e} is too extreme to fit. Rescale it.")
        if kinship is not None:
            spectrum, axes = eigh(kinship.T, driver="evd", overwrite_a=True, check_finite=False)
            if not spectrum[0] > -1e-3 * spectrum.mean() - 1e-6 * spectrum[-1]:
                raise InputError("The kinship has negative eigenvalues. twogroups.regress mends small ones.")
            self.spectrum = np.maximum(spectrum, 0).astype(float)
            x, (y, *columns) = axes.T @ x, np.vstack([y, fixed.T]) @ axes
            fixed = np.transpose(columns)
            h2 = _likeliest_heritability(self.spectrum, y, fixed)
            root = np.sqrt(1 - h2 + h2 * self.spectrum)
            self.tests = scan(x / root[:, None], y / root, orthonormal(fixed / root[:, None]))
            if trait.alpha_sd is not None:
                self.axes = np.rint(axes / UNIT).astype(np.int16, order="C")
        if trait.alpha_sd is not None:
            self.signs, share = 2 * trait.y - 1, trait.y.mean()
            # Each liability starts at its mean, given whether it is a case's.
            gap = np.exp(-(ndtri(share) ** 2) / 2) / (np.sqrt(2 * np.pi) * share * (1 - share))
            y = ndtri(share) + gap * (trait.y - share)
            y = np.concatenate([y @ axes if self.related else y, np.zeros(terms)])
            x, fixed = np.pad(x, ((0, terms), (0, 0))), np.vstack([fixed, np.eye(terms) / trait.alpha_sd])
            self.spectrum = np.concatenate([self.spectrum, np.ones(terms)])
        self.x, self.fixed, self.y = x, fixed, y
        # A normal trait's latent rest is small if there are many individuals, and need not be redrawn often.
        self.every = 4 if trait.alpha_sd is None and n > 500 else 1
        self.cost = 3e5 + (6e5 + x.size + self.axes.size / 2) / self.every
        self._whiten(h2)
        self.guesses = {
            f"sigma2{self.suffix}": self.design.total / self.design.df,
            f"heritability{self.suffix}": h2,
        }

    def _whiten(self, h2: float) -> None:
        self.root = np.sqrt(1 - h2 + h2 * self.spectrum)
        x, self.basis = self.x / self.root[:, None], orthonormal(self.fixed / self.root[:, None])
        self.design = from_individuals(x, self.y / self.root, self.basis, self.found.n, self.block)
        self.rows = self.design.x
        if not self.rows.size:
            x -= self.basis @ (self.basis.T @ x)
            self.rows = np.ascontiguousarray(x.T / math.sqrt(self.found.n), np.float32)

    def start(self) -> State:
        state = super().start()
        state.rotated = self.y.copy()
        self._set_trait(state, self.y / self.root)
        return state

    def recentre(self, states: list[State], values: list[Values]) -> None:
        if not self.related:
            return
        place = np.argsort(self.design.order)
        self._whiten(min(float(np.mean([one[f"heritability{self.suffix}"] for one in values])), 0.999))
        for state in states:
            state.gamma, state.noise = state.gamma[place][self.design.order], 1.0
            self._set_trait(state, state.rotated / self.root)

    def _set_trait(self, state: State, y: np.ndarray) -> None:
        state.along = y @ self.basis
        state.y = y - self.basis @ state.along
        state.score = (self.rows @ state.y.astype(np.float32)).astype(float)

    def refresh(
        self, rng: np.random.Generator, state: State, scalars: Scalars, values: Values, full: bool
    ) -> None:
        variance, share = f"sigma2{self.suffix}", f"heritability{self.suffix}"
        (members, gram, score), ridge, sigma2 = state.chosen, ridge_of(values), values[variance]
        effects = draw_effects(rng, gram, score, ridge * state.noise, sigma2 * state.noise)
        along = state.along + math.sqrt(sigma2 * state.noise) * rng.standard_normal(state.along.size)
        fitted = (effects @ self.rows[members] + self.basis @ along) * self.root
        residual, spectrum = state.rotated - fitted, self.spectrum

        def of_heritability(h2: float) -> float:
            volume, squares = spread_of(spectrum, residual, h2)
            return -(volume + squares / sigma2) / 2

        if self.related:
            scalars.update(rng, values, share, of_heritability, max(_WIDTH, 30 / spectrum.size**0.5))
        h2 = values.get(share, 0.0)
        if self.trait.alpha_sd is None:
            squares = spread_of(spectrum, residual, h2)[1] + ridge * (effects @ effects)
            df = spectrum.size + members.size
            scalars.update(rng, values, variance, lambda v: -(df * math.log(v) + squares / v) / 2, _WIDTH)
        else:
            fitted = self._liabilities(rng, state, fitted, effects, ridge, h2, full)
        y, state.noise = state.rotated, 1.0
        if self.related:
            y, state.noise = working_trait(rng, fitted, y - fitted, spectrum, self.root, h2, values[variance])
        self._set_trait(state, y)

    def _liabilities(
        self,
        rng: np.random.Generator,
        state: State,
        fitted: np.ndarray,
        effects: np.ndarray,
        ridge: float,
        h2: float,
        full: bool,
    ) -> np.ndarray:
        """Redraw the liabilities, and return the fitted values, which a ``full`` refresh rescales first.

        Given the liabilities, a marker that nearly parts cases from controls could change its effect only by
        small steps. So all effects and slopes are scaled together, with the liabilities integrated out.
        """
        found, n, sd = self.found, self.signs.size, math.sqrt(max(1 - h2, 1e-12))
        columns = self.columns[self.design.order[state.chosen[0]]]
        mean = (
            found.fixed @ (fitted[n:] * self.trait.alpha_sd)
            + found.markers[:, columns] @ effects / found.n**0.5
        )
        background = np.zeros(0, np.float32)
        if self.related:
            background = draw_background(rng, state.rotated[:n] - fitted[:n], self.spectrum, h2)
        if full and (effects.size or not self.suffix):
            scaled, rest = (
                self.signs * mean / sd,
                self.signs * (rotated_back(self.axes, background) if self.related else 0) / sd,
            )
            squares, count = (
                fitted[n:] @ fitted[n:] + ridge * (effects @ effects),
                fitted.size - n + effects.size,
            )

            def log_density(u: float) -> float:
                return log_ndtr(math.exp(u) * scaled + rest).sum() - math.exp(2 * u) * squares / 2 + count * u

            step = rng.standard_normal() * 10 ** rng.uniform(-1.7, -0.2)
            if log_density(step) - log_density(0) > -rng.standard_exponential():
                mean, fitted = math.exp(step) * mean, math.exp(step) * fitted
        state.rotated[:n] = draw_liabilities(rng, mean, sd, self.signs, self.axes, background)
        return fitted


def parts_of(found: Matched, block: int | None) -> Iterator[Part]:
    """The parts of the regression on these data."""
    if found.summary:
        yield Part(found.summary)
        return
    x, first = found.markers, found.traits[0]
    if first.suffix:
        whole = (x @ x.T).astype(np.float32)
        for trait in found.traits:
            own = x[:, trait.columns].astype(np.float32)
            kinship = (whole - own @ own.T) / (x.shape[1] - own.shape[1])
            yield LatentPart(found, trait, kinship, block)
    elif found.kinship is not None or first.alpha_sd is not None:
        yield LatentPart(
            found, first, None if found.kinship is None else found.kinship.astype(np.float32), block
        )
    else:
        yield Part(from_individuals(x, first.y, orthonormal(found.fixed), found.n, block))


def ridge_of(values: Values) -> float:
    return 1 / values["ratio"] + LEAST_RIDGE


def _likeliest_heritability(spectrum: np.ndarray, y: np.ndarray, fixed: np.ndarray) -> float:
    """By restricted maximum likelihood, with no marker in the model."""

    def deviance(h2: float) -> float:
        variance = 1 - h2 + h2 * spectrum
        lower = np.abs(np.linalg.qr(both / np.sqrt(variance)[:, None], mode="r").diagonal())
        return (
            np.log(variance).sum()
            + 2 * np.log(lower[:-1]).sum()
            + 2 * (len(y) - len(lower) + 1) * np.log(lower[-1])
        )

    both = np.column_stack([orthonormal(fixed), y])
    return min(expit(np.linspace(-4, 4, 81)), key=deviance)
