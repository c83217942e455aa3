"""HDF5: AnnData's h5ad, and Cell Ranger's h5."""

from __future__ import annotations

import io
from pathlib import Path

from sobl._errors import FileFormatError, require
from sobl.io.containers import Container, from_anndata
from sobl.io.formats.libraries import parsing, pick
from sobl.io.formats.tenx import read_tenx_h5
from sobl.io.options import ReadOptions
from sobl.io.reading import Reading
from sobl.io.unpack import check_size

MAGIC = b"\x89HDF\r\n\x1a\n"


def read_hdf5(source: Path | io.BytesIO, options: ReadOptions, reading: Reading) -> Container:
    h5py = require("h5py", "io")
    reading.format = "h5ad"
    with parsing("HDF5"), h5py.File(source, "r") as file:
        sizes: list[int] = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        check_size(sum(sizes))
        if "obs" not in file or "var" not in file:
            groups = {
                n: g for n, g in file.items() if isinstance(g, h5py.Group) and "barcodes" in g
            }
            if not groups:
                raise FileFormatError(
                    "it is an HDF5 file but not h5ad or 10x's, and that is not supported. "
                    "For BIOM, convert it to text."
                )
            if options.layer is not None:
                raise FileFormatError("it is 10x's h5, which has no layers.")
            return read_tenx_h5(pick(groups, options.name, "genome", options), reading)
    with parsing("h5ad"):
        data = require("anndata", "io").read_h5ad(source)
    return from_anndata(data, options.layer or options.usual_layer)
