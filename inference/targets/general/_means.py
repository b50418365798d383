"""The posterior of each signal's mean μ, wherever a model defines it.

μ is how far a signal moves the centre of its observation. It has a distribution if the model has a
variable for it, if a normal signal is wider than a normal null, or if the two differ only in place.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from twogroups.inference.graph import Program
from twogroups.inference.posterior import Mixing
from twogroups.inference.targets.general._density import Densities, Resolution
from twogroups.inference.targets.general._slab import lay
from twogroups.inference.targets.general._terms import Terms
from twogroups.messages import InputError

_MISSING = (
    "This model does not define the distribution of a signal's mean, so it gives no shrunken effects or "
    "false sign rates, and cannot honour fsr or min_effect. {}. For those, observe one vector, centred "
    'on gamma * mu, with mu = pm.Normal("mu", 0, tau, shape=m) or the like.'
)


class Components:
    """A model without a slab variable, read as x | μ ~ noise and μ | signal ~ a mixture of normals."""

    def __init__(self, terms: Terms) -> None:
        if terms.noise is None:
            raise InputError(_MISSING.format("Its data are not one vector with a centre and a scale"))
        if terms.null_varies:
            raise InputError(_MISSING.format("Its null tests have means of their own"))
        self.terms, self.program = terms, Program([*terms.noise[0], *terms.noise[1]])

    def __call__(self, given: dict) -> tuple[np.ndarray, ...]:
        """Each (rows, components): the weight, the null's centre and variance, and μ's mean and variance."""
        found, x = self.program(given), given[self.terms.table][:1].T
        (w0, centre0, scale0, _), (w1, centre1, scale1, _) = (
            np.broadcast_arrays(*v, x) for v in (found[:3], found[3:])
        )
        # Each component of the noise may have become several, one for each normal of a slab.
        by_noise = w1.reshape(*w0.shape, -1).sum(axis=2)
        if np.allclose(w0, by_noise, rtol=0, atol=1e-9):
            centre0, scale0 = (v.repeat(w1.shape[1] // w0.shape[1], axis=1) for v in (centre0, scale0))
        else:
            # A signal is measured from the null's main component, if it has that alone or all are alike.
            main = w0.argmax(axis=1)[:, None]
            centre, scale, own = (np.take_along_axis(v, main, 1) for v in (centre0, scale0, by_noise))
            if ((w0 > 0) & ((centre0 != centre) | (scale0 != scale)) & (own < 1 - 1e-9)).any():
                raise InputError(
                    _MISSING.format("Its null is a mixture with other weights than its signals'")
                )
            centre0, scale0 = centre + 0 * w1, scale + 0 * w1
        variance = np.where(w1 > 0, np.square(scale1, dtype=float) - np.square(scale0, dtype=float), 0)
        if (variance < -1e-12 * np.square(scale0, dtype=float)).any():
            raise InputError(_MISSING.format("Its signals may be narrower than its null"))
        if not self.terms.normal and (variance.any() or (w1.max(axis=1) < 1).any()):
            raise InputError(
                _MISSING.format("Its signals are wider than its null, and the noise is not normal")
            )
        return w1, centre0, np.square(scale0, dtype=float), centre1 - centre0, variance.clip(0)

    def posterior(self, given: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The normals of μ given each row's observation and class: probability, mean and sd."""
        weight, centre, noise, mean, variance = self(given)
        gap, total = given[self.terms.table][:1].T - centre - mean, noise + variance
        with np.errstate(divide="ignore"):
            chance = softmax(np.log(weight) - (gap**2 / total + np.log(total)) / 2, axis=1)
        return chance, mean + variance / total * gap, np.sqrt(variance / total * noise)


def given_class(
    densities: Densities, resolution: Resolution, table: np.ndarray, positions: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """At each position, as ``Components.posterior``, for the rows repeated for each class of signal."""
    terms, slab = densities.terms, densities.terms.slab
    if slab is None:
        components = Components(terms)
        yield from (components.posterior(terms.given(q, table)) for q in positions)
        return
    nodes = densities.nodes(table, resolution.near, resolution.nodes + (terms.classes <= 3))
    program, widths = Program([slab.joint, slab.anchor]), np.diff(nodes[2], axis=0)
    widths = np.vstack([widths, widths[-1:]])
    for q in positions:
        joint, anchor = program(terms.given(q, table) | {slab.nodes: nodes})
        # Each node stands for its cell, by a normal with the cell's variance.
        yield softmax(joint.clip(min=-1e300), axis=0).T, (anchor + nodes[0]).T, widths.T / np.sqrt(12)


def as_mixing(
    terms: Terms, near: np.ndarray, positions: np.ndarray, weight: np.ndarray, unit: np.ndarray, centre: float
) -> Mixing | None:
    """The model of observation/``unit`` − ``centre`` over all tests, if a ``Mixing`` can hold its null."""
    slab, signals = terms.slab, terms.classes - 1
    if not terms.normal or terms.share is None or terms.noise is None:
        return None
    count = 1 if len(terms.columns) == 1 else max((24 if slab else 60) // signals, 4)
    some = np.unique(np.linspace(0, unit.size - 1, count).astype(int))
    table, unit = terms.columns[:, some], unit[some, None]
    share, each_unit = Program([terms.share]), np.tile(unit, (signals, 1))
    if slab is None:
        components = Components(terms)
    else:
        # Nodes for a test at the anchor, dense enough for the whole range of the data.
        scale = np.tile(terms.null_noise(near, table)[2].min(axis=1), signals)
        nodes = lay(np.zeros(scale.size), 1 if scale.size <= 2 else 0, 1e3) * scale
        prior = Program([slab.prior, slab.means])
    draws = []
    for q in positions:
        given, (parts, centres, sds) = terms.given(q, table), terms.null_noise(q, table)
        centres, sds = centres / unit - centre, sds / unit
        if np.ptp([parts, centres, sds], axis=1).max() > 1e-3 * sds.max():
            return None
        alike = not np.ptp([centres[0], sds[0]], axis=1).any()
        if not alike and parts.shape[1] > 2:
            return None
        second = (0, 0, 0) if alike else (parts[0, 1], centres[0, 1], sds[0, 1] ** 2)
        if slab is None:
            mass, _, _, mean, variance = components(given)
            if not alike and mass[:, mass.shape[1] // 2 :].any():
                return None
        else:
            log_mass, mean = (v.T for v in prior(given | {slab.nodes: nodes}))
            mass, variance = softmax(log_mass, axis=1), np.zeros(mean.shape)
        p = share(given)[0][:, None] + 1e-300
        each = np.broadcast_arrays(mass * p / p.sum(), mean / each_unit, variance / each_unit**2)
        draws.append(
            (p.sum() / some.size, sds[:, 0].mean() ** 2, *map(np.ravel, each), (centres[0, 0], *second))
        )
    return Mixing(weight, *map(np.array, zip(*draws, strict=True)))
