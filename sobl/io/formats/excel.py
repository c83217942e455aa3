"""Excel workbooks."""

from __future__ import annotations

import csv
import datetime
import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from sobl._errors import DataWarning, listing, require, warn
from sobl.io.decisions import Reading
from sobl.io.formats.delimited import read_delimited
from sobl.io.formats.third_party import choosing, parsing, pick
from sobl.io.formats.unsupported import refuse_olink
from sobl.io.grid import Grid
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import records
from sobl.io.parsing.unpack import check_size

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def read_excel(data: bytes, options: ReadOptions, reading: Reading) -> Grid:
    """A sheet goes by way of text, so that titles and IDs are found as in any text file."""
    openpyxl = require("openpyxl", "io")
    with parsing("xlsx"):
        check_size(sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        sheets = {sheet.title: sheet for sheet in book.worksheets if any(_rows(sheet))}
        name = options.name
        if name is None and len(sheets) > 1:
            name = next(iter(sheets))
            warn(
                DataWarning(
                    f"The first of the sheets {listing(sheets)} was read. For another, give "
                    f"{choosing(list(sheets)[1], options)}."
                )
            )
        sheet = pick(sheets, name, "sheet", options)
        rows, width = [], 0
        for row in _rows(sheet):
            rows.append(row)
            width = max(width, len(row))
            check_size(8 * width * len(rows))
    refuse_olink([row[0] for row in rows[:10] if row])
    reading.format = f"xlsx, sheet {sheet.title!r}"
    # Typed numbers have no decimal mark to guess. Only numbers kept as text do.
    is_typed = any(isinstance(value, float) for row in rows for value in row)
    decimal = options.decimal or ("." if is_typed else None)
    out = io.StringIO()
    for row in rows:  # blank rows stay, so that skip_rows counts as the sheet does
        cells = [_cell_text(value, decimal) for value in row]
        csv.writer(out, delimiter="\t").writerow(cells + [""] * (width - len(row)) if row else [])
    lines = records(out.getvalue(), options.skip_rows or 0)
    return read_delimited(lines, replace(options, sep="\t", decimal=decimal), reading)


def _rows(sheet: Worksheet) -> Iterator[list[object]]:
    for row in sheet.iter_rows(values_only=True):
        cells = list(row)
        while cells and (cells[-1] is None or not str(cells[-1]).strip()):
            cells.pop()
        yield cells


def _cell_text(value: object, decimal: str | None) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return str(value).replace(".", decimal or ".")
    return "" if value is None else str(value)
