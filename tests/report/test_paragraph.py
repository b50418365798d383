"""The methods paragraph says what was run, and nothing that was not."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twogroups as tg
from twogroups.methods import METHODS
from twogroups.report._citations import cited
from twogroups.report._paragraph import paragraph
from twogroups.report._regression import methods_of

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
    "table": pd.DataFrame({"effect": Z * SE, "se": SE, "t": Z, "p": 2 * stats.t.sf(np.abs(Z), 12)}),
    "threshold": pd.DataFrame(
        {"log2FoldChange": Z / 2, "lfcSE": 0.5, "pvalue": np.minimum(2 * stats.norm.sf(np.abs(Z) - 2), 1)}
    ),
    "few samples": tg.Statistics.from_effects(Z, np.sqrt(RNG.chisquare(4, M) / 4), 4),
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
    ("threshold", "peb1", {}, "not those of two-sided tests against 0; threshold of 1; as if two-sided"),
    ("table", "bh", {}, "!converted"),
    ("p", "peb2", {}, "z statistic with no sign"),
    ("signed p", "npbn", {}, "with the sign of its effect; !one-sided; !Rounded"),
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
    (
        "z",
        "sb",
        QUADRATURE | {"null": "uncertain"},
        "inferred with the other; at least 2, or around two points at least 3.5; !were normal; !of theory",
    ),
    (
        "effects",
        "mixture",
        {},
        "its standard error, with a normal likelihood; posterior mode; !In place; !z stat; !N(0",
    ),
    ("effects and df", "mixture", {}, "t likelihood (70 to 90 degrees of freedom); !converted; !moderated"),
    ("few samples", "mixture", {}, "moderated toward the errors of the other tests (Smyth 2004)"),
    ("z", "mixture", {"null": "uncertain"}, "inferred with the other; !of theory"),
    ("z", "mixture", TILTED | {"blocks": np.arange(M) // 50}, "others of its own block"),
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


def test_another_slab_is_named():
    import pymc as pm

    result = tg.fit(Z, priors={"slab": lambda tau: pm.Laplace.dist(0, tau)}, **QUADRATURE)
    check(paragraph(result), "followed Laplace(0, tau).; !were normal")


@pytest.mark.slow
def test_a_sampled_fit_gives_its_run():
    result = tg.fit(Z[:100], "dpp", draws=30, tune=30, chains=1, seed=1, progressbar=False)
    check(paragraph(result), "Dirichlet process; in 1 chain of 30 draws with seed 1; !edited")


@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.quick is not None])
def test_each_method_is_described_in_its_own_words(method):
    row = METHODS[method]
    text = paragraph(tg.fit(Z, method, **row.quick))
    check(text, re.split(r"[\[{]", row.paragraph)[0] + "; ![; !{")
    assert cited(text)


def test_samples_and_shuffles_are_described_after_loading(tmp_path):
    rng = np.random.default_rng(1)
    counts = rng.poisson(
        200 * np.exp(rng.normal(0, 0.2, (300, 8)) + np.outer(np.arange(300) < 40, [0, 1] * 4))
    )
    result = tg.fit(tg.Statistics.from_samples(counts, ["a", "b"] * 4), "bh", seed=1)
    result.save(tmp_path / "fit.nc")
    claims = f"read counts; TMM; moderated t; random rotations; at least {result.at_least_real()} of these"
    check(paragraph(tg.load(tmp_path / "fit.nc")), claims)
    shuffled = rng.normal(size=(300, 100))
    for data in Z[:300], tg.Statistics.from_samples(counts, ["a", "b"] * 4):
        check(paragraph(tg.fit(data, "bh", shuffled=shuffled)), "From 100 shuffles; !rotations")


@pytest.mark.slow
@pytest.mark.parametrize("related", [False, True])
def test_a_regression_says_how_it_filled_genotypes_and_took_relatives(related):
    rng = np.random.default_rng(2)
    markers = rng.binomial(2, 0.4, (150, 12)).astype(float)
    trait = markers[:, 3] + rng.normal(size=150)
    markers[0, :2] = np.nan
    options = {"kinship": np.kron(np.eye(30), np.full((5, 5), 0.5)) + np.eye(150) / 2} if related else {}
    run = {"draws": 50, "tune": 50, "chains": 1, "seed": 1, "progressbar": False}
    text = methods_of(tg.regress(markers, 1.0 * (trait > 1) if related else trait, **options, **run))
    check(text, "filled 2 missing genotypes (0.11% of all) with each marker's mean.; 1 chain of 50 draws")
    own = "polygenic background; the heritability; probit; !unrelated; !noise"
    check(text, own if related else "unrelated; the noise's variance; !probit; !heritability")


def test_many_conditions_say_where_the_noise_correlation_came_from():
    table = pd.DataFrame(
        {"gene": [f"g{n // 2}" for n in range(M)], "tissue": ["a", "b"] * (M // 2), "t": Z, "df": 9}
    )
    samples = tg.Statistics.from_samples(np.random.default_rng(3).normal(size=(300, 9)), list("abc") * 3)
    for data, options, source in (
        (table, {"across": "tissue"}, "estimated with the model"),
        (table, {"across": "tissue", "noise_correlation": np.eye(2)}, "given"),
        (samples, {"across": "contrast"}, "known from the design"),
    ):
        text = paragraph(tg.fit(data, "mixture", fdr=0.05, **options))
        check(
            text, f"(Urbut et al. 2019); levels was {source}.; converted to the z; !scale mixture; !In place"
        )


def test_an_edited_model_is_not_passed_off_as_the_published_one(monkeypatch):
    monkeypatch.setattr("twogroups.methods._files.edited", lambda _: ["scott_berger"])
    check(paragraph(tg.fit(Z, **QUADRATURE)), "file had been edited")
