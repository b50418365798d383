"""The weights of the model of many conditions, given a table of each gene's likelihoods."""

from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twogroups.inference.algorithms import Draws
from twogroups.inference.graph import (
    Program,
    numbers_of,
    observed,
    parameters_of,
    require,
    require_form,
    require_names,
    stored,
)
from twogroups.inference.graph.tables import NoFastPath
from twogroups.inference.targets import Fit, Target
from twogroups.inference.targets.conditions._posterior import Genes
from twogroups.messages import InputError
from twogroups.numerics import progress
from twogroups.procedures.empirical_bayes.multivariate import Mixture, likelihoods

_ROWS = 4096


def match(model: pm.Model) -> "Conditions":
    """The model's target. Raises ``InputError``, naming the variable, for an edit that it cannot follow."""
    try:
        return _read(model)
    except NoFastPath as reason:
        raise InputError(
            f"The fit of many conditions does not apply to this model, because {reason}. Undo that edit. It "
            "follows any shapes, scales, noise, observed values and weights of the Dirichlet prior."
        ) from None


def _read(model: pm.Model) -> "Conditions":
    names = "omega", "shape_of", "shapes", "noise", "reach", "cell"
    omega, shape, shapes, noise, reach, cell, pi, c, z = require_names(model, *names, "pi", "component", "z")
    for name in names:
        require(model[name] in model.data_vars, f"{name} is not a pm.Data")
    require(z in model.observed_RVs, "z is not observed in full")
    values = np.asarray(Program([model.rvs_to_values[z]])({})[0], dtype=float)
    both, size = reach[:, :, None] * reach[:, None, :], len(stored(noise))
    covariance = pt.switch(
        both > 0, noise + omega[c][:, None, None] ** 2 * shapes[shape[c]] * both, pt.eye(size)
    )
    written = {
        "p": 1 - pi[0],
        "component": pm.Categorical.dist(pi),
        "z": observed(pm.MvNormal.dist(0, covariance)),
    }
    require_form(model, ["pi"], written)
    require(isinstance(pi.owner.op, pm.Dirichlet), "pi is not Dirichlet")
    prior = np.asarray(Program(parameters_of(pi))({})[0], dtype=float)

    mixture = Mixture(numbers_of(noise), numbers_of(shapes), stored(shape), np.abs(numbers_of(omega)))
    spread = numbers_of(reach)
    require(
        prior.shape == mixture.scale.shape == mixture.shape.shape, "pi, omega and shape_of differ in length"
    )
    require(bool((prior >= 1).all()), "a weight of pi is below 1")
    require(
        mixture.scale[0] == 0 and bool(np.isfinite(mixture.scale).all()),
        "omega is not 0 and then finite scales",
    )
    require(values.shape == spread.shape == (c.type.shape[0], size), "z, reach and component differ in shape")
    require(bool(np.isfinite(values).all()), "z is not finite")
    require(
        bool((spread[tuple(stored(cell).T)] > 0).all() and (spread >= 0).all()),
        "reach is not positive for each row",
    )
    for name, matrices, least in ("noise", mixture.noise, 1e-9), ("shapes", mixture.shapes, -1e-9):
        square = matrices.shape[-2:] == (size, size) and np.allclose(matrices, matrices.swapaxes(-1, -2))
        sizes = np.linalg.eigvalsh(matrices) if square else np.zeros(1)
        require(bool((sizes[..., 0] > least * sizes[..., -1]).all()), f"{name} is not made of covariances")
    exponent = {"a": float(numbers_of(model["a"]))} if "a" in model.named_vars else {}
    return Conditions(mixture, values, spread, stored(cell), prior, vars(model).get("doubts", []), exponent)


class Conditions(Target):
    """A position is the weight of each component. ``cell`` holds each row's gene and condition."""

    draws_classes = False
    needs_signs = True

    def __init__(
        self,
        mixture: Mixture,
        z: np.ndarray,
        reach: np.ndarray,
        cell: np.ndarray,
        prior: np.ndarray,
        doubts: list[str],
        estimates: dict[str, float],
    ) -> None:
        self.mixture, self.z, self.reach, self.cell = mixture, z, reach, cell
        self.prior, self.doubts, self.estimates = prior - 1, doubts, estimates
        self.weights, self.observed = prior.size, z[tuple(cell.T)]

    @cached_property
    def likelihood(self) -> np.ndarray:
        """(genes, components), each row on a scale of its own."""
        found, blocks = (
            np.empty((len(self.z), self.weights), np.float32),
            self.mixture.blocks(self.z, self.reach),
        )
        for block in progress(blocks, len(found), "Weighing the genes", lambda block: block.genes.size):
            found[block.genes] = likelihoods(block.log_ratio)
        return found

    def _densities(self, pi: np.ndarray) -> np.ndarray:
        return self.likelihood @ pi.astype(np.float32).clip(1e-15).T

    def log_density(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self.with_gradient(position)[0] for position in positions])

    def with_gradient(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        if position.min() <= 0:
            return -np.inf, np.zeros(position.size)
        pi = position / position.sum()
        density = self._densities(pi)
        gradient = (1 / density) @ self.likelihood + self.prior / pi
        gradient -= gradient @ pi
        return np.log(density, dtype=float).sum() + self.prior @ np.log(pi), gradient / position.sum()

    def curvature(self, position: np.ndarray) -> np.ndarray:
        found, density = np.diag(self.prior / position**2), self._densities(position)
        for start in range(0, density.size, _ROWS):
            part = self.likelihood[start : start + _ROWS] / density[start : start + _ROWS, None]
            found += part.T @ part
        # Single precision could leave it short of positive definite.
        return found + np.diag(1e-5 * found.diagonal())

    def starts(self) -> np.ndarray:
        """The density is concave, so one will do."""
        return np.append(0.5, np.full(self.weights - 1, 0.5 / (self.weights - 1)))[None]

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        pi = positions / positions.sum(axis=1, keepdims=True)
        return {"pi": pi, "p": 1 - pi[:, 0]}

    def prior_curves(self) -> dict[str, np.ndarray]:
        return {}

    def posterior(self, positions: np.ndarray, weight: np.ndarray) -> Genes:
        pi = self.variables(positions)["pi"]
        return Genes(self.mixture, self.z, self.reach, self.cell, pi, weight, self.likelihood)

    def fit_at(self, found: Draws) -> Fit:
        fit, sd = super().fit_at(found), np.sqrt(self.mixture.noise.diagonal())
        fit.doubts += self.doubts
        if found.stats is not None and len(self.z) < 10 * self.weights:
            fit.doubts.append(
                f"The prior counts as one gene in each of {self.weights - 1} patterns, a lot beside "
                f"{len(self.z):,} genes, and makes signals look common. The default engine does not do so."
            )
        fit.estimates |= self.estimates
        fit.curves["noise_correlation"] = self.mixture.noise / np.outer(sd, sd)
        return fit
