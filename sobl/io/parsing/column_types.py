"""Typing a table's columns: numbers, labels, missing values, and cells that are none of these."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FileFormatError, counted, listing, quoted, warn
from sobl._remedies import Fault, Remedy
from sobl.io.decisions import Reading
from sobl.io.floats import as_floats
from sobl.io.grid import Grid, label_text
from sobl.io.options import ReadOptions, holds_ids
from sobl.io.parsing.missing_codes import AMONG_NUMBERS, Codes, is_usual_code

NUMBER_LIKE = re.compile(r"[-+\u2212<>(]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%)]?")
_MONTH = "(jan|feb|m[aä]r|mrz|apr|may|jun|jul|aug|sept?|o[ck]t|nov|de[cz])"
DATE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}([-/. ]\d+)?|{_MONTH}[-/ ]\d\d?"
    r"|\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d\d+",
    re.IGNORECASE,
)
_MOST_NAMED = 5


@dataclass(frozen=True)
class BadCell:
    """The first cell that is no number, in a column of numbers. The column stays text."""

    column: str
    sample: object
    values: tuple[str, ...]  # all such values in that column
    genes_in_rows: bool
    decimal: str


def bad_cells_error(cells: Sequence[BadCell]) -> FileFormatError:
    places = []
    for cell in cells[:_MOST_NAMED]:
        row, column = (
            (cell.column, cell.sample) if cell.genes_in_rows else (cell.sample, cell.column)
        )
        places.append(f"row {quoted(row)}, column {quoted(column)} holds {quoted(cell.values[0])}")
    text = f"{'; '.join(places)} among numbers with the decimal mark {cells[0].decimal!r}."
    if rest := [cell.column for cell in cells[_MOST_NAMED:]]:
        text += f" So do {counted(len(rest), 'more variable')}: {listing(rest, 20)}."
    codes = list(dict.fromkeys(value for cell in cells for value in cell.values))
    columns, cases = [cell.column for cell in cells], {}
    is_one_row = len(cells) > _MOST_NAMED and len({cell.sample for cell in cells}) == 1
    if is_one_row and len(codes) > 1 and not cells[0].genes_in_rows:  # such as the stage
        cases["the genes are in rows"] = Remedy(genes_in_rows=True)
    if len(codes) <= _MOST_NAMED and not any(NUMBER_LIKE.fullmatch(code) for code in codes):
        cases["such values are missing"] = Remedy(na_values=codes)
    if match := re.fullmatch(r"-?\d{1,3}([,.' ])\d{3}(?:\1\d{3})*(?:[.,]\d+)?", codes[0]):
        cases["that separates thousands"] = Remedy(thousands=match[1])
    elif len(cells) <= _MOST_NAMED:
        cases["a column holds labels"] = Remedy(text=columns)
    advice = [
        "Correct each cell.",
        *(f"If {case}, give {remedy}." for case, remedy in cases.items()),
    ]
    return FileFormatError(
        text,
        advice=" ".join(advice),
        kind=Fault.BAD_CELLS,
        columns=columns,
        alternatives=cases.values(),
    )


def strings(values: pd.Series, is_missing: Callable[[str], bool] = "".__eq__) -> pd.Series:
    """Cells as stripped text, with None for a missing value."""
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    stripped = ["" if gap else label_text(cell) for cell, gap in cells]
    gaps = {cell for cell in set(stripped) if is_missing(cell)}
    return pd.Series([None if cell in gaps else cell for cell in stripped], values.index, object)


def numbers_in(cells: pd.Series, decimal: str) -> pd.Series:
    """Parse text cells, with NaN where one is not a number written with this decimal mark."""
    swap = {"\u2212": "-"} | ({",": ".", ".": "?"} if decimal == "," else {})
    marks = str.maketrans(swap)
    plain = ["" if cell is None else cell.translate(marks) for cell in cells.tolist()]
    return pd.to_numeric(pd.Series(plain, cells.index, object), errors="coerce")


def _is_text(dtype: object) -> bool:
    return not isinstance(dtype, pd.CategoricalDtype) and pd.api.types.is_string_dtype(dtype)


def _text_positions(frame: pd.DataFrame) -> list[int]:
    dtypes = frame.dtypes.tolist()
    textual = {dtype for dtype in set(dtypes) if _is_text(dtype)}
    return [j for j, dtype in enumerate(dtypes) if dtype in textual] if textual else []


def replaced(table: pd.DataFrame, columns: dict[int, pd.Series]) -> pd.DataFrame:
    """Put other columns in some positions, at a cost that does not grow with their number."""
    if not columns:
        return table
    others = np.setdiff1d(np.arange(table.shape[1]), list(columns))
    new = pd.DataFrame({j: values.reset_index(drop=True) for j, values in columns.items()})
    kept = table.iloc[:, others].reset_index(drop=True)
    joined = pd.concat([kept, new], axis=1) if len(others) else new
    joined = joined.iloc[:, np.argsort(np.append(others, list(columns)))]
    joined.index, joined.columns = table.index, table.columns
    return joined


def typed(
    table: pd.DataFrame, grid: Grid, options: ReadOptions, reading: Reading
) -> tuple[pd.DataFrame, list[BadCell]]:
    """Give each column of text its type, and take the missing-value codes out of all."""
    codes, as_labels = Codes(options, grid.missing), {*options.text, *grid.labels}
    named = [j for j, name in enumerate(table.columns) if name in as_labels] if as_labels else []
    columns, bad = {}, []
    for j in sorted({*_text_positions(table), *named}):
        name, raw = table.columns[j], table.iloc[:, j]
        cells = strings(
            raw,
            partial(codes.is_missing, is_literal=name in options.text and not options.variables),
        )
        reading.take_as_missing(strings(raw[cells.isna().to_numpy()]).dropna().tolist())
        columns[j] = cells
        if name not in as_labels:
            numbers = numbers_in(cells, grid.decimal)
            present = cells.notna() & ~cells.isin(AMONG_NUMBERS)
            others = cells[(present & numbers.isna()).to_numpy()]
            if not len(others) and holds_ids(name, options) and _would_merge(cells, numbers):
                reading.remarks.append(
                    f"{quoted(name)} kept as text, so that labels such as 1 and 01 stay distinct"
                )
                reading.roles.text.append(name)
                continue
            if not len(others):
                reading.take_as_missing(cells[(~present).to_numpy()].dropna().tolist())
                columns[j] = numbers
                continue
            if name not in grid.may_be_labels and is_measured(cells[present.to_numpy()], numbers):
                values = tuple(others.unique())
                bad.append(
                    BadCell(name, others.index[0], values, reading.genes_in_rows, grid.decimal)
                )
        columns[j] = _in_one_spelling(cells)
        if raw[cells.notna().to_numpy()].map(str).nunique() > cells.nunique():
            warn(DataWarning(f"In {quoted(name)}, labels that differ only in spaces were merged."))
    return without_codes(replaced(table, columns), codes, reading), bad


def _would_merge(cells: pd.Series, numbers: pd.Series) -> bool:
    """Whether labels such as 1.1 and 1.10 would become one number. 1 and 1.0 are one label."""
    return bool(cells.str.removesuffix(".0")[numbers.notna()].nunique() > numbers.nunique())


def _in_one_spelling(cells: pd.Series) -> pd.Series:
    """Unicode has two ways to write an accent. Labels that differ only so become the first."""
    first: dict[str, str] = {}
    spellings = {
        cell: first.setdefault(unicodedata.normalize("NFC", cell), cell)
        for cell in cells.dropna().unique()
    }
    return cells if len(first) == len(spellings) else cells.replace(spellings)


def is_measured(cells: pd.Series, numbers: pd.Series) -> bool:
    """Whether a mix of numbers and text is a measurement, and not grades such as 1, 2, 3a, 3b."""
    like = [bool(NUMBER_LIKE.fullmatch(cell) and not DATE.fullmatch(cell)) for cell in cells]
    if cells[like].str.fullmatch(r"\d").all() and cells.nunique() <= len(numbers) / 2:
        return False
    n_words = cells[np.logical_not(like)].nunique()
    mostly_unknown = n_words <= 2 and numbers.nunique() >= max(numbers.count() * 0.6, 4)
    return bool(np.mean(like) >= 0.5 or numbers[numbers % 1 > 0].nunique() >= 3 or mostly_unknown)


def without_codes(table: pd.DataFrame, codes: Codes, reading: Reading) -> pd.DataFrame:
    """For columns that came with a type: codes among numbers, and among categories."""
    columns = {}
    for j, dtype in enumerate(table.dtypes.tolist()):
        if isinstance(dtype, pd.CategoricalDtype):
            found = [
                c for c in dtype.categories if label_text(c) in codes.given or _is_usual(c, codes)
            ]
            if found:
                columns[j] = table.iloc[:, j].cat.remove_categories(found)
                reading.take_as_missing([label_text(code) for code in found])
    if codes.numbers:
        numeric = np.flatnonzero([dtype.kind in "iuf" for dtype in table.dtypes])
        for j in numeric[table.iloc[:, numeric].isin(codes.numbers).any().to_numpy()].tolist():
            values = table.iloc[:, j]
            is_code = values.isin(codes.numbers).to_numpy()
            reading.take_as_missing([label_text(code) for code in values[is_code].unique()])
            columns[j] = pd.Series(np.where(is_code, np.nan, as_floats(values)))
    return replaced(table, columns)


def _is_usual(category: object, codes: Codes) -> bool:
    return isinstance(category, str) and is_usual_code(category) and codes.is_missing(category)
