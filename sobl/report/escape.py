"""Keep a user's text as text in a terminal, LaTeX, a spreadsheet and matplotlib."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable

import pandas as pd

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # at a row's start, they would extend "\\"
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
}


class Number(str):
    """A number that the package formatted: right-aligned, and no text to protect."""

    __slots__ = ()


def printable(text: object) -> str:
    """Write line breaks and other control characters as escapes."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text)).replace("--", "-{}-")


def plot_label(text: object, width: int = 28) -> str:
    """Text that matplotlib will not read as mathematics."""
    return shortened(printable(text), width).replace("$", r"\$")


def shortened(text: str, width: int) -> str:
    """Cut the middle, since names often differ only at their ends."""
    if len(text) <= width:
        return text
    tail = (width - 3) // 2
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"


def spreadsheet(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_text = isinstance(cell, str) and not isinstance(cell, Number)
    return f"'{cell}" if is_text and re.match(r"\s*[=+\-@]|[\t\r]", str(cell)) else cell


def csv_text(rows: Iterable[Iterable[object]], protect: bool = True) -> str:
    out = io.StringIO()
    for row in rows:
        line = io.StringIO()  # with its default line end the writer also quotes a lone CR
        csv.writer(line).writerow(map(spreadsheet, row) if protect else row)
        out.write(line.getvalue().removesuffix("\r\n") + "\n")
    return out.getvalue()


def frame_csv(frame: pd.DataFrame, index_label: str) -> str:
    """A frame as CSV at full precision, with empty cells for missing values."""
    cells = frame.astype(object).where(frame.notna(), "")
    return csv_text([[index_label, *frame.columns], *cells.itertuples(name=None)])
