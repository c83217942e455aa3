"""Delimited text: find the separator, the header and the decimal mark, then let pandas parse."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

import pandas as pd

from sobl._errors import DataWarning, FileFormatError, counted, quoted, warn
from sobl.io.grid import MISSING, Grid, id_candidates, is_corner
from sobl.io.lines import Line, is_comment, records
from sobl.io.unpack import check_size

_SEPARATORS = ("\t", ";", ",", "|", " ")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_DECIMAL_COMMA = re.compile(r"(?<= )-?\d+,\d+(?= |$)")
_SAMPLE_ROWS, _SAMPLE_CELLS = 30, 300


def read_delimited(
    text: str,
    sep: str | None,
    decimal: str | None,
    skip_rows: int | None,
    index_col: str | bool | None,
    labels: Collection[str],
) -> Grid:
    lines = records(text, skip_rows or 0)
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0][1])):  # Excel's own line
        sep, lines = sep or hint[1], lines[1:]
    lines, transposed = _table_lines(lines)
    if len(lines) < 2:
        raise FileFormatError("it has no table: a header and at least one row are needed.")
    sep = sep or _separator(lines)
    width = _usual_width(lines, sep)[0]
    start = 0 if skip_rows is not None else _header_position(lines, sep, width)
    number, header = lines[start]
    names = [name.strip() for name in _cells(re.sub(r"^\s*#", "", header), sep)]
    rows = _rows(lines[start + 1 :], sep, width)
    if len(names) == width - 1:  # R writes no name above its row names
        if all(row.rstrip(" ").endswith(sep) for row in rows):
            raise FileFormatError(
                f"every row ends in {sep!r} and has one field more than the header, so either the "
                "first or the last column lacks a name. Add it to the header."
            )
        names.insert(0, "")
    if len(names) != width:
        raise FileFormatError(
            f"the header in line {number} has {counted(len(names), 'field')}, but the rows have "
            f"{width:,}. Quote any name that holds {sep!r}, or give the separator."
        )
    as_text = id_candidates(names, index_col) + [j for j, n in enumerate(names) if n in labels]
    check_size(8 * width * len(rows))
    decimal = decimal or _decimal_mark(rows, sep)
    try:
        body = pd.read_csv(
            io.BytesIO("\n".join(rows).encode(errors="replace")),
            sep=r"\s+" if sep == " " else sep,
            decimal=decimal,
            header=None,
            converters=dict.fromkeys(as_text, str),
            na_values=MISSING,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, IndexError, OverflowError) as error:
        raise FileFormatError(f"it cannot be parsed: {' '.join(str(error).split())}") from error
    if body.shape != (len(rows), width):
        raise FileFormatError("its quotes do not pair up, so its rows cannot be told apart.")
    return Grid(names, body, decimal, transposed)


def _table_lines(lines: list[Line]) -> tuple[list[Line], bool]:
    """Cut out the table of a GEO series matrix or a GCT file. Both have genes in rows."""
    marks = [i for i, (_, line) in enumerate(lines) if line.startswith("!series_matrix_table_")]
    if len(marks) == 1:
        raise FileFormatError("its series matrix table has no end, so the file is cut off.")
    if marks:
        return lines[marks[0] + 1 : marks[1]], True
    if len(lines) > 2 and re.fullmatch(r"#1\.[23]\s*", lines[0][1]):
        declared = re.match(r"\d{1,12}", lines[1][1])
        if declared and len(lines) - 3 < int(declared[0]):
            raise FileFormatError(f"it declares {declared[0]} rows and has {len(lines) - 3}.")
        return lines[2:], True
    return lines, False


def _cells(line: str, sep: str) -> list[str]:
    if '"' not in line:
        return re.findall(r"[^ \t]+", line) if sep == " " else line.split(sep)
    line = line.replace("\t", " ").strip(" ") if sep == " " else line
    try:
        return next(csv.reader([line], delimiter=sep, skipinitialspace=True))
    except csv.Error:
        return [line]


def _width(line: str, sep: str) -> int:
    last_quote = line.rfind('"')
    if sep == " ":
        return len(_cells(line, sep))
    quoted_part = len(_cells(line[: last_quote + 1], sep)) if last_quote >= 0 else 1
    return quoted_part + line.count(sep, last_quote + 1)


def _usual_width(lines: list[Line], sep: str) -> tuple[int, float]:
    """The commonest number of fields near the end, and the share of lines that have it."""
    last = (line for _, line in reversed(lines[1:]) if not is_comment(line))
    widths = Counter(_width(line, sep) for line in islice(last, 9))
    if not widths:
        return _width(lines[-1][1], sep), 1.0
    width = max(widths, key=lambda w: (widths[w], w))
    return width, widths[width] / widths.total()


def _separator(lines: list[Line]) -> str:
    """The first separator that splits the rows evenly, and for choice a header to match."""
    last = next((line for _, line in reversed(lines) if not is_comment(line)), "")
    possible: list[str] = []
    for sep in _SEPARATORS:
        width, share = _usual_width(lines, sep)
        is_decimal_mark = sep == "," and 2 * len(_SPACED_DECIMAL_COMMA.findall(last)) > width
        if width < 2 or share < 0.5 or is_decimal_mark or (possible and sep == " "):
            continue
        possible.append(sep)
        with suppress(FileFormatError):
            start = _header_position(lines, sep, width)
            above = any(sep not in line and not is_comment(line) for _, line in lines[:start])
            if _width(lines[start][1], sep) >= max(width - 1, 2) and not (above and width == 2):
                return sep
    return possible[0] if possible else ","


def _share(pattern: re.Pattern[str], cells: list[str]) -> float:
    cells = [cell.strip() for cell in cells[-_SAMPLE_CELLS:]]
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) / max(len(cells), 1)


def _header_position(lines: list[Line], sep: str, width: int) -> int:
    """Pass over titles and comments, but never over a line that may be a broken header."""
    for position, (number, line) in enumerate(lines[:-1]):
        cells = _cells(line, sep)
        filled = sum(bool(cell.strip()) for cell in cells)
        below = _cells(lines[position + 1][1], sep)
        fits = len(cells) in (width - 1, width)
        if is_comment(line):  # some formats put a # before the header itself
            fewer_numbers = _share(_NUMBER, below) < _share(_NUMBER, _cells(lines[-1][1], sep)) / 2
            is_above_header = fewer_numbers or is_corner(below[0].strip())
            if not fits or filled < 2 or is_above_header or is_comment(lines[position + 1][1]):
                continue
        filled_below = sum(bool(cell.strip()) for cell in below)
        is_title = filled < filled_below / 2 or (filled == 1 and filled_below > 2)
        if not fits and (len(cells) <= max(width / 2, 1) or _share(_NUMBER, below) < 0.3):
            continue
        if fits and is_title:
            continue
        if _share(_FRACTION, cells) >= 0.3 or (position and _share(_NUMBER, cells) == 1):
            raise FileFormatError(
                f"line {number} holds numbers where a header should be. Add a header; or, if it "
                f"is one, give skip_rows={number - 1}."
            )
        if fits or sep != " ":
            return position
    raise FileFormatError(
        f"no line above the rows has their {width:,} fields, so it has no header."
    )


def _rows(lines: list[Line], sep: str, width: int) -> list[str]:
    rows = []
    for number, line in lines:
        found = _width(line, sep)
        if is_comment(line):
            if found != width or line.rstrip(sep + " ").count(sep) == 0:
                continue
            warn(DataWarning(f"Line {number} starts like a comment, but was read as a row."))
        if found != width:
            raise FileFormatError(
                f"line {number} ({quoted(line[:30])}) has {counted(found, 'field')}, where the "
                f"other rows have {width:,}. Correct or remove it."
            )
        rows.append(line)
    if not rows:
        raise FileFormatError("it has a header and no rows.")
    return rows


def _decimal_mark(rows: list[str], sep: str) -> str:
    """Decide from the numbers themselves, and refuse where 1,234 could be either."""
    sample = [_cells(row[:20_000], sep)[:_SAMPLE_CELLS] for row in rows[:_SAMPLE_ROWS]]
    columns = [[cell.strip() for cell in column] for column in zip(*sample, strict=False)]
    fractions = [cell for column in columns for cell in column if _FRACTION.fullmatch(cell)]
    commas = [cell for cell in fractions if "," in cell]
    if not fractions:
        return "," if sep == ";" and any(re.search(r"\d,\d", row) for row in rows) else "."
    mark = "," if len(commas) > len(fractions) / 2 else "."
    if (sep, mark) != (",", ".") and all(_THOUSANDS.fullmatch(cell) for cell in fractions):
        beside_integers = any(
            any(map(_THOUSANDS.fullmatch, column))
            and any(re.fullmatch(r"\d{2,3}", c) for c in column)
            for column in columns
        )
        if beside_integers or (mark == "," and sep != ";"):
            raise FileFormatError(
                f"{fractions[0]!r} may have a decimal mark or a thousands separator. Give "
                f"decimal={mark!r}, or save the file without thousands separators."
            )
    return mark
