"""The posterior mode, by Newton steps that keep the weights positive."""

from dataclasses import dataclass

import numpy as np

from twogroups.inference.graph.tables import GRID, HEADER
from twogroups.inference.mixture._priors import A
from twogroups.inference.mixture._target import Target

# So slight a pull off the boundary costs 1e-5 of log posterior for each weight that should be 0.
SLIGHT = 1e-5
_MOST_STEPS = 300


@dataclass(frozen=True, eq=False)
class Mode:
    """A point, its log posterior, and its cells' slopes as ``Target.evaluate`` gives them."""

    point: np.ndarray
    height: float
    slopes: np.ndarray
    converged: bool


def find_mode(target: Target, pull: float = SLIGHT) -> Mode:
    """The highest point, with ``pull`` added to each of the Dirichlet's weights."""
    weights = np.append(1.0, 0.5 * np.maximum(0.6 ** np.arange(1, target.size), 0.02))
    peaks = GRID[target.priors.tables[:, HEADER:].argmax(axis=1)]
    start = np.append(weights / weights.sum(), peaks[target.kinds])
    modes = [_climb(target, start, 1.0, pull)]
    # Where the standard errors span many decades, a small change in a moves tests to other components.
    # The modes near 0 and 1 are then narrow, and are found only if the weights settle before a moves.
    if A in target.free and (span := np.ptp(target.cells.sites[2])) > 8:
        for side in -1, 1:
            point = start.copy()
            point[target.size] = side * np.log(5 * span)
            for _ in range(30):
                rise = target.evaluate(point, pull)[1][: target.size]
                point[: target.size] *= 1 + rise / (target.cells.counts.sum() + np.sum(target.extra + pull))
            modes.append(_climb(target, point, max(pull, 1e-3), pull))
    return max(modes, key=lambda mode: mode.height)


def _climb(target: Target, point: np.ndarray, pull: float, least_pull: float) -> Mode:
    """An interior-point method: the pull fades, so that no weight is lost before the others settle."""
    size = target.size
    on_weights = np.arange(size)
    height, gradient, slopes = target.evaluate(point, pull)
    for _ in range(_MOST_STEPS):
        weights, curvature = point[:size], target.information(point, slopes, pull)
        # A weight that is headed for zero then steps to just short of it (Coleman and Li's scaling).
        curvature[on_weights, on_weights] += np.maximum(-gradient[:size], 0) / weights
        unit = 1 / np.sqrt(curvature.diagonal())
        step = unit * np.linalg.solve(
            curvature * unit * unit[:, None] + 1e-12 * np.eye(unit.size), unit * gradient
        )
        promised = gradient @ step
        length, gained = min(1, 2 / np.abs(step[size:]).max(initial=1e-9)), False
        while not gained and length * promised > 1e-6:
            trial = point + length * step
            trial[:size] = np.maximum(trial[:size], weights / 20)
            trial[:size] /= trial[:size].sum()
            found = target.evaluate(trial, pull)
            if gained := found[0] > height + 0.1 * length * promised:
                point, (height, gradient, slopes) = trial, found
            length /= 2
        if pull > least_pull and (promised < 10 * pull or not gained):
            change = max(pull / 50, least_pull) - pull
            weights, pull = point[:size], max(pull / 50, least_pull)
            height += change * np.log(weights).sum()
            gradient[:size] += change * (1 / weights - size)
        elif promised < 1e-4 or not gained:
            return Mode(point, height, slopes, True)
    return Mode(point, height, slopes, False)
