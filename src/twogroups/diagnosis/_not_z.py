"""Input that is not a whole set of z. No option mends that."""

import math

import numpy as np

from twogroups.data.columns import FILTERED
from twogroups.diagnosis._evidence import Doubt, Fit
from twogroups.procedures.frequentist import are_discrete


def filtered(fit: Fit) -> Doubt | None:
    warning = fit.warned(FILTERED)
    return Doubt(warning, "data") if warning else None


def one_sign(fit: Fit) -> Doubt | None:
    data = fit.data
    low, high = np.fmin.reduce(data.z), np.fmax.reduce(data.z)
    if not data.signed or low < 0 or high == 0:
        return None
    # Ten null z all land in [0, 1] twice in 100,000 tries, and twenty are all positive once in a million.
    if high <= 1 and data.m >= 10 and data.p is None:
        sentence = (
            "Every value lies between 0 and 1, yet was taken as z. For p-values, use Statistics.from_p."
        )
        return Doubt(sentence, "data")
    if data.m < 20:
        return None
    sizes = (
        "Absolute values, chi-squares and counts are not z: give their p-values."
        if data.p is None
        else "If their directions came from absolute values, give the real ones, or none."
    )
    return Doubt(
        f"None of the {data.m:,} statistics is negative, as half of all null z would be. {sizes} If the "
        "table was cut to its top hits or to one direction, give all the tests that were run.",
        "data",
    )


def top_hits(fit: Fit) -> Doubt | None:
    largest_p = math.erfc(float(np.fmin.reduce(fit.size)) / math.sqrt(2))
    if fit.data.p is not None:
        largest_p = min(largest_p, float(np.fmax.reduce(fit.data.p)))
    # If even a quarter of the tests were null, one p-value would almost surely be larger.
    if largest_p > 0.95 or largest_p ** (fit.data.m / 4) > 1e-3:
        return None
    if fit.data.p is not None and are_discrete(fit.data.p):
        return None
    return Doubt(
        f"The largest of the {fit.data.m:,} p-values is {largest_p:.3g}, so the table looks cut to its top "
        "hits. Every method here needs all the tests that were run: give the whole table.",
        "data",
    )
