"""Joining a table of samples to the expression values. Row numbers are never taken as IDs."""

from __future__ import annotations

import pandas as pd

from sobl._errors import DataWarning, InputError, listing, warn
from sobl.io.grid import is_id_name


def join(
    samples: pd.DataFrame, table: pd.DataFrame, by_position: bool, drop_unmatched: bool
) -> pd.DataFrame:
    """The columns of `samples` before those of `table`, in the order of its rows."""
    samples = _keyed(samples, table.index)
    samples = _paired(samples, table) if by_position else _matched(samples, table, drop_unmatched)
    if clashes := samples.columns.intersection(table.columns).tolist():
        raise InputError(f"Both tables have the column(s) {listing(clashes)}. Rename them in one.")
    values = table.set_axis(samples.index) if by_position else table.loc[samples.index]
    return pd.concat([samples, values], axis=1)


def _has_ids(index: pd.Index) -> bool:
    """A nameless index of integers is what is left of row numbers after sorting or filtering."""
    return not (index.dtype.kind in "iu" and index.name in (None, "row"))


def _keyed(samples: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Index the samples by their own IDs, or else by the column that holds the data's."""
    if _has_ids(samples.index):
        samples = samples.set_axis(samples.index.map(str))
    if not _has_ids(ids) or (_has_ids(samples.index) and samples.index.isin(ids).any()):
        return samples
    for j, name in enumerate(samples.columns):
        values = samples.iloc[:, j]
        could_be = values.dtype.kind not in "iufb" or is_id_name(str(name)) or name == ids.name
        keys = pd.Index([str(value) for value in values])
        if could_be and keys.is_unique and keys.isin(ids).any():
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
    shared = _has_ids(samples.index) and samples.index.isin(table.index)
    if ((samples.index != table.index) & shared).any():
        raise InputError("The tables have the same IDs in another order. Drop pair_by_position.")
    ids = table.index if _has_ids(table.index) or not _has_ids(samples.index) else samples.index
    return samples.set_axis(ids)


def _matched(samples: pd.DataFrame, table: pd.DataFrame, drop_unmatched: bool) -> pd.DataFrame:
    by_position = "if their rows are known to be in the same order, give pair_by_position."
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
    if not matched.any():
        raise InputError(
            f"The tables share no sample ID. {unmatched} Check genes_in_rows; or, {by_position}"
        )
    if unmatched and not drop_unmatched:
        raise InputError(f"Sample IDs differ. {unmatched} Correct them, or give drop_unmatched.")
    if unmatched:
        warn(DataWarning(f"Unmatched samples were left out. {unmatched}"))
    return samples.loc[table.index[matched]].rename_axis(table.index.name)
