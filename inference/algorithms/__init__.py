"""Ways to explore a log density. Each takes any ``Density``, and so any target."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
