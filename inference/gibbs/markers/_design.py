"""The data as the sampler needs them: inner products of markers, in blocks.

With the covariates projected out and each marker scaled by 1/√n, the likelihood of a set of markers
needs only G = X'X, the scores X'y, and y'y. All of G would cost n m² steps. So many markers are cut into
blocks, and only each block's own part of G is kept; the blocks meet through the residuals.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

WHOLE_UP_TO = 2048
BLOCK = 768
_MOST_LEADS = 60


class Design(NamedTuple):
    """Markers stand in the sampler's order, in which each block is one run."""

    order: np.ndarray  # (m,) each marker's position in the model
    starts: np.ndarray  # (blocks + 1,)
    gram: np.ndarray  # (blocks, widest, widest)
    score: np.ndarray  # (m,)
    x: np.ndarray  # (m, n) in single precision, or empty if there is one block
    y: np.ndarray  # (n,), likewise
    total: float  # y'y
    n: float
    df: float  # the individuals, less the intercept and the covariates


def from_products(gram: np.ndarray, score: np.ndarray, total: float, n: float, df: float) -> Design:
    """One block."""
    m, nothing = len(score), np.zeros((0, 0), np.float32)
    gram = np.require(gram, float, ["C", "W"])[None]
    sizes = float(total), float(n), float(df)
    return Design(np.arange(m), np.array([0, m]), gram, score, nothing, np.zeros(0), *sizes)


def orthonormal(fixed: np.ndarray) -> np.ndarray:
    """A basis of these columns."""
    basis, singular, _ = np.linalg.svd(fixed / np.maximum(np.abs(fixed).max(axis=0), 1e-300), False)
    return basis[:, singular > 1e-12 * singular[0]]


def scan(markers: np.ndarray, y: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Each marker's own slope and its standard error, as (2, m), given the columns of ``basis``."""
    y, df, found = y - basis @ (y @ basis), len(y) - basis.shape[1] - 1, []
    for start in range(0, markers.shape[1], BLOCK):
        x = markers[:, start : start + BLOCK]
        x = x - basis @ (basis.T @ x)
        squares = np.einsum("ij,ij->j", x, x)
        slope = y @ x / squares
        found.append(
            [slope, np.sqrt(np.maximum(y @ y - slope**2 * squares, 1e-16 * (y @ y)) / (df * squares))]
        )
    return np.hstack(found)


def from_individuals(
    markers: np.ndarray, y: np.ndarray, basis: np.ndarray, n: float, block: int | None = None
) -> Design:
    """``basis`` is that of the covariates, ``n`` that of the ratio, and ``block`` the most markers in one."""
    rows, m = markers.shape

    def projected(columns: np.ndarray) -> np.ndarray:
        return columns - basis @ (basis.T @ columns)

    y, df = projected(y), float(rows - basis.shape[1])
    if block is None and m <= WHOLE_UP_TO:
        x = basis @ (basis.T @ markers)
        np.subtract(markers, x, out=x)
        x *= n**-0.5
        return from_products(x.T @ x, y @ x, y @ y, n, df)

    # Every sweep reads all of x. Its products are taken after the rounding, so that all parts agree.
    x = np.empty((m, rows), np.float32)
    for start in range(0, m, BLOCK):
        x[start : start + BLOCK] = projected(markers[:, start : start + BLOCK]).T / np.sqrt(n)
    order, starts = _blocks(x, y, block or BLOCK)
    x, widest = x[order], np.diff(starts).max()
    gram, score = np.zeros((len(starts) - 1, widest, widest)), np.empty(m)
    for index, (start, end) in enumerate(pairwise(starts)):
        rows = x[start:end].astype(float)
        gram[index, : end - start, : end - start], score[start:end] = rows @ rows.T, rows @ y
    return Design(order, starts, gram, score, x, y, float(y @ y), float(n), df)


def correlations(design: Design, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Between two lists of markers, by their positions in the model, and given the covariates."""
    if not design.x.size:
        length = np.sqrt(design.gram[0].diagonal())
        return design.gram[0][np.ix_(rows, columns)] / np.outer(length[rows], length[columns])
    place = np.argsort(design.order)
    if len(rows) == 1:
        # Against a whole genome, a copy in double precision would cost far more than the product.
        squares = [
            block.diagonal()[:size] for block, size in zip(design.gram, np.diff(design.starts), strict=True)
        ]
        length, at = np.sqrt(np.concatenate(squares)), place[rows[0]]
        return (design.x @ design.x[at] / (length * length[at]))[None, place[columns]]
    first, second = (design.x[place[some]].astype(float) for some in (rows, columns))
    return first @ second.T / np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))


def correlations_given(markers: np.ndarray, basis: np.ndarray) -> Callable[..., np.ndarray]:
    """``correlations`` from the genotypes themselves, for designs that are whitened or in parts."""
    along = basis.T @ markers
    length = np.sqrt(
        np.maximum(np.einsum("ij,ij->j", markers, markers) - np.square(along).sum(axis=0), 1e-12)
    )

    def between(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        first = markers[:, rows].T
        products = (first @ markers)[:, columns] if len(rows) == 1 else first @ markers[:, columns]
        return (products - along[:, rows].T @ along[:, columns]) / np.outer(length[rows], length[columns])

    return between


def _blocks(x: np.ndarray, y: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of the markers, and where to cut it. This sets the speed of mixing, never the posterior.

    A strong effect moves freely only among the markers of its block. So the near copies of each are
    gathered round it, wherever they stood, and cuts fall as far from strong effects as they can.
    """
    m = len(x)
    home, closest = np.arange(m), np.full(m, 0.5)
    leads, links = _leads(x, y)
    for lead, link in zip(leads, links, strict=True):
        near = np.argsort(-link, kind="stable")[: max(size // 4, 1)]
        near = near[link[near] > closest[near]]
        # Strong effects that are linked must move together too.
        linked = [other for other in leads if link[other] > 0.5]
        home[near], closest[near] = home[linked[0]] if linked else lead, link[near]
    order = np.argsort(home, kind="stable")

    gathered = np.concatenate([[-m], np.flatnonzero(closest[order] > 0.5), [2 * m]])
    after = np.searchsorted(gathered, np.arange(m))
    room = np.minimum(gathered[after] - np.arange(m), np.arange(m) - 1 - gathered[after - 1])
    room = np.where(np.diff(home[order], prepend=-1) == 0, -1, room)
    starts = [0]
    while m - starts[-1] > size:
        choices = np.arange(starts[-1] + size, starts[-1] + size // 2, -1)
        starts.append(int(choices[np.argmax(room[choices])]))
    return order, np.array([*starts, m])


def _leads(x: np.ndarray, y: np.ndarray) -> tuple[list[int], list[np.ndarray]]:
    """The markers that forward selection takes, and the size of each one's correlation with all."""
    m, n = x.shape
    length = np.maximum(np.sqrt(np.einsum("ij,ij->i", x, x)), 1e-6)
    leads: list[int] = []
    links, basis, residual = [], np.zeros((n, 0)), y / np.linalg.norm(y)
    for _ in range(min(_MOST_LEADS, n // 4)):
        fit = np.abs(x @ residual.astype(np.float32)) / length
        lead = int(np.argmax(fit))
        if n * fit[lead] ** 2 <= 1.5 * np.log(m) * (residual @ residual) or lead in leads:
            break
        leads.append(lead)
        links.append(np.abs(x @ x[lead]) / (length * length[lead]))
        new = x[lead] - basis @ (x[lead] @ basis)
        basis = np.column_stack([basis, new / np.linalg.norm(new)])
        residual = residual - basis[:, -1] * (basis[:, -1] @ residual)
    return leads, links
