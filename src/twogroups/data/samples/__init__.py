"""From the samples to moderated t statistics, and from shuffled samples to a bound on real signals."""

from twogroups.data.samples._compare import compare_samples
from twogroups.data.samples._linear import Rotations
from twogroups.data.samples._shuffles import Shuffles, given_shuffles, rotated_shuffles
from twogroups.data.samples._variances import VariancePrior, variance_prior
