"""The scale mixture's fast target, and what it says of each test."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
