"""What the names of columns mean. A new spelling is one entry here."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from twogroups.messages import InputError, listed, option, quoted

# Punctuation, and what cannot be seen: a terminal's colour codes and characters of no width.
_IGNORED = re.compile(r"""[\s._\-−–#()"'’\u200b-\u200f\u2060\ufeff]|\x1b\[[0-9;]*m""")


def key(name: object) -> str:
    """Reduce a name to what stays the same across tools: P.Value, p_value and "P-value" all give pvalue."""
    return _IGNORED.sub("", unicodedata.normalize("NFKC", str(name))).casefold()


def position_of(columns: Iterable[object], name: object, argument: str) -> int:
    """Find the column that the user's `argument` names: exactly, or loosely, or by its number from 1."""
    names = list(columns)
    found = [n for n, each in enumerate(names) if str(each) == str(name)]
    found = found or [n for n, each in enumerate(names) if key(each) == key(name)]
    if len(found) > 1:
        numbers = " or ".join(str(n + 1) for n in found)
        raise InputError(f"Several columns are called {quoted(name)}. Give {option(argument)} as {numbers}.")
    if found:
        return found[0]
    if str(name).isdecimal() and 1 <= int(str(name)) <= len(names):
        return int(str(name)) - 1
    raise InputError(
        f"There is no column {quoted(name)} for {option(argument)}. Choose from {listed(names)}."
    )


def _keys(names: str) -> tuple[str, ...]:
    return tuple(map(key, names.split()))


ROLES = {
    "p": _keys(
        "p p_val p_vals p_value p_values raw_p raw_p_value p_raw p_nominal pval_nominal unadj "
        "p_wald p_lrt p_score Pr(>|t|) Pr(>|z|) P>|t| P>|z|"
    ),
    "log10p": _keys("log10_p log10_pval log10_p_value neg_log10_p neg_log_10_p_value minus_log10_p mlog10p"),
    "z": _keys("z z_score z_scores z_stat z_statistic z_value z_values z_val"),
    "t": _keys("t t_stat t_statistic t_value t_values t_val t_score"),
    "df": _keys("df dof df_total degrees_of_freedom"),
    "effect": _keys(
        "effect effects effect_size beta beta_hat estimate coef coefficient slope log_or "
        "logFC log2FC log2FoldChange log_fold_change logfoldchanges lfc avg_log2FC avg_logFC"
    ),
    "ratio": _keys("OR odds_ratio hazard_ratio"),
    "se": _keys("se std_err std_error standard_error lfcSE se_beta sebetahat beta_se slope_se LOG(OR)_SE"),
    "sign": _keys("sign"),
    # Of unknown distribution, so good for a direction at most.
    "stat": _keys("stat statistic test_statistic"),
}

# In order of preference.
LABELS = _keys(
    "label id snp rsid rs snp_id MarkerName variant_id variant marker gene gene_id probe probe_id probeset "
    "feature feature_id transcript transcript_id target_id protein name names gene_name symbol "
    "gene_symbol genes"
)
# What pandas, readr and R's merge call a column of row names.
ROW_NAMES = ("", *_keys("Unnamed:0 Row.names rowname"))
NOT_LABELS = _keys(
    "chr chrom chromosome bp pos position genpos base_pair_location ref alt a1 a2 allele0 allele1 allele2 "
    "effect_allele other_allele test n baseMean AveExpr logCPM rejected"
)

# The names of columns that divide a table into families of tests.
GROUPS = _keys(
    "cluster clusters cluster_id seurat_clusters group contrast contrasts comparison comparisons metric "
    "metric_name cell_type tissue trait phenotype pheno outcome response endpoint term condition timepoint "
    "study cohort"
)

STATISTICS = {name for names in ROLES.values() for name in names}

# Spellings that count only where a table has none of those above, and never make it ambiguous.
_P = "(raw)?p(vals?|values?)?"
_LOOSE = {
    "p": "pval(ue)?(raw|nominal|unadj(usted)?|two(sided|tailed))|(raw|nom(inal)?|unadj(usted)?|uncorrected)"
    r"p(val(ue)?)?|punc|ptwo(sided|tailed)|sig2tailed|pr(ob)?>(f|\|[tz]\||chi(sq|2)?)",
    "log10p": rf"(neg(ative)?|minus|[mnx])?(log|lg)10(of)?{_P}|{_P}(neg|minus|[mn])?log10"
    rf"|(neg(ative)?|minus|[mn])log{_P}",
    "z": "zratio|waldz",
    "t": "tratio",
    "chi2": "(chi|χ)(2|sq(uared?)?)(stat(istic)?|value)?|xsquared",
    "f": "f(stat(istic)?|value|ratio)?",
    "lod": "lod(score)?",
    "df1": "df1|numdf|dfnum|ddof1",
    "df2": "df2|dendf|dfden(om)?|ddof2|ddf|df(resid(uals?)?|error)|resid(ual)?df",
    "effect": "b|betas|logodds(ratio)?|log(hr|rr|hazardratio)|log2ratio|(mean)?diff(erence)?|nes",
    "ratio": r"a?(hr|rr|or)|irr|(odds|hazard?|haz|risk|rate|incidencerate)ratios?|relativerisk|fc|foldchange"
    r"|exp(coef|b|beta|estimate)",
    "se": "(b|beta|coef|effect|estimate|logor|logfc)(se|stderr(or)?)|se(b|coef|effect|logor)|bse|sterr",
    "stat": "waldstat(istic)?",
    "sign": "dir(ection)?|regulat(ion|ed)|updown",
}


def spells(role: str, name: object) -> bool:
    """Tell whether `name` is one of the looser spellings of a role."""
    reduced = key(name)
    # A bare logP may be a natural logarithm, or no p-value at all.
    if role == "log10p" and str(name).lstrip().startswith(("-", "−", "–")):
        reduced = f"minus{reduced}"
    return role in _LOOSE and bool(re.fullmatch(_LOOSE[role], reduced))


# Words that tell one test of a comparison from another, and so are no part of the comparison's tag.
_TESTS = "(?:wald|lrt|score|perm(?:uted|utation)?|emp(?:irical)?)?"
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_DIRECTED = ("effect", "ratio", "z", "t", "stat", "sign")


def companions(role: str, position: int, names: Sequence[object]) -> dict[str, list[int]]:
    """The columns of each role that share a tag with that at `position`, as logFC.1 does with PValue.1.

    A tag is a prefix, a suffix or both. Nothing, unless one of those columns can give a direction.
    """
    keys = [_bare(name) for name in names]
    if _spelled(role, keys[position], names[position]):
        return {}
    for tag in _tags(role, names[position], keys):
        rests = [_without(tag, each) for each in keys]
        found = {
            other: [n for n, rest in enumerate(rests) if rest in ROLES.get(other, ())]
            or [n for n, rest in enumerate(rests) if rest and spells(other, rest)]
            for other in ROLES.keys() | _LOOSE.keys()
        }
        needed = ("p", "log10p", "z", "t", "se") if role == "effect" else _DIRECTED
        if any(n != position for other in needed for n in found[other]):
            return found
    return {}


def _bare(name: object) -> str:
    return re.sub(r"[|:;,/@\[\]]", "", key(name))


def _spelled(role: str, text: str, name: object = "") -> bool:
    return text in ROLES.get(role, ()) or spells(role, text) or spells(role, name)


def _tags(role: str, name: object, keys: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield what may stand before and after the statistic in `name`, the most certain first."""
    whole = _bare(name)[:100]
    cuts = sorted(combinations(range(len(whole) + 1), 2), key=lambda cut: cut[0] - cut[1])
    # A column that is given as −log10 p may be called just p.
    roles = {"log10p": ("log10p", "p"), "effect": ("effect", "ratio")}.get(role, (role,))
    for start, end in cuts:
        middle = re.sub(f"^{_TESTS}|{_TESTS}$", "", whole[start:end])
        if end - start < len(whole) and any(_spelled(each, middle) for each in roles):
            yield whole[:start], whole[end:]
    # Beside words that are not known, as in P_BOLT_meta, a tag counts if no other p-value has just that one.
    words = [_bare(word) for word in _WORD_BREAK.split(str(name))]
    for count in range(len(words) - 1, 0, -1):
        for tag in ("".join(words[:count]), ""), ("", "".join(words[-count:])):
            rests = filter(None, (_without(tag, each) for each in keys))
            if any(tag) and not any(_spelled(each, rest) for rest in rests for each in {"p", "log10p", role}):
                yield tag


def _without(tag: tuple[str, str], name: str) -> str | None:
    """What is left of a name that has this tag. A prefix may have become a suffix, or the reverse."""
    for before, after in tag, tag[::-1]:
        if name.startswith(before) and name[len(before) :].endswith(after):
            return name[len(before) : len(name) - len(after)]
    return None


def is_adjusted(name: object) -> bool:
    """Tell whether a column, by its name, holds p-values that are already corrected for multiplicity."""
    reduced = key(name)
    if re.search(r"fdr|fwer|bonf|^p?(val(ue)?s?)?(holm|sidak|bh)$|ebh$|^q(val.*)?$|qval", reduced):
        return True
    # Many things are adjusted, such as a variance or an odds ratio.
    word = r"(?<!un)(adj(ust(ed)?)?|corrected|holm)"
    of_p = _names_p(name) or re.search(rf"^p{word}|{word}p$|^{word}$|log(10)?p{word}", reduced)
    return bool(of_p and re.search(word, reduced))


def _names_p(name: object) -> bool:
    return bool(re.search(r"p[\W_]?val|(^|[\W_])p($|[\W_])|log(10)?p$", str(name), re.IGNORECASE))


def resembles_p(name: object) -> bool:
    """Tell whether an unlisted name, such as P_BOLT_LMM or wald.pval, may be that of raw p-values."""
    return _names_p(name) and not is_adjusted(name) and not re.search("het|hwe", key(name))
