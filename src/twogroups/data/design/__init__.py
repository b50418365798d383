"""Statistics and covariates as the numbers that the scale mixture takes, with or without PyMC."""

from twogroups.data.design._covariates import Covariate, coded
from twogroups.data.design._design import NORMAL, TILTS, Classes, Design, classes_of, design_of, tilt_scores
from twogroups.data.design._given import block_codes, for_parts, in_another_order, names_of
from twogroups.data.design._leaks import leaks
