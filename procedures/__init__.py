"""Closed-form rules and error measures: arrays in, arrays out.

A NaN is not a test. It is left out of m and keeps its place, with ``rejected`` false and NaN
elsewhere. Nothing here raises a warning: each result carries its own in ``warnings``.
"""

from twogroups.procedures._control_null import control_null
from twogroups.procedures._empirical_null import EmpiricalNull, empirical_null
from twogroups.procedures._heaps import false_narrowing, refuse_false_narrowing
from twogroups.procedures._measures import MEASURES, Estimate, error_measures, error_sums, ratio_estimates
from twogroups.procedures._oracles import ThresholdRule, bayes_oracle, bfdr_oracle, threshold_rule
from twogroups.procedures.decisions import BayesDecision, Decision, MixingDecision
from twogroups.procedures.empirical_bayes import bh1, bh2, npbn, peb1, peb2
from twogroups.procedures.frequentist import bh, bh_rejected, bky, bonferroni, by, holm, storey, two_sided_p

__all__ = [
    "BayesDecision",
    "Decision",
    "EmpiricalNull",
    "Estimate",
    "MixingDecision",
    "ThresholdRule",
    "bayes_oracle",
    "bfdr_oracle",
    "bh",
    "bh1",
    "bh2",
    "bh_rejected",
    "bky",
    "bonferroni",
    "by",
    "empirical_null",
    "error_measures",
    "holm",
    "npbn",
    "peb1",
    "peb2",
    "storey",
    "threshold_rule",
    "two_sided_p",
]
