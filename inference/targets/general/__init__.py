"""The engine for any model with conditionally independent indicators, which works from the model's graph."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
