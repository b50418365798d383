"""PyTensor and ArviZ 0.23 fail where they cannot write to the home folder. Give them another place."""

import atexit
import os
import re
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

# Room for what a compiler writes.
_ROOM = 50_000_000


def import_pytensor() -> None:
    """Import PyTensor, and ArviZ if PyMC will, so that PyMC works on a read-only or full disk."""
    if "pytensor" not in sys.modules and not _has_room(_compiledir()) and (fallback := _temporary_folder()):
        flags = [flag for flag in os.environ.get("PYTENSOR_FLAGS", "").split(",") if flag]
        flags += [f"base_compiledir='{fallback}'", f"compiledir='{fallback / 'compiled'}'"]
        # The last mention of a flag counts. Spawned workers inherit it.
        os.environ["PYTENSOR_FLAGS"] = ",".join(flags)
    config = import_module("pytensor").config
    if not _has_room(config.compiledir):
        # Too late to move, or nowhere to go. These ways of running a graph are slower, but store nothing.
        config.cxx, config.numba__cache = "", False
    if arviz_generation() == 0:
        import_arviz()


def import_arviz() -> None:
    """Import ArviZ. Version 0.23 announces its successor once a day, and notes the date in the cache."""
    if "arviz" in sys.modules:
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            import_module("arviz")
        except OSError:
            if not (fallback := _temporary_folder()):
                raise
            given = os.environ.get("XDG_CACHE_HOME")
            os.environ["XDG_CACHE_HOME"] = str(fallback)
            try:
                import_module("arviz")
            finally:
                del os.environ["XDG_CACHE_HOME"]
                os.environ.update({} if given is None else {"XDG_CACHE_HOME": given})


@cache
def arviz_generation() -> int:
    """The first number of ArviZ's version, without the second that its import takes."""
    return int(metadata.version("arviz").split(".")[0])


def _compiledir() -> Path:
    """Where PyTensor is going to keep what it compiles."""
    settings = os.environ.get("PYTENSOR_FLAGS", "").split(",")[::-1]
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)[::-1]:
        with suppress(OSError, UnicodeError):
            settings += Path(os.path.expanduser(name)).read_text().splitlines()
    for flag in "compiledir", "base_compiledir":
        for setting in settings:
            if found := re.fullmatch(rf"\s*{flag}\s*[=:](.+)", setting):
                return Path(os.path.expanduser(found[1].strip(" '\"")))
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.path.expanduser("~/.pytensor"))


def _has_room(folder: Path | str) -> bool:
    # Only a write tells: permissions know nothing of quotas.
    try:
        if str(folder).startswith("~"):
            return False
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            return file.write(bytes(8192)) == 8192 and shutil.disk_usage(folder).free > _ROOM
    except OSError:
        return False


@cache
def _temporary_folder() -> Path | None:
    """A private folder that lasts as long as this process."""
    # Memory comes second, for when the temporary folder shares the full disk.
    for parent in None, "/dev/shm":
        with suppress(OSError):
            folder = tempfile.mkdtemp(prefix="twogroups-", dir=parent)
            atexit.register(_remove, folder, os.getpid())
            if _has_room(folder):
                return Path(folder)
    return None


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
