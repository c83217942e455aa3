"""From a grid to a table with samples in rows, IDs as its index, and typed columns."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FileFormatError, listing, quoted, warn
from sobl._remedies import Remedy, option
from sobl.io.containers import SYMBOLS, beside
from sobl.io.decisions import Reading
from sobl.io.floats import as_floats
from sobl.io.formats.unassigned_reads import counter_names
from sobl.io.grid import Grid
from sobl.io.layout.transpose import transposed
from sobl.io.metadata import ids
from sobl.io.metadata.listed_samples import to_keep
from sobl.io.options import Duplicates, ReadOptions
from sobl.io.parsing.column_types import DATE, NUMBER_LIKE, BadCell, replaced, strings, typed
from sobl.io.parsing.missing_codes import PLAIN

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def to_table(
    grid: Grid, options: ReadOptions, reading: Reading
) -> tuple[pd.DataFrame, list[BadCell]]:
    flipped = grid.genes_in_rows if options.genes_in_rows is None else options.genes_in_rows
    reading.genes_in_rows = flipped
    if flipped != grid.genes_in_rows:  # the user knows better, so the layout declares nothing
        grid = replace(grid, id_position=None, annotation=(), n_sheet_rows=0, sheet=None)
    body = _indexed(grid, options, reading)
    _warn_of_totals(body)
    if options.label_col is not None and not flipped:
        raise FileFormatError(f"{option('label_col')} needs genes in rows.")
    if flipped:
        _take_labels(grid, body.index, options, reading)
        table = transposed(body, grid, options, reading)
    else:
        keep = to_keep(body.index.astype(str).tolist(), options, reading)
        table = body if keep.all() else body[keep]
    reading.roles.covariates += table.columns[: grid.n_sheet_rows].tolist()
    table, bad = typed(table, grid, options, reading)
    if grid.sheet is not None:
        about = grid.sheet.reindex(table.index)
        lenient = replace(grid, may_be_labels=tuple(about.columns))
        table = beside(typed(about, lenient, options, reading)[0], table, reading.roles)
    return table, bad


def tidy(table: pd.DataFrame, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    """What every table needs, whatever its format: a look at its names."""
    if counters := counter_names(table.columns.tolist()):
        reading.leave_out(counters, "The read counter's summaries")
        table = table.drop(columns=counters)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].unique().tolist()
        if options.duplicates is None:
            warn(DataWarning(f"Column names repeat: {listing(repeated)}."))
        else:
            reading.remarks.append(f"the {options.duplicates} of repeated {listing(repeated, 3)}")
            table = _merged(table, repeated, options.duplicates)
    if table.index.has_duplicates and not (options.is_sheet or options.has_sheet):  # the join does
        repeated = table.index[table.index.duplicated()].unique().tolist()
        warn(DataWarning(f"Sample IDs repeat: {listing(repeated)}."))
    if dates := [name for name in table.columns.tolist() if DATE.fullmatch(name)]:
        warn(
            DataWarning(
                f"A spreadsheet seems to have turned gene names into dates: {listing(dates)}."
            )
        )
    return table


def _take_labels(grid: Grid, genes: pd.Index, options: ReadOptions, reading: Reading) -> None:
    """From the column that was named. One that could have been is only noted."""
    name = options.label_col or next(filter(SYMBOLS.fullmatch, grid.names), None)
    if name is None:
        return
    cells = strings(grid.body[ids.named_position(grid.names, name)], PLAIN.__contains__)
    labels = {g: cell for g, cell in zip(genes, cells, strict=True) if cell and cell != g}
    if options.label_col:
        reading.roles.labels = labels
    elif len(labels) > len(genes) / 10:
        reading.symbols = name


def _indexed(grid: Grid, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    """The body under its names, without the columns that hold no data."""
    flipped = reading.genes_in_rows
    nameless = [j for j, name in enumerate(grid.names) if not name]
    dropped = [j for j in nameless if strings(grid.body[j]).isna().all() and j != grid.id_position]
    if len(dropped) == len(grid.names) or not len(grid.body):
        raise FileFormatError("it has no data.")
    annotation = [j for j in grid.annotation if grid.names[j] != options.index_col]
    if annotation != list(grid.annotation):  # the genes' names come from one of these instead
        annotation.append(grid.id_position or 0)
    reading.leave_out([grid.names[j] for j in annotation])
    dropped = sorted({*dropped, *annotation})
    names = np.delete(np.array(grid.names, dtype=object), dropped).tolist()
    body = grid.body.drop(columns=dropped) if dropped else grid.body

    is_declared = grid.id_position is not None and options.index_col is not False
    is_asked_for = names[0] == options.index_col or names[0] in options.variables
    if not (is_declared or is_asked_for) and (count := ids.n_row_numbers(names, body, flipped)):
        reading.remarks.append("row numbers ignored")
        names, body = names[count:], body.iloc[:, count:]
    position: int | None
    if isinstance(options.index_col, str):
        position = ids.named_position(names, options.index_col)
    elif is_declared:
        position = body.columns.get_loc(grid.id_position)
    else:
        position = (
            ids.gene_position(names, body) if flipped else ids.sample_position(names, body, options)
        )
    is_numbered = all(NUMBER_LIKE.fullmatch(name) for name in names[1:])
    is_header = is_declared or any(map(ids.is_corner, names)) or options.samples & set(names)
    if flipped and is_numbered and not is_header:
        warn(
            DataWarning(
                f"The line that starts with {quoted(names[0])} was taken as the header, though it "
                "holds numbers. If the file has no header, add one."
            )
        )

    index: pd.Index = pd.RangeIndex(1, len(body) + 1, name="row")
    if position is not None:
        name = names.pop(position)
        reading.id_column = None if flipped else name
        if not flipped:
            _refuse_units(body, position)
        index = pd.Index(_row_names(strings(body.iloc[:, position]), flipped), name=name or None)
        body = body.drop(columns=body.columns[position])
        if names[:1] == [""] and not flipped:  # R's row names, beside a column of IDs
            if strings(body.iloc[:, 0]).tolist() == index.tolist():
                names, body = names[1:], body.iloc[:, 1:]
            else:
                names[0] = "row names"
                reading.roles.outside_dot.append(names[0])
    if "" in names:
        before = listing(names[: names.index("")][-1:])
        raise FileFormatError(f"the column after {before} has no name.")
    body.index, body.columns = index, names
    return body


def _refuse_units(body: pd.DataFrame, position: int) -> None:
    if len(body) < 2 or strings(body.iloc[:1, position]).notna().all():
        return
    first, second = (strings(body.iloc[i]).str.fullmatch(NUMBER_LIKE, na=False) for i in (0, 1))
    if second.any() and not first.any():
        raise FileFormatError(
            "the row under the header has no ID and no number, so it seems to give units. Delete "
            "it; in R, with the file's name for f: writeLines(readLines(f)[-2], 'plain.txt')"
        )


def _row_names(cells: pd.Series, are_genes: bool) -> list[str]:
    blank = (np.flatnonzero(cells.isna()) + 1).tolist()
    if blank and not are_genes:
        raise FileFormatError(f"data row(s) {listing(blank)} have no ID.")
    if blank:
        warn(
            DataWarning(
                f"Data row(s) {listing(blank)} have no name. They are kept, as "
                f"'unnamed_{blank[0]}' and so on."
            )
        )
    return [cell or f"unnamed_{row}" for row, cell in enumerate(cells, 1)]


def _warn_of_totals(body: pd.DataFrame) -> None:
    for label in (body.index[-1], body.columns[-1]) if body.shape[1] else ():
        if _TOTAL.fullmatch(str(label)):
            warn(
                DataWarning(
                    f"{quoted(label)} looks like a total or another summary. If so, remove it."
                )
            )


def _merged(table: pd.DataFrame, repeated: list[str], how: Duplicates) -> pd.DataFrame:
    first = table.loc[:, ~table.columns.duplicated()]
    if how == "first":
        return first
    columns = {}
    for name in repeated:
        copies = table[name]
        if not all(pd.api.types.is_numeric_dtype(dtype) for dtype in copies.dtypes):
            raise FileFormatError(
                f"the repeated column {quoted(name)} holds text, so it has no {how}. Rename it, or "
                f"give {Remedy(duplicates='first')}."
            )
        values = pd.DataFrame(as_floats(copies))
        merged = values.mean(axis=1) if how == "mean" else values.sum(axis=1, skipna=False)
        columns[first.columns.get_loc(name)] = merged
    return replaced(first, columns)
