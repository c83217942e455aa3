"""Long loops give a sign of life here, which lets a caller show progress or stop a thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], object] | None] = ContextVar("listener", default=None)
on_compiling: ContextVar[Callable[[], object] | None] = ContextVar("on_compiling", default=None)


def report_progress() -> None:
    """Call this thread's listener, which may raise."""
    if (listener := _listener.get()) is not None:
        listener()


def compiling() -> None:
    """A kernel is about to be compiled, which reports no progress for seconds."""
    if (listener := on_compiling.get()) is not None:
        listener()


@contextmanager
def listening(listener: Callable[[], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
