"""The container of every format version: a zip of one JSON document and raw arrays."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from sobl import _limits
from sobl._errors import FileFormatError
from sobl.io.parsing.unpack import check_size

Json: TypeAlias = Any
"""A value out of a file, not yet checked."""

FORMAT = "sobl-model"
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def expect(condition: object, what: str) -> None:
    """Fail on a damaged file. `sobl.load` words the error."""
    if not condition:
        raise ValueError(f"unexpected {what}")


def pack(document: Mapping[str, Json], arrays: Mapping[str, np.ndarray]) -> bytes:
    layout = {
        name: {"dtype": _DTYPES[values.dtype.kind], "shape": values.shape}
        for name, values in arrays.items()
    }
    members = {"model.json": json.dumps({"format": FORMAT, **document, "arrays": layout}).encode()}
    for name, values in arrays.items():
        members[f"{name}.bin"] = values.astype(_DTYPES[values.dtype.kind]).tobytes(order="C")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():  # with no time stamp, equal fits give equal files
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(data: bytes, newest: int) -> tuple[dict[str, Json], dict[str, np.ndarray]]:
    """The document and the arrays of a file whose format version is at most `newest`."""
    foreign = FileFormatError("it is not a saved sobl model.")
    if not data.startswith(b"PK\x03\x04"):
        raise foreign
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "model.json" not in archive.namelist():
        raise foreign
    check_size(sum(item.file_size for item in archive.infolist()), _limits.MAX_MODEL_BYTES)

    def member(name: str) -> bytes:
        item = archive.getinfo(name)
        expect(item.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "compression")
        return archive.open(item).read(item.file_size + 1)

    document = json.loads(member("model.json"))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    if document["version"] > newest:
        raise FileFormatError(
            f"it has format version {document['version']}, and this sobl reads up to {newest}. "
            "Upgrade sobl."
        )
    arrays = {}
    for name, entry in document["arrays"].items():
        expect(entry["dtype"] in _DTYPES.values(), name)
        arrays[name] = np.frombuffer(member(f"{name}.bin"), entry["dtype"]).reshape(entry["shape"])
    return document, arrays
