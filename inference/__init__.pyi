from ._match import match as match
from ._sample import sample
from .gibbs import IndicatorGibbs
from .posterior import inclusion

__all__ = ["IndicatorGibbs", "inclusion", "sample"]
