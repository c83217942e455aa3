"""Sparse matrices as tables with pandas' sparse columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from scipy.sparse import sparray


def sparse_table(values: sparray, index: pd.Index, names: list[str]) -> pd.DataFrame:
    matrix = values.tocsc()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    table = pd.DataFrame.sparse.from_spmatrix(matrix)
    if matrix.shape[1] and pd.isna(table.dtypes.iloc[0].fill_value):
        # pandas 3 takes the cells that a matrix of floats does not store for missing values.
        arrays = (column.array for _, column in table.items())
        zero = pd.SparseDtype(matrix.dtype, 0)
        columns = [
            pd.arrays.SparseArray(array.sp_values, sparse_index=array.sp_index, dtype=zero)
            for array in arrays
        ]
        table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.index, table.columns = index, names
    return table
