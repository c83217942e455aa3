"""Paths, and atomic writes: a file is either whole and new, or whole and old."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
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
    scratch = _scratch(target)
    try:
        if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
            given.write_bytes(content)
            return
        try:
            _write_beside(target, scratch, content)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot write {given}: {error.strerror or error}.") from error


def write_together(folder: FilePath, contents: Mapping[str, bytes]) -> None:
    """Write all of these files into a folder, or leave it as it was. No other file is touched."""
    folder = as_path(folder)
    targets = {Path(os.path.realpath(folder / name)): content for name, content in contents.items()}
    for target in targets:
        if target.exists() and not target.is_file():
            raise WriteError(f"Cannot write {target}: it is not a plain file.")
    is_new, replaced = not folder.exists(), list[Path]()
    new, old = ({target: _scratch(target) for target in targets} for _ in range(2))
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for target, content in targets.items():
                _write_beside(target, new[target], content)
                if target.exists():
                    shutil.copy2(target, old[target])
            for target in targets:
                os.replace(new[target], target)
                replaced.append(target)
        except BaseException:
            for target in replaced:
                if (earlier := old.pop(target)).exists():  # it is kept even if this fails
                    shutil.move(earlier, target)
                else:
                    target.unlink()
            raise
        finally:
            for scratch in (*new.values(), *old.values()):
                with suppress(OSError):
                    scratch.unlink()
    except OSError as error:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise WriteError(f"Cannot write into {folder}: {error.strerror or error}.") from error


def _scratch(target: Path) -> Path:
    return target.parent / f".{uuid.uuid4().hex}.tmp"


def _write_beside(target: Path, scratch: Path, content: bytes) -> None:
    with scratch.open("xb") as file:
        if target.exists():
            shutil.copymode(target, scratch)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
