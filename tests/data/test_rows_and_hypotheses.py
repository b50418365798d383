"""Tables that hold other rows, other columns or other tests than they seem to."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate
from scipy.stats import norm, t as student

import twogroups as tg
from twogroups.data import InputError, read

RNG = np.random.default_rng(5)
M = 200
SE = RNG.uniform(0.1, 0.6, M)
BETA = SE * RNG.normal(size=M) + RNG.normal(0, 1.5, M) * (RNG.random(M) < 0.3)
Z = BETA / SE
P = 2 * norm.sf(np.abs(Z))
NAMES = [f"v{n}" for n in range(M)]
PLAIN = pd.DataFrame({"SNP": NAMES, "beta": BETA, "se": SE, "p": P})
OTHER = PLAIN.iloc[::-1].reset_index(drop=True)


def as_file(frame, **options):
    return read(io.StringIO(frame.to_csv(index=False, float_format="%.6g")), **options)


HEADERS = {
    "PLINK 2": ["ID", "TEST", "OBS_CT", "BETA", "SE", "P"],
    "PLINK 1": ["SNP", "TEST", "NMISS", "BETA", "SE", "P"],
}


def terms(tool, names):
    rows = [(NAMES[n], name, 900, BETA[n], SE[n], P[n]) for n in range(M) for name in names]
    return pd.DataFrame(rows, columns=HEADERS[tool])


@pytest.mark.parametrize("tool", HEADERS)
@pytest.mark.parametrize(
    ("tests", "covariates"),
    [
        (["ADD"], ["age"]),
        (["DOM"], ["INTERCEPT", "site=a", "rs12", "ADDICTION"]),
        (["ADD", "ADDxage", "USER_2DF"], ["age", "ADD_ALT2"]),
        (["HOM", "HET", "GENO_2DF"], ["PC1"]),
        (["age"], []),
    ],
)
def test_the_rows_of_covariates_are_no_tests(tool, tests, covariates):
    frame = terms(tool, tests + covariates)
    data = as_file(frame)
    assert list(~np.isnan(data.z)) == list(frame.TEST.isin(tests))
    assert any("covariates" in note for note in data.notes) == bool(covariates)
    assert [f"into {len(tests)} groups" in each for each in data.warnings] == [True] * (len(tests) > 1)


def test_joint_tests_fitted_apart_need_no_direction():
    frame = terms("PLINK 2", ["ADD", "age", "GENO_2DF"])
    frame.loc[frame.TEST == "GENO_2DF", ["BETA", "SE"]] = np.nan
    assert "is negative" not in " ".join(tg.fit(frame, "bh", by="TEST").warnings)


def test_regenie_s_row_for_the_interacting_variable_is_no_test():
    names = ["ADD-CONDTL", "ADD-INT_BMI", "ADD-INT_SNP", "ADD-INT_SNPxBMI", "ADD-INT_2DF"]
    frame = pd.DataFrame({"GENPOS": 1, "ID": "v", "ALLELE0": "A", "TEST": names, "LOG10P": np.arange(5.0)})
    assert list(np.isnan(read(frame).z)) == [False, True, False, False, False]


def test_a_long_table_is_judged_by_its_tests_wherever_they_stand():
    frame = pd.concat([terms("PLINK 2", ["INTERCEPT", "ADD", "age"])] * 20, ignore_index=True)
    frame["P"] = 2 * student.sf(np.abs(frame.BETA / frame.SE), 12)
    assert read(frame).df[1] == 12


@pytest.mark.parametrize(
    ("marks", "names"),
    [
        ({}, ("bC", "bC_se", "pC")),
        ({"A1": "A", "freq": 0.3}, ("bC", "bC_se", "bC_pval")),
        ({}, ("bJ", "bJ_se", "pJ")),
        ({"Allele2": "A", "Tstat": 1.0}, ("BETA_c", "SE_c", "p.value_c")),
        ({}, ("mtag_beta", "mtag_se", "mtag_pval")),
    ],
)
def test_a_conditional_analysis_is_read_by_its_own_columns(marks, names):
    plain = ("BETA", "SE", "p.value") if "Tstat" in marks else ("b", "se", "p")
    columns = zip(plain + names, [*OTHER.iloc[:, 1:].T.to_numpy(), BETA, SE, P], strict=True)
    frame = pd.DataFrame({"SNP": NAMES} | marks | dict(columns))
    for data, order in (read(frame), 1), (read(frame, p=names[2]), 1), (read(frame, p=plain[2]), -1):
        assert_allclose(data.z, Z[::order])
        assert_allclose(data.effect, BETA[::order])
        assert not data.warnings


def test_conditional_tests_of_an_unknown_tool_are_pointed_out():
    (warning,) = read(PLAIN.assign(p_cond=P[::-1])).warnings
    assert "'p_cond'" in warning


def averaged(threshold):
    def two_sided(null):
        return norm.cdf((null - np.abs(BETA)) / SE) + norm.cdf((-null - np.abs(BETA)) / SE)

    return integrate.quad_vec(two_sided, 0, threshold)[0] / threshold


SIZE = np.abs(BETA)
HYPOTHESES = [
    (norm.sf(Z), "one-sided, for effects above 0", False),
    (norm.cdf(Z), "one-sided, for effects below 0", False),
    (norm.sf((BETA - 1) / SE), "one-sided, for effects above a threshold of 1", False),
    (norm.sf(np.maximum(BETA - 0.5, 0) / SE), "one-sided, for effects above a threshold of 0.5", False),
    (norm.cdf((BETA + 0.585) / SE), "one-sided, for effects below a threshold of -0.585", False),
    (2 * norm.sf(np.abs(BETA - 0.5) / SE), "against a threshold of 0.5", True),
    (np.minimum(2 * norm.sf((SIZE - 1) / SE), 1), "sizes above a threshold of 1", True),
    (norm.sf((SIZE - 0.5) / SE) + norm.sf((SIZE + 0.5) / SE), "sizes above a threshold of 0.5", True),
    (averaged(1), "sizes above a threshold of 1", True),
    (norm.sf((1 - SIZE) / SE), "sizes below a threshold of 1", False),
]


@pytest.mark.parametrize(("p", "words", "signed"), HYPOTHESES, ids=range(len(HYPOTHESES)))
def test_tests_of_another_hypothesis_are_named_and_shrink_nothing(p, words, signed):
    frame = pd.DataFrame({"gene": NAMES, "baseMean": 9, "log2FoldChange": BETA, "lfcSE": SE, "pvalue": p})
    data = as_file(frame)
    (warning,) = data.warnings
    assert f"{words}." in warning
    assert_allclose(data.p, p, rtol=1e-5)
    assert (data.signed, data.effect, data.se) == (signed, None, None)
    assert_allclose(as_file(frame, effect="log2FoldChange", se="lfcSE").z, Z, rtol=1e-4)


def test_halved_p_values_are_noticed():
    (warning,) = read(PLAIN.assign(p=P / 2)).warnings
    assert "'observed'" in warning
    assert not read(PLAIN.assign(p=P / 2), one_sided="observed").warnings


def test_limma_s_treat_is_known_by_its_zeros():
    t = np.sign(BETA) * np.maximum(SIZE - 0.5, 0) / SE
    p = student.sf((SIZE - 0.5) / SE, 8) + student.sf((SIZE + 0.5) / SE, 8)
    data = read(pd.DataFrame({"logFC": BETA, "AveExpr": 5.0, "t": t, "P.Value": p}, index=NAMES))
    assert (data.effect, len(data.warnings)) == (None, 1)
    assert "against a threshold" in data.warnings[0]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(5, 400), st.floats(2, 500), st.floats(0.5, 1.5), st.booleans())
def test_heavy_tails_and_rescaled_tests_raise_none_of_these_alarms(seed, m, df, scale, equal):
    rng = np.random.default_rng(seed)
    se = np.ones(m) if equal else rng.uniform(0.1, 1, m)
    beta = se * rng.standard_t(df, m)
    p = 2 * student.sf(np.abs(beta / se) * scale, df)
    said = " ".join(read(pd.DataFrame({"beta": beta, "se": se, "p": p})).warnings)
    assert not re.search("threshold|one-sided|filtered|cop(y|ies)", said)


def test_effects_that_are_all_zero_give_no_direction():
    data = read(PLAIN.assign(beta=0.0))
    assert (data.signed, data.effect, data.warnings) == (False, None, ())


@pytest.mark.parametrize("rows", [M, 120_000])
@pytest.mark.parametrize("named", [True, False])
def test_copies_are_counted(rows, named):
    z = np.random.default_rng(1).normal(size=rows).round(2)
    frame = pd.DataFrame({"rs": [f"v{n}" for n in range(rows)], "pos": np.arange(rows), "z": z})
    frame = frame if named else frame.drop(columns="rs")
    assert not read(frame).warnings
    (warning,) = read(pd.concat([frame, frame[::4], frame[:3]], ignore_index=True)).warnings
    assert warning.startswith(f"{rows // 4 + 3:,} rows are copies")


def test_copies_may_differ_in_what_a_join_added():
    frame = pd.concat([PLAIN, PLAIN[:9]]).assign(transcript_length=np.arange(M + 9) * 1.5)
    assert read(frame).warnings[0].startswith("9 rows are copies")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"p": P.round(2), "n": 3}),
        pd.DataFrame({"gene": NAMES * 2, "day": np.repeat(["a", "b"], M), "p": np.tile(P.round(1), 2)}),
        pd.DataFrame({"rs": ".", "pos": np.arange(M), "p": P.round(2)}),
    ],
)
def test_equal_p_values_alone_are_no_copies(frame):
    assert "cop" not in " ".join(read(frame).warnings)


def seurat(threshold):
    rng = np.random.default_rng(2)
    z, se = rng.normal(size=2000), rng.uniform(0.05, 0.6, 2000)
    frame = pd.DataFrame({"p_val": 2 * norm.sf(abs(z)), "avg_log2FC": z * se, "pct.1": 0.3, "pct.2": 0.3})
    return frame[frame.avg_log2FC.abs() >= threshold]


@pytest.mark.parametrize("threshold", [0.1, 0.25])
def test_a_filter_on_the_effects_is_named(threshold):
    (warning,) = read(seurat(threshold)).warnings
    assert re.search(rf"within {threshold} of 0.*logfc.threshold = 0", warning)
    (warning,) = read(seurat(threshold).drop(columns="pct.1")).warnings
    assert re.search(rf"within {threshold} of 0.*Give all the tests", warning)
    assert not read(seurat(0)).warnings


def test_a_fit_blames_the_filter_and_not_the_null():
    result = tg.fit(seurat(0.1), "bh")
    assert list(result.warnings) == list(result.data.warnings)
    assert "Do not use" in result.summary()


@pytest.mark.parametrize(
    ("pattern", "role", "statistic", "effect", "se"),
    [
        ("{tag}|{name}", "p", "wald-p-value", "beta", "se"),
        ("{name}_{tag}", "log10p", "neglog10_pval", "beta", "se"),
        ("{name}_{tag}", "log10p", "-log10(p)", "logFC", "lfcSE"),
        ("{name}_{tag}", "p", "P_BOLT", "b", "SE"),
        ("{tag}: {name} (adult)", "p", "P-value", "Estimate", "Std. Error"),
        ("{name}.{tag}", "chi2", "chisq", "beta", "se"),
        ("{name}_{tag}", "effect", "pval", "beta", "se"),
    ],
)
def test_a_chosen_column_brings_its_companions(pattern, role, statistic, effect, se):
    evidence = {"log10p": -np.log10(P), "chi2": Z**2}.get(role, P)
    columns = {
        pattern.format(tag=tag, name=name): values[::order]
        for tag, order in (("drug", 1), ("drug2", -1), ("nodrug", -1))
        for name, values in ((effect, BETA), (se, SE), (statistic, evidence))
    }
    name = pattern.format(tag="drug", name=effect if role == "effect" else statistic)
    data = read(pd.DataFrame(columns), **{role: name}, df=1 if role == "chi2" else None)
    assert_allclose([data.z, data.effect, data.se], [Z, BETA, SE])


@pytest.mark.parametrize("name", ["p_drug_high", "p_het_drug"])
def test_but_not_those_of_another_p_value(name):
    frame = pd.DataFrame({"p_drug": P[::-1], "beta_drug": BETA[::-1], "drug_p": P, name: P})
    assert not read(frame, p=name).signed


@pytest.mark.parametrize(("p", "logs"), [(np.log(P), True), (-np.log10(P), True), (np.sign(Z) * P, False)])
def test_logarithms_given_as_p_values_are_named(p, logs):
    with pytest.raises(InputError) as error:
        read(pd.DataFrame({"p": p}))
    assert ("logarithms" in str(error.value)) == logs
