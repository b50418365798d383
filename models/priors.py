"""The priors of every model. This is the one place where they are written.

Each function returns an unnamed PyMC distribution. Edit one, or pass another to
``fit(priors={...})``, and every engine follows. An edit needs an editable install, and then
``importlib.reload(twogroups.models.priors)`` or a new Python process.

Source: Bogdan, Ghosh and Tokdar (2008), section 4.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none

from twogroups.messages import InputError


def p() -> pt.TensorVariable:
    """The share of signals: Beta(1, 22.76), whose median is 0.03. Also ``p0`` of the Dirichlet process."""
    return pm.Beta.dist(1, 22.76)


def ratio() -> pt.TensorVariable:
    """The ratio r = τ²/σ², with density 1/(1 + r)². Its median is 1 and it has no mean."""
    return pm.CustomDist.dist(
        logp=lambda r: pt.switch(r > 0, -2 * pt.log1p(r), -np.inf),
        random=lambda rng, size: rng.pareto(1.0, size),
        support_point=lambda rv, size: pt.ones_like(rv),
        class_name="Lomax",
    )


def sigma2() -> pt.TensorVariable:
    """The null's variance where it is unknown, with the improper density 1/σ²."""
    return pm.CustomDist.dist(
        logp=lambda variance: pt.switch(variance > 0, -pt.log(variance), -np.inf),
        random=_cannot_draw,
        # Not ones_like(rv), for which PyMC 5 would try to draw.
        support_point=lambda rv, size: pt.ones(() if rv_size_is_none(size) else size),
        class_name="ScaleInvariant",
    )


def slab(tau: pt.TensorVariable) -> pt.TensorVariable:
    """The distribution of a signal's mean: N(0, τ²). Also the base measure of the Dirichlet process.

    Any other will do, such as ``pm.Laplace.dist(0, tau)``, ``pm.HalfNormal.dist(tau)`` or, with a
    hyperparameter of its own, ``pm.StudentT.dist(pm.Gamma("nu", 2, 0.1), sigma=tau)``.
    The scale mixture stretches ``slab(1)`` by each of its scales.
    """
    return pm.Normal.dist(0, tau)


def c() -> pt.TensorVariable:
    """The precision of the Dirichlet process: Gamma(1, 1)."""
    return pm.Gamma.dist(1, 1)


def null_mean() -> pt.TensorVariable:
    """Under ``null="uncertain"``, the null's centre. Correlated tests move it by about this much."""
    return pm.Normal.dist(0, 0.2)


def null_sd() -> pt.TensorVariable:
    """Under ``null="uncertain"``, the null's spread."""
    return pm.LogNormal.dist(0, 0.2)


def null_stray() -> float:
    """The share of an uncertain null that stays centred and no narrower than N(0, 1).

    A narrow middle does not mean thin tails.
    """
    return 0.15


def least_scale() -> float:
    """The least τ beside an uncertain null. Weaker signals could not be told from a wider null."""
    return 2.0


def least_distance() -> float:
    """The least δ of the signals that keep away from zero. Correlation gives a null shoulders nearer in."""
    return 3.5


def apart() -> pt.TensorVariable:
    """Beside an uncertain null, the share of the signals that keep away from zero, around −δ or +δ."""
    return pm.Beta.dist(1, 3)


def upward() -> pt.TensorVariable:
    """Beside an uncertain null, the share of those distant signals that lie around +δ."""
    return pm.Beta.dist(1, 1)


def marker_p(m: int) -> pt.TensorVariable:
    """The share of m markers with an effect: as ``p`` for a few, and then about three effects in all.

    Typing a genome more densely adds markers but no causes, so the share must fall as they grow in number.
    """
    return p() if m <= 68 else pm.Beta.dist(1, m / 3)


def marker_ratio() -> pt.TensorVariable:
    """For markers, nτ²/σ²: what an effect adds to the variance of its z. As ``ratio``, with median 20."""
    return pm.CustomDist.dist(
        logp=lambda r: pt.switch(r > 0, -2 * pt.log1p(r / 20) - np.log(20), -np.inf),
        random=lambda rng, size: 20 * rng.pareto(1.0, size),
        support_point=lambda rv, size: pt.full_like(rv, 20),
        class_name="Lomax20",
    )


def heritability() -> pt.TensorVariable:
    """Among relatives, the polygenic background's share of the variance that the markers leave: uniform."""
    return pm.Beta.dist(1, 1)


def liability_heritability() -> pt.TensorVariable:
    """The same for a 0/1 trait. Nearer to 1 the background would fix who is a case, and chains stick."""
    return pm.Uniform.dist(0, 0.9)


def liability_slope_sd() -> float:
    """For a 0/1 trait, the prior standard deviation of the intercept and of standardised covariates' slopes.

    Under a flat prior, a category without cases would leave no posterior.
    """
    return 2.5


def adaptive() -> dict[str, pt.TensorVariable]:
    """The preset ``priors="adaptive"``: a 2% chance that p is uniform lets the data overrule sparsity."""
    return {"p": pm.Mixture.dist([0.98, 0.02], [p(), pm.Beta.dist(1, 1)])}


def heavy_slab() -> tuple[np.ndarray, np.ndarray]:
    """The weights and the multiples of τ² in ``slab="heavy"``, a mixture of centred normals."""
    k = np.arange(6)
    weights = 0.9 * 0.1**k
    return weights / weights.sum(), 4.0**k


def mixture_weights() -> tuple[float, float]:
    """The weights of the Dirichlet prior on the scale mixture's π: the null's, and each other scale's."""
    return 10.0, 1.0


def condition_weights() -> tuple[float, float]:
    """The same for many conditions, where the null has many more weak patterns to outweigh."""
    return 30.0, 1.0


def uncertain_weights() -> tuple[float, float]:
    """The same beside an uncertain null. With less, a few hundred tests of wide noise pass for humps."""
    return 30.0, 1.0


def scale_grid() -> tuple[float, float]:
    """The mixture's narrowest scale, in standard errors of a precise test, and the step to each next one."""
    return 0.5**0.5, 2**0.5


def humps() -> tuple[float, float]:
    """From ``least_distance`` on, the step from one of the mixture's humps to the next, and their width/ω."""
    return 1.2, 0.06


def exponent() -> pt.TensorVariable:
    """a of the scale mixture. At 0 effects are unrelated to their standard errors, at 1 proportional."""
    return pm.Beta.dist(1, 1)


def tilt() -> pt.TensorVariable:
    """Each term's effect on the mixture's log weights. The narrower, the less a covariate can do."""
    return pm.Normal.dist(0, 1)


def _cannot_draw(rng: np.random.Generator, size: Any) -> np.ndarray:
    raise InputError(
        "The prior 1/σ² is improper, so nothing can be drawn from it. For prior predictive draws fix sigma, "
        'or give a proper prior such as priors={"sigma2": pm.InverseGamma.dist(3, 2)}.'
    )
