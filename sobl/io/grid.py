"""A file's cells before their meaning is settled, with what its format declares about them."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Column names, and a body whose columns are numbered. A nameless column has ""."""

    names: list[str]
    body: pd.DataFrame
    decimal: str = "."
    genes_in_rows: bool = False
    id_position: int | None = None
    annotation: tuple[int, ...] = ()  # with genes in rows: columns that are no samples,
    has_only_samples: bool = False  # and whether all the others are
    n_sheet_rows: int = 0  # with genes in rows: the first rows, which describe the samples
    missing: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # columns of labels, however they look
    may_be_labels: tuple[str, ...] = ()  # columns in which text among numbers is no fault
    sheet: pd.DataFrame | None = None  # text about the samples, by their IDs
    is_by_position: bool = False  # its rows are another file's samples, in order


def label_text(value: object) -> str:
    """A name or an ID as text. R and spreadsheets keep whole numbers as doubles."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def grid_of(frame: pd.DataFrame, is_typed: bool = False) -> Grid:
    """Of a table that a library read. Where the file `is_typed`, its text may be text."""
    names = [str(name).strip() for name in frame.columns]
    body = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    text = tuple(name for name, kind in zip(names, frame.dtypes, strict=True) if kind.kind == "O")
    text = text if is_typed else ()
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return Grid(names=names, body=body, may_be_labels=text)
    ids = pd.Series([label_text(label) for label in frame.index], dtype=object)
    return Grid(
        names=["", *names],
        body=pd.concat([ids, body], axis=1, ignore_index=True),
        may_be_labels=text,
    )
