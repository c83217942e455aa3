"""Joining a file of donors to the sums of their cells."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sobl.io.files import Files
from sobl.io.grid import label_text
from sobl.io.metadata.join import JoinOptions, join
from sobl.io.roles import Roles


def _keys(sheet: pd.DataFrame, by: list[str]) -> list[str]:
    return [name for name in by if name in sheet or name == sheet.index.name]


def _ids(table: pd.DataFrame, keys: list[str]) -> pd.Index:
    columns = (table.get(name, table.index) for name in keys)
    return pd.Index(["_".join(map(label_text, row)) for row in zip(*columns, strict=True)])


def describes_samples(sheet: pd.DataFrame, by: list[str]) -> bool:
    """Whether it has one row for each donor, where a file of cells would have many."""
    return bool(keys := _keys(sheet, by)) and _ids(sheet, keys).is_unique


def with_metadata(sums: Files, sheet: Files, by: list[str], reading: Mapping[str, Any]) -> Files:
    """The sheet names its rows by some of the columns `by`, or else by the first under any name."""
    table, metadata, roles = sums.table, sheet.table, Roles.of(sums.table)
    if keys := _keys(metadata, by):
        metadata = metadata.set_axis(_ids(metadata, keys)).drop(columns=keys, errors="ignore")
    ids = _ids(table, keys or by[:1])
    how = JoinOptions(**{name: reading[name] for name in vars(JoinOptions()) if name in reading})
    donors = table.iloc[:, :0].set_axis(ids)[~ids.duplicated()]
    # The sheet may list donors whose cells were too few, or of other types.
    if metadata.index.isin(ids).any() and not how.loose_ids:
        metadata = metadata[metadata.index.isin(ids)]
    metadata = join(metadata, donors, how, roles)
    is_kept = ids.isin(metadata.index)
    metadata = metadata.loc[ids[is_kept]].set_axis(table.index[is_kept])
    whole = join(metadata, table[is_kept], JoinOptions(), roles)
    roles.covariates += list(map(str, metadata))
    roles.outside_dot += list(map(str, metadata))
    roles.text += [name for name in reading.get("text", ()) if name in metadata]
    roles.attach(whole, table.attrs["reading"] | {"samples": dict(sheet.table.attrs["reading"])})
    return Files(whole, sums.bad_cells | sheet.bad_cells)
