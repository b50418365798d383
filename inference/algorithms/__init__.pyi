from ._density import Density as Density, Draws as Draws
from ._importance import (
    MOST_DIMENSIONS as MOST_DIMENSIONS,
    POINTS as POINTS,
    Proposal as Proposal,
    approximate as approximate,
    integrate as integrate,
)
from ._newton import at_mode as at_mode, climb as climb, pulled_curvature as pulled_curvature
from ._samplers import sample as sample
