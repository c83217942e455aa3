"""Cell Ranger's output: a Matrix Market file with its features and barcodes, or one h5 file."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sobl._errors import DataWarning, FileFormatError, listing, warn
from sobl.io.containers import Container
from sobl.io.decisions import Reading
from sobl.io.formats.third_party import parsing
from sobl.io.parsing.lines import decode, records
from sobl.io.parsing.unpack import check_size, read_bytes, unpacked

if TYPE_CHECKING:
    from h5py import Group
    from scipy.sparse import sparray

MAGIC = b"%%MatrixMarket"
_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")


def read_tenx(path: Path, reading: Reading) -> Container:
    """`path` is the folder, or its matrix. Files from GEO share a prefix."""
    from scipy.io import mminfo, mmread

    reading.format, reading.genes_in_rows = "10x Matrix Market", True
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    matrices = [match for file in files if (match := _MATRIX.fullmatch(file.name))]
    if len(matrices) > 1:
        raise FileFormatError(f"it holds {listing(m[0] for m in matrices)}. Give one's path.")
    if not matrices:
        raise FileFormatError(
            "it cannot be opened as a table or as 10x data, which is a folder with matrix.mtx, "
            "features.tsv and barcodes.tsv."
        )
    folder, prefix = path if path.is_dir() else path.parent, matrices[0][1]
    features = _lines(folder, prefix, "features", "genes")
    barcodes = _lines(folder, prefix, "barcodes")
    data = unpacked(read_bytes(folder / matrices[0][0]))
    with parsing("Matrix Market"):
        n_features, n_cells, n_entries = mminfo(io.BytesIO(data))[:3]
        if (n_features, n_cells) != (len(features), len(barcodes)):
            raise FileFormatError(
                f"its matrix has {n_features:,} features and {n_cells:,} cells, but it lists "
                f"{len(features):,} and {len(barcodes):,}."
            )
        check_size(16 * n_entries)
        values = mmread(io.BytesIO(data))
    return _container(values, features, [cells[0] for cells in barcodes])


def read_tenx_h5(group: Group, reading: Reading) -> Container:
    """Cell Ranger 3 and later write "features", and earlier releases "genes" and "gene_names"."""
    from scipy.sparse import csc_array

    reading.format, reading.genes_in_rows = "10x h5", True
    names = ["features/id", "features/name", "features/feature_type"]
    columns = [group[name].asstr()[:] for name in (*names, "genes", "gene_names") if name in group]
    parts = tuple(group[name][:] for name in ("data", "indices", "indptr"))
    features = [list(cells) for cells in zip(*columns, strict=True)]
    barcodes = group["barcodes"].asstr()[:].tolist()
    shape = (len(features), len(barcodes))
    if tuple(group["shape"][:]) != shape:
        raise FileFormatError(
            f"it lists {shape[0]:,} features and {shape[1]:,} cells, and its matrix has others."
        )
    values = csc_array(parts, shape=shape)
    values.check_format()
    return _container(values, features, barcodes)


def _container(values: sparray, features: list[list[str]], barcodes: list[str]) -> Container:
    kinds = sorted({cells[2] for cells in features if len(cells) > 2})
    if len(kinds) > 1:
        warn(
            DataWarning(f"The features are of several kinds, and all were kept: {listing(kinds)}.")
        )
    return Container(
        values=values.T,
        variables=[cells[0] for cells in features],
        sheet=pd.DataFrame(index=pd.Index(barcodes, name="barcode")),
        annotation=pd.DataFrame({"symbol": [cells[:2][-1] for cells in features]}),
    )


def _lines(folder: Path, prefix: str, *names: str) -> list[list[str]]:
    files = [folder / f"{prefix}{name}.tsv{end}" for name in names for end in ("", ".gz")]
    file = next((file for file in files if file.is_file()), None)
    if file is None:
        raise FileFormatError(f"there is no {files[0].name} beside its matrix.")
    return [line.split("\t") for _, line in records(decode(unpacked(read_bytes(file)), None), 0)]
