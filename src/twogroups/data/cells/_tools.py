"""What each analysis tool writes. A new tool is one entry here; the manual's list is made from this table.

Names are separated by commas, and * stands for any text. A role that an entry leaves out is found by the
general spellings. One that it lists is the first of those columns that the table has, and no other.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from twogroups.data.cells._names import STATISTICS, key, spells


@dataclass(frozen=True)
class Flag:
    """The rows whose cell in `column` matches the regular expression `pattern`, and what that means."""

    column: str
    pattern: str
    meaning: str


@dataclass(frozen=True)
class Tool:
    """One kind of table.

    Attributes
    ----------
    marks
        The columns by which it is known. It has all of them.
    roles
        The columns of each role. ``less`` and ``greater`` are the p-values of a test of each direction.
    label, groups
        The column that names the rows, and those that divide them into families.
    untested, doubtful
        Rows that are left out, and rows that stay with a warning.
    misleading
        Columns that a user may choose by mistake, and why they will not do.
    note, warning
        What every reader of this table is told, in the first case only if it has the column named first.
    wald
        The test is effect / se unless the table has a statistic of another kind.
    t_is_ratio
        t is the effect over a standard error that the table leaves out.
    conditional
        The table repeats the tests that the tool was given, as from before the conditioning. The entry is
        passed over if the user chooses one of those.
    filter
        How to keep the tool from dropping small effects, if it does so by default.
    posterior
        The estimates are posterior means.
    """

    name: str
    marks: str
    roles: dict[str, str] = field(default_factory=dict)
    label: str = ""
    groups: str = ""
    untested: tuple[Flag, ...] = ()
    doubtful: Flag | None = None
    misleading: tuple[str, str] = ("", "")
    note: tuple[str, str] = ("", "")
    warning: str = ""
    wald: bool = False
    t_is_ratio: bool = False
    conditional: bool = False
    filter: str = ""
    posterior: bool = False


# The first words of a warning, by which the checks of a fit know that the null of these z is not N(0, 1).
OTHER_HYPOTHESIS = "The p-values are not those of two-sided tests against 0"
_BEST_VARIANT = "belongs to the best of many variants, so it overstates the evidence for the gene"
_NO_STRUCTURE = "ignores population structure"
# PLINK gives a row to each term of the model. Those of the variant are its codings, their products with a
# covariate, and their joint tests.
_COVARIATES = Flag(
    "TEST",
    r"^(?!((ADD|DOM|REC|HET|HOM|DOMDEV)(x.+)?|(GENO|USER|FULL)_\d+DF)$)",
    "covariates, not tests of a variant",
)
_ERRCODE = Flag("ERRCODE", "[A-Z_]{3}", "the fit did not converge, or failed in another way")

# The first entry that fits is used.
TOOLS = (
    Tool(
        "DESeq2",
        "baseMean, log2FoldChange, pvalue",
        note=(
            "padj",
            "DESeq2 filters rows before it computes 'padj', so BH here can differ from that column.",
        ),
        wald=True,
    ),
    Tool(
        "DESeq2 with s-values",
        "baseMean, log2FoldChange, lfcSE, svalue",
        warning="The effects are already shrunk, so effect / se is no test statistic and understates the "
        "evidence. Give the table of results() instead, which has 'pvalue'.",
        posterior=True,
    ),
    Tool("limma", "AveExpr, P.Value", t_is_ratio=True),
    Tool(
        "edgeR (glmTreat)",
        "unshrunk.logFC, logCPM, PValue",
        warning=f"{OTHER_HYPOTHESIS}: they test against a threshold. They are used as they are.",
    ),
    Tool("edgeR", "logCPM, PValue", {"chi2": "LR"}),
    Tool("sleuth", "target_id, pval, mean_obs", {"effect": "b", "se": "se_b"}, label="target_id"),
    Tool(
        "Cuffdiff",
        "status, value_1, value_2, p_value",
        {"effect": "log2(fold_change), ln(fold_change)", "stat": "test_stat", "t": ""},
        label="test_id",
        groups="sample_1, sample_2",
        untested=(Flag("status", "NOTEST|LOWDATA|HIDATA|FAIL", "not tested"),),
    ),
    Tool(
        "Seurat",
        "p_val, pct.1, pct.2",
        {"effect": "avg_log2FC, avg_logFC, avg_diff"},
        label="gene",
        groups="cluster",
        filter="Seurat does so by default. Run it again with logfc.threshold = 0, and FindAllMarkers "
        "also with return.thresh = 1 and only.pos = FALSE",
    ),
    Tool("scanpy", "names, scores, pvals", {"stat": "scores"}, label="names", groups="group"),
    Tool(
        "ALDEx2",
        "*.ep, *.eBH",
        {"p": "we.ep, wi.ep, kw.ep, glm.ep", "effect": "diff.btw, effect"},
    ),
    Tool(
        "MAGeCK (genes)",
        "neg|p-value, pos|p-value",
        {"less": "neg|p-value", "greater": "pos|p-value"},
        label="id",
        warning="MAGeCK tests each direction apart. Here p is twice the smaller one, and z is negative "
        "for depletion, so the discoveries differ from those of MAGeCK's own FDR, which is for each side.",
    ),
    Tool("MAGeCK (guides)", "sgrna, p.twosided", {"p": "p.twosided"}, label="sgrna"),
    Tool(
        "MSstats",
        "Protein, Label, log2FC, pvalue",
        label="Protein",
        groups="Label",
        untested=(Flag("issue", "(?i)oneConditionMissing|completeMissing", "not testable"),),
    ),
    Tool(
        "Perseus",
        "*T-test p-value*, *T-test Difference*",
        {
            "p": "Student's T-test p-value*, Welch's T-test p-value*",
            "log10p": "*Log*T-test p-value*",
            "effect": "*T-test Difference*",
        },
        label="Protein IDs, Majority protein IDs, Gene names",
    ),
    Tool(
        "REGENIE",
        "GENPOS, ALLELE0, LOG10P",
        groups="TEST",
        untested=(
            Flag("EXTRA", "TEST_FAIL", "failed"),
            Flag("TEST", r"-INT_(?!SNP($|x)|\d+DF$)", _COVARIATES.meaning),
        ),
    ),
    Tool("PLINK 2", "ID, OBS_CT", groups="TEST", untested=(_COVARIATES,), doubtful=_ERRCODE),
    Tool("PLINK 2", "ID, A1, TEST", groups="TEST", untested=(_COVARIATES,), doubtful=_ERRCODE),
    Tool("PLINK 1", "SNP, NMISS, P", groups="TEST", untested=(_COVARIATES,)),
    Tool("PLINK 1", "CHR, SNP, A1, CHISQ, P", groups="TEST"),
    Tool("PLINK 1", "CHR, SNP, F_A, F_U, P"),
    Tool("PLINK 1", "CHR, SNP, A1, TEST, P", groups="TEST"),
    Tool(
        "BOLT-LMM",
        "SNP, P_BOLT_LMM*",
        {"p": "P_BOLT_LMM, P_BOLT_LMM_INF", "chi2": "CHISQ_BOLT_LMM, CHISQ_BOLT_LMM_INF"},
        misleading=("P_LINREG, CHISQ_LINREG", _NO_STRUCTURE),
    ),
    Tool(
        "SAIGE (conditional)",
        "Allele2, Tstat, p.value, p.value_c*",
        {"p": "p.value_c, p.value_cond", "effect": "BETA_c, BETA_cond", "se": "SE_c, SE_cond", "t": ""},
        label="MarkerID, SNPID",
        conditional=True,
    ),
    Tool(
        "SAIGE",
        "Allele2, Tstat, p.value",
        {"t": ""},  # Tstat is a score
        label="MarkerID, SNPID",
        misleading=("p.value.NA", "lacks the saddlepoint correction"),
    ),
    Tool(
        "GCTA (conditional)",
        "bC, bC_se",
        {"p": "pC, bC_pval", "effect": "bC", "se": "bC_se"},
        conditional=True,
    ),
    Tool("GCTA (joint)", "bJ, bJ_se, pJ", {"p": "pJ", "effect": "bJ", "se": "bJ_se"}, conditional=True),
    Tool(
        "MTAG",
        "mtag_beta, mtag_pval",
        {"p": "mtag_pval", "z": "mtag_z", "effect": "mtag_beta", "se": "mtag_se"},
        conditional=True,
    ),
    Tool("SMR", "b_SMR, p_SMR", {"p": "p_SMR", "effect": "b_SMR", "se": "se_SMR"}, label="probeID"),
    Tool("GCTA", "SNP, A1, Freq, b, se, p", {"effect": "b"}),
    Tool("GEMMA", "rs, ps, n_mis*, p_*", {"p": "p_wald, p_lrt, p_score"}),
    Tool(
        "pyseer",
        "filter-pvalue, lrt-pvalue",
        {"p": "lrt-pvalue", "se": "beta-std-err"},
        doubtful=Flag("notes", "firth-fail|matrix-inversion-error|missing-data-error", "the fit failed"),
        misleading=("filter-pvalue", _NO_STRUCTURE),
    ),
    Tool(
        "METAL",
        "MarkerName, Allele1, Allele2",
        {"log10p": "log(P), log10_p, log10_pval, log10_p_value, neg_log10_p, minus_log10_p, mlog10p"},
    ),
    Tool("GWAS-SSF", "chromosome, base_pair_location, effect_allele"),
    Tool("GWAS-VCF", "CHROM, INFO, LP", {"log10p": "LP", "z": "EZ", "effect": "ES"}, groups="study"),
    Tool("GWAS-VCF", "CHROM, INFO, ES, SE", {"z": "EZ", "effect": "ES"}, groups="study"),
    Tool("GWAS-VCF", "CHROM, INFO, EZ", {"z": "EZ"}, groups="study"),
    Tool(
        "tensorQTL or FastQTL (cis)",
        "pval_nominal, pval_perm",
        {"p": "pval_beta, pval_perm", "se": ""},
        label="group_id, phenotype_id, gene_id",
        misleading=("pval_nominal, pval_true_df, slope_se", _BEST_VARIANT),
    ),
    Tool(
        "QTLtools (permutations)",
        "nom_pval, adj_emp_pval",
        {"p": "adj_beta_pval, adj_emp_pval", "se": ""},
        label="grp_id, phe_id",
        misleading=("nom_pval, slope_se", _BEST_VARIANT),
    ),
    Tool(
        "eQTL Catalogue (permuted)",
        "molecular_trait_id, p_perm, p_beta",
        {"p": "p_beta, p_perm", "se": ""},
        label="molecular_trait_object_id, molecular_trait_id",
        misleading=("pvalue", _BEST_VARIANT),
    ),
    Tool("broom", "term, estimate, std.error, statistic, p.value"),
)


@cache
def _patterns(names: str) -> list[re.Pattern[str]]:
    return [re.compile(re.escape(key(name)).replace(r"\*", "(.*)")) for name in names.split(",") if name]


def matches(names: str, keys: Sequence[str]) -> list[dict[int, str]]:
    """For each of `names` that fits any of `keys`: their positions, and what its last * stands for there."""
    found = [
        {n: ("", *match.groups())[-1] for n, each in enumerate(keys) if (match := pattern.fullmatch(each))}
        for pattern in _patterns(names)
    ]
    return [each for each in found if each]


def positions(names: str, keys: Sequence[str]) -> list[int]:
    """Return the positions of the columns that fit `names`, in the order of the names."""
    return [n for found in matches(names, keys) for n in found]


def recognise(keys: Sequence[str], chosen: int | None = None) -> Tool | None:
    """Return the tool that writes these columns. `chosen` is the one that the user named as the evidence."""
    for tool in TOOLS:
        if len(matches(tool.marks, keys)) == len(_patterns(tool.marks)) and (
            not tool.conditional or chosen in (None, *positions(",".join(tool.roles.values()), keys))
        ):
            return tool
    return None


_EVIDENCE = ("p", "log10p", "less", "greater")
_OWN = ",".join(tool.roles.get(role, "") for tool in TOOLS if not tool.conditional for role in _EVIDENCE)
# Every such name has one of these, or a letter beyond ASCII.
_LETTER = re.compile(r"[a-df-z]|[^\0-\x7f]", re.IGNORECASE)
_HEADING = re.compile("|".join(pattern.pattern for pattern in _patterns(_OWN)))


def is_statistic(name: object) -> bool:
    """Tell whether `name` is one that marks a line as the header."""
    if not _LETTER.search(str(name)):  # most cells that are asked about are numbers
        return False
    reduced = key(name)
    return reduced in STATISTICS or spells("log10p", name) or bool(_HEADING.fullmatch(reduced[:200]))
