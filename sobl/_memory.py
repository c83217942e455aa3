"""How much memory is free, so that a job too large for it is refused before it starts."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

_CONTAINER = Path("/sys/fs/cgroup")


def free_memory() -> float:
    """Bytes that a process can still take, within a container's limit; infinite if unknown."""
    found = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        lines = Path("/proc/meminfo").read_text()
        found += [1024 * int(size) for size in re.findall(r"MemAvailable:\s+(\d+)", lines)]
    with suppress(OSError, ValueError):
        found.append(int((_CONTAINER / "memory.max").read_text()) - _held_in_container())
    return max(min(found), 0)


def _held_in_container() -> int:
    """Cached files are left out, since the system gives their memory back."""
    with suppress(OSError):
        lines = (_CONTAINER / "memory.stat").read_text()
        return sum(map(int, re.findall(r"^(?:anon|shmem) (\d+)", lines, re.MULTILINE)))
    return 0
