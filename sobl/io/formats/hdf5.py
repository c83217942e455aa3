"""AnnData's h5ad files."""

from __future__ import annotations

import io
from pathlib import Path

from sobl._errors import FileFormatError, require
from sobl.io.containers import Container, from_anndata
from sobl.io.formats.libraries import parsing
from sobl.io.options import ReadOptions
from sobl.io.reading import Reading
from sobl.io.unpack import check_size

MAGIC = b"\x89HDF\r\n\x1a\n"


def read_h5ad(source: Path | io.BytesIO, options: ReadOptions, reading: Reading) -> Container:
    h5py = require("h5py", "io")
    reading.format = "h5ad"
    with parsing("HDF5"), h5py.File(source, "r") as file:
        if "obs" not in file or "var" not in file:
            raise FileFormatError(
                "it is an HDF5 file but not h5ad, and that is not supported. For 10x data give the "
                "folder with matrix.mtx; for BIOM, convert it to text."
            )
        sizes: list[int] = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        check_size(sum(sizes))
    with parsing("h5ad"):
        data = require("anndata", "io").read_h5ad(source)
    return from_anndata(data, options.layer or options.usual_layer)
