from ._design import Design as Design, correlations as correlations
from ._sampler import Posterior as Posterior, sample as sample
