"""GEO series matrices: the table, and the samples' characteristics by key."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from sobl._errors import FileFormatError
from sobl.io.decisions import Reading
from sobl.io.formats.delimited import parse_rows, split_line
from sobl.io.grid import Grid, grid_of
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import Line


def is_series_matrix(lines: list[Line]) -> bool:
    return any(line.startswith("!series_matrix_table_") for _, line in lines)


def read_series_matrix(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    reading.format = "GEO series matrix"
    marks = [i for i, (_, line) in enumerate(lines) if line.startswith("!series_matrix_table_")]
    if len(marks) == 1:
        raise FileFormatError("its series matrix table has no end, so the file is cut off.")
    table = lines[marks[0] + 1 : marks[1]]
    sep = options.sep or next((s for s in "\t,;" if table and s in table[0][1]), "\t")
    above = [[cell.strip() for cell in split_line(line, sep)] for _, line in lines[: marks[0]]]
    header = [cell.strip() for cell in split_line(table[0][1], sep)[1:]] if table else []
    samples = _line(above, "!Sample_geo_accession") or header
    sheet = _characteristics(above, samples)
    if options.is_sheet:  # the values are elsewhere, often under the samples' titles
        titles = _line(above, "!Sample_title")
        if len(titles) == len(samples) and "title" not in sheet:
            sheet["title"] = titles
        grid = grid_of(sheet.rename_axis("sample"))
        return replace(grid, id_position=0, may_be_labels=tuple(sheet.columns))
    if len(table) < 2:
        raise FileFormatError(
            "it has no table. RNA-seq series keep their values in supplementary files: read one of "
            "those, and give this file as samples."
        )
    grid = parse_rows(table[0], table[1:], sep, options, reading, has_comments=False)
    grid = replace(grid, genes_in_rows=True, id_position=0, has_only_samples=True)
    if options.has_sheet:  # the user's own takes the place of these
        reading.leave_out(sheet.columns.tolist())
        return grid
    return replace(grid, sheet=sheet)


def _line(above: list[list[str]], name: str) -> list[str]:
    return next((cells[1:] for cells in above if cells[:1] == [name]), [])


def _characteristics(above: list[list[str]], samples: list[str]) -> pd.DataFrame:
    """A sample's values come in any order and number, so a line says nothing of their keys."""
    found: dict[str, dict[str, str]] = {}
    for name, *cells in filter(None, above):
        if not name.startswith("!Sample_characteristics_"):
            continue
        if any(cells[len(samples) :]):
            raise FileFormatError(f"its line {name} has more values than there are samples.")
        channel = name.removeprefix("!Sample_characteristics_")
        for sample, cell in zip(samples, cells, strict=False):
            key, colon, value = (part.strip() for part in cell.partition(":"))
            if not (key and colon):
                key, value = "characteristics", cell
            if value:
                column = found.setdefault(key if channel == "ch1" else f"{key}_{channel}", {})
                column[sample] = f"{column[sample]}; {value}" if sample in column else value
    return pd.DataFrame(found, pd.Index(list(dict.fromkeys(samples))), dtype=object)
