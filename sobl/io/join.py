"""Joining a table of samples to the expression values. Row numbers are never taken as IDs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, warn
from sobl.io.grid import label_text
from sobl.io.ids import is_id_name, loosely


@dataclass(frozen=True, kw_only=True)
class JoinOptions:
    by_position: bool
    drop_unmatched: bool
    loose_ids: bool


def sample_ids(samples: pd.DataFrame) -> frozenset[str]:
    return frozenset(samples.index.map(label_text) if _has_ids(samples.index) else ())


def join(samples: pd.DataFrame, table: pd.DataFrame, options: JoinOptions) -> pd.DataFrame:
    """The columns of `samples` before those of `table`, in the order of its rows."""
    by_position = options.by_position
    samples = _keyed(samples, table.index)
    if options.loose_ids and _has_ids(samples.index):
        samples = samples.rename(_respellings(samples.index, table.index))
    if by_position:
        samples = _paired(samples, table)
    else:
        samples = _matched(samples, table, options.drop_unmatched)
    if clashes := samples.columns.intersection(table.columns).tolist():
        raise InputError(f"Both tables have the column(s) {listing(clashes)}. Rename them in one.")
    is_aligned = by_position or samples.index.equals(table.index)
    values = table.set_axis(samples.index) if is_aligned else table.loc[samples.index]
    return pd.concat([samples, values], axis=1)


def _has_ids(index: pd.Index) -> bool:
    """A nameless index of integers is what is left of row numbers after sorting or filtering."""
    return not (index.dtype.kind in "iu" and index.name in (None, "row"))


def _alike(ids: pd.Index, others: pd.Index) -> np.ndarray:
    return np.asarray(ids.map(loosely).isin(others.map(loosely)))


def _respellings(ids: pd.Index, others: pd.Index) -> dict[str, str]:
    """For each ID that is absent from `others`, the only one there that it could be."""
    sides = []
    for own, other in ((ids, others), (others, ids)):
        unmatched = own[~own.isin(other)]
        keys = unmatched.map(loosely)
        is_single = ~keys.duplicated(keep=False)
        sides.append(dict(zip(keys[is_single], unmatched[is_single], strict=True)))
    return {name: sides[1][key] for key, name in sides[0].items() if key in sides[1]}


def _keyed(samples: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Index the samples by their own IDs, or else by the column that holds the data's."""
    if _has_ids(samples.index):
        samples = samples.set_axis(samples.index.map(label_text))
    if not _has_ids(ids) or (_has_ids(samples.index) and _alike(samples.index, ids).any()):
        return samples
    for j, name in enumerate(samples.columns):
        values = samples.iloc[:, j]
        could_be = values.dtype.kind not in "iufb" or is_id_name(str(name)) or name == ids.name
        keys = pd.Index([label_text(value) for value in values])
        if could_be and keys.is_unique and _alike(keys, ids).any():
            rest = samples.drop(columns=name)
            keeps_index = _has_ids(samples.index) and samples.index.name is not None
            return (rest.reset_index() if keeps_index else rest).set_axis(keys)
    return samples


def _paired(samples: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    if len(samples) != len(table):
        raise InputError(
            f"The data have {len(table):,} samples and the samples table has {len(samples):,}, so "
            "they cannot be paired by position. Are the genes in rows?"
        )
    if _has_ids(samples.index) and _has_ids(table.index):
        is_moved = samples.index.map(loosely) != table.index.map(loosely)
        if (is_moved & _alike(samples.index, table.index)).any():
            remedy = "Leave out pair_by_position"
            if _respellings(samples.index, table.index):
                remedy += ", and give loose_ids=True to join them though they are spelt differently"
            raise InputError(f"The tables have the same IDs in another order. {remedy}.")
    ids = table.index if _has_ids(table.index) or not _has_ids(samples.index) else samples.index
    return samples.set_axis(ids)


def _matched(samples: pd.DataFrame, table: pd.DataFrame, drop_unmatched: bool) -> pd.DataFrame:
    by_position = "if their rows are known to be in the same order, give pair_by_position=True."
    for frame, where, remedy in (
        (table, "data", "Name their column with index_col"),
        (samples, "samples table", "Head their column 'sample'"),
    ):
        if not _has_ids(frame.index):
            raise InputError(
                f"No sample IDs were found in the {where}. {remedy}; or, {by_position}"
            )
        if frame.index.has_duplicates:
            repeated = listing(frame.index[frame.index.duplicated()].unique())
            raise InputError(f"Sample IDs repeat in the {where}: {repeated}. Make them distinct.")
    matched = table.index.isin(samples.index)
    sides = {"data": table.index[~matched], "samples table": samples.index.difference(table.index)}
    unmatched = " ".join(
        f"Only in the {where} ({len(ids):,}): {listing(ids, 20 if matched.any() else 3)}."
        for where, ids in sides.items()
        if len(ids)
    )
    if respelt := _respellings(samples.index, table.index):
        theirs, ours = next(iter(respelt.items()))
        spelling = (
            f"{len(respelt):,} of the IDs differ only in dots and dashes, other punctuation, case "
            f"or a leading X or 0, as {ours!r} and {theirs!r} do. To join them, give "
            "loose_ids=True."
        )
        if not drop_unmatched or not matched.any():
            raise InputError(f"Sample IDs differ. {unmatched} {spelling}")
        unmatched += f" {spelling}"
    if not matched.any():
        raise InputError(
            f"The tables share no sample ID. {unmatched} Check genes_in_rows; or, {by_position}"
        )
    if unmatched and not drop_unmatched:
        raise InputError(
            f"Sample IDs differ. {unmatched} Correct them, or give drop_unmatched=True."
        )
    if unmatched:
        warn(DataWarning(f"Unmatched samples were left out. {unmatched}"))
    return samples.loc[table.index[matched]].rename_axis(table.index.name)
