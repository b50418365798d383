"""The files in ``models/``: which have been edited, and what may be done without reading them again.

The tests show that the models as they are shipped match their fast targets, whatever the data.
``shipped.json`` holds their digests. After an edit that keeps this so, ``python tests/shipped.py`` renews it.
"""

import builtins
import hashlib
import importlib
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

PACKAGE = "twogroups.models"
DIGESTS = Path(__file__).with_name("shipped.json")

Sources = dict[str, bytes]

# Whether the models had not been imported when this fit began, so that nobody can have patched them.
_UNTOUCHED = ContextVar("untouched", default=False)


def sources() -> Sources:
    """Each file as it is now, under its module's name. Git may have changed the line endings."""
    found = find_spec(PACKAGE)
    paths = sorted(Path(found.origin).parent.glob("*.py")) if found and found.origin else []
    return {path.stem: path.read_bytes().replace(b"\r\n", b"\n") for path in paths}


def digests(files: Sources) -> dict[str, str]:
    return {name: hashlib.sha256(text).hexdigest()[:32] for name, text in files.items()}


def edited(files: Sources) -> set[str]:
    """The shipped modules whose file has changed, or whose functions in memory are not that file's."""
    now = digests(files)
    changed = {name for name, digest in shipped().items() if now.get(name) != digest}
    return changed | {name for name in shipped().keys() & files if any(_foreign(name, files))}


def stale(files: Sources) -> list[str]:
    """The modules whose file has been edited since they were imported."""
    return [
        name
        for name in files
        if any(function.__code__.co_filename.endswith(f"{name}.py") for function in _foreign(name, files))
    ]


@contextmanager
def remembering() -> Iterator[None]:
    """A block in which nobody patches a model: if they were untouched at its start, they are throughout."""
    token = _UNTOUCHED.set(untouched())
    try:
        yield
    finally:
        _UNTOUCHED.reset(token)


def untouched() -> bool:
    """Whether the models can only be what their files say."""
    return _UNTOUCHED.get() or PACKAGE not in sys.modules


def builder(name: str) -> Callable[..., Any]:
    """The function ``name`` of the file of that name, as it is in memory."""
    module = importlib.import_module(f"{PACKAGE}.{name}")
    offered = getattr(sys.modules[PACKAGE], name)
    # After a reload of the model's own file, the package still holds the old function.
    patched = offered is not module and getattr(offered, "__globals__", None) is not vars(module)
    return offered if patched else getattr(module, name)


def builder_from(files: Sources, name: str) -> Callable[..., Any]:
    """The same function as these sources define it, whatever has become of the files since."""

    @cache
    def load(short: str) -> ModuleType:
        module = ModuleType(f"{PACKAGE}.{short}")
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
        exec(_compiled(short, files[short]), vars(module))
        return module

    def importing(target: str, scope: Any = None, _: Any = None, names: Any = (), level: int = 0) -> Any:
        if target == PACKAGE:
            return SimpleNamespace(**{short: load(short) for short in names})
        package, _, short = target.rpartition(".")
        return load(short) if package == PACKAGE else __import__(target, scope, None, names, level)

    load("_caches")
    return getattr(load(name), name)


@cache
def shipped() -> dict[str, str]:
    """The digest of each file as it was shipped."""
    return json.loads(DIGESTS.read_text(encoding="utf-8"))


@lru_cache(maxsize=64)
def _compiled(name: str, text: bytes) -> CodeType:
    return compile(text, f"<{PACKAGE}.{name}>", "exec", dont_inherit=True)


def _foreign(name: str, files: Sources) -> Iterator[FunctionType]:
    """The functions that a module in memory offers in place of those of its file."""
    if (module := sys.modules.get(f"{PACKAGE}.{name}")) is None:
        return
    try:
        written = [one for one in _compiled(name, files[name]).co_consts if isinstance(one, CodeType)]
    except SyntaxError:
        return
    for code in written:
        function = builder(name) if code.co_name == name else getattr(module, code.co_name, None)
        if (
            isinstance(function, FunctionType)
            and not hasattr(function, "__wrapped__")
            and function.__code__ != code
        ):
            yield function
