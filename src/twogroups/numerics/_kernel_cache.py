"""Compile kernels with our own cache, or with plain Numba if its private parts have changed."""

from collections.abc import Callable
from typing import Any

import numba


def cached_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """``numba.njit(**options)(function)``, compiled once for this machine, or else once for each process."""
    try:
        from twogroups.numerics._numba_private import kept_kernel

        return kept_kernel(function, options)
    except Exception:
        # Not cache=True: that would go on serving a kernel after an edit to another that it calls.
        return numba.njit(**options)(function)
