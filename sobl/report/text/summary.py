"""A statsmodels `Summary` that escapes its cells and fits 100 columns."""

from __future__ import annotations

import html
import numbers
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from statsmodels.iolib import summary as sm
from statsmodels.iolib.table import SimpleTable

from sobl._option_checks import integer
from sobl.report.advice import Note
from sobl.report.escape import Number, csv_text, latex, printable, shortened

WIDTH = 100
_CELL_WIDTH = 36
_LATEX_WIDTH = 66  # characters that fit across an article page in small type


def cell(value: object, spec: str = ".3g") -> str:
    """Format a number; leave anything else as text."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Real):
        return value if isinstance(value, str) else "" if value is None else str(value)
    if isinstance(value, numbers.Integral):
        return Number(value)
    return Number("" if np.isnan(float(value)) else format(value, spec))


def with_se(means: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """Cells of the form "mean (se)"."""
    pair = np.frompyfunc(lambda m, se: Number(f"{cell(m, '.3f')} ({cell(se, '.3f') or '-'})"), 2, 1)
    return pd.DataFrame(
        pair(means.to_numpy(), errors.to_numpy()), means.index, means.columns, object
    )


def with_interval(frame: pd.DataFrame) -> pd.Series:
    """Cells of the form "estimate (low to high)", from those three columns."""
    cells = [Number("{:z.3f} ({:z.3f} to {:z.3f})".format(*row)) for row in frame.to_numpy()]
    return pd.Series(cells, frame.index, object)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    text = printable(text)
    width = width if _width(text) <= len(text) else width // 2
    return textwrap.wrap(text, width, subsequent_indent=indent, break_on_hyphens=False) or [""]


class Table(SimpleTable):
    """Rows of text under a heading. With no `header` it is a list of facts."""

    def __init__(
        self, heading: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ()
    ) -> None:
        self.heading, self.header, self.rows = heading, list(header), [list(row) for row in rows]
        super().__init__(self.rows, headers=self.header or None, title=heading or None)

    @classmethod
    def from_frame(
        cls, heading: str, frame: pd.DataFrame, first: str, formats: dict[str, str] | None = None
    ) -> Table:
        specs = [(formats or {}).get(name, ".3g") for name in frame.columns]
        rows = [
            [str(label), *(cell(v, spec) for v, spec in zip(values, specs, strict=True))]
            for label, *values in frame.itertuples(name=None)
        ]
        return cls(heading, rows, [first, *map(str, frame.columns)])

    @staticmethod
    def first_rows(name: str, frame: pd.DataFrame, most: int | None) -> tuple[str, pd.DataFrame]:
        """A heading that says whether the list is shortened, and the rows to show."""
        if most is None or len(frame) <= integer("max_rows", most, 1):
            return name, frame
        return f"{name} (the first {most:,} of {len(frame):,}; .table has all)", frame.iloc[:most]

    def _is_numeric(self, column: int) -> bool:
        return all(isinstance(row[column], Number) for row in self.rows)

    def _panels(self, widths: list[int], limit: int) -> Iterator[list[int]]:
        """Columns in groups that fit, each led by the first column."""
        panel = [0]
        for column in range(1, len(widths)):
            if len(panel) > 1 and sum(widths[c] + 2 for c in panel) + widths[column] > limit:
                yield panel
                panel = [0]
            panel.append(column)
        yield panel

    @property
    def is_too_wide(self) -> bool:
        """Whether the text would have to be set in several panels."""
        return len(list(self._panels(self._grid()[1], WIDTH))) > 1

    def _grid(self) -> tuple[list[list[str]], list[int]]:
        """The cells as plain text shows them, and the columns' widths."""
        grid = [[_fit(printable(text)) for text in row] for row in [self.header, *self.rows]]
        return grid, [max(map(_width, column)) for column in zip(*grid, strict=True)]

    @property
    def has_long_text(self) -> bool:
        cells = (printable(text) for row in [self.header, *self.rows] for text in row)
        return bool(self.header) and any(_fit(text) != text for text in cells)

    def as_text(self, **options: object) -> str:
        lines = _wrap(self.heading, WIDTH) if self.heading else []
        if not self.header:
            margin = max(len(key) for key, _ in self.rows) + 3
            for key, value in self.rows:
                for i, line in enumerate(_wrap(value, WIDTH - margin)):
                    lines.append(("" if i else f"{key}:").ljust(margin) + line)
            return "\n".join(lines)
        grid, widths = self._grid()
        right = [self._is_numeric(column) for column in range(len(widths))]
        for number, panel in enumerate(self._panels(widths, WIDTH)):
            block = []
            for row in grid:
                pads = {c: " " * (widths[c] - _width(row[c])) for c in panel}
                cells = (pads[c] + row[c] if right[c] else row[c] + pads[c] for c in panel)
                block.append("  ".join(cells).rstrip())
            rule = "-" * (sum(widths[c] + 2 for c in panel) - 2)
            if number:
                lines.append("")
            lines += [block[0], rule, *block[1:]]
        return "\n".join(lines)

    def as_html(self, **options: object) -> str:
        sides = ["right" if self._is_numeric(c) else "left" for c in range(len(self.rows[0]))]

        def line(row: list[str], n_headers: int) -> str:
            tags = ["th" if c < n_headers else "td" for c in range(len(row))]
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(printable(text))}</{tag}>'
                for tag, side, text in zip(tags, sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        parts = ['<table class="simpletable">']
        if self.heading:
            parts.append(f"<caption>{html.escape(self.heading)}</caption>")
        if self.header:
            parts.append(line(self.header, len(self.header)))
        return "\n".join([*parts, *(line(row, 1) for row in self.rows), "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        grid = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        parts = [rf"\textbf{{{latex(self.heading)}}}\par\nopagebreak"] if self.heading else []
        for panel in self._panels(widths, _LATEX_WIDTH):
            spec = "".join("r" if self._is_numeric(c) else "l" for c in panel)
            lines = [" & ".join(latex(row[c]) for c in panel) + r" \\" for row in grid]
            if self.header:
                lines.insert(1, r"\hline")
            else:
                spec = r"lp{0.65\linewidth}"
            parts += [rf"\begin{{tabular}}{{{spec}}}", r"\hline", *lines, r"\hline"]
            parts.append(r"\end{tabular}\par\medskip")
        place = "center" if center else "flushleft"
        return "\n".join([rf"\begin{{{place}}}\small", *parts, rf"\end{{{place}}}"])

    def as_csv(self, **options: object) -> str:
        top = [row for row in ([self.heading], self.header) if any(row)]
        return csv_text([*top, *self.rows])

    def _repr_latex_(self) -> None:
        return None


def _fit(text: str) -> str:
    return shortened(text, _CELL_WIDTH if _width(text) <= len(text) else _CELL_WIDTH // 2)


class Summary(sm.Summary):
    """Tables and notes that render as text, HTML, LaTeX and CSV.

    Attributes
    ----------
    tables : list of statsmodels.iolib.table.SimpleTable
    notes : list of str
    """

    def __init__(self, title: str, tables: Sequence[Table], notes: Sequence[Note] = ()) -> None:
        super().__init__()
        self.title, self.tables, self.notes = title, list(tables), list(map(str, notes))

    def _numbered(self, *more: str) -> list[str]:
        notes = [*self.notes, *more, *([self.extra_txt] if self.extra_txt else [])]
        return [f"[{i}] {note}" for i, note in enumerate(notes, 1)]

    def as_text(self) -> str:
        """Return the summary as plain text, at most 100 columns wide."""
        notes = self._numbered()
        if any(table.has_long_text for table in self.tables):
            notes = self._numbered(
                "Long names are shortened with '...'; HTML, LaTeX and CSV have them whole."
            )
        lines = [self.title.center(WIDTH).rstrip(), "=" * WIDTH]
        lines += ["\n\n".join(table.as_text() for table in self.tables), "=" * WIDTH]
        return "\n".join(lines + [line for note in notes for line in _wrap(note, WIDTH, "    ")])

    def as_html(self) -> str:
        """Return the summary as an HTML fragment."""
        notes = [f"<p>{html.escape(printable(note))}</p>" for note in self._numbered()]
        title = f"<h3>{html.escape(self.title)}</h3>"
        return "\n".join([title, *(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        """Return the summary as a LaTeX fragment that needs no package."""
        title = rf"\begin{{center}}\textbf{{{latex(self.title)}}}\end{{center}}"
        notes = [rf"{{\footnotesize\noindent {latex(note)}\par}}" for note in self._numbered()]
        return "\n".join([title, *(table.as_latex_tabular() for table in self.tables), *notes])

    def as_csv(self) -> str:
        """Return the summary as CSV. Text that starts with =, +, - or @ gets an apostrophe."""
        notes = csv_text([note] for note in self._numbered())
        return "\n".join([csv_text([[self.title]]), *(t.as_csv() for t in self.tables), notes])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return fragment(self)

    def _repr_latex_(self) -> None:
        """Leave notebooks to the HTML: MathJax cannot set tables."""
        return None


def fragment(summary: Summary) -> str:
    """For a notebook. The classes keep MathJax from reading dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{summary.as_html()}\n</div>'
