"""Sample a model, with whichever target it matches."""

import warnings

import numpy as np
import pymc as pm

from twogroups.inference._match import match
from twogroups.inference.sampling import Sampling
from twogroups.inference.traces import trace_of
from twogroups.inference.traces.container import Trace
from twogroups.messages import FitWarning
from twogroups.numerics import PYMC_TURN


def sample(
    model: pm.Model,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    target_accept: float | None = None,
) -> Trace:
    """Sample a model by NUTS and Gibbs steps, in one call of ``pm.sample``.

    Parameters
    ----------
    model : pymc.Model
        From ``twogroups.models``, edited or not, or your own with a vector ``gamma`` of conditionally
        independent Bernoulli or Categorical indicators.
    draws, tune, chains, cores, seed, progressbar, target_accept
        As in ``pm.sample``. ``draws`` is 1,000 by default, or 3,000 for a Dirichlet process.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ takes. The group ``posterior`` holds what all tests share, and
        ``latent`` the indicators or the atoms.
    """
    sampling = Sampling(draws, tune, chains, cores, seed, progressbar, target_accept)
    with PYMC_TURN:
        target = match(model)
        fit = target.sample(sampling)
        trace = trace_of(model, target, fit, sampling)
    for doubt in fit.doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return trace
