"""The one way in which kernels are compiled.

A new installation waits for this, so kernels allocate nothing: their callers bring the room. That
spares numba the reference counting and the allocators, which are most of what it would compile.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from sobl.core.progress_hooks import compiling

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


class _Announcer(event.Listener):
    """Tells whoever shows progress that one of these kernels is about to be compiled."""

    def on_start(self, started: event.Event) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("sobl."):
            compiling()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def jit(function: F) -> F:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    # Enough to vectorise sums, while NaN and infinity keep their meaning.
    return _compiled(function, _OPTIONS | {"fastmath": {"reassoc", "contract", "nsz"}})


def jit_in_order(function: F) -> F:
    """The same, but sums are not reordered: for where that would gain nothing, or slow them."""
    return _compiled(function, _OPTIONS | {"fastmath": {"contract"}})


def helper(function: F) -> F:
    """Part of a kernel, which Python cannot call. It orders its sums as that kernel does.

    It is compiled again for every call to it, at every depth. So call it once, from the kernel.
    """
    # If it were not inlined there would be two optimised copies, and a process that had just
    # compiled would round differently from one that loaded the cache.
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(**options)(function))


def _compiled(function: F, options: dict[str, Any]) -> F:
    # Numba notices a change only in a kernel's own file. The cache is filed under this name,
    # so that no kernel outlives a change to a helper that it has from another.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(F, numba.njit(**options)(function))
