from ._sample import (
    Sampled as Sampled,
    from_graph as from_graph,
    sample,
    sample_groups as sample_groups,
    sample_quietly as sample_quietly,
)
from .gibbs import IndicatorGibbs
from .gibbs.clusters import note_mixtures as note_mixtures
from .posterior import inclusion

__all__ = ["IndicatorGibbs", "inclusion", "sample"]
