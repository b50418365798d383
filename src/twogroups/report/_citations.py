"""The works that a methods paragraph can cite."""

from typing import NamedTuple


class Work(NamedTuple):
    """``short`` names the work in a sentence; the rest make its entry in the references."""

    short: str
    authors: str
    year: int
    title: str
    source: str


_WORKS = {
    "albert": Work(
        "Albert and Chib",
        "Albert JH, Chib S",
        1993,
        "Bayesian analysis of binary and polychotomous response data",
        "Journal of the American Statistical Association 88, 669–679",
    ),
    "bh": Work(
        "Benjamini and Hochberg",
        "Benjamini Y, Hochberg Y",
        1995,
        "Controlling the false discovery rate: a practical and powerful approach to multiple testing",
        "Journal of the Royal Statistical Society B 57, 289–300",
    ),
    "bky": Work(
        "Benjamini, Krieger and Yekutieli",
        "Benjamini Y, Krieger AM, Yekutieli D",
        2006,
        "Adaptive linear step-up procedures that control the false discovery rate",
        "Biometrika 93, 491–507",
    ),
    "blanchard": Work(
        "Blanchard, Neuvial and Roquain",
        "Blanchard G, Neuvial P, Roquain E",
        2020,
        "Post hoc confidence bounds on false positives using reference families",
        "Annals of Statistics 48, 1281–1303",
    ),
    "by": Work(
        "Benjamini and Yekutieli",
        "Benjamini Y, Yekutieli D",
        2001,
        "The control of the false discovery rate in multiple testing under dependency",
        "Annals of Statistics 29, 1165–1188",
    ),
    "bogdan": Work(
        "Bogdan, Ghosh and Tokdar",
        "Bogdan M, Ghosh JK, Tokdar ST",
        2008,
        "A comparison of the Benjamini-Hochberg procedure with some Bayesian rules for multiple testing",
        "IMS Collections 1, 211–230",
    ),
    "chen": Work(
        "Chen, Lun and Smyth",
        "Chen Y, Lun ATL, Smyth GK",
        2016,
        "From reads to genes to pathways: differential expression analysis of RNA-Seq experiments using "
        "Rsubread and the edgeR quasi-likelihood pipeline",
        "F1000Research 5, 1438",
    ),
    "dunn": Work(
        "Dunn",
        "Dunn OJ",
        1961,
        "Multiple comparisons among means",
        "Journal of the American Statistical Association 56, 52–64",
    ),
    "efron": Work(
        "Efron",
        "Efron B",
        2007,
        "Size, power and false discovery rates",
        "Annals of Statistics 35, 1351–1377",
    ),
    "holm": Work(
        "Holm",
        "Holm S",
        1979,
        "A simple sequentially rejective multiple test procedure",
        "Scandinavian Journal of Statistics 6, 65–70",
    ),
    "langsrud": Work("Langsrud", "Langsrud Ø", 2005, "Rotation tests", "Statistics and Computing 15, 53–60"),
    "law": Work(
        "Law et al.",
        "Law CW, Chen Y, Shi W, Smyth GK",
        2014,
        "voom: precision weights unlock linear model analysis tools for RNA-seq read counts",
        "Genome Biology 15, R29",
    ),
    "mccarthy": Work(
        "McCarthy and Smyth",
        "McCarthy DJ, Smyth GK",
        2009,
        "Testing significance relative to a fold-change threshold is a TREAT",
        "Bioinformatics 25, 765–771",
    ),
    "meinshausen": Work(
        "Meinshausen",
        "Meinshausen N",
        2006,
        "False discovery control for multiple tests of association under general dependence",
        "Scandinavian Journal of Statistics 33, 227–237",
    ),
    "newton": Work(
        "Newton",
        "Newton MA",
        2002,
        "On a nonparametric recursive estimator of the mixing distribution",
        "Sankhyā A 64, 306–322",
    ),
    "pymc": Work(
        "Abril-Pla et al.",
        "Abril-Pla O, Andreani V, Carroll C, et al.",
        2023,
        "PyMC: a modern, and comprehensive probabilistic programming framework in Python",
        "PeerJ Computer Science 9, e1516",
    ),
    "robinson": Work(
        "Robinson and Oshlack",
        "Robinson MD, Oshlack A",
        2010,
        "A scaling normalization method for differential expression analysis of RNA-seq data",
        "Genome Biology 11, R25",
    ),
    "scott_berger": Work(
        "Scott and Berger",
        "Scott JG, Berger JO",
        2006,
        "An exploration of aspects of Bayesian multiple testing",
        "Journal of Statistical Planning and Inference 136, 2144–2162",
    ),
    "smyth": Work(
        "Smyth",
        "Smyth GK",
        2004,
        "Linear models and empirical Bayes methods for assessing differential expression in microarray "
        "experiments",
        "Statistical Applications in Genetics and Molecular Biology 3, article 3",
    ),
    "stephens": Work(
        "Stephens", "Stephens M", 2017, "False discovery rates: a new deal", "Biostatistics 18, 275–294"
    ),
    "storey": Work(
        "Storey and Tibshirani",
        "Storey JD, Tibshirani R",
        2003,
        "Statistical significance for genomewide studies",
        "Proceedings of the National Academy of Sciences 100, 9440–9445",
    ),
    "susie": Work(
        "Wang et al.",
        "Wang G, Sarkar A, Carbonetto P, Stephens M",
        2020,
        "A simple new approach to variable selection in regression, with application to genetic fine mapping",
        "Journal of the Royal Statistical Society B 82, 1273–1300",
    ),
    "urbut": Work(
        "Urbut et al.",
        "Urbut SM, Wang G, Carbonetto P, Stephens M",
        2019,
        "Flexible statistical methods for estimating and testing effects in genomic studies with multiple"
        " conditions",
        "Nature Genetics 51, 187–195",
    ),
}


def cite(*keys: str) -> str:
    """The works in brackets, as they stand in a sentence."""
    return f"({'; '.join(f'{_WORKS[key].short} {_WORKS[key].year}' for key in keys)})"


def cited(text: str) -> list[Work]:
    """The works that ``text`` cites, in the order of their authors."""
    found = (work for work in _WORKS.values() if f"{work.short} {work.year}" in text)
    return sorted(found, key=lambda work: work.authors)
