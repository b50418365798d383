"""The PyMC models, one a file, and their priors. Nothing here samples."""

import importlib
import sys

# A reload of this package reloads its files too, or the old models would go on answering.
if "priors" in globals():
    for _name in sorted(name for name in sys.modules if name.startswith(f"{__name__}.")):
        if _name != f"{__name__}._caches":
            importlib.reload(sys.modules[_name])

from twogroups.models import _caches, priors
from twogroups.models._declare import has_normal_slab, plain_labels
from twogroups.models._describe import describe, priors_of
from twogroups.models._urn import TRIAL, atom_of, remember
from twogroups.models.dirichlet_process import dirichlet_process
from twogroups.models.many_conditions import many_conditions
from twogroups.models.scale_mixture import scale_mixture
from twogroups.models.scott_berger import scott_berger
from twogroups.models.spike_and_slab import spike_and_slab, spike_and_slab_summary
from twogroups.models.uncertain_null import uncertain_null

__all__ = [
    "dirichlet_process",
    "many_conditions",
    "priors",
    "scale_mixture",
    "scott_berger",
    "spike_and_slab",
    "uncertain_null",
]
