"""`pseudobulk`: from cells to a table with a row for each sample."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sobl._errors import FileFormatError, InputError, counted, prefixed
from sobl._option_checks import checked, integer
from sobl._remedies import Fault
from sobl._types import Column, FilePath, Label, Table
from sobl.cells.metadata import describes_samples, with_metadata
from sobl.cells.samples import samples_of
from sobl.cells.sums import summed_counts
from sobl.cells.tables import container_of
from sobl.io.containers import Container, container_table, from_anndata, is_anndata, variable_names
from sobl.io.files import JOINING, Files, read_files, read_metadata
from sobl.io.roles import Roles

MIN_CELLS = 10


@checked
def pseudobulk(
    data: Table | FilePath,
    by: Label | Sequence[Label],
    *,
    layer: str | None = None,
    subset: Column = None,
    min_cells: int = MIN_CELLS,
    progress: bool | None = None,
    samples: FilePath | None = None,
) -> pd.DataFrame:
    """Sum the raw counts of each sample's cells, so that the donor is the unit of analysis.

    Parameters
    ----------
    data : anndata.AnnData, pandas.DataFrame, str or path
        Cells in rows: an AnnData, a table from `read_table`, or a file that it reads. An h5ad
        file, or a backed AnnData, is read a block at a time and need not fit in memory.
    by : str or sequence of str
        The metadata columns that name a cell's sample, such as its donor and its visit. Where
        a donor then has several rows, give the model ``groups``.
    layer : str, optional
        The layer that holds the counts, or "raw". By default the first.
    subset : dict or array_like, optional
        The cells to use, as ``{"cell_type": "T"}``, where a list gives several labels. Or a
        boolean mask over the cells, or labels of their index.
    min_cells : int
        Samples with fewer cells are left out.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal and for long work.
    samples : str or path, optional
        Where `data` is a file: a second file, with a row for each donor or for each cell.

    Returns
    -------
    pandas.DataFrame
        A row for each sample: the metadata that are constant within every sample, then
        ``n_cells``, then the sums. In a formula, ``.`` stands for the genes alone. The sums are
        still counts, so give the model ``normalize``.

    Raises
    ------
    InputError
        If a value is not a count.

    Warns
    -----
    DataWarning
        If samples with few cells, or cells with no sample, were left out.
    """
    summing = Summing.of(by, subset, min_cells, progress)
    if isinstance(data, str | os.PathLike):
        return summing.of_file(data, layer=layer, samples=samples).table
    if samples is not None:
        raise InputError(
            "samples= works only when data is a file. Add its columns to the data instead."
        )
    if isinstance(data, pd.DataFrame):
        if layer not in (None, own := Roles.of(data).layer or "X"):
            raise InputError(f"This table holds the layer {own!r}. Read it with layer={layer!r}.")
        return summing.of_table(data)
    if not is_anndata(data):
        raise InputError(f"data must be an AnnData, a table or a path, not {type(data).__name__}.")
    try:
        return _table(summing(from_anndata(data, layer)), Roles())
    except FileFormatError as error:
        raise prefixed("Cannot use this AnnData: ", error, InputError) from None


@dataclass(frozen=True)
class Summing:
    """The options of `pseudobulk`. Called, it turns a container of cells into one of samples."""

    by: list[str]
    subset: Column
    min_cells: int
    progress: bool | None

    @classmethod
    def of(
        cls,
        by: Column,
        subset: Column = None,
        min_cells: int = MIN_CELLS,
        progress: bool | None = None,
    ) -> Summing:
        names = list(by) if isinstance(by, list | tuple | pd.Index) else [by]
        if not names or not all(
            name is not None and pd.api.types.is_scalar(name) for name in names
        ):
            raise InputError(
                "by must name one or more columns of the cells' metadata, such as 'donor'."
            )
        return cls(
            list(dict.fromkeys(map(str, names))),
            subset,
            integer("min_cells", min_cells, 1),
            progress,
        )

    def __call__(self, cells: Container, is_guessed: bool = False) -> Container:
        samples = samples_of(cells.sheet, self.by, self.subset, self.min_cells)
        sums = summed_counts(cells, samples, self.progress)
        facts = replace(samples.facts, genes=variable_names(cells), is_guessed=is_guessed)
        return replace(cells, values=sums, sheet=samples.sheet, cells=facts)

    @property
    def _named(self) -> list[str]:
        return list(map(str, self.subset)) if isinstance(self.subset, Mapping) else []

    def of_table(self, table: pd.DataFrame) -> pd.DataFrame:
        cells = container_of(table, self.by, self._named)
        return _table(self(cells, is_guessed=True), Roles(text=Roles.of(table).text))

    def of_file(self, path: FilePath, **reading: Any) -> Files:
        """`reading` is as for `read_files`. A second file describes the cells, or their samples."""
        reading["keys"] = frozenset({*reading.get("keys", ()), *self.by, *self._named})
        if reading.get("samples") is None:
            return self._of_cells(path, reading)
        sheet = read_metadata(**reading)
        if not describes_samples(sheet.table, self.by):
            try:
                return self._of_cells(path, reading)
            except InputError as error:
                if error.kind is not Fault.NO_SHARED_IDS:
                    raise
        alone = {name: value for name, value in reading.items() if name not in JOINING}
        alone["text"] = [name for name in alone.get("text", ()) if name not in sheet.table]
        return with_metadata(self._of_cells(path, alone), sheet, self.by, reading)

    def _of_cells(self, path: FilePath, reading: Mapping[str, Any]) -> Files:
        is_alone = reading.get("samples") is None
        files = read_files(path, summed=self if is_alone else None, **reading)
        if is_alone and files.is_container:
            return files
        files.refuse_bad_cells()
        table = self.of_table(files.table)
        read = files.table.attrs["reading"]
        summary = f"{read['summary']} Those are cells, summed into {counted(len(table), 'sample')}."
        Roles.of(table).attach(table, read | {"summary": summary})
        return Files(table, {})


def _table(samples: Container, roles: Roles) -> pd.DataFrame:
    table = container_table(samples, roles)
    roles.attach(table)
    return table
