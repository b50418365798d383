"""The null distribution, estimated from tests that are known to be null."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, softmax, stdtr

from twogroups.data import as_vector
from twogroups.messages import InputError
from twogroups.numerics import TINY, z_from_p

FEWEST_CONTROLS = 20
# 1/ν has a uniform prior, from nearly normal tails to those of a t with 2 degrees of freedom.
_DEGREES = 1 / ((np.arange(20) + 0.5) / 40)
# The centre and the log scale are summed over these multiples of 1/√n, around their best values for each ν.
_STEPS = np.linspace(-4.5, 4.5, 9)
# The tail is tabulated at these multiples of the scale.
_DISTANCES = np.sinh(np.append(np.arange(0, 3, 0.025), np.arange(3, 20, 0.5)))


@dataclass(frozen=True, eq=False)
class ControlNull:
    """The posterior predictive distribution of one more null statistic.

    ``centre``, ``scale`` and ``df`` summarise the t distribution; ``df`` is one over the mean of 1/ν.
    """

    centre: float
    scale: float
    df: float
    # The |z| that has the same tail probability as each of ``scale * _DISTANCES``.
    _sizes: np.ndarray

    def calibrated(self, z: np.ndarray) -> np.ndarray:
        """The statistics with the same tail probabilities under N(0, 1) as these have under this null."""
        x = (z - self.centre) / self.scale
        return np.where(np.isfinite(x), np.copysign(np.interp(np.abs(x), _DISTANCES, self._sizes), x), x)


def control_null(controls: ArrayLike, *, signed: bool = True) -> ControlNull:
    """Fit (z − c)/s ~ t(ν) to known nulls, and average its tails over the posterior of c, s and ν.

    The priors are flat in c, in log s and in 1/ν up to ½. Few controls cannot rule out heavy tails, so they
    give larger p-values than many do.

    Parameters
    ----------
    controls : array_like, shape (n,)
        At least 20 statistics; missing ones are passed over.
    signed : bool
        False if only |z| is known. The centre is then 0.
    """
    values = as_vector(controls)
    values = values[~np.isnan(values)]
    if values.size < FEWEST_CONTROLS:
        raise InputError(
            f"A null needs at least {FEWEST_CONTROLS} controls that have a statistic, and there are "
            f"{values.size}. Mark more tests as controls; a few hundred are best."
        )
    if np.isinf(values).any():
        raise InputError("A control has a p-value of 0, so it is not null. Take it off the controls.")
    if np.unique(values, return_counts=True)[1].max() > values.size / 4:
        raise InputError(
            "Over a quarter of the controls have one and the same statistic, so they give no null. "
            "Leave out those that were not really tested."
        )
    grids = [_grid(values, df, signed) for df in _DEGREES]
    centre, scale, df, log_density = np.concatenate(grids, axis=1)
    weight = softmax(log_density)
    mean, spread = float(weight @ centre), float(weight @ scale)
    # The heaviest tails count far out even where their weight is small.
    kept = weight > 1e-9
    reach = spread * _DISTANCES[:, None]
    # The grid of centres is symmetric about their mean, so one tail stands for both.
    tail = stdtr(df[kept], -(reach + mean - centre[kept]) / scale[kept]) @ weight[kept]
    sizes = z_from_p(np.clip(tail / tail[0], TINY, 1))
    return ControlNull(mean, spread, float(1 / (weight @ (1 / df))), sizes)


def _grid(values: np.ndarray, df: float, signed: bool) -> np.ndarray:
    """Rows of centres, scales, ν and log likelihoods, for one ν."""
    centre = float(np.median(values)) if signed else 0.0
    scale = 1.4826 * float(np.median(np.abs(values - centre)))
    # The EM algorithm for the t distribution.
    for _ in range(30):
        weight = (df + 1) / (df + ((values - centre) / scale) ** 2)
        centre = float(weight @ values / weight.sum()) if signed else 0.0
        scale = float(np.sqrt(weight @ (values - centre) ** 2 / weight.sum()))
    steps = _STEPS / np.sqrt(values.size)
    centres, scales = centre + scale * steps * signed, scale * np.exp(steps)
    rows = []
    for one in centres if signed else centres[:1]:
        kernel = np.log1p(((values - one) / scales[:, None]) ** 2 / df).sum(axis=1)
        constant = np.log(scales * np.sqrt(df)) + betaln(df / 2, 0.5)
        # The last term is the width of a step between centres.
        log_density = -(df + 1) / 2 * kernel - values.size * constant + signed * np.log(scale)
        rows.append(np.broadcast_arrays(one, scales, df, log_density))
    return np.concatenate(rows, axis=1)
