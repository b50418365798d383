"""On a first run, compile in other processes what this one is about to need, and say so."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from twogroups.numerics._cache import fetch, keep
from twogroups.numerics._processes import in_processes, in_worker, process_context
from twogroups.numerics._threads import available_cores

T = TypeVar("T")

# Seconds before a progress bar appears.
_PATIENCE = 2.0
_HELPERS: ContextVar[list[Callable[[], Any]] | None] = ContextVar("helpers", default=None)
_UNSAID: ContextVar[list[str] | None] = ContextVar("unsaid", default=None)
_SENTENCE = "twogroups: compiling for this machine. Later runs reuse the result, if the cache can be written."


@contextmanager
def announcing_compilation(wanted: bool = True) -> Iterator[None]:
    """Within this block, the first kernel that is not in the cache prints one line to standard error."""
    outer = _UNSAID.get()
    token = _UNSAID.set(([_SENTENCE] if outer is None else outer) if wanted else None)
    try:
        yield
    finally:
        _UNSAID.reset(token)


def announce() -> None:
    """Say that compilation starts, if that is wanted and has not been said."""
    if (unsaid := _UNSAID.get()) and sys.stderr is not None:
        with suppress(OSError):
            print(unsaid.pop(), file=sys.stderr, flush=True)


@contextmanager
def compiling_ahead(key: object, *rehearsals: Callable[[], object]) -> Iterator[None]:
    """The first time with this key, run each rehearsal in a process of its own, to fill the cache.

    A rehearsal calls kernels on made-up data. The block goes on until it needs a kernel that is not cached,
    and then waits for them. Whatever they fail to compile, it compiles itself.
    """
    with ExitStack() as stack:
        if available_cores() > 1 and not in_worker() and _first_time(key) and (context := process_context()):
            with suppress(OSError):
                tasks = [partial(_quietly, rehearsal) for rehearsal in rehearsals]
                stack.callback(
                    _HELPERS.reset, _HELPERS.set(stack.enter_context(in_processes(tasks, context)))
                )
        yield


def wait_for_helpers() -> bool:
    """Wait for any rehearsals, and say whether there were some."""
    helpers = _HELPERS.get()
    waited = bool(helpers)
    while helpers:
        with suppress(Exception):
            helpers.pop()()
    return waited


def _first_time(key: object) -> bool:
    if fetch("rehearsed", key) is not None:
        return False
    keep("rehearsed", key, b"")
    # Where nothing can be kept, the helpers could hand nothing over.
    return fetch("rehearsed", key) is not None


def _quietly(rehearsal: Callable[[], object]) -> None:
    with announcing_compilation(False):
        rehearsal()


def progress(
    steps: Iterable[T], total: float, title: str, size: Callable[[T], int] = lambda _: 1
) -> Iterator[T]:
    """The steps, each of its ``size``. Where announcements are wanted, a bar appears if they take long."""
    start, done, bar = time.monotonic(), 0, None
    with ExitStack() as stack:
        for step in steps:
            yield step
            done += size(step)
            if bar is None and _UNSAID.get() is not None and time.monotonic() - start > _PATIENCE:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                task = bar.add_task(title, total=total)
            if bar is not None:
                bar.update(task, completed=done)
