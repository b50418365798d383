from ._exchangeable import Exchangeable as Exchangeable
from ._from_trace import inclusion as inclusion, mixing_of as mixing_of
from ._grid import Grid as Grid, grid_of as grid_of
from ._mixing import Mixing as Mixing, resampled as resampled, thinned as thinned
from ._null_tail import null_tail as null_tail
from ._per_test import (
    effects as effects,
    exceedance as exceedance,
    log_odds as log_odds,
    wrong_sign as wrong_sign,
)
from ._posterior import Posterior as Posterior
from ._ranking import ranked_tail as ranked_tail
