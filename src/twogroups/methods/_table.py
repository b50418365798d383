"""The table of methods: the one file that knows a method by its name.

A row puts a rule in ``fit``, ``compare``, ``by``, the advice, the studies, the command line and the report.
For a PyMC model in ``models/NAME.py``, ``Method("Title", Modelled("NAME"))`` is enough.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from twogroups import procedures as rules
from twogroups.messages import InputError
from twogroups.methods._method import BAYES, LEVEL, SAMPLED, Method, closed_form
from twogroups.methods._modelled import Modelled
from twogroups.methods._options import Options
from twogroups.methods._outcome import Problem

_SIGNALS = ("p", "ratio", "tau", "tau2", "slab", "sigma2")
_NULL = ("null_mean", "null_sd")
_BY_LIKELIHOOD = (
    "The share and the variance of the signals were estimated by maximum likelihood, in a mixture of two "
    "normals [bogdan]."
)
_BY_MOMENTS = (
    "In a mixture of two normals, the variances were estimated by moments, and the share of signals by "
    "likelihood with a Beta(1, {beta:g}) penalty [bogdan]."
)
_ADAPTED = " The Benjamini-Hochberg procedure [bh] was adapted to that share."


def _on_p_values(title: str, rule: Callable[..., rules.Decision], paragraph: str, **traits: Any) -> Method:
    row = Method(title, closed_form(lambda data, o: rule(data.p, o.alpha)), LEVEL, paragraph, learns=False)
    return replace(row, **traits)


def _two_normals(
    title: str, rule: Callable[[Problem, Options], Any], options: frozenset[str], paragraph: str
) -> Method:
    return Method(
        title, closed_form(rule), options, paragraph, estimates_sigma=True, normal_slab=True, symmetric=True
    )


METHODS = {
    "sb": Method(
        "Scott-Berger model",
        Modelled("scott_berger", uncertain="uncertain_null", rehearse=True),
        SAMPLED | {"slab"},
        "They were fitted with a Bayesian two-groups model [scott_berger, bogdan], in which a share of the "
        "tests are signals.",
        priors=(*_SIGNALS, *_NULL, "apart", "upward"),
        engines=("pymc", "quadrature"),
        estimates_sigma=True,
        uncertain_null=True,
        normal_slab=True,
        symmetric=True,
        most_groups=4,
    ),
    "dpp": Method(
        "Dirichlet process mixture",
        Modelled("dirichlet_process", clustered=True),
        SAMPLED,
        "They were fitted with a Dirichlet process mixture of normals whose base measure has a point mass at "
        "zero [bogdan].",
        priors=(*_SIGNALS, "c"),
        estimates_sigma=True,
    ),
    "mixture": Method(
        "Scale mixture",
        Modelled("scale_mixture", across="many_conditions"),
        SAMPLED | {"covariates", "blocks", "across", "noise_correlation"},
        "The true effects were modelled as a point mass at zero and a scale mixture of normals [stephens].",
        priors=("pi", "a", "tilt", "slab", *_NULL),
        engines=("mode", "pymc"),
        uncertain_null=True,
        symmetric=True,
        fits_errors=True,
    ),
    "npbn": Method(
        "Newton's recursive estimate",
        closed_form(lambda data, o: rules.npbn(data.x, float(data.sigma), signed=data.signed)),
        BAYES,
        "The distribution of the true effects was estimated by Newton's recursion [newton, bogdan].",
        light_tails=True,
        most_tests=200_000,
    ),
    "peb1": _two_normals(
        "Empirical Bayes by likelihood",
        lambda data, o: rules.peb1(data.x, data.sigma),
        BAYES,
        _BY_LIKELIHOOD,
    ),
    "peb2": _two_normals(
        "Empirical Bayes by moments",
        lambda data, o: rules.peb2(data.x, data.sigma, o.beta),
        BAYES | {"beta"},
        _BY_MOMENTS,
    ),
    "bh": _on_p_values(
        "Benjamini-Hochberg",
        rules.bh,
        "P-values were adjusted by the Benjamini-Hochberg procedure [bh].",
        most_groups=math.inf,
    ),
    "bh1": _two_normals(
        "BH with the estimates of peb1",
        lambda data, o: rules.bh1(data.x, data.sigma, o.alpha, p=data.given_p),
        LEVEL,
        _BY_LIKELIHOOD + _ADAPTED,
    ),
    "bh2": _two_normals(
        "BH with the estimates of peb2",
        lambda data, o: rules.bh2(data.x, data.sigma, o.alpha, o.beta, p=data.given_p),
        LEVEL | {"beta"},
        _BY_MOMENTS + _ADAPTED,
    ),
    "bonferroni": _on_p_values(
        "Bonferroni",
        rules.bonferroni,
        "P-values were adjusted by Bonferroni's correction [dunn].",
        most_groups=1000,
        error_rate="family-wise error",
    ),
    "holm": _on_p_values(
        "Holm",
        rules.holm,
        "P-values were adjusted by Holm's step-down procedure [holm].",
        error_rate="family-wise error",
    ),
    "by": _on_p_values(
        "Benjamini-Yekutieli",
        rules.by,
        "P-values were adjusted by the Benjamini-Yekutieli procedure [by], which allows any dependence.",
    ),
    "bky": _on_p_values(
        "Benjamini-Krieger-Yekutieli",
        rules.bky,
        "P-values were adjusted by the two-stage adaptive step-up procedure [bky].",
        learns=True,
    ),
    "storey": _on_p_values(
        "Storey's q-values",
        rules.storey,
        "P-values were turned into q-values [storey].",
        most_groups=300,
        learns=True,
        counts_p_values=True,
    ),
}

# The rows that have a part to play elsewhere.
DEFAULT = "sb"
# What every list is measured against.
YARDSTICK = "bh"
# Takes the default's place where nothing should wait for PyMC.
STAND_IN = "peb2"
FOR_EFFECTS = "mixture"
COMPARED = ("bonferroni", "bh", "storey", "peb2", "npbn", "sb")


def lookup(name: object) -> Method:
    """The row of the table for a method's name."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. The methods are {', '.join(METHODS)}.")
    return METHODS[name]


def having(trait: Callable[[Method], object]) -> str:
    """The names of the methods with a trait, for a message."""
    return ", ".join(name for name, row in METHODS.items() if trait(row))
