"""Each tool's table is read as its documentation says.

`python tests/data/test_tools.py` rewrites the manual's list.
"""

import io
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from twogroups.data import InputError, read
from twogroups.data.cells import TOOLS

MANUAL = Path(__file__).parents[2] / "docs" / "input-output.md"
LIST = re.compile(r"The tools, with .*?\n\n", re.DOTALL)

# In each, row a has p = 0.01 and a negative effect, and row b has p = 0.5 and a positive one. Any other row
# is no test. The tools of test_columns.py are not repeated.
TABLES = {
    "sleuth": "target_id,pval,qval,b,se_b,mean_obs\na,0.01,0.02,-1,0.39,5\nb,0.5,0.5,1,1.5,5",
    "Cuffdiff": "test_id,gene,sample_1,sample_2,status,value_1,value_2,log2(fold_change),test_stat,p_value\n"
    "a,x,q1,q2,OK,2,1,-1,2.6,0.01\nb,y,q1,q2,OK,1,2,1,-0.67,0.5\n"
    "c,z,q1,q2,NOTEST,0,0,0,0,1\nd,w,q1,q2,HIDATA,0,0,0,0,1",
    "Seurat": ",p_val,avg_diff,pct.1,pct.2,p_val_adj,cluster,gene\n"
    "a.1,0.01,-1,0,1,1,0,a\nb.1,0.5,1,1,0,1,0,b",
    "scanpy": "names,scores,logfoldchanges,pvals,pvals_adj\na,-2.58,NaN,0.01,0.02\nb,0.67,1,0.5,0.5",
    "ALDEx2": ",diff.btw,effect,we.ep,we.eBH,wi.ep,wi.eBH\na,-1,-1,0.01,0.1,0.2,0.3\nb,1,1,0.5,0.6,0.7,0.8",
    "MAGeCK (genes)": "id\tneg|p-value\tneg|fdr\tpos|p-value\tpos|fdr\n"
    "a\t0.005\t1\t0.99\t1\nb\t0.7\t1\t0.25\t1",
    "MAGeCK (guides)": "sgrna,Gene,LFC,adj_var,score,p.low,p.high,p.twosided,FDR\n"
    "a,g,-1,9,2.6,0.005,0.995,0.01,1\nb,g,1,9,0.7,0.75,0.25,0.5,1",
    "MSstats": "Protein,Label,log2FC,SE,pvalue,adj.pvalue,issue\n"
    "a,B-A,-1,0.3,0.01,1,NA\nb,B-A,1,1.4,0.5,1,NA\nc,B-A,Inf,NA,0,0,oneConditionMissing",
    "Perseus": "N: -Log Welch's T-test p-value A_B\tN: Welch's T-test Difference A_B\tProtein IDs\n"
    "2\t-1\ta\n0.30103\t1\tb",
    "BOLT-LMM": "SNP P_LINREG BETA SE P_BOLT_LMM_INF P_BOLT_LMM\na 0.3 -1 0.4 0.02 0.01\nb 0.1 1 2 0.6 0.5",
    "SAIGE": "CHR MarkerID Allele2 BETA SE Tstat p.value p.value.NA\n"
    "1 a A -1 0.4 -6 0.01 0.001\n1 b C 1 2 0.3 0.5 0.5",
    "GCTA": "Chr SNP bp A1 A2 Freq b se p\n1 a 1 A G 0.2 -1 0.39 0.01\n1 b 2 A G 0.2 1 1.5 0.5",
    "GEMMA": "chr rs ps n_miss beta se p_wald p_lrt p_score\n"
    "1 a 1 0 -1 0.39 0.01 0.02 0.03\n1 b 2 0 1 1.5 0.5 0.6 0.7",
    "pyseer": "variant,af,filter-pvalue,lrt-pvalue,beta,beta-std-err,notes\n"
    "a,0.1,1e-9,0.01,-1,0.39,bad-chisq\nb,0.2,0.01,0.5,1,1.5,\nc,0,,,,,af-filter",
    "GWAS-VCF": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tone\n"
    "1\t1\ta\tA\tG\t.\tPASS\t.\tES:SE:LP\t-1:0.39:2\n1\t2\tb\tA\tG\t.\tPASS\t.\tES:SE:LP\t1:1.5:0.30103",
    "tensorQTL or FastQTL (cis)": "phenotype_id,variant_id,pval_nominal,slope,slope_se,pval_perm,pval_beta\n"
    "a,v,1e-5,-1,0.2,0.02,0.01\nb,w,1e-3,1,0.3,0.6,0.5",
    "QTLtools (permutations)": "phe_id var_id nom_pval slope adj_emp_pval adj_beta_pval\n"
    "a v 1e-5 -1 0.02 0.01\nb w 1e-3 1 0.6 0.5",
    "eQTL Catalogue (permuted)": "molecular_trait_id,variant,pvalue,beta,p_perm,p_beta\n"
    "a,v,1e-5,-1,0.02,0.01\nb,w,1e-3,1,0.6,0.5",
    "broom": "term,estimate,std.error,statistic,p.value\na,-1,0.39,-2.58,0.01\nb,1,1.5,0.67,0.5",
}


def table(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize("tool", TABLES)
def test_the_right_p_sign_and_label(tool):
    data = table(TABLES[tool])
    assert_allclose(data.z[:2], stats.norm.ppf([0.005, 0.75]), rtol=1e-6)
    assert (data.m, list(data.labels[:2])) == (2, ["a", "b"])
    assert data.notes[0].startswith(f"Read as {tool} output")
    assert len(data.warnings) == (tool == "MAGeCK (genes)")


def test_untested_rows_are_counted():
    assert "Left out 2 rows with 'NOTEST', 'HIDATA' in column 'status'" in " ".join(
        table(TABLES["Cuffdiff"]).notes
    )


def test_a_selected_maximum_is_no_effect():
    assert table(TABLES["tensorQTL or FastQTL (cis)"]).se is None


def test_the_other_p_value_is_named():
    assert "'wi.ep' instead" in " ".join(table(TABLES["ALDEx2"]).notes)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "ID,OBS_CT,P,ERRCODE\na,9,0.1,.\nb,9,0.2,UNFINISHED\nc,9,NA,CONST_ALLELE",
            {},
            r"UNFINISHED.* 1 test .*'b'",
        ),
        (TABLES["BOLT-LMM"], {"p": "P_LINREG"}, "ignores population structure"),
        (TABLES["tensorQTL or FastQTL (cis)"], {"p": "pval_nominal"}, "best of many variants"),
        ("gene,p,p_perm\na,0.001,0.3", {}, "permutations too, in 'p_perm'"),
        ("id,baseMean,log2FoldChange,lfcSE,svalue\na,9,1,1,0.1", {}, "already shrunk"),
        ("id,lod\na,3", {"z": "lod"}, "seems to hold LOD scores"),
        ("id,-log(p)\na,3", {}, "10 is assumed"),
    ],
)
def test_warnings(text, options, message):
    (warning,) = table(text, **options).warnings
    assert re.search(message, warning)


def test_each_comparison_of_perseus_has_its_own_sign():
    names = [
        f"{what} {pair}"
        for pair in ("A_B", "CA_B")
        for what in ("-Log Student's T-test p-value", "Student's T-test Difference")
    ]
    text = "\t".join(names) + "\n2\t-1\t2\t1\n"
    with pytest.raises(InputError, match="Choose one with --log10p"):
        table(text)
    assert [np.sign(table(text, log10p=name).z[0]) for name in names[::2]] == [-1, 1]


@pytest.mark.parametrize(
    "name",
    [
        "minus_log10_pvalue",
        "-log10(P)",
        "−log₁₀ p",
        "X.log10.p.value.",
        "negLog10PValue",
        "nlog10p",
        "pval_neglog10",
    ],
)
def test_spellings_of_the_logarithm(name):
    data = table(f"id,{name}\na,2")
    assert_allclose(data.p, 0.01)
    assert not data.warnings


@pytest.mark.parametrize(
    "name", ["logP", "-log2(p)", "neg_log10_padj", "-log10(FDR)", "adj_var", "adj.r.squared"]
)
def test_names_that_only_look_like_it(name):
    with pytest.raises(InputError) as error:
        table(f"id,{name}\na,2")
    assert ("holds adjusted" in str(error.value)) == (name in ("neg_log10_padj", "-log10(FDR)"))


@pytest.mark.parametrize(
    "text",
    [
        "id,p,mlogp,beta,b,diff,se\na,0.05,9,-2,1,1,1",
        "id,z,nominal_p,p_unc\na,-1.96,0.9,0.8",
        "id,beta,se,NumDF\na,-1.96,1,1",
        "id,p,HR,z\na,0.05,0.5,-1.96\nb,NA,Ref,NA",
    ],
)
def test_a_looser_spelling_never_spoils_a_table_that_can_be_read_without_it(text):
    assert table(text).z[0] == pytest.approx(-1.96, abs=1e-3)


def manual_list():
    entries = {}
    for tool in TOOLS:
        own = tool.roles.get("p", "").partition(",")[0]
        entries.setdefault(tool.name, f"{tool.name}: `{own}`" if own and "*" not in own else tool.name)
    text = f"The tools, with the p-value used where they write several: {'; '.join(entries.values())}."
    return textwrap.fill(text, 120, break_on_hyphens=False) + "\n\n"


def test_the_manual_lists_the_table():
    assert LIST.search(MANUAL.read_text(encoding="utf-8"))[0] == manual_list()


if __name__ == "__main__":
    MANUAL.write_text(LIST.sub(lambda _: manual_list(), MANUAL.read_text(encoding="utf-8")), encoding="utf-8")
