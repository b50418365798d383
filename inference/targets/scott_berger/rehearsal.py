"""Calls on made-up data that compile the kernels of a fit, in two halves that take about as long."""

import sys
from contextlib import AbstractContextManager
from functools import partial

import numba
import numpy as np

from twogroups.inference.graph.tables import GRID, HEADER, RATIO, P, Spec, build, values
from twogroups.inference.posterior import Exchangeable, Mixing
from twogroups.inference.targets.scott_berger import _frame as framed
from twogroups.inference.targets.scott_berger._quadrature import COARSE, integrate
from twogroups.numerics import binning, compiling_ahead, source_digest

_X = np.linspace(0.1, 3, 600)
_SOURCE = source_digest(__name__)


def rehearsed(sampled: bool) -> AbstractContextManager[None]:
    """A block for a fit. On a first run its kernels compile on two cores, and while PyMC is imported."""
    key = _SOURCE, sampled, sys.version, numba.__version__, np.__version__
    return compiling_ahead(key, _quadrature, partial(_the_rest, sampled))


def _spec() -> Spec:
    tables = np.zeros((4, HEADER + GRID.size))
    tables[P], tables[RATIO] = build(np.negative, 0, 1), build(lambda ratio: -2 * np.log1p(ratio), 0, np.inf)
    return Spec(tables, 1.0)


def _quadrature() -> None:
    integrate(_X**2, np.ones(_X.size), _spec(), COARSE)


def _the_rest(sampled: bool) -> None:
    spec, u, frame = _spec(), np.zeros(2), np.zeros((2, framed.FRAME_SIZE))
    target = *binning.squares(_X), spec.tables, spec.sigma2, spec.slab
    one = np.ones(1)
    _ = Exchangeable(Mixing.normal(one / 2, one, spec.sigma2, spec.slab), _X.repeat(9)).inclusion
    values(spec.tables[P], u)
    if sampled:
        framed.log_target(framed.to_position(u, spec.tables, frame), *target, frame)
        framed.to_coordinates(u, spec.tables, frame)
