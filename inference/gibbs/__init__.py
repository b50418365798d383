"""Gibbs steps: for the indicators of tests, the clusters of a Dirichlet process, and linked markers."""

from lazy_loader import attach_stub

__getattr__, __dir__, _ = attach_stub(__name__, __file__)
