"""What the model of many conditions says of each gene in each condition."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from twogroups.inference.posterior import Posterior, resampled, summarise, thinned
from twogroups.messages import InputError
from twogroups.numerics import progress
from twogroups.procedures.empirical_bayes.multivariate import Block, Mixture, likelihoods

# A component in which all genes together have less than this part is left out.
_NEGLIGIBLE = 1e-3


class Genes(Posterior):
    """Draws ``pi`` of the weights. The table holds each row's z, gene and condition.

    A gene's rows are not independent, so each answer is worked out for whole genes.
    """

    def __init__(
        self,
        mixture: Mixture,
        z: np.ndarray,
        reach: np.ndarray,
        cell: np.ndarray,
        pi: np.ndarray,
        weight: np.ndarray,
        likelihood: np.ndarray,
    ) -> None:
        used = (weight @ pi * len(z) > _NEGLIGIBLE) | (mixture.scale == 0)
        self.mixture, self.z, self.reach, self.pi = mixture.take(np.flatnonzero(used)), z, reach, pi[:, used]
        self.table, self.weight = np.vstack([z[tuple(cell.T)], cell.T]), weight
        parts = np.array_split(likelihood, 1 + likelihood.size // 2**20)
        self._inclusion = np.concatenate(
            [self._chance(one[:, used]) @ self.mixture.responds for one in parts]
        )

    def _not_by_row(self, table: np.ndarray, draws: np.ndarray) -> Any:
        raise InputError("In the model of many conditions a class belongs to a gene, and not to one row.")

    log_joint = given_signal = _not_by_row

    def _chance(self, likelihood: np.ndarray) -> np.ndarray:
        """Each gene's probability of each component, averaged over the draws."""
        draws, weight = thinned(self.weight, 500)
        return likelihood * (weight / (likelihood @ self.pi[draws].T) @ self.pi[draws])

    def _blocks(self, table: np.ndarray, width: int) -> Iterator[tuple[Block, np.ndarray, tuple]]:
        """Blocks of the table's genes; which of its rows each holds; and where those lie in (P, n, R)."""
        gene, condition = table[1:].astype(np.int32)
        order, counts = np.argsort(gene, kind="stable"), np.bincount(gene)
        genes, ends = np.flatnonzero(counts), np.cumsum(counts)
        some = slice(None) if genes.size == len(self.z) else genes
        blocks = self.mixture.blocks(self.z[some], self.reach[some], width)
        for block in progress(blocks, genes.size, "Summing up the genes", lambda block: block.genes.size):
            own = genes[block.genes.ravel()]
            within = np.repeat(np.arange(own.size), counts[own])
            rows = order[np.arange(within.size) + (ends[own] - np.cumsum(counts[own]))[within]]
            yield block, rows, (*np.unravel_index(within, block.genes.shape), condition[rows])

    @cached_property
    def inclusion(self) -> np.ndarray:
        return self._inclusion[tuple(self.table[1:].astype(np.int32))].clip(0, 1)

    def log_odds_at(self, table: np.ndarray, most: int | None = None) -> np.ndarray:
        return logit(self._inclusion[tuple(table[1:].astype(np.int32))].clip(0, 1))

    def summaries(self, table: np.ndarray, sizes: np.ndarray | float, tail: float) -> np.ndarray:
        found, sizes = np.empty((table.shape[1], 5)), np.broadcast_to(sizes, table.shape[1])
        for block, rows, at in self._blocks(table, self.z.shape[1]):
            mean, variance = (one[at] for one in block.moments())
            chance = self._chance(likelihoods(block.log_ratio))[at[:2]] * (variance > 0)
            found[rows] = summarise(
                np.stack([chance, mean, np.sqrt(variance)]), sizes[rows].astype(float), tail
            )
        return found

    def null_tail(self, p: np.ndarray) -> np.ndarray:
        raise InputError(
            "controlled_fdr needs independent tests, which a gene's conditions are not. Use fsr."
        )

    def log_likelihood(self) -> np.ndarray:
        """That of each row given its gene's other rows, as leaving one out needs."""
        found = np.empty((self.weight.size, self.table.shape[1]))
        for block, rows, at in self._blocks(self.table, self.z.shape[1]):
            own = np.einsum("prr->pr", block.precision)[..., None] + np.zeros(self.pi.shape[1])
            for components, _, basis, _, variance in block.axes.values():
                own[..., components] -= (block.precision @ basis) ** 2 @ variance
            pull = (block.precision[:, None] @ (block.z[..., None] - block.moments()[0]))[at]
            own = own[at[0], at[2]]
            whole = block.log_ratio[at[:2]]
            rest = whole - (np.log(own / (2 * np.pi)) - pull**2 / own) / 2
            with_row, without = (
                one.max(axis=1) + np.log(self.pi @ likelihoods(one).T) for one in (whole, rest)
            )
            found[:, rows] = with_row - without
        return found

    def draw_effects(self, table: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """A gene's rows are drawn together, so that their differences are draws too."""
        pi, found = self.pi[resampled(self.weight, size)], np.zeros((size, table.shape[1]))
        for block, rows, (pattern, gene, condition) in self._blocks(table, size):
            below = (likelihoods(block.log_ratio)[..., None, :] * pi).cumsum(axis=3)
            drawn = (below < below[..., -1:] * rng.random((*below.shape[:3], 1))).sum(axis=3)
            mu = np.zeros((*drawn.shape, self.z.shape[1]))
            for components, _, basis, score, variance in block.axes.values():
                for j, c in enumerate(components):
                    for p in np.flatnonzero((drawn == c).any(axis=(1, 2))):
                        n, d = np.nonzero(drawn[p] == c)
                        v = variance[p, :, j]
                        mu[p, n, d] = rng.normal(score[p, n] * v, np.sqrt(v)) @ basis[p].T
            found[:, rows] = mu[pattern, gene, :, condition].T
        return found
