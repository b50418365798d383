"""From the samples to moderated t statistics, and from shuffled samples to a bound on real signals."""

from twogroups.data.samples._variances import VariancePrior, variance_prior
