"""The Scott-Berger model's fast target, with a quadrature of its own."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
