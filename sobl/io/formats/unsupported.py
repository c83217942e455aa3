"""Binary files that are no table, or none that can be read here."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from sobl._errors import FileFormatError
from sobl.io.parsing.lines import is_binary

_ADAT = (
    "SomaScan's ADAT. In R, with its name for f: write.csv(SomaDataIO::read_adat(f), 'soma.csv')"
)
_ZARR = (
    "a zarr store. In Python, with its path for f{unzip}: "
    "anndata.read_zarr(f).write_h5ad('data.h5ad')"
)
_ZARR_FILES = {".zgroup", ".zarray", "zarr.json"}
_OLINK = (
    "Olink's wide export. In R, with its name for f: x <- OlinkAnalyze::read_NPX(f); "
    "write.csv(tapply(x$NPX, x[c('SampleID', 'OlinkID')], mean), 'npx.csv')"
)
_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel or Office file. Save it as plain xlsx",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format 3": "an SQLite database",
    b"ARROW1": "an Arrow or Feather file. Save it as parquet",
    b"\x93NUMPY": "a NumPy array. Load it in Python, and pass it to the model",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"MATLAB ": "a MATLAB file",
    b"BAM\x01": "a BAM file. Count its reads first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
}


def refuse_unsupported(data: bytes, has_encoding: bool) -> None:
    kind = next((kind for magic, kind in _KINDS.items() if data.startswith(magic)), None)
    if data[257:262] == b"ustar":
        kind = "a tar archive. Unpack it first"
    if b"^HEADER" in data[:200] and b"^TABLE_BEGIN" in data:
        raise FileFormatError(f"its format is unsupported: it is {_ADAT}")
    if kind is None and not has_encoding and is_binary(data):
        kind = "binary data of an unknown kind"
    if kind:
        raise FileFormatError(f"its format is unsupported: it is {kind}.")


def refuse_zarr(folder: Path) -> None:
    if any((folder / name).exists() for name in _ZARR_FILES):
        raise FileFormatError(f"its format is unsupported: it is {_ZARR.format(unzip='')}")


def refuse_olink(first_cells: Sequence[object]) -> None:
    """Its header takes several rows, which these cells begin."""
    if {"Panel", "Assay", "OlinkID"} <= {str(cell).strip() for cell in first_cells}:
        raise FileFormatError(f"its format is unsupported: it is {_OLINK}")


def refuse_other_zip(data: bytes) -> None:
    """Only a workbook is read among zip archives. One that is damaged is left to that reader."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except Exception:
        return
    if not _ZARR_FILES.isdisjoint(name.rpartition("/")[2] for name in names):
        kind = _ZARR.format(unzip=" once it is unzipped")
        raise FileFormatError(f"its format is unsupported: it is {kind}")
    if not any(name.startswith("xl/") for name in names):
        raise FileFormatError(
            "its format is unsupported: it is a zip archive, and no xlsx workbook. Unpack it, or "
            "save it as xlsx."
        )
