"""The methods paragraph says what was run, and nothing that was not."""

import re

import numpy as np
import pytest
from scipy import stats

import twogroups as tg
from twogroups.methods import METHODS
from twogroups.report._citations import cited
from twogroups.report._paragraph import paragraph

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.FitWarning")

M, RNG = 600, np.random.default_rng(0)
Z = RNG.normal(size=M) + 5 * (np.arange(M) < 40) * np.resize([1, -1], M)
SE, P = RNG.uniform(0.1, 1, M), 2 * stats.norm.sf(np.abs(Z))
DATA = {
    "z": Z,
    "t": tg.Statistics.from_t(Z, 12),
    "effects": tg.Statistics.from_effects(Z * SE, SE),
    "effects and df": tg.Statistics.from_effects(Z * SE, SE, np.resize([70, 90], M)),
    "p": tg.Statistics.from_p(P),
    "signed p": tg.Statistics.from_p(P, Z),
    "one-sided": tg.Statistics.from_p(stats.norm.sf(Z), one_sided="greater"),
    "rounded": tg.Statistics.from_p(P.round(3), Z),
}
QUADRATURE = {"engine": "quadrature"}
TILTED = {"controlled_fdr": 0.1, "covariates": {"depth": np.arange(M) + RNG.normal(0, 30, M)}}

# The data, the method and its options; then what must be said and, after "!", what must not.
CASES = [
    (
        "z",
        "bh",
        {"alpha": 0.1},
        "a z statistic, and so a two-sided p; adjusted p-value of at most 0.1; !posterior",
    ),
    ("p", "bh", {}, "!z statistic; !N(0"),
    ("t", "bh", {}, "t statistic (12 degrees of freedom) was converted to a two-sided p-value"),
    ("t", "peb2", {"beta": 9}, "(12 degrees of freedom) was converted to the z statistic; Beta(1, 9)"),
    ("p", "peb2", {}, "p-value but no sign"),
    ("signed p", "npbn", {}, "and the sign of its effect; !one-sided; !Rounded"),
    ("one-sided", "bh", {}, "one-sided p-values were made two-sided"),
    ("rounded", "bh", {}, "Rounded or bounded p-values; as printed"),
    ("rounded", "peb1", {}, "Rounded or bounded p-values; as intervals"),
    ("z", "bh", {"sigma": 1.5}, "1.5 times that of theory"),
    ("z", "bh", {"null": "empirical"}, "from the middle of the data (Efron 2007), which gave N(; !of theory"),
    ("z", "peb1", {"sigma": "estimate"}, "variance of the null distribution was estimated; !of theory"),
    (
        "z",
        "bh",
        {"controls": np.arange(M) >= 400},
        "400 tests were; the 200 tests known to be null; !of theory",
    ),
    ("z", "bh", {"by": np.arange(M) % 3}, "into 3 groups"),
    ("z", "peb2", {"loss": (4, 1)}, "probability of being a signal exceeded 0.8"),
    ("z", "peb2", {"fdr": 0.1}, "expected false discovery rate was at most 0.1"),
    ("z", "peb2", {"fsr": 0.1}, "rate of false signs (Stephens 2017) was at most 0.1"),
    ("z", "peb2", {"fdr": 0.1, "min_effect": 2}, "only a true |z| above 2; !McCarthy"),
    ("z", "peb2", {"controlled_fdr": 0.1}, "did not affect the list; !ranking"),
    ("z", "peb2", {"controlled_fdr": 0.1, "by": np.arange(M) % 2}, "did not affect the list"),
    (
        "effects",
        "mixture",
        {"controlled_fdr": 0.1, "min_effect": 0.5, "effect_units": "input"},
        "true |effect| of at most 0.5 (McCarthy and Smyth 2009); !did not affect; !ranking",
    ),
    ("z", "sb", QUADRATURE, "means were normal; median of 0.03.; numerical integration; !sampled; !edited"),
    ("z", "sb", QUADRATURE | {"slab": "heavy"}, "heavy-tailed; !were normal"),
    ("z", "sb", QUADRATURE | {"priors": "adaptive"}, "allowed for common signals"),
    ("z", "sb", QUADRATURE | {"priors": {"p": 0.2}}, "priors were changed for p; !median"),
    ("z", "sb", QUADRATURE | {"null": "uncertain"}, "inferred with the other; !were normal; !of theory"),
    ("effects", "mixture", {}, "its standard error, with a normal likelihood; posterior mode; !z stat; !N(0"),
    ("effects and df", "mixture", {}, "t likelihood (70 to 90 degrees of freedom); !converted; !moderated"),
    ("t", "mixture", {}, "modelled as such; !converted"),
    ("effects", "mixture", {"controlled_fdr": 0.1}, "did not affect the list; !ranking"),
    ("z", "mixture", TILTED, "depend on depth; model's ranking; !did not affect; !block"),
]


def check(text, claims):
    for claim in claims.split("; "):
        assert (claim.removeprefix("!") in text) != claim.startswith("!"), (claim, text)
    # Each citation has its entry in the references.
    assert len(cited(text)) == len(set(re.findall(r"[A-Z][^();]*? (?:19|20)\d\d(?=[;)])", text))), text


@pytest.mark.parametrize(("data", "method", "options", "claims"), CASES)
def test_each_input_and_option(data, method, options, claims):
    result = tg.fit(DATA[data], method, **options)
    check(paragraph(result), f"{claims}; this gave {result.rejected.sum()}.")


@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.quick is not None])
def test_each_method_is_described_in_its_own_words(method):
    row = METHODS[method]
    text = paragraph(tg.fit(Z, method, **row.quick))
    check(text, re.split(r"[\[{]", row.paragraph)[0] + "; ![; !{")
    assert cited(text)
