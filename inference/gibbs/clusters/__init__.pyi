from ._any_priors import sample_any_priors as sample_any_priors
from ._chain import run_chain as run_chain
from ._sampler import sample as sample
