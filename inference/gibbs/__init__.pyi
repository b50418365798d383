from ._indicators import IndicatorGibbs as IndicatorGibbs
