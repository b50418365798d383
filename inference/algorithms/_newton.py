"""The posterior mode, by Newton steps that keep a mixture's weights positive."""

from typing import NamedTuple

import numpy as np

from twogroups.inference.algorithms._density import Density, Draws

# So slight a pull off the boundary costs 1e-5 of log posterior for each weight that should be 0.
SLIGHT = 1e-5
_MOST_STEPS = 300


class Mode(NamedTuple):
    position: np.ndarray
    log_density: float
    converged: bool


def at_mode(density: Density, starts: np.ndarray) -> Draws:
    """The highest mode, as one draw."""
    best = max((climb(density, start) for start in starts), key=lambda mode: mode.log_density)
    doubts = () if best.converged else ('The search for the mode did not settle. Try engine="pymc".',)
    return Draws(best.position[None], np.ones(1), doubts=doubts)


def pulled_curvature(density: Density, position: np.ndarray, pull: float) -> np.ndarray:
    """The curvature with ``pull`` added to each weight of the Dirichlet prior."""
    curvature, weights = density.curvature(position), np.arange(density.weights)
    curvature[weights, weights] += pull / position[weights] ** 2
    return curvature


def climb(density: Density, position: np.ndarray, least_pull: float = SLIGHT) -> Mode:
    """The nearest mode, with ``least_pull`` added to each weight of the Dirichlet prior.

    At 1 that is the mode of the log weights. The pull starts stronger and fades, as in an interior-point
    method, so that no weight is lost before the others settle.
    """
    size = density.weights
    weights = np.arange(size)
    # A start at which some weights have nearly gone has been settled already.
    pull = max(least_pull, 1.0 if position[:size].min(initial=1) > 1e-3 else 1e-3) if size else least_pull
    plain = density.with_gradient(position)

    def pulled(at: np.ndarray, found: tuple[float, np.ndarray]) -> tuple[float, np.ndarray]:
        gradient = found[1].copy()
        gradient[:size] += pull * (1 / at[:size] - size)
        return found[0] + pull * np.log(at[:size]).sum(), gradient

    def moved(step: np.ndarray) -> np.ndarray:
        trial = position + step
        trial[:size] = np.maximum(trial[:size], position[:size] / 20)
        trial[:size] /= trial[:size].sum()
        return trial

    # By differences the curvature costs a gradient a coordinate, so it is kept while its steps succeed.
    dear, age = type(density).curvature is Density.curvature and position.size > 8, 0
    for _ in range(_MOST_STEPS if plain[0] > -np.inf else 0):
        level, gradient = pulled(position, plain)
        if not age:
            unpulled = density.curvature(position)
        curvature = unpulled.copy()
        curvature[weights, weights] += pull / position[:size] ** 2
        # A weight that is headed for zero then steps to just short of it (Coleman and Li's scaling).
        curvature[weights, weights] += np.maximum(-gradient[:size], 0) / position[:size]
        step = _solve(curvature, gradient)
        length = min(1, 2 / np.abs(step[size:]).max(initial=1e-9))
        found = density.with_gradient(trial := moved(length * step))
        if found[0] == -np.inf and (wall := _wall(density, position, trial - position)) is not None:
            # Go part of the way to the edge of the support, and slide along it.
            across = _solve(curvature, wall)
            step -= across * max(wall @ step - 0.7, 0) / (wall @ across)
            length = min(1, 2 / np.abs(step[size:]).max(initial=1e-9))
            found = density.with_gradient(trial := moved(length * step))
        promised, first_try = gradient @ step, length
        while not (gained := pulled(trial, found)[0] > level + 0.1 * length * promised):
            if not (length := length / 2) * promised > 1e-6:
                break
            found = density.with_gradient(trial := moved(length * step))
        if gained:
            position, plain = trial, found
        fresh, age = not age, (age + 1) % 5 * (dear and gained and length == first_try)
        if not (gained or fresh):
            continue
        if pull > least_pull and (promised < 10 * pull or not gained):
            pull = max(pull / 50, least_pull)
        elif promised < 1e-4 or not gained:
            return Mode(position, pulled(position, plain)[0], True)
    return Mode(position, pulled(position, plain)[0], False)


def _solve(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    unit = 1 / np.sqrt(curvature.diagonal())
    return unit * np.linalg.solve(
        curvature * unit * unit[:, None] + 1e-12 * np.eye(unit.size), unit * gradient
    )


def _wall(density: Density, inside: np.ndarray, step: np.ndarray) -> np.ndarray | None:
    """The edge of the support that ``step`` crosses, as the vector n with n · (edge − inside) = 1.

    It is found by bisection along the step, and along steps that lean toward each axis in turn.
    """
    lean = 1e-3 * np.where(np.arange(step.size) < density.weights, inside, np.abs(step).max())
    rays = np.vstack([step, step + np.diag(lean)])
    low, high = np.zeros(len(rays)), np.full(len(rays), 1.04)
    for _ in range(36):
        middle = (low + high) / 2
        within = density.log_density(inside + middle[:, None] * rays) > -np.inf
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    return (1 / low[1:] - 1 / low[0]) / lean if low.min() > 1e-6 and high.max() < 1.04 else None
