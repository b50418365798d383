"""A sampled fit's trace, and the priors that are drawn beside it."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
