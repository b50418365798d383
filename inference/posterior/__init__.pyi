from ._exchangeable import Exchangeable as Exchangeable
from ._from_trace import inclusion as inclusion
from ._grid import Grid as Grid, grid_of as grid_of
from ._mixing import Mixing as Mixing, resampled as resampled, thinned as thinned
from ._normals import summarise as summarise
from ._posterior import Posterior as Posterior
from ._ranking import ranked_tail as ranked_tail
