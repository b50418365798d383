"""The Pólya urn's partition of the tests, as a PyMC distribution, and each test's atom."""

import warnings
from typing import Any
from weakref import ReferenceType, ref

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from twogroups.messages import FitWarning, InputError

TRIAL = "trial partition"
# Each fit's weights, as long as its trace holds them, its hyperparameters and its locations.
# A reload keeps them.
_FITS: list[tuple[ReferenceType, np.ndarray, np.ndarray]] = globals().get("_FITS", [])


def polya_urn(name: str, c: pt.TensorVariable, m: int, draw_id: list[pt.TensorVariable]) -> pt.TensorVariable:
    """Add the cluster labels of ``m`` draws from a Dirichlet process of precision ``c``.

    Test i = 0, 1, ... opens a cluster with probability c/(c + i), and otherwise joins that of an
    earlier test. The clusters take distinct labels from 0..m−1 at random, so K clusters of sizes
    n[k] have probability c^K Γ(c)/Γ(c + m) ∏ Γ(n[k]) × (m − K)!/m!.

    ``draw_id`` is p0, c and τ², and has no part in the density. A posterior holds no clusters, so PyMC
    would draw them from the prior for its predictions. Where these three are the values of a fitted
    draw, the labels come from that draw's mixture instead, whose atoms are numbered from m on.
    """
    return pm.CustomDist(
        name,
        c,
        pt.arange(m),
        pt.stack(draw_id),
        logp=_logp_with_warning,
        random=_draw,
        support_point=lambda rv, size, *parameters: pt.zeros_like(rv),
        signature="(),(m),(k)->(m)",
        dtype="int64",
        class_name="PolyaUrn",
    )


def atom_of(cluster: pt.TensorVariable, atoms: pt.TensorVariable) -> pt.TensorVariable:
    """``atoms[cluster]``, where a label past the last names an atom of the fitted mixture."""
    draw_id = cluster.owner.op.dist_params(cluster.owner)[2]
    return pt.concatenate([atoms, _FittedAtoms()(draw_id)])[cluster]


def remember(given: np.ndarray, weight: np.ndarray, location: np.ndarray) -> None:
    """Note a fit's draws. ``given`` is p0, c and τ²; each array is (chain, draw, ...)."""
    _FITS[:] = [(ref(weight), given, location), *(fit for fit in _FITS if fit[0]() is not None)]


def _fitted_mixtures(given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the locations of the atoms, a row for each fitted draw with these hyperparameters."""
    for held, known, location in list(_FITS):
        if (weight := held()) is None or given.size != known.shape[-1]:
            continue
        # A Deterministic is computed anew for a prediction, and its last digit may differ.
        matches = (np.abs(known - given) <= 1e-13 * np.abs(given)).all(axis=-1)
        if matches.all() and matches.size > 1:
            raise InputError(
                "With p, c and the scale all fixed, a prior draw cannot be told from a posterior one. Give "
                "one of them a prior, or draw from the atoms in the trace's group latent."
            )
        if matches.any():
            return weight[matches], location[matches]
    return np.zeros((0, 0)), np.zeros((0, 0))


class _FittedAtoms(Op):
    __props__ = ()

    def make_node(self, draw_id: pt.TensorVariable) -> Apply:  # type: ignore[override]
        return Apply(self, [draw_id], [pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = _fitted_mixtures(inputs[0])[1].ravel()

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False]]

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False


def _logp_with_warning(labels: pt.TensorVariable, c: pt.TensorVariable, names: Any, draw_id: Any) -> Any:
    # The engine asks under this name, to check the urn. Anyone else is about to sample it.
    if labels.name != TRIAL:
        warnings.warn(
            "PyMC's own samplers stick in one partition of the Dirichlet process, often with every test a "
            'signal. Sample this model with twogroups.inference.sample(model), or fit(data, "dpp").',
            FitWarning,
            stacklevel=2,
        )
    return _logp(labels, c, names)


def _logp(labels: pt.TensorVariable, c: pt.TensorVariable, names: pt.TensorVariable) -> pt.TensorVariable:
    m = names.shape[-1]
    sizes = pt.zeros(m)[pt.clip(labels, 0, m - 1)].inc(1)
    clusters = pt.sum(sizes > 0)
    partition = clusters * pt.log(c) + pt.gammaln(c) - pt.gammaln(c + m)
    partition += pt.gammaln(pt.maximum(sizes, 1)).sum()
    naming = pt.gammaln(m - clusters + 1) - pt.gammaln(m + 1)
    return pt.switch(pt.all((labels >= 0) & (labels < m)), partition + naming, -np.inf)


def _draw(c: np.ndarray, names: np.ndarray, draw_id: np.ndarray, rng: np.random.Generator, size: Any) -> Any:
    m = names.shape[-1]
    c = np.broadcast_to(c, np.shape(c) if size is None else size)
    if (weights := _fitted_mixtures(np.ravel(draw_id))[0]).size:
        row = rng.integers(len(weights))
        atoms = rng.choice(weights.shape[1], (*c.shape, m), p=weights[row] / weights[row].sum())
        return m + row * weights.shape[1] + atoms
    labels = np.empty((*c.shape, m), dtype="int64")
    for index in np.ndindex(c.shape):
        order = rng.permutation(m)
        for i in np.flatnonzero(rng.random(m) * (c[index] + np.arange(m)) > c[index]):
            order[i] = order[rng.integers(i)]
        labels[index] = order
    return labels
