"""How much memory is free, so that a job too large for it is refused before it starts."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path


def free_memory() -> float:
    """Bytes that a process can still take, within a container's limit; infinite if unknown."""
    found = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        lines = Path("/proc/meminfo").read_text()
        found += [1024 * int(size) for size in re.findall(r"MemAvailable:\s+(\d+)", lines)]
    with suppress(OSError, ValueError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(found)
