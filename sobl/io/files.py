"""Reading one file, or two and joining them, and keeping what was decided."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sobl._errors import FileFormatError, InputError, listing, prefixed
from sobl._files import as_path
from sobl._option_checks import flag
from sobl._remedies import option
from sobl._types import FilePath
from sobl.io.containers import Container, container_table
from sobl.io.decisions import Reading
from sobl.io.formats.detect import open_file
from sobl.io.grid import Grid, label_text
from sobl.io.layout.grid_to_table import tidy, to_table
from sobl.io.metadata.ids import named_position
from sobl.io.metadata.join import JoinOptions, join, sample_ids
from sobl.io.options import ReadOptions, checked_options
from sobl.io.parsing.column_types import BadCell, bad_cells_error, typed

JOINING = (
    "samples",
    "pair_by_position",
    "drop_unmatched",
    "loose_ids",
    "id_pattern",
    "samples_name",
)
"""The options that are about a second table."""


@dataclass(frozen=True)
class Files:
    """A table, and the cells of its files that stand in the way of using some columns."""

    table: pd.DataFrame
    bad_cells: dict[Path, list[BadCell]]
    is_container: bool = False
    symbols: str | None = None  # a column of the file that could label the genes

    def refuse_bad_cells(self, columns: Collection[str] | None = None) -> None:
        """In all columns, or only in those that will be used."""
        faults = []
        for path, cells in self.bad_cells.items():
            if used := [cell for cell in cells if columns is None or cell.column in columns]:
                faults.append(prefixed(f"Cannot read {path}: ", bad_cells_error(used)))
        if faults:
            raise prefixed("".join(f"{fault} " for fault in faults[:-1]), faults[-1])


def read_files(
    path: FilePath,
    *,
    samples: FilePath | pd.DataFrame | None = None,
    samples_name: str | None = None,
    pair_by_position: bool = False,
    drop_unmatched: bool = False,
    loose_ids: bool = False,
    **given: Any,
) -> Files:
    """As `read_table`, with any field of `ReadOptions`. Bad cells are kept, not refused."""
    options = checked_options(**given)
    how = JoinOptions(
        pair_by_position=flag("pair_by_position", pair_by_position),
        drop_unmatched=flag("drop_unmatched", drop_unmatched),
        loose_ids=flag("loose_ids", loose_ids),
        id_pattern=options.id_pattern,
    )
    joining = replace(how, id_pattern=None) if options.genes_in_rows else how
    if samples is None and (any(vars(joining).values()) or samples_name):
        raise InputError(
            f"{', '.join(map(option, JOINING[1:]))} need a second table, {option('samples')}."
        )
    sheet_file = None
    if samples is not None and not isinstance(samples, pd.DataFrame):
        sheet_file = _read(samples, options.for_sheet(samples_name))
        samples = sheet_file.table
        if sheet_file.is_by_position:
            how = replace(how, pair_by_position=True)
    if samples is not None:
        options = replace(
            options,
            has_sheet=True,
            samples=sample_ids(samples),
            only_listed=how.drop_unmatched and not how.pair_by_position,
        )
    data = _read(path, options)
    table, roles = data.table, data.reading.roles
    facts = data.reading.as_attrs(data.path.name, table)
    bad_cells = {data.path: data.bad_cells}
    if samples is not None:
        table = join(samples, table, how, roles)
        added = [str(name) for name in table.columns[: table.shape[1] - data.table.shape[1]]]
        roles.covariates += added
        if data.is_container:
            roles.outside_dot += added
        facts["n_unmatched"] = len(data.table) - len(table) + data.reading.n_unmatched
    if options.dot == "measured":
        roles.outside_dot = list(dict.fromkeys([*roles.outside_dot, *roles.covariates]))
    if sheet_file is not None:
        bad_cells.setdefault(sheet_file.path, []).extend(sheet_file.bad_cells)
        roles.text += sheet_file.reading.roles.text
        facts["samples"] = sheet_file.reading.as_attrs(sheet_file.path.name, sheet_file.table)
    absent = [name for name in options.text if name not in table and name != table.index.name]
    if absent and not options.variables:
        raise InputError(f"The data lack the column(s) {listing(absent)}, expected to hold text.")
    roles.text += [] if options.variables else options.text
    roles.attach(table, facts)
    return Files(table, bad_cells, data.is_container, data.reading.symbols)


def read_metadata(samples: FilePath, samples_name: str | None = None, **given: Any) -> Files:
    """The second table of `read_files` alone."""
    options = checked_options(**{name: given[name] for name in given if name not in JOINING})
    file = _read(samples, options.for_sheet(samples_name))
    file.reading.roles.attach(file.table, file.reading.as_attrs(file.path.name, file.table))
    return Files(file.table, {file.path: file.bad_cells})


@dataclass(frozen=True, kw_only=True)
class _File:
    path: Path
    table: pd.DataFrame
    reading: Reading
    bad_cells: list[BadCell]
    is_container: bool
    is_by_position: bool


def _read(given: FilePath, options: ReadOptions) -> _File:
    path, reading = as_path(given), Reading()
    bad_cells: list[BadCell] = []
    try:
        content = open_file(path, options, reading)
        if isinstance(content, Container):
            table = _unpack_container(content, options, reading)
        elif options.layer is not None:
            raise FileFormatError(f"it is {reading.format}, which has no layers.")
        else:
            table, bad_cells = to_table(content, options, reading)
        return _File(
            path=path,
            table=tidy(table, options, reading),
            reading=reading,
            bad_cells=bad_cells,
            is_container=isinstance(content, Container),
            is_by_position=isinstance(content, Grid) and content.is_by_position,
        )
    except FileFormatError as error:
        raise prefixed(f"Cannot read {path}: ", error) from error.__cause__


def _unpack_container(content: Container, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    if not len(content.sheet):
        raise FileFormatError("it has no samples.")
    if content.other_layers:
        others = listing(content.other_layers)
        reading.remarks.append(f"layer {content.layer or 'X'!r}, not {others}")
    sheet = content.sheet.rename(columns=str)
    lenient = Grid(names=[], body=sheet, may_be_labels=tuple(sheet.columns))
    sheet = typed(sheet, lenient, options, reading)[0]
    if isinstance(options.index_col, str):
        named_position(sheet.columns.tolist(), options.index_col)
        sheet = sheet.set_index(options.index_col).rename(label_text)
    content = replace(content, sheet=sheet)
    if options.summed:
        reading.remarks.append("a sample is a sum of cells")
        content = options.summed(content)
    return container_table(content, reading.roles)
