"""cBioPortal's clinical files: lines that start with '#', one of them the columns' types."""

from __future__ import annotations

from dataclasses import replace

from sobl.io.decisions import Reading
from sobl.io.formats.delimited import parse_rows, split_line
from sobl.io.grid import Grid
from sobl.io.options import ReadOptions
from sobl.io.parsing.lines import Line

_TYPES = {"STRING", "NUMBER", "BOOLEAN"}


def _preamble(lines: list[Line]) -> list[list[str]]:
    size = next((i for i, (_, line) in enumerate(lines) if not line.lstrip('"').startswith("#")), 0)
    return [[cell.strip("# ") for cell in split_line(line, "\t")] for _, line in lines[:size]]


def _types(preamble: list[list[str]]) -> list[str] | None:
    return next((cells for cells in preamble if any(cells) and set(cells) <= {*_TYPES, ""}), None)


def is_clinical(lines: list[Line]) -> bool:
    return _types(_preamble(lines)) is not None


def read_clinical(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    reading.format = "cBioPortal clinical"
    preamble = _preamble(lines)
    grid = parse_rows(lines[len(preamble)], lines[len(preamble) + 1 :], "\t", options, reading)
    types = zip(grid.names, _types(preamble) or (), strict=False)
    ids = [grid.names.index(name) for name in ("SAMPLE_ID", "PATIENT_ID") if name in grid.names]
    return replace(
        grid,
        id_position=ids[0] if ids else None,
        may_be_labels=tuple(name for name, kind in types if kind != "NUMBER"),
    )
