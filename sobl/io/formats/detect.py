"""Which reader a file needs, known by its content and never by its name."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

from sobl.io.containers import Container
from sobl.io.decisions import Reading
from sobl.io.formats import cbioportal, gct, geo, hdf5, qiime, r_files, spss_stata_sas, tenx
from sobl.io.formats.delimited import read_delimited
from sobl.io.formats.excel import read_excel
from sobl.io.formats.parquet import read_parquet
from sobl.io.formats.unassigned_reads import as_featurecounts
from sobl.io.formats.unsupported import refuse_other_zip, refuse_unsupported, refuse_zarr
from sobl.io.grid import Grid
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import Line, decode, records
from sobl.io.parsing.unpack import read_bytes, starts_with, unpacked

_TextReader = Callable[[list[Line], ReadOptions, Reading], Grid]
_TEXT_FORMATS: list[tuple[Callable[[list[Line]], bool], _TextReader]] = [
    (geo.is_series_matrix, geo.read_series_matrix),
    (gct.is_gct, gct.read_gct),
    (gct.is_cls, gct.read_cls),
    (cbioportal.is_clinical, cbioportal.read_clinical),
    (qiime.is_otu_table, qiime.read_otu_table),
    (qiime.is_metadata, qiime.read_metadata),
]


def open_file(path: Path, options: ReadOptions, reading: Reading) -> Grid | Container:
    if path.is_dir():
        refuse_zarr(path)
        return tenx.read_tenx(path, reading)
    if starts_with(path, hdf5.MAGIC):  # often large, so it is not first read whole
        return hdf5.read_hdf5(path, options, reading)
    data = unpacked(read_bytes(path))
    if data.startswith(hdf5.MAGIC):
        return hdf5.read_hdf5(io.BytesIO(data), options, reading)
    if data.startswith(tenx.MAGIC):
        return tenx.read_tenx(path, reading)
    if data.startswith(b"PAR1\x15"):
        return read_parquet(data, options, reading)
    if data.startswith(r_files.MAGIC):
        return r_files.read_r(data, options, reading)
    if data.startswith(b"PK\x03\x04"):
        refuse_other_zip(data)
        return read_excel(data, options, reading)
    if kind := spss_stata_sas.statistical_kind(data):
        return spss_stata_sas.read_statistical(data, kind, path, reading)
    if qiime.is_biom_json(data):
        return qiime.read_biom_json(data, options, reading)
    refuse_unsupported(data, options.encoding is not None)
    lines = records(decode(data, options.encoding), options.skip_rows or 0)
    for is_format, read in _TEXT_FORMATS:
        if is_format(lines):
            return read(lines, options, reading)
    return as_featurecounts(read_delimited(lines, options, reading), reading)
