"""A model's posterior in the form that the algorithms take: the general one, and the fast ones."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
