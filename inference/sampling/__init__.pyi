from ._chains import (
    KernelStep as KernelStep,
    Point as Point,
    chain_count as chain_count,
    nuts as nuts,
    placement as placement,
    run as run,
    run_state_model as run_state_model,
    state_model as state_model,
)
from ._convergence import bulk_ess as bulk_ess, r_hat as r_hat
from ._diagnostics import (
    MAX_RHAT as MAX_RHAT,
    MIN_ESS as MIN_ESS,
    diagnose as diagnose,
    unsettled as unsettled,
)
from ._settings import Sampling as Sampling
