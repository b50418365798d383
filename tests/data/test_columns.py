"""Which columns are used, and what becomes of awkward values in them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from twogroups.data import InputError, read

# In each, row a has p = 0.01 and a negative effect, and row b has p = 0.5 and a positive one.
TOOLS = {
    "DESeq2": '"","baseMean","log2FoldChange","lfcSE","stat","pvalue","padj"\n'
    '"a",90,-1,0.5,6.6,0.01,0.02\n"b",80,1,2,0.4,0.5,NA\n',
    "limma": "ID\tlogFC\tAveExpr\tt\tP.Value\tadj.P.Val\tB\n"
    "a\t-1\t7\t-4\t0.01\t0.02\t2\nb\t1\t7\t1\t0.5\t0.5\t-5\n",
    "edgeR": "logFC\tlogCPM\tF\tPValue\tFDR\na\t-1\t3\t9\t0.01\t0.02\nb\t1\t3\t1\t0.5\t0.5\n",
    "PLINK 1": " CHR  SNP  BP  A1  TEST  NMISS   OR  STAT     P \n"
    "   1    a  10   T   ADD     90  0.5  -2.6  0.01 \n  22    b  20   G   ADD     90  1.2   0.7   0.5 \n",
    "PLINK 2": "#CHROM\tPOS\tID\tOBS_CT\tOR\tLOG(OR)_SE\tZ_STAT\tP\n"
    "X\t1\ta\t9\t0.5\t0.3\t-2.3\t0.01\n2\t2\tb\t9\t1.2\t0.3\t0.6\t0.5\n",
    "REGENIE": "CHROM GENPOS ID ALLELE0 BETA SE CHISQ LOG10P EXTRA\n"
    "1 1 a A -1 0.4 6.6 2 NA\n1 2 b C 1 2 0.4 0.30103 NA\n",
    "METAL": "MarkerName\tAllele1\tAllele2\tEffect\tStdErr\tP-value\tDirection\tHetDf\tHetPVal\n"
    "a\tt\tc\t-0.0000\t0.01\t0.01\t-+\t1\t0.9\nb\ta\tg\t0.1\t0.2\t0.5\t++\t1\t0.001\n",
    "GWAS-SSF": "chromosome\tbase_pair_location\teffect_allele\tbeta\tstandard_error\tneg_log_10_p_value"
    "\trsid\n"
    "1\t5\tA\t-1\t0.4\t2\ta\n1\t6\tT\t1\t#NA\t0.30103\tb\n",
}


def table(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_s_own_p_is_used_with_the_sign_of_its_effect(tool):
    data = table(TOOLS[tool])
    assert_allclose(data.p, [0.01, 0.5], rtol=1e-6)
    assert_allclose(data.z, [stats.norm.ppf(0.005), stats.norm.ppf(0.75)], rtol=1e-6)
    assert list(data.labels) == ["a", "b"]
    assert tool in data.notes[0]
    assert not data.warnings


def test_odds_ratios_become_log_odds():
    assert_allclose(table(TOOLS["PLINK 2"]).effect, np.log([0.5, 1.2]))


def test_metal_s_log_p_is_negative():
    assert_allclose(table("MarkerName Allele1 Allele2 Effect log(P)\na t c 1 -2\n").p, [0.01])


T = stats.norm.ppf(stats.t.cdf([-2, 1], 5))


@pytest.mark.parametrize(
    ("text", "options", "z"),
    [
        ("CHR,Z-Score\n1,-2\n2,1", {}, [-2, 1]),
        ("T,DF\n-2,5\n1,5", {}, T),
        ("t\n-2\n1", {"df": 5}, T),
        ("t,nu\n-2,5\n1,5", {"df": "nu"}, T),
        ("t,p\n-2,0.9\n1,0.9", {"df": "5"}, T),
        ("Effect,SE,df\n-4,2,5\n3,3,5", {}, T),
        ("Estimate,Std. Error\n-4,2\n3,3", {}, [-2, 1]),
        ("a,b,p\n-4,2,0.9\n3,3,0.9", {"effect": "a", "se": "b"}, [-2, 1]),
        ("z,p\n-2,0.9\n1,0.9", {"z": "z"}, [-2, 1]),
        ("z,z\n5,-2\n5,1", {"z": 2}, [-2, 1]),
        ("a,-2\nb,1", {"z": "2"}, [-2, 1]),
        ("-2\n1", {}, [-2, 1]),
        ("0\n1", {"p": 1}, [np.inf, 0]),
        ("p,up\n0,-1\n1,1", {"sign": "up"}, [-np.inf, 0]),
        ("p,sign\n0,-\n0,+", {}, [-np.inf, np.inf]),
        ("p,way\n0, Down\n0,UP", {"sign": "way"}, [-np.inf, np.inf]),
        ("p,sign,effect\n0,-1,3\n0,1,2", {}, [-np.inf, np.inf]),
        ("p,sign,logFC\n0,1,-3\n1,0,2", {}, [-np.inf, 0]),
        ("p,sign,logFC\n0,+,-3\n1,,2", {}, [-np.inf, 0]),
        ("p,beta,t\n0,-,50\n1,-,-0.1", {}, [np.inf, 0]),
        ("beta,se,\x1b[32mP\u200b\x1b[0m\n-1,1,0\n1,1,1", {}, [-np.inf, 0]),
        ("id,z\n#1,NA\nb,1", {}, [np.nan, 1]),
        ("p,effect\n0,missense\n1,intron", {}, [np.inf, 0]),
        ("p,beta,t\n0,0.00,-50\n1,1,0", {}, [-np.inf, 0]),
        ("z,p\n-1.96,0.05\n0,1", {}, [stats.norm.ppf(0.025), 0]),
        ("gene,z,2024\nP,-2,1\nZ,1,1", {}, [-2, 1]),
    ],
)
def test_plain_names_and_overrides(text, options, z):
    assert_allclose(table(text, **options).z, z)


def test_a_statistic_that_is_never_negative_gives_no_direction():
    assert not table("statistic,pvalue\n6.6,0.01\n0.4,0.5").signed


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("gene,padj\na,0.1", {}, "'padj' holds adjusted"),
        ("gene,adj.P.Val,FDR\na,0.1,0.1", {}, "adjusted"),
        ("gene,chr,pos\na,1,5", {}, "No test statistic"),
        ("x,y,z\n1,2,3", {}, "No test statistic"),
        ("gene,score\nZ,1\nb,2", {}, "No test statistic"),
        ("gene,t\na,2", {}, "degrees of freedom"),
        ("p,pvalue\n0.1,0.2", {}, "'p' and 'pvalue'"),
        ("z,p\n2,0.023\n1,0.159", {}, "--p 'p' or --z 'z'"),
        ("z,beta,se\n2,1,1", {}, "--z 'z' or --effect 'beta' --se 'se'"),
        ("p,sign,logFC\n0.01,+,-3\n0.5,-,-1", {}, "'sign' and 'logFC' give opposite directions in row 1"),
        ("p,way\n0.1,up\n0.2,flat", {"sign": "way"}, "row 2.* 'flat'"),
        ("0.2\n0.7", {}, "--p 1 or --z 1"),
        ("a,1\nb,2", {}, "no header"),
        ("z\n1", {"z": "score"}, "no column 'score'"),
        ("z,p\n1,0.3", {"z": "z", "p": "p"}, "only one"),
        ("z\n1", {"df": 3}, "need t statistics"),
        ("z,s\n1,1", {"sign": "s"}, "Only p-values"),
        ("z,a\n1,1", {"effect": "a"}, "together"),
        ("z\n1", {"sheet": 1}, "does not apply"),
        ("gene,p\na,0.1\nb,1.5", {}, r"row 2 \('b'\), column 'p' is 1.5"),
        ("gene,p\na,0.1\nb,-1e-400", {}, "row 2 .* negative"),
        ("gene,log10p\na,2\nb,-1", {}, "row 2 .* negative"),
        ("gene,beta,se\na,1,-1", {}, r"row 1 \('a'\), column 'se' is -1"),
        ("gene,z\na,0.1\nb,>8", {}, "row 2 .* '>8', which is a bound"),
        ("gene,z\na,1\nb,high", {}, "row 2 .* column 'z' holds 'high'"),
        ("z\n1\n#DIV/0!", {}, "row 2.*DIV"),
        ("gene,z\na,1\ngene,z\nb,2", {}, "header is repeated"),
        ("gene,p\na,NA\nb,nan", {}, "no usable row"),
        ("z\n1\n\x1b[2J", {}, r"'\\x1b\[2J'"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(InputError, match=message):
        table(text, **options)


@pytest.mark.parametrize(
    "text", ["p\n1e-400\n1e-320", "g;p\na;1,0E-400\nb;1,0e-320", "LOG10P\n400\n320", "p\n0.1e-399\n 1e-320 "]
)
def test_tiny_p_values_keep_their_size(text):
    z = table(text).z
    assert_allclose((np.log(2) + special.log_ndtr(-z)) / np.log(10), [-400, -320], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,beta,se,p\na,1,1,0.3\nb,1,0,0", {}, "0 or infinity: row 2 ('b')"),
        ("id,padj\na,0.1", {"p": "padj"}, "adjusted"),
        ("ID,OBS_CT,TEST,P\na,9,ADD,0.1\na,9,ADDxAGE,0.2", {}, "'ADD', 'ADDxAGE'"),
        ("id,z\na,1\nTotal,1", {}, "'Total'"),
        ("chr,id,z\n1,a,1\nTotal,,1", {}, "'Total'"),
        ("id,beta,se,HetPVal,wald.pval\na,1,1,0.9,0.4", {}, "'wald.pval' holds"),
        ("id,z\na,1\n#b,1", {}, "'#b'"),
    ],
)
def test_doubts_become_warnings(text, options, message):
    (warning,) = table(text, **options).warnings
    assert message in warning


def test_a_data_frame_keeps_its_index_and_is_not_shared():
    frame = pd.DataFrame({"gene": ["a", "b"], "z": [1.0, 2.0]}, index=pd.Index([7, 3], name="entrez"))
    data = read(frame)
    frame.loc[7, "z"] = 9
    assert list(data.labels) == [7, 3]
    assert list(data.z) == list(data.table["z"]) == [1, 2]
    assert list(read(frame.reset_index(drop=True)).labels) == ["a", "b"]


def test_a_data_frame_of_text_or_flags():
    assert_array_equal(read(pd.DataFrame({"z": ["1.5", None, 2]})).z, [1.5, np.nan, 2])
    with pytest.raises(InputError, match="'True'"):
        read(pd.DataFrame({"z": [True]}))


def test_the_table_has_numbers_only_where_nothing_is_lost():
    frame = table("id,code,n,p,z2\n1e5,007,3,1e-400,NA\n2,8,4,0.5,1.5").table
    assert frame.iloc[0, :4].tolist() == ["1e5", "007", 3, "1e-400"]
    assert_array_equal(frame["z2"], [np.nan, 1.5])
