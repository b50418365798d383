"""Keep compiled kernels between runs. All that we use of Numba's private parts is here.

Any of them may change. An error on import or in ``kept_kernel`` leaves the kernel to plain ``numba.njit``.
The methods that Numba calls later take any arguments, and skip their own work if it fails.
"""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from twogroups.numerics._ahead import announce, wait_for_helpers
from twogroups.numerics._cache import cache_folder, fetch, keep
from twogroups.numerics._digest import source_digest

# Raise it when a kernel is compiled or stored in another way.
_FORM = 1

if hasattr(os, "register_at_fork"):
    # A fork while another thread compiles would leave the child a lock that nobody releases.
    _LOCK = global_compiler_lock._lock
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


def kept_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """``numba.njit(**options)(function)``, compiled once for this machine."""
    ours: dict[str, Any] = {"pipeline_class": _Compiler}
    # An unknown option would only be refused at the first call.
    if hasattr(CPUDispatcher.targetdescr.options, "no_cfunc_wrapper"):
        ours["no_cfunc_wrapper"] = True
    dispatcher: Any = numba.njit(**ours | options)(function)
    # With NUMBA_DISABLE_JIT it is the function itself.
    if dispatcher is not function:
        dispatcher.__class__, dispatcher._cache = _Kernel, _Cache(function, options)
    return dispatcher


class _Library(JITCodeLibrary):
    def _optimize_final_module(self, *args: Any, **kwargs: Any) -> Any:
        # Each kernel holds its own copy of those that it calls, and the copies may order a sum differently.
        # Left public, whichever copy was loaded first would serve all, and a seed would not settle the draws.
        with suppress(Exception):
            for function in self._final_module.functions:
                if function.linkage.name == "linkonce_odr" and "twogroups" in function.name:
                    function.linkage = "internal"
        return super()._optimize_final_module(*args, **kwargs)


class _Compiler(Compiler):
    def compile_extra(self, *args: Any, **kwargs: Any) -> Any:
        with suppress(Exception):
            library = _Library(self.state.targetctx.codegen(), args[0].__qualname__)
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(*args, **kwargs)


class _Kernel(CPUDispatcher):
    def __reduce__(self) -> Any:
        # Pickled whole, a kernel loses its cache, and every spawned worker would compile it again.
        module, name = self.py_func.__module__, self.py_func.__name__
        if module.startswith("twogroups.") and getattr(sys.modules[module], name, None) is self:
            return resolve_name, (f"{module}:{name}",)
        return super().__reduce__()


class _Cache(caching.NullCache):
    """One file for each compiled signature, under a digest of the kernel's source.

    Numba's own cache raises where it cannot write, misses a change to a kernel called from another file,
    and has an index that two processes can spoil by writing at once.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = [(k, sorted(v) if isinstance(v, set) else v) for k, v in sorted(options.items())]
        self._name = "kernels/" + function.__name__.strip("<>")
        # Taken now, so that it describes the code that was imported even if the file is edited later.
        self._source = source_digest(function.__module__)

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        with suppress(Exception):
            return self._load(*args, **kwargs)

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        with suppress(Exception):
            self._save(*args, **kwargs)

    def _load(self, signature: Any, context: Any) -> Any:
        key = self._key(signature, context.codegen())
        if (content := fetch(self._name, key)) is None:
            announce()
            if not wait_for_helpers() or (content := fetch(self._name, key)) is None:
                return None
        # Finished machine code needs the runtime, but not the third of a second of context.refresh().
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content))

    def _save(self, signature: Any, result: Any) -> None:
        if not result.lifted and not result.library.has_dynamic_globals:
            keep(self._name, self._key(signature, result.codegen), serialize.dumps(result._reduce()))

    def _key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        function = self._function
        closure = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        code = function.__module__, function.__qualname__, function.__code__.co_code, closure, self._source
        tools = _FORM, sys.version, numba.__version__, np.__version__
        settings = self._options, int(vars(config)["OPT"]), vars(config)["BOUNDSCHECK"], codegen.magic_tuple()
        return code, tools, settings, str(signature)
