"""A digest of source code, under which whatever that code computed can be kept."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"from (twogroups|(?=\.))\.?([\w.]*) import (\([^)]*\)|.*)")
# These decide where results are kept and what is said meanwhile, but not what the results are.
_BYSTANDERS = ("messages", "numerics._kernel_cache", "numerics._ahead")


@cache
def source_digest(module: str) -> str:
    """Changes with the source of a module or package of ours, and with all that it imports from us."""
    texts: dict[str, bytes] = {}
    waiting = list(_modules(module.removeprefix("twogroups.")))
    while waiting:
        name = waiting.pop()
        if name not in texts and not name.startswith(_BYSTANDERS):
            texts[name] = _text(name)
            waiting += _imported(name)
    return hashlib.sha256(b"".join(sorted(texts.values()))).hexdigest()[:16]


@cache
def _imported(module: str) -> list[str]:
    return [
        found
        for origin, names in _imports(_text(module), module.rpartition(".")[0])
        for name in names
        for found in _homes(origin, name)
    ]


def _homes(origin: str, name: str) -> list[str]:
    """The modules that may define a name which is imported from ``origin``."""
    if not _place(origin).is_dir():
        return [origin]
    if inside := _modules(f"{origin}.{name}".lstrip(".")):
        return inside
    interface = _text(f"{origin}.__init__", ".pyi") or _text(f"{origin}.__init__")
    for source, names in _imports(interface, origin):
        if name in names and source != origin:
            return _homes(source, name)
    return _modules(origin)


@cache
def _imports(text: bytes, package: str) -> list[tuple[str, list[str]]]:
    found = []
    for absolute, origin, names in _IMPORT.findall(text):
        plain = re.sub(r"#.*|\bas \w+", "", names.decode())
        whole = origin.decode() if absolute else f"{package}.{origin.decode()}".strip(".")
        found.append((whole, re.findall(r"\w+", plain)))
    return found


@cache
def _modules(name: str) -> list[str]:
    """A module itself, or those in a package and in its subpackages."""
    place = _place(name)
    if not place.is_dir():
        return [name] if place.with_suffix(".py").is_file() else []
    return list(_within(place, name))


def _within(folder: Path, name: str) -> Iterator[str]:
    for path in folder.rglob("*.py"):
        yield ".".join([name, *path.relative_to(folder).with_suffix("").parts])


@cache
def _text(module: str, suffix: str = ".py") -> bytes:
    path = _place(module).with_suffix(suffix)
    return path.read_bytes() if path.is_file() else b""


@cache
def _place(name: str) -> Path:
    # The second root serves a checkout without symbolic links.
    root = _ROOT.parents[1] if _ROOT.joinpath(name.partition(".")[0]).is_file() else _ROOT
    return root.joinpath(*name.split("."))
