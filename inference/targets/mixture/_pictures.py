"""Small summaries of a fitted scale mixture, which are saved with the result so that it can be drawn."""

import json

import numpy as np

from twogroups.data.design import Design, tilt_scores
from twogroups.inference.targets.mixture._cells import gather
from twogroups.inference.targets.mixture._density import Parameters
from twogroups.inference.targets.mixture._sweep import factors

_BLOCK = 1 << 15


def marginal(
    x: np.ndarray, inclusion: np.ndarray, sd: float, least: float, places: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, scales and masses of one mixture for the signals among all tests.

    Where tests differ in their errors, degrees of freedom or covariates, it is fitted by EM to the centred z,
    weighted by their inclusion. It has any humps, at ``places``, and scales from ``least`` × ``sd`` up.
    """
    place = (np.arcsinh((x if places.size else np.abs(x)) / sd) * 20).astype(np.intp)
    weight, *sums = (np.bincount(place - place.min(), inclusion * x**power) for power in range(3))
    (mean, square), weight = (
        (one[weight > 0, None] / weight[weight > 0, None] for one in sums),
        weight[weight > 0],
    )
    centred = sd * Design(np.sqrt(np.append(square, 0)) / sd).scales(least, np.sqrt(2))[1:]
    means, scales = np.append(places, 0 * centred), np.append(widths, centred)
    logs = -0.5 * ((square - 2 * mean * means + means**2) / (sd**2 + scales**2) + np.log(sd**2 + scales**2))
    density, mass = np.exp(logs - logs.max(axis=1, keepdims=True)), np.ones(scales.size)
    for _ in range(200 if weight.size else 0):
        mass *= (weight / (density @ mass)) @ density
    return means, scales, mass


def shares(design: Design, scales: np.ndarray, draws: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The share of signals at each draw, and each test's chance of being one before its statistic is seen."""
    if not design.covariates:
        return 1 - draws.pi[:, 0], np.broadcast_to(1 - draws.pi[:, 0].mean(), design.t.size)
    kinds = gather(Design(np.zeros(design.t.size), covariates=design.covariates))
    terms, levels = kinds.design.stacked()
    by_draw, by_kind = np.empty(len(draws.pi)), np.zeros(kinds.counts.size)
    for d, (pi, tilt) in enumerate(zip(draws.pi, draws.tilt, strict=True)):
        multiples = factors(terms @ tilt, tilt_scores(scales))
        blocks = np.array_split(levels, 1 + levels.size // _BLOCK)
        each = np.maximum(
            1 - pi[0] / np.concatenate([multiples[block].prod(axis=1) @ pi for block in blocks]), 0
        )
        by_draw[d] = each @ kinds.counts / design.t.size
        by_kind += each / by_draw.size
    return by_draw, by_kind[kinds.cell]


def covariate_curves(design: Design, prior: np.ndarray, inclusion: np.ndarray) -> dict[str, np.ndarray]:
    """Under ``covariate_N``, rows for its levels: value, tests, mean ``prior`` share and mean inclusion.

    ``covariate_N_names`` holds the bytes of a JSON list: its name, then those of the levels with no value.
    """
    curves = {}
    for n, one in enumerate(design.covariates):
        sizes, *sums = (np.bincount(one.codes, of, one.values.size) for of in (None, prior, inclusion))
        curves[f"covariate_{n}"] = np.stack([one.values, sizes, *(sums / np.maximum(sizes, 1))])
        names = json.dumps([one.name, *one.labels]).encode()
        curves[f"covariate_{n}_names"] = np.frombuffer(names, dtype=np.uint8).copy()
    return curves
