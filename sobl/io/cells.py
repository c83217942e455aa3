"""From a grid of cells to a table with samples in rows, IDs as its index and typed columns."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FileFormatError, listing, quoted, warn
from sobl.io.grid import MISSING, Grid, id_candidates, is_corner, is_id_name
from sobl.io.numbers import Floats, as_floats

_MISSING_NUMBER = ("null", "NULL", "Null", "na")  # missing only among numbers
_NUMBER_LIKE = re.compile(r"[-+\u2212<>(]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%)]?")
_MONTH = "(jan|feb|m[aä]r|mrz|apr|may|jun|jul|aug|sept?|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}([-/. ]\d+)?|{_MONTH}[-/ ]\d\d?"
    r"|\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d\d+",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_ANNOTATION = re.compile(
    r"(gene[ _.]?)?(description|symbol|name|title|id|length|start|end|chr(omosome)?|strand)"
    r"|entrez.*|pr_.*",
    re.IGNORECASE,
)


def to_table(
    grid: Grid, genes_in_rows: bool, index_col: str | bool | None, text: Collection[str]
) -> pd.DataFrame:
    """Settle the IDs and the types. `index_col` True takes the first column if no other fits."""
    names, body = _without_empty_columns(grid)
    index: pd.Index = pd.RangeIndex(1, len(body) + 1, name="row")
    if _starts_with_row_numbers(names, body, genes_in_rows):
        names, body = names[1:], body.iloc[:, 1:]
    position = _id_position(names, body, index_col, genes_in_rows)
    if genes_in_rows and not any(map(is_corner, names)) and all(map(str.isdigit, names[1:])):
        warn(DataWarning(f"The line that starts with {quoted(names[0])} was taken as the header."))
    if position is not None:
        ids = _strings(body.iloc[:, position], missing=("",))
        if ids.isna().any():
            raise FileFormatError(f"data row(s) {listing(index[ids.isna()])} have no ID or name.")
        index = pd.Index(ids.tolist(), name=names.pop(position) or None)
        body = body.drop(columns=body.columns[position])
    if "" in names:
        raise FileFormatError(
            f"the column after {listing(names[: names.index('')][-1:])} has no name."
        )
    body.index, body.columns = index, names
    table = _transposed(body, grid.decimal) if genes_in_rows else body
    table = _typed(table, grid.decimal, text, genes_in_rows)
    for labels, kind in ((table.columns, "Column names"), (table.index, "Sample IDs")):
        if labels.has_duplicates:
            warn(DataWarning(f"{kind} repeat: {listing(labels[labels.duplicated()].unique())}."))
    for label in (body.index[-1], body.columns[-1]) if body.shape[1] else ():
        if _TOTAL.fullmatch(str(label)):
            warn(
                DataWarning(f"{quoted(label)} looks like a summary of the rest. If so, remove it.")
            )
    if dates := [name for name in table.columns.tolist() if _DATE.fullmatch(name)]:
        warn(
            DataWarning(
                f"A spreadsheet seems to have turned gene names into dates: {listing(dates)}."
            )
        )
    return table


def _strings(values: pd.Series, missing: Collection[str] = MISSING) -> pd.Series:
    """Cells as stripped text, with None for a gap."""
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    stripped = ("" if gap else str(cell).strip() for cell, gap in cells)
    return pd.Series([None if c in missing else c for c in stripped], values.index, object)


def _without_empty_columns(grid: Grid) -> tuple[list[str], pd.DataFrame]:
    nameless = [j for j, name in enumerate(grid.names) if not name]
    empty = [j for j in nameless if _strings(grid.body[j], ("",)).isna().all()]
    if len(empty) == len(grid.names) or not len(grid.body):
        raise FileFormatError("it has no data.")
    names = np.delete(np.array(grid.names, dtype=object), empty).tolist()
    return names, grid.body.drop(columns=empty) if empty else grid.body


def _starts_with_row_numbers(names: list[str], body: pd.DataFrame, genes_in_rows: bool) -> bool:
    """Whether the first column is the numbering that R and pandas write, which is no ID."""
    first = _strings(body.iloc[:, 0]).tolist()
    if names[0] or len(names) < 2 or not all(re.fullmatch(r"0|[1-9]\d*", n or "") for n in first):
        return False
    if genes_in_rows:
        return not _strings(body.iloc[:, 1]).str.fullmatch(_NUMBER_LIKE, na=True).any()
    counts = any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))
    return counts or any(name and is_id_name(name) for name in names[:100])


def _id_position(
    names: list[str], body: pd.DataFrame, index_col: str | bool | None, genes_in_rows: bool
) -> int | None:
    candidates = id_candidates(names, index_col)
    if isinstance(index_col, str):
        if not candidates:
            raise FileFormatError(f"it has no column {index_col!r}, only {listing(names)}.")
        return candidates[0]
    if genes_in_rows:
        if (
            is_corner(names[0])
            or not _strings(body.iloc[:, 0]).str.fullmatch(_NUMBER_LIKE, na=True).all()
        ):
            return 0
        return next((j for j, name in enumerate(names) if is_corner(name)), 0)
    if index_col is False or len(names) == 1:
        return None
    for j in sorted(candidates, key=lambda j: not names[j].lower().startswith("sample")):
        ids = _strings(body.iloc[:, j], ("",)).dropna()
        if is_id_name(names[j]) and (not names[j] or ids.nunique() > 0.8 * len(ids)):
            return j
    first = _strings(body.iloc[:, 0], ("",))
    is_text = first.str.contains(r"^0\d|[^-+.,\deE\s]", na=False).mean() > 0.5
    padded = first.str.fullmatch(r"0\d+", na=False).any()
    looks_like_ids = (is_text or padded) and first.nunique() == len(first) >= 4
    return 0 if looks_like_ids or index_col else None


def _numbers(cells: pd.Series, decimal: str) -> pd.Series:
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


def _transposed(body: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """Turn genes in rows into columns. A row with text in it stays text, to be typed later."""
    samples: dict[int, Floats] = {}
    texts: dict[int, np.ndarray] = {}
    wordy = np.zeros(len(body), dtype=bool)
    for j, name in enumerate(body.columns):
        values = body.iloc[:, j]
        if _ANNOTATION.fullmatch(name):
            continue
        if not pd.api.types.is_numeric_dtype(values.dtype):
            cells = _strings(values, (*MISSING, *_MISSING_NUMBER))
            if cells.notna().any() and not cells.str.fullmatch(_NUMBER_LIKE, na=False).any():
                continue
            values, texts[len(samples)] = _numbers(cells, decimal), cells.to_numpy()
            wordy |= (values.isna() & cells.notna()).to_numpy()
        samples[j] = as_floats(values)
    if not samples:
        raise FileFormatError("it has no column of numbers, so genes are not in its rows.")
    if left_out := body.columns.delete(list(samples)).tolist():
        warn(DataWarning(f"Annotation columns were left out: {listing(left_out)}."))
    numbers, ids = np.array(list(samples.values())), body.columns[list(samples)].rename("sample")
    as_text = {}
    for gene in np.flatnonzero(wordy).tolist():
        written = [repr(value).replace(".", decimal) for value in numbers[:, gene].tolist()]
        cells = [texts[i][gene] if i in texts else cell for i, cell in enumerate(written)]
        as_text[gene] = pd.Series(cells, dtype=object)
    return _replaced(pd.DataFrame(numbers, ids, body.index.rename(None)), as_text)


def _replaced(table: pd.DataFrame, columns: dict[int, pd.Series]) -> pd.DataFrame:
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


def _typed(table: pd.DataFrame, decimal: str, text: Collection[str], flipped: bool) -> pd.DataFrame:
    columns = {}
    named = [j for j, name in enumerate(table.columns) if name in text] if text else []
    for j in {*_text_positions(table), *named}:
        name, raw = table.columns[j], table.iloc[:, j]
        cells = _strings(raw)
        columns[j] = cells if name in text else _settled(name, cells, decimal, flipped)
        spellings = raw[cells.notna().to_numpy()].map(str).nunique()
        if columns[j] is cells and spellings > cells.nunique():
            warn(DataWarning(f"In {quoted(name)}, labels that differ only in spaces were merged."))
    return _replaced(table, columns)


def _settled(name: str, cells: pd.Series, decimal: str, flipped: bool) -> pd.Series:
    """Numbers if every cell is one, labels if few are, and otherwise an error."""
    numbers = _numbers(cells, decimal)
    present = (cells.notna() & ~cells.isin(_MISSING_NUMBER)).to_numpy()
    not_number = present & numbers.isna().to_numpy()
    if not not_number.any():
        return numbers
    like = [bool(_NUMBER_LIKE.fullmatch(c) and not _DATE.fullmatch(c)) for c in cells[present]]
    graded = cells[present][like].str.fullmatch(r"\d").all() and cells.nunique() <= len(cells) / 2
    measured = np.mean(like) >= 0.5 or numbers[numbers % 1 > 0].nunique() >= 3
    if graded or not measured:  # such as the stages 1, 2, 3a and 3b
        return cells
    row, column = quoted(cells.index[not_number][0]), quoted(name)
    cell = quoted(cells[not_number].iloc[0])
    row, column = (column, row) if flipped else (row, column)
    raise FileFormatError(
        f"row {row}, column {column} holds {cell} among numbers with the "
        f"decimal mark {decimal!r}. Correct the cell, or empty it if the value is missing. If "
        f"these are labels, give text=[{name!r}]."
    )
