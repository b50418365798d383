"""A gene's statistics in R conditions under a mixture of multivariate normals (Urbut et al. 2019).

::

    z[g] ~ N(μ[g], V)        μ[g] ~ N(0, scale[c]² D[g] U[shape[c]] D[g]) in component c

D[g] is the diagonal of ``reach[g]``, which is 0 where the gene is missing, as z is. With U = F F', the
matrix F' D V⁻¹ D F is diagonalised once for all genes that have one D. Each scale then costs O(R) a gene.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

# The most numbers in an array of one block.
_BLOCK = 1 << 19


class Axes(NamedTuple):
    """One shape in a block, in coordinates that are independent both before and after the data.

    μ = ``basis`` a, where a ~ N(0, scale² I) and ``score`` ~ N(information × a, information).
    """

    components: np.ndarray
    rotation: np.ndarray  # (P, rank, rank)
    basis: np.ndarray  # (P, R, rank)
    score: np.ndarray  # (P, n, rank)
    variance: np.ndarray  # (P, rank, scales), of a given the data


class Block(NamedTuple):
    """``genes``, of shape (P, n), in P rows that each have one D."""

    genes: np.ndarray
    z: np.ndarray  # (P, n, R)
    precision: np.ndarray  # (P, R, R), of the noise; 0 where missing
    axes: dict[int, Axes]
    log_ratio: np.ndarray  # (P, n, C), of each component's density to the null's

    def moments(self) -> np.ndarray:
        """The mean and the variance of μ in each component, of shape (2, P, n, R, C)."""
        found = np.zeros((2, *self.z.shape, self.log_ratio.shape[2]))
        for components, _, basis, score, variance in self.axes.values():
            weights = (basis[..., None] * variance[:, None]).swapaxes(1, 2)
            mean = score @ weights.reshape(*weights.shape[:2], -1)
            found[0][..., components] = mean.reshape(*self.z.shape, -1)
            found[1][..., components] = (basis**2 @ variance)[:, None]
        return found


@dataclass(frozen=True, eq=False)
class Mixture:
    """The ``noise`` V, (R, R); the ``shapes`` U, (K, R, R); and each component's ``shape`` and ``scale``."""

    noise: np.ndarray
    shapes: np.ndarray
    shape: np.ndarray
    scale: np.ndarray

    @cached_property
    def roots(self) -> dict[int, np.ndarray]:
        """F for each shape in use, with as many columns as its rank."""
        found = {}
        for k in np.unique(self.shape[self.scale > 0]).tolist():
            sizes, axes = np.linalg.eigh(self.shapes[k])
            kept = sizes > 1e-10 * sizes[-1]
            found[k] = axes[:, kept] * np.sqrt(sizes[kept]) * (self.shapes[k].diagonal() > 0)[:, None]
        return found

    @property
    def responds(self) -> np.ndarray:
        """Whether μ is away from zero, in each component and condition."""
        return self.scale[:, None] * np.einsum("krr->kr", self.shapes)[self.shape] > 0

    def take(self, components: np.ndarray) -> "Mixture":
        return Mixture(self.noise, self.shapes, self.shape[components], self.scale[components])

    def blocks(self, z: np.ndarray, reach: np.ndarray, width: int = 1) -> Iterator[Block]:
        """All the genes, in blocks that can hold ``width`` numbers for each gene and component."""
        size = z.shape[1]
        most = max(_BLOCK // (self.scale.size * width + size * 8), 1)
        for genes in _alike(reach, most, max(_BLOCK // size**2, 1)):
            parts = np.array_split(genes, -(-genes.shape[1] // most), axis=1)
            yield from self._blocks(parts, z, reach[genes[:, 0]])

    def _blocks(self, parts: list[np.ndarray], z: np.ndarray, reach: np.ndarray) -> Iterator[Block]:
        """The parts share their decompositions. What is worked out for each gene has the precision of z."""
        both = (reach > 0)[:, None] & (reach > 0)[..., None]
        precision = np.linalg.inv(np.where(both, self.noise, np.eye(len(self.noise)))) * both
        information, shared = precision * reach[:, None] * reach[..., None], {}
        for k, root in self.roots.items():
            components = np.flatnonzero((self.shape == k) & (self.scale > 0))
            sizes, rotation = np.linalg.eigh(root.T @ (information @ root))
            basis, squares = reach[..., None] * (root @ rotation), self.scale[components] ** 2
            widening = 1 + sizes.clip(0)[..., None] * squares
            arrays = precision @ basis, squares / widening, np.log(widening).sum(axis=1)[:, None]
            shared[k] = components, rotation, basis, *(one.astype(z.dtype) for one in arrays)
        for genes in parts:
            own, axes, log_ratio = z[genes], {}, np.zeros((*genes.shape, self.scale.size), z.dtype)
            for k, (components, rotation, basis, scoring, variance, cost) in shared.items():
                axes[k] = one = Axes(components, rotation, basis, own @ scoring, variance)
                log_ratio[..., components] = (one.score**2 @ variance - cost) / 2
            yield Block(genes, own, precision, axes, log_ratio)


def likelihoods(log_ratio: np.ndarray) -> np.ndarray:
    """Each gene's likelihoods over its largest. The floor keeps out subnormal numbers, which are slow."""
    return np.exp((log_ratio - log_ratio.max(axis=-1, keepdims=True)).clip(-35).astype(np.float32))


def _alike(reach: np.ndarray, most: int, most_rows: int) -> Iterator[np.ndarray]:
    """The genes' numbers, in arrays of one row or at most so many genes. Each row has one reach."""
    kind = pd.factorize(np.einsum("gr,r->g", reach, np.random.default_rng(0).uniform(1, 2, reach.shape[1])))[
        0
    ]
    counts = np.bincount(kind)[kind]
    order = np.lexsort((kind, counts))
    for genes in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        genes = genes.reshape(-1, counts[genes[0]])
        rows = min(max(most // genes.shape[1], 1), most_rows)
        for row in range(0, len(genes), rows):
            yield genes[row : row + rows]
