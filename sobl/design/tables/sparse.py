"""Tables with sparse columns, as a matrix that stays sparse; and going dense where it must."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._limits import MAX_MAGNITUDE
from sobl._memory import free_memory
from sobl._remedies import Fault, Remedy, either, option
from sobl.core.arrays import Floats, Ints
from sobl.core.data.sparse import SparseValues, Values
from sobl.design.tables.columns import column_arrays, copy_numeric
from sobl.io.floats import as_floats

_COPIES = 3  # of the dense data, which a fit holds at its peak


def read_block(frame: pd.DataFrame, source: Ints, stays_sparse: bool) -> Values:
    """A copy of the numeric columns at `source`, as (variables, samples)."""
    dtypes = frame.dtypes.to_numpy()[source].tolist()
    if list(map(type, dtypes)).count(pd.SparseDtype) > len(source) / 2:
        if stays_sparse and (block := _sparse_block(frame, source)) is not None:
            return block
        check_dense_size(len(source), len(frame))
    dense = np.empty((len(source), len(frame)))
    copy_numeric(frame, source, dense)
    return dense


def _sparse_block(frame: pd.DataFrame, source: Ints) -> SparseValues | None:
    """None if a sparse column has a missing value, or a value out of range."""
    from scipy.sparse import csr_array

    samples, values = [], []
    for array in column_arrays(frame, source):
        if isinstance(array, pd.arrays.SparseArray) and array.fill_value == 0:
            rows, stored = array.sp_index.to_int_index().indices, array.sp_values
            if len(stored) and not float(np.abs(stored).max()) <= MAX_MAGNITUDE:
                return None  # the dense way names the cell, or fills it
        else:
            dense = as_floats(pd.Series(array))
            rows = np.flatnonzero(dense).astype(np.int32)
            stored = dense[rows]
        samples.append(rows)
        values.append(stored)
    starts = np.append(0, np.cumsum([len(rows) for rows in samples]))
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    parts = np.concatenate(values), np.concatenate(samples), starts
    return SparseValues(csr_array(parts, shape=(len(source), len(frame))))


def stacked(top: Values, bottom: list[Floats]) -> Values:
    if not isinstance(top, SparseValues):
        return np.vstack([top, *bottom])
    from scipy.sparse import csr_array, vstack

    return SparseValues(
        csr_array(
            vstack([top.matrix, csr_array(np.reshape(bottom, (-1, top.shape[1])))], format="csr")
        )
    )


def made_dense(x: SparseValues, is_for_cohorts: bool = False) -> Floats:
    check_dense_size(*x.shape, is_for_cohorts=is_for_cohorts)
    return x[:]


def check_dense_size(
    p: int, n: int, is_screened: bool = False, is_for_cohorts: bool = False
) -> None:
    """Refuse to make `p` variables dense, all or what a screen keeps, if memory is too short."""
    needed, free = 8.0 * _COPIES * p * n, free_memory()
    if needed > free:
        screen = f"a smaller {option('screen')}" if is_screened else Remedy(screen=1000)
        remedy = (
            f"If they have no missing values, {either('StableSOBL', '--method stable')} keeps them "
            f"sparse, and any model with {screen} makes fewer of them dense."
        )
        if is_for_cohorts:
            remedy = (
                f"That is because {option('cohort')} centres each cohort, so that zeros do not "
                f"stay zero. Keep fewer variables, or list the cohort in {option('unpenalized')} "
                "instead."
            )
        raise InputError(
            f"This model would make {n:,} x {p:,} sparse values dense, which takes about "
            f"{needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free.",
            advice=f"{remedy} {fewer_samples()}",
            kind=Fault.TOO_LARGE,
        )


def fewer_samples() -> str:
    summing = either("sobl.pseudobulk", "--pseudobulk")
    return f"If the samples are single cells, sum them by donor with {summing}."
