"""Delimited text: find the separator, the header and the decimal mark, then let pandas parse."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import pandas as pd

from sobl._errors import DataWarning, FileFormatError, counted, quoted, warn
from sobl._remedies import Remedy
from sobl.io.decisions import Reading
from sobl.io.grid import Grid
from sobl.io.metadata.ids import id_candidates, is_corner
from sobl.io.options import ReadOptions, holds_ids
from sobl.io.parsing.lines import Line, is_comment
from sobl.io.parsing.missing_codes import Codes
from sobl.io.parsing.unpack import check_size

_SEPARATORS = ("\t", ";", ",", "|", " ")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_DECIMAL_COMMA = re.compile(r"(?<= )-?\d+,\d+(?= |$)")
_SAMPLE_ROWS, _SAMPLE_CELLS = 30, 300


def read_delimited(lines: list[Line], options: ReadOptions, reading: Reading) -> Grid:
    """A table that declares nothing about itself."""
    sep = options.sep
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0][1])):  # Excel's own line
        sep, lines = sep or hint[1], lines[1:]
    if len(lines) < 2:
        raise FileFormatError("it has no table: a header and at least one row are needed.")
    sep = sep or _separator(lines)
    width = _usual_width(lines, sep)[0]
    start = 0 if options.skip_rows is not None else _header_position(lines, sep, width)
    if start:
        reading.remarks.append(f"header in line {lines[start][0]}")
    return parse_rows(lines[start], lines[start + 1 :], sep, options, reading)


def parse_rows(
    header: Line,
    lines: list[Line],
    sep: str,
    options: ReadOptions,
    reading: Reading,
    missing: tuple[str, ...] = (),
    has_comments: bool = True,
) -> Grid:
    """Parse the `lines` under a known header. `missing` are codes that the format declares."""
    width = _usual_width([header, *lines], sep)[0]
    names = [name.strip() for name in split_line(re.sub(r"^\s*#", "", header[1]), sep)]
    rows = _rows(lines, sep, width, has_comments)
    if len(names) == width - 1:  # R writes no name above its row names
        if all(row.rstrip(" ").endswith(sep) for row in rows):
            raise FileFormatError(
                f"every row ends in {sep!r} and has one field more than the header, so either the "
                "first or the last column lacks a name. Add it to the header."
            )
        names.insert(0, "")
    if len(names) != width:
        raise FileFormatError(
            f"the header in line {header[0]} has {counted(len(names), 'field')}, but the rows have "
            f"{width:,}. Quote any name that holds {sep!r}, or give the separator."
        )
    as_text = id_candidates(names, options.index_col)
    as_text += [
        j for j, name in enumerate(names) if name in options.text or holds_ids(name, options)
    ]
    check_size(8 * width * len(rows))
    other = {",": ".", ".": ","}.get(options.thousands or "")
    decimal, codes = options.decimal or other or _decimal_mark(rows, sep), Codes(options, missing)
    if decimal == ",":
        reading.remarks.append("decimal commas")
    text = "\n".join(rows)
    found = _codes_in(text, codes.listed, sep)
    reading.take_as_missing(found)
    try:
        body = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if sep == " " else sep,
            decimal=decimal,
            header=None,
            # With a mark in front, pandas 3 does not look for missing-value codes in these.
            converters=dict.fromkeys(as_text, "|{}".format),
            na_values=["", *found],
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, IndexError, OverflowError) as error:
        raise FileFormatError(f"it cannot be parsed: {' '.join(str(error).split())}") from error
    if body.shape != (len(rows), width):
        raise FileFormatError("its quotes do not pair up, so its rows cannot be told apart.")
    for j in set(as_text):
        body[j] = pd.Series([cell[1:] for cell in body[j].tolist()], dtype=object)
    if mark := options.thousands:
        grouped = rf"\s*[-+]?\d{{1,3}}(?:{re.escape(mark)}\d{{3}})+(?:{re.escape(decimal)}\d+)?\s*"
        for j in body.select_dtypes(exclude=["number", "bool"]):
            is_number = body[j].astype(str).str.fullmatch(grouped) & (names[j] not in options.text)
            body[j] = body[j].mask(is_number, body[j].astype(str).str.replace(mark, ""))
    return Grid(names=names, body=body, decimal=decimal, missing=missing)


def _codes_in(text: str, codes: list[str], sep: str) -> list[str]:
    """The codes that fill a whole cell after the first. Any others are found when typing."""
    found = []
    for code in codes:
        # Finding one character is far quicker than finding a word, and most tables have neither.
        if code and code[0] in text:
            pattern = rf'{re.escape(sep)}"?{re.escape(code)}"?(?:{re.escape(sep)}|\n|$)'
            if (sep + code in text or f'"{code}"' in text) and re.search(pattern, text):
                found.append(code)
    return found


def split_line(line: str, sep: str) -> list[str]:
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
        return len(split_line(line, sep))
    quoted_part = len(split_line(line[: last_quote + 1], sep)) if last_quote >= 0 else 1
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
        cells = split_line(line, sep)
        filled = sum(bool(cell.strip()) for cell in cells)
        below = split_line(lines[position + 1][1], sep)
        fits = len(cells) in (width - 1, width)
        if is_comment(line):  # some formats put a # before the header itself
            fewer_numbers = (
                _share(_NUMBER, below) < _share(_NUMBER, split_line(lines[-1][1], sep)) / 2
            )
            is_above_header = fewer_numbers or is_corner(below[0].strip())
            if not fits or filled < 2 or is_above_header or is_comment(lines[position + 1][1]):
                continue
        filled_below = sum(bool(cell.strip()) for cell in below)
        is_alone = filled == 1 and (filled_below > 2 or (len(cells) > 1 and not cells[-1].strip()))
        is_title = is_alone or filled < filled_below / 2
        if not fits and (len(cells) <= max(width / 2, 1) or _share(_NUMBER, below) < 0.3):
            continue
        if fits and is_title:
            continue
        if _share(_FRACTION, cells) >= 0.3 or (position and _share(_NUMBER, cells) == 1):
            raise FileFormatError(
                f"line {number} holds numbers where a header should be. Add a header; or, if it "
                f"is one, give {Remedy(skip_rows=number - 1)}."
            )
        if fits or sep != " ":
            return position
    raise FileFormatError(
        f"no line above the rows has their {width:,} fields, so it has no header."
    )


def _rows(lines: list[Line], sep: str, width: int, has_comments: bool) -> list[str]:
    rows = []
    for number, line in lines:
        found = _width(line, sep)
        if has_comments and is_comment(line):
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
    sample = [split_line(row[:20_000], sep)[:_SAMPLE_CELLS] for row in rows[:_SAMPLE_ROWS]]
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
                f"{fractions[0]!r} may have a thousands separator or a decimal mark. If it is over "
                f"a thousand, give {Remedy(thousands=mark)}; if it is a fraction, give "
                f"{Remedy(decimal=mark)}."
            )
    return mark
