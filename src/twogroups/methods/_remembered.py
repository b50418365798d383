"""Keep the numbers that were read from a model, so that a later run need not import PyMC to read them."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from twogroups.numerics import fetch, keep, source_digest

Numbers = dict[str, np.ndarray]

# The models' files at the start of a fit that began before they were imported.
_AT_START: ContextVar[str | None] = ContextVar("at_start", default=None)
_IMPORTED = re.compile(r"(?m)^\s*(?:from (\w+)[\w.]* import|import (\w+)[\w.]*(,?))")
_PURE = {"__future__", "collections", "dataclasses", "functools", "inspect", "math", "numbers", "typing"}
_PURE |= {"numpy", "pymc", "pytensor", "scipy", "twogroups", "warnings"}
_PURE |= {"importlib", "pandas", "sys", "weakref"}
_IMPURE = re.compile(
    r"\b(open|input|eval|exec|__import__|load\w*|\w*from(file|txt)|memmap|get_data|draw|rvs)\((?!mode=)"
    r"|\brandom\.(?!Generator\b|op import)|\bread_\w+\(|\bimport_module\b|\bsys\.(?!modules\b)"
)


@contextmanager
def remembering() -> Iterator[None]:
    """A block in which nobody patches a model: if the cache may answer at its start, it may throughout."""
    token = _AT_START.set(_AT_START.get() or (_source() if may_remember() else None))
    try:
        yield
    finally:
        _AT_START.reset(token)


def remembered(key: object, compute: Callable[[], Numbers]) -> Numbers:
    """``compute()``, which reads numbers from the models; ``repr(key)`` holds all else that they depend on.

    The cache answers only while neither PyMC nor the models have been imported, for then nobody can have
    patched or reloaded them. An edit to their files changes the key.
    """
    if not may_remember():
        return compute()
    source = _source()
    readers = compute.__module__, "twogroups.models", "twogroups.inference.graph"
    whole = key, source, [source_digest(module) for module in readers]
    if (content := fetch("numbers", whole)) is not None:
        return dict(np.load(io.BytesIO(content)))
    numbers = compute()
    if _source() == source:
        buffer = io.BytesIO()
        np.savez(buffer, **numbers)  # type: ignore[arg-type]
        keep("numbers", whole, buffer.getvalue())
    return numbers


def may_remember() -> bool:
    """Whether the models can only be what their files say."""
    if at_start := _AT_START.get():
        return at_start == _source()
    if any(name.startswith(("pymc", "twogroups.models")) for name in list(sys.modules)):
        return False
    source = _source()
    # A prior that reads a file, the environment or a module of the user's can change while they do not.
    foreign = any(more or (one or other) not in _PURE for one, other, more in _IMPORTED.findall(source))
    return bool(source) and not foreign and not _IMPURE.search(source)


def _source() -> str:
    """The models' files as they are now."""
    found = find_spec("twogroups.models")
    paths = sorted(Path(found.origin).parent.rglob("*.py")) if found and found.origin else []
    return "\n".join(path.read_text(encoding="utf-8", errors="backslashreplace") for path in paths)
