"""Read a PyMC model's graph: what it is, and its priors as tables."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
