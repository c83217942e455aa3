"""A file's bytes, decompressed within the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from sobl import _limits
from sobl._errors import FileFormatError

_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{f"BZh{level}".encode(): bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_CHUNK = 1 << 24
_GZIP_RATIO = 1100  # gzip cannot pack tighter, so a small file needs no measuring


def check_size(size: float, limit: int | None = None) -> None:
    limit = limit or _limits.MAX_DATA_BYTES
    if size > limit:
        raise FileFormatError(f"it unpacks to more than the limit of {limit / 2**30:g} GiB.")


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    try:
        check_size(path.stat().st_size, limit)
        with path.open("rb") as file:
            return b"".join(_chunks(file, limit))
    except OSError as error:
        raise FileFormatError(f"it cannot be opened: {error.strerror}.") from error


def starts_with(path: Path, magic: bytes) -> bool:
    """A pipe is not looked into, since it can be read only once."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(magic)) == magic
    return False


def unpacked(data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, known by their first bytes and not by the file's name."""
    opener = next((o for magic, o in _OPENERS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    try:
        if len(data) * _GZIP_RATIO > _limits.MAX_DATA_BYTES or opener is not gzip.open:
            for _ in _chunks(opener(io.BytesIO(data))):  # measure it before keeping any of it
                pass
        return b"".join(_chunks(opener(io.BytesIO(data))))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise FileFormatError(f"it is cut off or damaged ({error}).") from error


def _chunks(file: io.BufferedIOBase, limit: int | None = None) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        check_size(size, limit)
        yield chunk
