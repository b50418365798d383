"""The mixtures of the Dirichlet process fits that are in memory, for posterior predictive draws."""

from weakref import ReferenceType, ref

import numpy as np

from twogroups.messages import InputError

# Each fit's weights, as long as its trace holds them, its hyperparameters and its locations.
# A reload keeps them.
_FITS: list[tuple[ReferenceType, np.ndarray, np.ndarray]] = globals().get("_FITS", [])


def remember(given: np.ndarray, weight: np.ndarray, location: np.ndarray) -> None:
    """Note a fit's draws. ``given`` is p0, c and τ²; each array is (chain, draw, ...)."""
    _FITS[:] = [(ref(weight), given, location), *(fit for fit in _FITS if fit[0]() is not None)]


def fitted_mixtures(given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
