"""HDF5: AnnData's h5ad, and Cell Ranger's h5."""

from __future__ import annotations

import io
from pathlib import Path

from sobl._errors import FileFormatError, require
from sobl._remedies import either
from sobl._types import Table
from sobl.io.containers import Container, choose_layer, from_anndata
from sobl.io.decisions import Reading
from sobl.io.formats.tenx import read_tenx_h5
from sobl.io.formats.third_party import parsing, pick
from sobl.io.matrix_blocks import OnDisk, attribute, stored_shape
from sobl.io.options import ReadOptions
from sobl.io.parsing.unpack import check_size

MAGIC = b"\x89HDF\r\n\x1a\n"


def read_hdf5(source: Path | io.BytesIO, options: ReadOptions, reading: Reading) -> Container:
    h5py = require("h5py", "io", install="anndata")
    reading.format = "h5ad"
    with parsing("HDF5"), h5py.File(source, "r") as file:
        is_current = "obs" in file and attribute(file["obs"], "encoding-type") == "dataframe"
        if options.summed and is_current and isinstance(source, Path):
            return _left_on_disk(file, source, options.layer or options.usual_layer)
        sizes: list[int] = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        try:
            check_size(sum(sizes))
        except FileFormatError as error:
            advice = f"{either('pseudobulk', '--pseudobulk')} sums an h5ad file of any size."
            raise FileFormatError(error.finding, advice=advice) from None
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


def _left_on_disk(file: Table, path: Path, layer: str | None) -> Container:
    """anndata's own backed mode would read every layer into memory."""
    anndata = require("anndata", "io")
    read = (anndata.io if hasattr(anndata, "io") else anndata.experimental).read_elem
    keys = {"X": "X", **{name: f"layers/{name}" for name in file.get("layers", ())}}
    keys.setdefault("raw", "raw/X")
    keys = {name: key for name, key in keys.items() if key in file and stored_shape(file[key])}
    layer = choose_layer(keys, layer)
    var = read(file["raw/var" if keys[layer] == "raw/X" else "var"])
    return Container(
        values=OnDisk(path, keys[layer], stored_shape(file[keys[layer]])),
        variables=var.index.tolist(),
        sheet=read(file["obs"]),
        annotation=var,
        layer=None if layer == "X" else layer,
        other_layers=tuple(name for name in keys if name != layer),
    )
