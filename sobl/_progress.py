"""A line on standard error that shows the stage of long work, and the time that it has taken."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sobl._option_checks import flag
from sobl.core.arrays import Item
from sobl.core.progress_hooks import listening, on_compiling

if TYPE_CHECKING:
    from tqdm import tqdm

_COMPILING = "sobl: compiling the code that this job needs. That takes some seconds, once."
_DELAY = 2  # seconds
_UNCOUNTED = "{desc} [{elapsed}]"
_COUNTED = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}]"


class Progress:
    """With no `bar` it shows nothing."""

    def __init__(self, bar: tqdm | None) -> None:
        self._bar = bar

    def counted(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if self._bar is not None:
                self._bar.update()
            yield item

    def reach(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count - self._bar.n)

    def stage(self, items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
        """Count one part of work that has no total of its own."""
        if (bar := self._bar) is None:
            yield from items
            return
        outer = bar.desc
        bar.desc, bar.n, bar.last_print_n, bar.total, bar.bar_format = label, 0, 0, total, _COUNTED
        if not bar.delay:
            bar.refresh()
        yield from self.counted(items)
        bar.desc, bar.bar_format = outer, _UNCOUNTED

    def close(self) -> None:
        """Clear the line, so that something else can be written."""
        if self._bar is not None:
            self._bar.close()


@contextmanager
def shown(label: str, progress: bool | None, total: int | None = None) -> Iterator[Progress]:
    """Show progress always, never, or (None) on a terminal after two seconds."""
    bar = _bar(label, progress, total)
    with announcing(bar is not None):
        if bar is None or bar.disable:
            yield Progress(None)
            return
        # The clock moves at each report. Another thread could not safely write to R's console.
        with bar, listening(lambda: bar.update(0)):
            yield Progress(bar)


@contextmanager
def announcing(is_wanted: bool = True) -> Iterator[None]:
    """Say so if code must be compiled. A quiet step inside other work leaves that work's choice."""
    token = on_compiling.set(_announce if is_wanted else on_compiling.get())
    try:
        yield
    finally:
        on_compiling.reset(token)


@functools.cache  # once in a process
def _announce() -> None:
    from tqdm import tqdm

    tqdm.write(_COMPILING, file=sys.stderr)


def _bar(label: str, progress: bool | None, total: int | None) -> tqdm | None:
    if progress is not None and not flag("progress", progress):
        return None
    from tqdm import tqdm

    is_notebook = "JPY_PARENT_PID" in os.environ
    return tqdm(
        total=total,
        desc=label,
        leave=False,
        miniters=0,
        smoothing=0,
        bar_format=_UNCOUNTED if total is None else None,
        disable=False if progress or is_notebook else None,
        delay=0 if progress else _DELAY,
    )
