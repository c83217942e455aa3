"""Atomic writes: a file is either whole and new, or whole and old."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from sobl._errors import SoblError
from sobl.io.unpack import as_path


class WriteError(SoblError, OSError):
    """A file could not be written. Any earlier file at that path is unchanged."""


def write_atomically(path: Any, content: bytes) -> None:
    """Write beside the target, flush to disk, and rename over it. Links are followed."""
    given = as_path(path)
    target = Path(os.path.realpath(given))
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
            given.write_bytes(content)
            return
        try:
            with scratch.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, scratch)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot write {given}: {error.strerror or error}.") from error
