"""The one way in which kernels are compiled."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Otherwise a helper exists in two optimised copies, and a process that has just compiled
    # rounds differently from one that loaded the cache.
    "forceinline": True,
    "error_model": "numpy",
    # Enough to vectorise sums, while NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def jit(function: F) -> F:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    return _compiled(function, _OPTIONS)


def jit_in_order(function: F) -> F:
    """The same, but sums are not reordered: for where that would gain nothing, or slow them."""
    return _compiled(function, _OPTIONS | {"fastmath": {"contract"}})


def _compiled(function: F, options: dict[str, Any]) -> F:
    # Numba notices a change only in a kernel's own file. The cache is filed under this name,
    # so that no kernel outlives a change to a helper that it has from another.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(F, numba.njit(**options)(function))
