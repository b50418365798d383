"""Map a trait on linked markers: which loci affect it, and which markers may be the cause at each."""

from twogroups.data.genotypes import example
from twogroups.regression._regress import regress
from twogroups.regression._summary import regress_summary
from twogroups.results import Regression

__all__ = ["Regression", "example", "regress", "regress_summary"]
