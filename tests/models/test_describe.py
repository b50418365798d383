"""Priors in words."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from twogroups.models import describe, priors


def custom(logp):
    return pm.CustomDist.dist(logp=logp, class_name="Mine")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (priors.p, "Beta(1, 22.76)"),
        (priors.ratio, "Lomax: density proportional to 1 / (1 + x)^2 for x > 0"),
        (priors.marker_ratio, "Lomax20: density proportional to 1 / (1 + x / 20)^2 for x > 0"),
        (priors.sigma2, "ScaleInvariant: density proportional to 1 / x for x > 0"),
        (
            lambda: custom(lambda x: pt.switch((x > 0) & (x <= 9), 3 * pt.log(x) - x / 2 + 7, -np.inf)),
            "Mine: density proportional to x^3 * exp(-x / 2) for x > 0 and x ≤ 9",
        ),
        (
            lambda: custom(lambda x: -((x - (1 - x)) ** 2) / (2 * x)),
            "Mine: density proportional to exp(-(x - (1 - x))^2 / (2 * x))",
        ),
        (
            lambda: pm.Normal.dist(0, pt.stack([pt.dscalar("s[1]"), pt.dscalar("s[X]")])[pt.lvector("at")]),
            "Normal(0, s[at])",
        ),
        (lambda: lambda tau: pm.Laplace.dist(0, (tau + 1) * 2), "Laplace(0, (tau + 1) * 2)"),
    ],
)
def test_a_prior_reads_as_its_formula(make, words):
    assert describe(make()) == words
