"""Excel, parquet and R's own formats."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FileFormatError, SoblError, listing, one_line, require, warn
from sobl.io.grid import Grid
from sobl.io.unpack import check_size

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet
    from rdata.parser import RObject

T = TypeVar("T")
R_MAGIC = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0", b"A\n2\n", b"A\n3\n")


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """The libraries raise and warn of many things; a user needs to hear only one."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl|rdata|xarray")
            yield
    except SoblError:
        raise
    except Exception as error:
        raise FileFormatError(f"it is not a readable {kind} file ({one_line(error)}).") from error


def _pick(found: Mapping[str, T], name: str | None, kind: str) -> T:
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        held = f"these {kind}s: {listing(found)}. Choose one with name" if found else f"no {kind}"
        raise FileFormatError(f"it holds {held}.")
    return found[str(name)]


def excel_as_text(data: bytes, name: str | None) -> str:
    """A sheet as tab-separated text, so that titles and IDs are found as in any text file."""
    openpyxl = require("openpyxl", "io")
    with _parsing("xlsx"):
        check_size(sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        sheets = {s.title: s for s in book.worksheets if next(_filled_rows(s), None)}
        if name is None and len(sheets) > 1:
            name = next(iter(sheets))
            warn(DataWarning(f"The first of the sheets {listing(sheets)} was read."))
        rows, width = [], 0
        for row in _filled_rows(_pick(sheets, name, "sheet")):
            rows.append(row)
            width = max(width, len(row))
            check_size(8 * width * len(rows))
    out = io.StringIO()
    csv.writer(out, delimiter="\t").writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


def _filled_rows(sheet: Worksheet) -> Iterator[list[str]]:
    for row in sheet.iter_rows(values_only=True):
        cells = [_cell_text(value) for value in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield cells


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def read_parquet(data: bytes) -> Grid:
    parquet = require("pyarrow.parquet", "io")
    with _parsing("parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        check_size(8 * meta.num_rows * meta.num_columns)
        check_size(sum(meta.row_group(g).total_byte_size for g in range(meta.num_row_groups)))
        return _grid(file.read().to_pandas())


def read_r(data: bytes, name: str | None) -> Grid:
    rdata = require("rdata", "io")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    build_frame = classes["data.frame"]

    def data_frame(columns: object, attributes: Mapping[str, Any]) -> pd.DataFrame:
        names = pd.Index([str(name) for name in attributes["names"]])
        if names.has_duplicates:  # rdata would keep only the last of each
            repeated = listing(names[names.duplicated()].unique())
            raise FileFormatError(f"its column names repeat: {repeated}. Rename them in R.")
        frame = build_frame(columns, attributes)
        is_numbered = list(frame.index) == list(range(1, len(frame) + 1))
        return frame.reset_index(drop=True) if is_numbered else frame

    def bounded(expand: Callable[[RObject], T]) -> Callable[[RObject], T]:
        def sequence(state: RObject) -> T:
            check_size(8 * abs(state.value[0]))
            return expand(state)

        return sequence

    compact = {
        k: bounded(v) if b"compact" in k else v for k, v in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes["data.frame"] = data_frame
    classes["Date"] = lambda days, _: pd.to_datetime(np.asarray(days, dtype=float), unit="D")
    classes["POSIXct"] = lambda time, _: pd.to_datetime(np.asarray(time, dtype=float), unit="s")
    with _parsing("R data"):
        is_workspace = data.startswith(b"RD")
        parsed = rdata.parser.parse_data(
            data, extension=".rda" if is_workspace else ".rds", altrep_constructor_dict=compact
        )
        value = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
        objects = value if is_workspace else {name or "": value}
        tables = {
            str(key): item if isinstance(item, pd.DataFrame) else item.to_pandas()
            for key, item in objects.items()
            if isinstance(item, pd.DataFrame) or len(getattr(item, "dims", ())) == 2
        }
        if not tables:
            raise FileFormatError(
                "it holds no data.frame and no matrix with names. For an ExpressionSet use "
                "r_compat.from_r."
            )
        return _grid(_pick(tables, name, "table"))


def _grid(frame: pd.DataFrame) -> Grid:
    names = [str(name).strip() for name in frame.columns]
    body = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return Grid(names, body)
    ids = pd.Series([str(label) for label in frame.index], dtype=object)
    return Grid(["", *names], pd.concat([ids, body], axis=1, ignore_index=True))
