"""Threads for the folds of one fit, and BLAS held to one thread."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sobl._errors import InputError
from sobl._option_checks import integer
from sobl._remedies import option
from sobl.core.arrays import Item, Mapper, Value
from sobl.core.progress_hooks import listening, report_progress

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_TICK_SECONDS = 0.25


class _OneBlasThread:
    """Limits BLAS while any fit runs, so that no result depends on the thread count.

    The limit is process-wide, so fits on several threads share it and the last one lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._controller: ThreadpoolController | None = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def checked_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is not None and integer("n_jobs", n_jobs, -1024, 1024) == 0:
        raise InputError(f"{option('n_jobs')} cannot be 0. Give a count, or -1 for every core.")
    return None if n_jobs is None else int(n_jobs)


def n_workers(n_jobs: int | None) -> int:
    count = checked_jobs(n_jobs) or 1
    return count if count > 0 else max((os.cpu_count() or 1) + 1 + count, 1)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[Mapper]:
    """A `map` on threads. Leaving early, as on Ctrl-C, ends them when they next report progress."""
    count = n_workers(n_jobs)
    with one_blas_thread:
        if count == 1:
            yield map
            return
        pool, owner, is_over = ThreadPoolExecutor(count), threading.get_ident(), threading.Event()

        def stop_if_over() -> None:
            if is_over.is_set():
                raise CancelledError

        def work(function: Callable[[Item], Value], item: Item) -> Value:
            with listening(stop_if_over):
                return function(item)

        def mapper(function: Callable[[Item], Value], items: Iterable[Item]) -> Iterable[Value]:
            # A worker that waited on the pool could leave nobody to do the work.
            if threading.get_ident() != owner:
                return map(function, items)
            return map(_awaited, [pool.submit(work, function, item) for item in items])

        try:
            yield mapper
        finally:
            is_over.set()
            pool.shutdown(wait=False, cancel_futures=True)


def _awaited(future: Future[Value]) -> Value:
    while not wait([future], _TICK_SECONDS).done:
        report_progress()
    return future.result()
