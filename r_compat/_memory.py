"""Refuse a job for which R would build p x p matrices beyond the free memory."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from sobl import InputError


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


def check_square(package: str, p: int, copies: int) -> None:
    needed, free = 8.0 * copies * p * p, free_memory()
    if needed > free:
        raise InputError(
            f"{package} would build {p:,} x {p:,} matrices, about {needed / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB are free. Keep fewer variables, for example with screen=1000."
        )
