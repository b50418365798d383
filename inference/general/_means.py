"""The posterior of each signal's mean μ, wherever a model defines it.

μ is how far a signal moves the centre of its observation. It has a distribution if the model has a
variable for it, if a normal signal is wider than a normal null, or if the two differ only in place.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from twogroups.inference.general._fitted import Fitted
from twogroups.inference.general._slab import lay
from twogroups.inference.general._terms import Terms
from twogroups.inference.graph import Program
from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError

_MISSING = (
    "This model does not define the distribution of a signal's mean, so it gives no shrunken effects or "
    "false sign rates, and cannot honour fsr or min_effect. {}. For those, observe one vector, centred "
    'on gamma * mu, with mu = pm.Normal("mu", 0, tau, shape=m) or the like.'
)


@dataclass(frozen=True)
class Posterior:
    """μ given that it is not 0, for each of n rows: components with a probability, a mean and a spread.

    Each array is (C, n). The components are normal, or else uniform and ``spread`` is their width.
    """

    chance: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    normal: bool

    def beyond(self, t: np.ndarray | float, side: float) -> np.ndarray:
        """P(μ ≠ 0 and side × μ > t)."""
        gap = (side * self.mean - t) / (self.spread + 1e-300)
        return (self.chance * (ndtr(gap) if self.normal else (gap + 0.5).clip(0, 1))).sum(axis=0)

    def quantile(self, tail: float, side: float) -> np.ndarray:
        """The least t with P(side × μ > t) ≤ ``tail``, counting the mass at zero."""
        at_zero, past_zero = 1 - self.chance.sum(axis=0), self.beyond(0.0, side)
        heavy = self.chance > 1e-7 * self.chance.max(axis=0)
        low = np.where(heavy, side * self.mean - 5 * self.spread, np.inf).min(axis=0).clip(max=0)
        high = np.where(heavy, side * self.mean + 5 * self.spread, -np.inf).max(axis=0).clip(min=0)
        for _ in range(14 + int(np.log2(1 + np.abs(self.chance * self.mean).sum(axis=0).max()))):
            t = (low + high) / 2
            above = self.beyond(t, side) + np.where(t < 0, at_zero, 0) > tail
            low, high = np.where(above, t, low), np.where(above, high, t)
        return np.where((past_zero <= tail) & (tail < past_zero + at_zero), 0.0, (low + high) / 2)


class Components:
    """A model without a slab variable, read as x | μ ~ noise and μ | signal ~ a mixture of normals."""

    def __init__(self, terms: Terms) -> None:
        if terms.noise is None:
            raise InputError(_MISSING.format("Its data are not one vector with a centre and a scale"))
        if terms.null_varies:
            raise InputError(_MISSING.format("Its null tests have means of their own"))
        self.terms, self.program = terms, Program([*terms.noise[0], *terms.noise[1]])

    def __call__(self, q: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each (n, K): the weight, the null's centre and variance, and the mean and variance of μ."""
        w0, centre0, scale0, w1, centre1, scale1, _ = np.broadcast_arrays(
            *self.program(self.terms.given(q, table)), table[:1].T
        )
        if not np.array_equal(w0, w1):
            main = w0.argmax(axis=1)[:, None]
            if (
                (w0 > 0)
                & (
                    (centre0 != np.take_along_axis(centre0, main, 1))
                    | (scale0 != np.take_along_axis(scale0, main, 1))
                )
            ).any():
                raise InputError(
                    _MISSING.format("Its null is a mixture with other weights than its signals'")
                )
            centre0, scale0 = (np.take_along_axis(v, main, 1) + 0 * w1 for v in (centre0, scale0))
        variance = np.where(w1 > 0, np.square(scale1, dtype=float) - np.square(scale0, dtype=float), 0)
        if (variance < 0).any():
            raise InputError(_MISSING.format("Its signals may be narrower than its null"))
        if not self.terms.normal and (variance.any() or w1.shape[1] > 1):
            raise InputError(
                _MISSING.format("Its signals are wider than its null, and the noise is not normal")
            )
        return w1, centre0, np.square(scale0, dtype=float), centre1 - centre0, variance

    def posterior(self, q: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Given that each row is a signal, the components of μ: probability, mean and sd, each (K, n)."""
        weight, centre, noise, mean, variance = (v.T for v in self(q, table))
        gap, total = table[0] - centre - mean, noise + variance
        with np.errstate(divide="ignore"):
            chance = softmax(np.log(weight) - (gap**2 / total + np.log(total)) / 2, axis=0)
        return chance, mean + variance / total * gap, np.sqrt(variance / total * noise)


def given_signal(
    fitted: Fitted, table: np.ndarray, positions: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """At each position, the components of μ for each row if it is a signal, as in ``Posterior``."""
    terms, slab = fitted.terms, fitted.terms.slab
    if slab is None:
        components = Components(terms)
        yield from (components.posterior(q, table) for q in positions)
        return
    nodes = slab.lay(terms.given(fitted.resolution.near, table), table[0], fitted.resolution.nodes + 1)
    program, widths = Program([slab.joint, slab.anchor]), np.diff(nodes[2], axis=0)
    widths = np.vstack([widths, widths[-1:]])
    for q in positions:
        joint, anchor = program(terms.given(q, table) | {slab.nodes: nodes})
        yield softmax(joint.clip(min=-1e300), axis=0), anchor + nodes[2] + widths / 2, widths


def summarised(
    fitted: Fitted, table: np.ndarray, summary: Callable[[Posterior, slice], np.ndarray]
) -> np.ndarray:
    """A summary, of shape (..., n), of each row's posterior. It is also told which rows it has."""
    n, slab = table.shape[1], fitted.terms.slab
    positions, weight = fitted.thinned(int(np.clip((2e5 if slab is None else 6e4) / n, 100, 1000)))
    found, size = [], 500
    for rows in (slice(first, first + size) for first in range(0, n, size)):
        part = table[:, rows]
        odds = [signal - null for null, signal in fitted.states(part, positions)]
        shares = softmax(np.log(weight)[:, None] - np.logaddexp(0, -np.clip(odds, -700, 700)), axis=0)
        # The few draws give the shape; how much mass is away from zero is known from all of them.
        shares /= 1 + np.exp(-fitted.log_odds(part))
        each = zip(given_signal(fitted, part, positions), shares, strict=True)
        if slab is None:
            columns = zip(*((chance * share, mean, sd) for (chance, mean, sd), share in each), strict=True)
            chances, means, sds = map(np.concatenate, columns)
            found.append(summary(Posterior(chances, means, sds, normal=True), rows))
        else:
            found.append(summary(_pooled(each), rows))
    return np.concatenate(found, axis=-1)


def _pooled(each: Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]) -> Posterior:
    """Gather the draws' cells on those of the first, which differ only if the slab's anchor moves."""
    (chance, middle, width), share = next(each)
    total, edges = chance * share, np.vstack([middle - width / 2, middle[-1:] + width[-1:] / 2])
    for (chance, moved, _), share in each:
        if not np.array_equal(moved, middle):
            below = np.vstack([np.zeros_like(share), chance.cumsum(axis=0)])
            shift = moved[len(moved) // 2] - middle[len(moved) // 2]
            shifted = [
                np.interp(at, at + by, sums) for at, by, sums in zip(edges.T, shift, below.T, strict=True)
            ]
            chance = np.diff(shifted).T
        total += chance * share
    return Posterior(total, middle, width, normal=False)


def as_mixing(fitted: Fitted, unit: np.ndarray) -> Mixing | None:
    """The distribution of μ/``unit`` over all tests, if on that scale the noise is one centred normal."""
    terms, slab = fitted.terms, fitted.terms.slab
    if not terms.normal or terms.share is None or terms.noise is None:
        return None
    some = np.unique(
        np.linspace(0, unit.size - 1, 1 if len(terms.columns) == 1 else 24 if slab else 60).astype(int)
    )
    table, unit = terms.columns[:, some], unit[some]
    positions, weight = fitted.thinned(200)
    share, null = Program([terms.share]), Program(terms.noise[0][1:])
    if slab is None:
        components = Components(terms)
    else:
        # Nodes for a test at the anchor, dense enough for the whole range of the data.
        scale = np.min(null(terms.given(fitted.resolution.near, table))[1], axis=1)
        nodes = lay(np.zeros(some.size), 1 if some.size == 1 else 0, 1e3) * scale
        prior = Program([slab.prior, slab.means])
    draws = []
    for q in positions:
        given = terms.given(q, table)
        centre, sd = null(given)
        sd = sd / unit[:, None]
        if centre.any() or np.ptp(sd) > 1e-3 * sd.max():
            return None
        if slab is None:
            try:
                mass, _, _, mean, variance = components(q, table)
            except InputError:
                return None
        else:
            log_mass, mean = (v.T for v in prior(given | {slab.nodes: nodes}))
            mass, variance = softmax(log_mass, axis=1), np.zeros(mean.shape)
        p = share(given)[0][:, None] + 1e-300
        each = mass * p / p.sum(), mean / unit[:, None], variance / unit[:, None] ** 2
        draws.append((p.mean(), sd.mean() ** 2, *(v.ravel() for v in each)))
    return Mixing(weight, *map(np.array, zip(*draws, strict=True)))
