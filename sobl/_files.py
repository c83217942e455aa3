"""Paths, and atomic writes: a file is either whole and new, or whole and old."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path

from sobl._errors import InputError, WriteError
from sobl._types import FilePath


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"A file's path is needed, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def write_atomically(path: FilePath, content: bytes) -> None:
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
