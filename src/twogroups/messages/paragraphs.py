"""What each method does, in words for a paper. A row of the table of methods names its paragraph.

Braces hold one of a fit's settings. A work that is cited as "Holm 1979" gets its entry in the report's
references from ``report/_citations.py``. The report adds the input, the null, the engine and the cut.
"""

_LIKELIHOOD = (
    "The share and the variance of the signals were estimated by maximum likelihood, in a mixture of two "
    "normals (Bogdan, Ghosh and Tokdar 2008)."
)
_MOMENTS = (
    "In a mixture of two normals, the variances were estimated by moments, and the share of signals by "
    "likelihood with a Beta(1, {beta:g}) penalty (Bogdan, Ghosh and Tokdar 2008)."
)
_ADAPTED = " The Benjamini-Hochberg procedure (Benjamini and Hochberg 1995) was adapted to that share."

SB = (
    "The tests were fitted with a Bayesian two-groups model (Scott and Berger 2006; Bogdan, Ghosh and "
    "Tokdar 2008), in which an unknown share of them are signals."
)
DPP = (
    "The tests were fitted with a Dirichlet process mixture of normals whose base measure has a point mass "
    "at zero (Bogdan, Ghosh and Tokdar 2008)."
)
MIXTURE = (
    "The true effects were modelled as a point mass at zero and a scale mixture of normals (Stephens 2017)."
)
ACROSS = (
    "The true effects in all conditions were modelled together, as a point mass at zero and a mixture of "
    "multivariate normals over patterns of sharing and their scales (Urbut et al. 2019)."
)
NPBN = (
    "The distribution of the true effects was estimated by Newton's recursion (Newton 2002; Bogdan, Ghosh "
    "and Tokdar 2008)."
)
PEB1, PEB2 = _LIKELIHOOD, _MOMENTS
BH1, BH2 = _LIKELIHOOD + _ADAPTED, _MOMENTS + _ADAPTED
BH = "P-values were adjusted by the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995)."
BY = (
    "P-values were adjusted by the Benjamini-Yekutieli procedure (Benjamini and Yekutieli 2001), which "
    "allows any dependence."
)
BKY = (
    "P-values were adjusted by the two-stage adaptive step-up procedure (Benjamini, Krieger and Yekutieli "
    "2006)."
)
BONFERRONI = "P-values were adjusted by Bonferroni's correction (Dunn 1961)."
HOLM = "P-values were adjusted by Holm's step-down procedure (Holm 1979)."
STOREY = "P-values were turned into q-values (Storey and Tibshirani 2003)."
