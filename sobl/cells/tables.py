"""A table of cells, taken apart into its counts and its sheet."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, warn
from sobl.core.arrays import Flags, Ints
from sobl.core.data.sparse import SparseValues
from sobl.design.tables.columns import quantity_flags
from sobl.design.tables.frames import column_names
from sobl.design.tables.sparse import read_block
from sobl.io.containers import Container
from sobl.io.roles import Roles


def container_of(table: pd.DataFrame, by: list[str], named: list[str]) -> Container:
    """The columns `by`, and those that are `named`, are the sheet's whatever they hold."""
    roles, names = Roles.of(table), np.array(column_names(table), dtype=object)
    is_count = quantity_flags(table) & ~np.isin(names, [*roles.covariates, *by, *named])
    if len(facts := _facts(table, is_count, np.isin(names, by))):
        is_count[facts] = False
        warn(
            DataWarning(
                f"The column(s) {listing(names[facts])} are the same in all of a sample's cells, "
                "so they were kept as they are, and not summed."
            )
        )
    if not is_count.any():
        raise InputError("The table has no column of counts.")
    x, genes = read_block(table, np.flatnonzero(is_count), stays_sparse=True), names[is_count]
    return Container(
        values=x.matrix.T if isinstance(x, SparseValues) else x.T,
        variables=genes.tolist(),
        sheet=table.iloc[:, ~is_count],
        annotation=pd.DataFrame({"symbol": [roles.labels.get(name) for name in genes]}),
        layer=roles.layer,
        other_layers=tuple(roles.other_layers),
    )


def _facts(table: pd.DataFrame, is_count: Flags, is_key: Flags) -> Ints:
    """Numbers such as stage or age that no reader marked as the sheet's. No gene is so constant."""
    is_dense = np.array([not isinstance(dtype, pd.SparseDtype) for dtype in table.dtypes])
    dense = np.flatnonzero(is_count & is_dense)
    if not is_key.any() or not len(dense):
        return dense[:0]
    keys = [pd.factorize(values)[0] for _, values in table.iloc[:, is_key].items()]
    by_sample = table.iloc[:, dense].groupby(keys)
    low, high = (ends.fillna(0).to_numpy(float) for ends in (by_sample.min(), by_sample.max()))
    is_blank = ~by_sample.count().to_numpy().any(axis=0)  # as the class is, in cells to predict
    found = dense[(low == high).all(axis=0) & (high.any(axis=0) | is_blank)]
    return found if len(found) < is_count.sum() / 2 else dense[:0]
