"""Pictures of a fit, on Matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the axes. Points that would hide one
another are drawn once, so a million tests make as small a picture as a thousand.
"""

from twogroups.plots._axes import BLUE, GREEN, ORANGE, PINK, RED, SKY
from twogroups.plots._conditions import division_of, forest, sharing
from twogroups.plots._covariates import covariate_names, signal_share
from twogroups.plots._estimates import prior_posterior, shrinkage
from twogroups.plots._fit import fit
from twogroups.plots._loci import loci
from twogroups.plots._methods import comparison, discoveries, inclusion
from twogroups.plots._overview import overview
from twogroups.plots._qq import qq
from twogroups.plots._volcano import volcano

__all__ = [
    "comparison",
    "discoveries",
    "fit",
    "forest",
    "inclusion",
    "loci",
    "prior_posterior",
    "qq",
    "sharing",
    "shrinkage",
    "signal_share",
    "volcano",
]
