"""Which sample each cell belongs to, and what the samples keep of the cells' metadata."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, counted, listing, quoted, suggestion, warn
from sobl._limits import MAX_CLASSES
from sobl._remedies import option
from sobl._types import Column
from sobl.core.arrays import Flags, Ints
from sobl.design.predictors import rows_of
from sobl.io.grid import label_text
from sobl.io.roles import CELLS, CellSums

_MOST_NAMED = 30


@dataclass(frozen=True)
class Samples:
    of_cell: Ints  # (cells,) a row of the sheet, or -1 for a cell that is left out
    sheet: pd.DataFrame
    facts: CellSums


def samples_of(cells: pd.DataFrame, by: list[str], subset: Column, min_cells: int) -> Samples:
    """`cells` is their sheet. Samples are in the order of `by`, as pandas sorts it."""
    cells = cells.rename(columns=lambda name: f"{CELLS} (cells)" if name == CELLS else str(name))
    keys = pd.DataFrame({name: _column(cells, name, "by").array for name in by})
    is_wanted = _wanted(cells, subset)
    if n_unknown := int(np.sum(is_wanted & keys.isna().any(axis=1).to_numpy())):
        warn(DataWarning(f"{counted(n_unknown, 'cell')} with no {listing(by)} left out."))
    rows = np.flatnonzero(is_wanted & keys.notna().all(axis=1).to_numpy())
    if not len(rows):
        raise InputError(f"No cell is left to sum by {listing(by)}. Check subset.")
    sample = keys.iloc[rows].groupby(by, observed=True).ngroup().to_numpy(np.intp)
    _, first, sizes = np.unique(sample, return_index=True, return_counts=True)
    names = _names(keys.iloc[rows[first]])
    is_kept = sizes >= min_cells
    _speak_of_small(names, sizes, min_cells)

    of_cell = np.full(len(cells), -1)
    of_cell[rows] = np.where(is_kept, np.cumsum(is_kept) - 1, -1)[sample]
    small = rows[first[~is_kept]]
    first, names, rows = rows[first[is_kept]], names[is_kept], np.flatnonzero(of_cell >= 0)
    varying = {}
    for name, values in cells.items():
        try:
            codes = pd.factorize(values)[0]
        except TypeError:  # such as lists
            codes = pd.factorize(values.map(str))[0]
        if len(differing := rows[codes[rows] != codes[first][of_cell[rows]]]):
            own = of_cell[differing[0]]
            both = listing(values.iloc[[first[own], differing[0]]].tolist())
            varying[str(name)] = f"{quoted(names[own])} ({both})"
    sheet = cells.iloc[first].drop(columns=list(varying)).set_axis(names)
    sheet.attrs = {}
    facts = CellSums(
        which=_in_words(subset),
        varying=varying,
        min_cells=min_cells,
        n_small=len(small),
        lost=_lost_labels(sheet, cells.iloc[small].drop(columns=list(varying))),
    )
    return Samples(of_cell, sheet.assign(**{CELLS: sizes[is_kept]}), facts)


def _lost_labels(kept: pd.DataFrame, small: pd.DataFrame) -> dict[str, list[str]]:
    """By column, the labels that only the `small` samples have. They may be whole classes."""
    lost = {}
    for (name, own), (_, others) in zip(small.items(), kept.items(), strict=True):
        labels = set(map(label_text, own.dropna())) - set(map(label_text, others))
        if 0 < len(labels) <= MAX_CLASSES:
            lost[str(name)] = sorted(labels)
    return lost


def _column(cells: pd.DataFrame, name: str, option: str) -> pd.Series:
    if (count := list(cells.columns).count(name)) != 1:
        cause = "several columns" if count else f"not among the columns {listing(cells.columns)}"
        raise InputError(
            f"{option} names {quoted(name)}, which is {cause} of the cells' metadata."
            f"{'' if count else suggestion(name, cells.columns)}"
        )
    return cells[name]


def _wanted(cells: pd.DataFrame, subset: Column) -> Flags:
    is_wanted = np.ones(len(cells), dtype=bool)
    if isinstance(subset, Mapping):
        for name, wanted in subset.items():
            is_wanted &= _has_label(_column(cells, str(name), "subset"), wanted)
    elif isinstance(subset, str):
        raise InputError(
            f"subset cannot be {quoted(subset)}. Give its column too, as in "
            f"subset={{'cell_type': {quoted(subset)}}}, or a boolean mask over the cells."
        )
    elif subset is not None:
        positions = pd.DataFrame({"row": np.arange(len(cells))}, cells.index)
        is_wanted = np.isin(positions["row"], rows_of(positions, subset)["row"])
    return is_wanted


def _has_label(values: pd.Series, wanted: Column) -> Flags:
    """Labels are compared as text, since a command line has no other kind."""
    codes, labels = pd.factorize(values)
    known = [label_text(label) for label in labels]
    texts = _texts(wanted)
    for text in texts:
        if text not in known:
            raise InputError(
                f"subset asks for {quoted(text)}, and {quoted(values.name)} has only "
                f"{listing(known, _MOST_NAMED)}.{suggestion(text, known)}"
            )
    return np.isin(codes, np.flatnonzero(np.isin(known, texts)))


def _texts(wanted: Column) -> list[str]:
    return [label_text(one) for one in (wanted if pd.api.types.is_list_like(wanted) else [wanted])]


def _in_words(subset: Column) -> str:
    """The same text for the same choice, in whatever order it was written."""
    if not isinstance(subset, Mapping):
        return ""
    choices = {str(name): sorted(set(_texts(wanted))) for name, wanted in subset.items()}
    return " and ".join(f"{name} = {' or '.join(choices[name])}" for name in sorted(choices))


def _names(keys: pd.DataFrame) -> pd.Index:
    parts = [tuple(map(label_text, row)) for row in keys.itertuples(index=False, name=None)]
    names = pd.Index(["_".join(own) for own in parts])
    return names if names.is_unique else pd.Index(map(str, keys.itertuples(index=False, name=None)))


def _speak_of_small(names: pd.Index, sizes: Ints, min_cells: int) -> None:
    if sizes.max() < min_cells:
        raise InputError(
            f"No sample has {counted(min_cells, 'cell')}; the largest has {sizes.max():,}. Sum by "
            f"fewer columns, or lower {option('min_cells')}."
        )
    if len(small := np.flatnonzero(sizes < min_cells)):
        warn(
            DataWarning(
                f"{counted(len(small), 'sample')} with fewer than {min_cells:,} cells left out: "
                f"{listing(names[small], _MOST_NAMED)}. To keep them, lower {option('min_cells')}."
            )
        )
