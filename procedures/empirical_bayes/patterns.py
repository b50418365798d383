"""Learn how effects are shared between conditions, and how the noise is correlated, by EM.

The shapes are fitted as in extreme deconvolution (Bovy, Hogg and Roweis 2011), each at several scales.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, erfc, logsumexp

from twogroups.numerics import progress
from twogroups.procedures.empirical_bayes.multivariate import Mixture, likelihoods
from twogroups.procedures.frequentist import bh_rejected

_STEPS, _MOST_GENES, _GENES_A_SHAPE = 30, 20_000, 30
# Each learned shape has this much independent variance. Without it, signs in the conditions where the data
# say little would be copied from the others with certainty.
_RIDGE = 0.001
# A shape is drawn toward independence with the weight of so many genes.
_PRIOR_GENES = 0.1


class Patterns(NamedTuple):
    """Shapes whose largest variance is 1, the noise's correlation, and the exponent a of the errors.

    ``alone`` marks the conditions in which some gene stands out from what its other conditions predict.
    ``gain`` is the log of the ratio of the likelihood to that of noise alone.
    """

    shapes: list[np.ndarray]
    noise: np.ndarray
    exponent: float
    alone: np.ndarray
    gain: float


def learn(
    z: np.ndarray, errors: np.ndarray, fixed: list[np.ndarray], most: int, noise: np.ndarray | None
) -> Patterns:
    """At ``most`` so many shapes, beside the ``fixed`` ones; and the ``noise``, unless it is given.

    ``z`` and ``errors`` are (genes, conditions), and 0 where missing. The errors are relative to the usual
    one of their condition. Effects are taken to grow as error^a, where a is 1, 1/2 or 0.
    """
    # Conditions and genes are put in order of their evidence, so that the order of the rows does not matter.
    order = np.argsort(np.einsum("gr,gr->r", z, z))
    there, back = np.ix_(order, order), np.ix_(np.argsort(order), np.argsort(order))
    given = None if noise is None else noise[there]
    found = _learn(z[:, order], errors[:, order], [one[there] for one in fixed], most, given)
    return Patterns(
        [one[back] for one in found.shapes],
        found.noise[back],
        found.exponent,
        found.alone[back[1][0]],
        found.gain,
    )


def _learn(
    z: np.ndarray, errors: np.ndarray, fixed: list[np.ndarray], most: int, noise: np.ndarray | None
) -> Patterns:
    rng, size = np.random.default_rng(0), z.shape[1]
    squares, seen = np.einsum("gr,gr->g", z, z), np.count_nonzero(errors, axis=1)
    order = np.lexsort((z.sum(axis=1), -squares / np.sqrt(seen), chdtrc(seen, squares)))
    genes, counts = _standing_for(order, np.ones(len(z)), _MOST_GENES)
    z, errors = z[genes], errors[genes]
    missing, ones = errors == 0, np.ones(z.shape)

    start = _first_noise(z, ~missing, counts) if noise is None else noise
    filled = _filled(z, missing, start[None], np.zeros(len(z), int), rng)
    strong = filled[bh_rejected(chdtrc(size, np.sum(filled @ np.linalg.inv(start) * filled, axis=1)), 0.1)]
    shapes = np.array([*fixed, *_first_shapes(strong, start, min(most, len(strong) // _GENES_A_SHAPE))])
    scales = 2.0 ** np.arange(0, np.log2(max(np.abs(z).max(), 4)), max(np.log2(np.abs(z).max() + 1) / 8, 1))
    shape, scale = np.divmod(np.arange(len(shapes) * scales.size), scales.size)
    mixture = Mixture(start, shapes, np.append(0, shape), np.append(0, scales[scale]))
    weights = np.append(0.8, np.full(shape.size, 0.2 / shape.size))

    for step in progress(range(_STEPS), _STEPS, "Learning the patterns"):
        mixture, weights, chance = _step(mixture, weights, filled, ones, counts, len(fixed), noise is None)
        if missing.any() and step % 2 == 0:
            # Drawn values keep all genes alike, so that one decomposition of a shape serves them all.
            drawn = (chance.cumsum(axis=1)[:, :-1] < rng.random((len(z), 1))).sum(axis=1)
            totals = mixture.noise + mixture.scale[:, None, None] ** 2 * mixture.shapes[mixture.shape]
            filled = _filled(z, missing, totals, drawn, rng)

    # A gene tells of a pair of conditions only if it has both.
    members = weights[1:].reshape(len(shapes), -1) * counts.sum() * np.mean(~missing) ** 2
    shapes = mixture.shapes.copy()
    for k in range(len(fixed), len(shapes)):
        shapes[k] = _denoised(shapes[k], members[k], scales, mixture.noise)
    mixture = replace(mixture, shapes=shapes)

    precision = np.linalg.inv(mixture.noise)
    p = np.where(missing, 1, erfc(np.abs(filled @ precision) / np.sqrt(2 * precision.diagonal())))
    alone = np.array([bh_rejected(one, 0.05 / size * len(p) / counts.sum()).any() for one in p.T])

    gain = _gain(mixture, weights, filled, counts, noise is None)

    exponent = 1.0
    if len(strong) and np.std(np.log(errors[~missing])) > 0.05:
        # Here each gene needs decompositions of its own, so fewer genes stand for all.
        genes, counts = _standing_for(np.arange(len(z)), counts, int(np.clip(2e6 / size**2, 300, 5000)))
        z, errors = z[genes], errors[genes]
        exponent = _exponent(mixture, weights, z, errors, counts)
        for _ in progress(range(10 * (exponent < 1)), 10, "Weighing the errors"):
            mixture, weights, _ = _step(
                mixture, weights, z, reach(errors, exponent), counts, len(fixed), False
            )
    learned = [one / one.diagonal().max() for one in mixture.shapes[len(fixed) :]]
    return Patterns(
        [(1 - _RIDGE) * one + _RIDGE * np.eye(size) for one in learned], mixture.noise, exponent, alone, gain
    )


def reach(errors: np.ndarray, exponent: float) -> np.ndarray:
    """How far an effect of the usual size moves each z: error^(a − 1), and 0 where it is missing."""
    return np.power(errors, exponent - 1, out=np.zeros(errors.shape), where=errors > 0)


def _standing_for(order: np.ndarray, counts: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """At ``most`` so many genes, and how many each counts for. They thin out along the ``order``."""
    if order.size <= most:
        return order, counts[order]
    edges = np.unique(
        (np.arange(most) + (order.size - most) * np.linspace(0, 1, most + 1)[:-1] ** 3).astype(int)
    )
    return order[(edges + np.append(edges[1:], order.size)) // 2], np.add.reduceat(counts[order], edges)


def _first_noise(z: np.ndarray, seen: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The correlation of each pair among the genes that have both, with little weight on the large ones."""
    weight = counts / np.maximum(np.sum(z**2, axis=1) / seen.sum(axis=1), 2) ** 2
    squares = (weight * z.T**2) @ seen + weight.mean()
    return _correlation(
        (weight * z.T) @ z / np.sqrt(squares * squares.T) + np.diag(1 / squares.diagonal()), 0.05
    )


def _correlation(covariance: np.ndarray, least: float) -> np.ndarray:
    sizes, axes = np.linalg.eigh(covariance)
    covariance = (axes * sizes.clip(least * sizes.mean())) @ axes.T
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def _pooled(correlation: np.ndarray, genes: int) -> np.ndarray:
    """Each pair's correlation, drawn toward their mean by as much as chance explains of their spread."""
    size = len(correlation)
    pairs = correlation[np.triu_indices(size, 1)]
    chance = (1 - pairs.mean()) ** 2 * (1 + 2 * max(pairs.mean(), 0)) / genes
    weight = np.clip(chance / (pairs.var() + 1e-12), size / (size + genes), 1)
    return (1 - weight) * correlation + weight * (pairs.mean() + (1 - pairs.mean()) * np.eye(size))


def _first_shapes(strong: np.ndarray, noise: np.ndarray, count: int) -> list[np.ndarray]:
    """The second moments of clusters of the strong genes' directions."""
    if not count:
        return []
    directions = strong / np.linalg.norm(strong, axis=1, keepdims=True)
    centres = np.linalg.eigh(directions.T @ directions)[1].T[::-1][:count]
    nearest = np.abs(directions @ centres.T).argmax(axis=1)
    groups = [directions[nearest == k] for k in range(len(centres))]
    moments = [one.T @ one + np.eye(len(noise)) / len(noise) for one in groups]
    return [one / one.diagonal().max() for one in moments]


def _filled(
    z: np.ndarray, missing: np.ndarray, totals: np.ndarray, component: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """z with its gaps drawn given the rest, where each gene has the covariance of its component."""
    filled, precisions, gaps = z.copy(), np.linalg.inv(totals), missing.sum(axis=1)
    pulls = np.empty(z.shape)
    for c in np.unique(component):
        pulls[component == c] = z[component == c] @ precisions[c]
    for count in np.unique(gaps[gaps > 0]):
        every = np.flatnonzero(gaps == count)
        for genes in np.array_split(every[:, None], 1 + every.size * count**2 // 2**22):
            at = np.nonzero(missing[genes[:, 0]])[1].reshape(-1, count)
            part = precisions[component[genes][..., None], at[..., None], at[:, None]]
            noise = np.linalg.cholesky(part) @ rng.standard_normal((*at.shape, 1))
            filled[genes, at] = np.linalg.solve(part, noise - pulls[genes, at][..., None])[..., 0]
    return filled


def _step(
    mixture: Mixture,
    weights: np.ndarray,
    z: np.ndarray,
    reach: np.ndarray,
    counts: np.ndarray,
    fixed: int,
    learns_noise: bool,
) -> tuple[Mixture, np.ndarray, np.ndarray]:
    """The next mixture and weights, and each gene's chance of each component. The noise needs full data."""
    size = z.shape[1]
    sums, members = np.zeros(mixture.shapes.shape), np.zeros(len(mixture.shapes))
    null, table = np.zeros((size, size)), np.empty((len(z), weights.size), np.float32)
    # Single precision is twice as fast, but where a z is huge its errors would swamp the noise.
    for block in mixture.blocks(z.astype(np.float32) if np.abs(z).max() < 100 else z, reach):
        table[block.genes] = chance = likelihoods(block.log_ratio)
        chance *= weights.astype(np.float32)
        chance *= (counts[block.genes] / chance.sum(axis=2)).astype(np.float32)[..., None]
        for k, (components, rotation, basis, score, variance) in block.axes.items():
            root, squares = mixture.roots[k], mixture.scale[components] ** 2
            second, cross = np.zeros((2, *rotation.shape)), np.zeros(root.shape)
            for j, c in enumerate(components):
                # Most genes have next to no part in a component.
                some = np.flatnonzero(chance[..., c].max(axis=0) > 1e-3)
                own, mean = chance[:, some, c, None], score[:, some] * variance[:, None, :, j]
                weighted = own * mean
                one = weighted.swapaxes(1, 2) @ mean
                np.einsum("pii->pi", one)[:] += own.sum(axis=1) * variance[..., j]
                second += one / squares[j], one
                cross += block.z[0, some].T @ weighted[0]
                members[k] += own.sum()
            sums[k] += root @ (rotation @ second[0] @ rotation.swapaxes(1, 2)).sum(axis=0) @ root.T
            if learns_noise:
                cross = cross @ basis[0].T
                null += basis[0] @ second[1, 0] @ basis[0].T - cross - cross.T
        if learns_noise:
            null += (block.z[0].T * counts[block.genes[0]].astype(block.z.dtype)) @ block.z[0]
    shapes = mixture.shapes.copy()
    for k in range(fixed, len(shapes)):
        pull = _PRIOR_GENES * np.eye(size) * shapes[k].diagonal().mean()
        shapes[k] = (sums[k] + pull) / (members[k] + _PRIOR_GENES)
    noise = _pooled(_correlation(null + np.eye(size), 1e-4), counts.size) if learns_noise else mixture.noise
    weights = _weights(table, weights, counts)
    chance = table * weights.astype(np.float32)
    return replace(mixture, shapes=shapes, noise=noise), weights, chance / chance.sum(axis=1, keepdims=True)


def _denoised(shape: np.ndarray, members: np.ndarray, scales: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Take the spread that chance gives out of a shape's eigenvalues. ``members`` counts its genes by scale.

    Errors in the entries spread equal eigenvalues over a semicircle, and push the others outward. This undoes
    both, in full where the shape has more entries than genes.
    """
    sizes, axes = np.linalg.eigh(shape)
    level, variance = np.median(sizes), 1 / np.linalg.inv(noise).diagonal().mean()
    for _ in range(20):
        radius = 2 * np.sqrt(sizes.size / (members @ (level + variance / scales**2) ** -2.0))
        spikes = np.sign(sizes - level) * np.sqrt(((sizes - level) ** 2 - radius**2).clip(0))
        level = np.mean(sizes - spikes)
    share = min(sizes.size**2 / 2 / members.sum(), 1)
    return (axes * (share * (level + spikes) + (1 - share) * sizes)) @ axes.T


def _weights(table: np.ndarray, weights: np.ndarray, counts: np.ndarray, steps: int = 10) -> np.ndarray:
    for _ in range(steps):
        members = (
            weights * ((counts / (table @ weights.astype(np.float32))).astype(np.float32) @ table) + 1e-3
        )
        members[0] += 9
        weights = members / members.sum()
    return weights


def _log_ratios(mixture: Mixture, z: np.ndarray, reach: np.ndarray) -> np.ndarray:
    found = np.empty((len(z), mixture.scale.size))
    for block in mixture.blocks(z, reach):
        found[block.genes] = block.log_ratio
    return found


def _gain(
    mixture: Mixture, weights: np.ndarray, z: np.ndarray, counts: np.ndarray, learns_noise: bool
) -> float:
    """As in ``Patterns``, for full data. Noise alone may have a correlation of its own."""
    gain = counts @ logsumexp(_log_ratios(mixture, z, np.ones(z.shape)), axis=1, b=weights)
    second = (z.T * counts) @ z / counts.sum()
    alone = (
        _pooled(_correlation(second + 1e-9 * np.eye(len(second)), 1e-4), counts.size)
        if learns_noise
        else mixture.noise
    )
    misfits = [np.linalg.slogdet(v)[1] + np.trace(np.linalg.solve(v, second)) for v in (alone, mixture.noise)]
    return float(gain + counts.sum() * (misfits[0] - misfits[1]) / 2)


def _exponent(
    mixture: Mixture, weights: np.ndarray, z: np.ndarray, errors: np.ndarray, counts: np.ndarray
) -> float:
    """The exponent under which the genes are likeliest. One below 1 is slower, so it must gain clearly."""
    best, chosen = -np.inf, 1.0
    for exponent in 1.0, 0.5, 0.0:
        logs = _log_ratios(mixture, z, reach(errors, exponent))
        fitted = _weights(likelihoods(logs), (weights + 1 / weights.size) / 2, counts, 100)
        each = counts * logsumexp(logs, axis=1, b=fitted)
        if np.sum(each - best) < 2 * np.sqrt(np.sum(np.square(each - best))) < np.inf:
            break
        best, chosen = each, exponent
    return chosen
