from ._design import scan as scan
from ._sampler import Posterior as Posterior, sample as sample
