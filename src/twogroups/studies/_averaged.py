"""An experimental rule that averages over two shapes of signal; docs/efficiency.md reports on it.

With σ = 1, a signal's mean is τ times a draw from N(0, 1) or from the symmetrised gamma of the paper's
§5.1, each shape with prior probability ½. p and τ² have the priors of ``sb`` under ``priors="adaptive"``.
"""

import math
from functools import cache

import numpy as np
from scipy.special import expit, softmax

from twogroups.inference.graph.tables import RATIO, P, Spec, log_pdfs
from twogroups.simulation import GAMMA_SCALE, Scenario

_BIN, _BINS = 0.05, 400
_LOG_TAU = np.arange(-2, 4, 0.05)
_LOG_ODDS = np.linspace(-7, 4, 36)
_HINT_WIDTH = 0.05


def averaged_inclusion(z: np.ndarray, spec: Spec, tuned: bool) -> np.ndarray:
    """Return P(signal | data) for standardised statistics of shape (m,), with m up to a few thousand.

    If `tuned`, the uniform part of p's prior comes with a τ within about 5% of √(2 log m), its true value
    in the paper's setting, and the normal shape is five times as likely as the gamma. That shows what
    fitting a rule to one setting is worth, there and elsewhere.
    """
    log_density, inclusion = _tables()
    bins, where, counts = np.unique(
        np.minimum(np.abs(z) / _BIN, _BINS - 1).astype(int), return_inverse=True, return_counts=True
    )
    prior = _log_prior(spec, Scenario(z.size).tau if tuned else None)
    posterior = softmax(counts.astype(np.float32) @ log_density[bins] + prior)
    used = np.flatnonzero(posterior > 1e-7)
    return (inclusion[np.ix_(bins, used)] @ posterior[used])[where]


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Return the log density over the null's, and the inclusion, by bin of |z| and (shape, τ, p)."""
    step, tau = 0.01, np.exp(_LOG_TAU)
    z, means = _BIN * (np.arange(_BINS)[:, None] + 0.5), np.arange(step / 2, _BIN * _BINS + 8, step)
    # The density of |μ| under each shape.
    t, u = means[:, None] / tau, means[:, None] / (tau * GAMMA_SCALE)
    normal = math.sqrt(2 / math.pi) * np.exp(-t * t / 2) / tau
    gamma = u**3 * np.exp(-u) / (6 * tau * GAMMA_SCALE)
    factors = (np.cosh(z * means) * np.exp(-(means**2) / 2) * step) @ np.hstack([normal, gamma])
    log_odds = np.log(factors)[..., None] + _LOG_ODDS
    log_density = np.logaddexp(0, log_odds) - np.logaddexp(0, _LOG_ODDS)
    return log_density.reshape(_BINS, -1).astype(np.float32), expit(log_odds).reshape(_BINS, -1)


def _log_prior(spec: Spec, hint: float | None) -> np.ndarray:
    p, tau2 = expit(_LOG_ODDS), np.exp(2 * _LOG_TAU)
    shares = np.exp(log_pdfs(spec.tables[P], p))
    # Densities of log τ and of logit p, in which the grids are even.
    sizes = dense_sizes = (2 * tau2 * np.exp(log_pdfs(spec.tables[RATIO], tau2)))[:, None]
    if hint is not None:
        gap = (_LOG_TAU[:, None] - math.log(hint)) / _HINT_WIDTH
        dense_sizes = np.exp(-gap * gap / 2) / (_HINT_WIDTH * math.sqrt(2 * math.pi))
    flat = shares.min()
    density = ((shares - flat) * sizes + flat * dense_sizes) * p * (1 - p)
    return np.log(np.multiply.outer([1 if hint is None else 5, 1], density) + 1e-300).ravel()
