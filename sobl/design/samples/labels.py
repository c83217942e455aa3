"""A label for each sample, such as its group or its cohort, from a column or as given."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing, quoted, suggestion
from sobl._types import Column
from sobl.core.arrays import Ints
from sobl.design.tables.frames import as_column


def column_name(labels: Column) -> str | None:
    """The column's name, where `labels` is one."""
    return str(labels) if labels is not None and pd.api.types.is_scalar(labels) else None


def column_of(frame: pd.DataFrame, positions: Mapping[str, int], name: str, what: str) -> pd.Series:
    """The labels out of a table, which may keep them as its index."""
    if name in positions:
        return frame.iloc[:, positions[name]]
    if name in map(str, frame.index.names):
        level = list(map(str, frame.index.names)).index(name)
        return pd.Series(frame.index.get_level_values(level), frame.index, name=name)
    raise InputError(
        f"{what} names {quoted(name)}, which is not a column of the data."
        f"{suggestion(name, positions)}"
    )


def joined(first: Ints, second: Ints) -> Ints:
    """Link the rows that share either kind of group."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    offset = first.max() + 1
    size = offset + second.max() + 1
    ends = first.astype(np.int32), (second + offset).astype(np.int32)
    links = coo_array((np.ones(len(first)), ends), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][first])[0].astype(np.intp)


def labels_of_rows(labels: Column, given: pd.Index, used: Ints, what: str) -> np.ndarray:
    """Of the rows `used` among those `given`. A Series aligns by index, the rest by position."""
    index, labels = given[used], as_column(labels)
    if isinstance(labels, pd.Series) and not labels.index.equals(given):
        if labels.index.has_duplicates or not index.isin(labels.index).all():
            raise InputError(
                f"The index of {what} does not match the data's. Align it, or pair by position "
                f"with {what}.to_numpy()."
            )
        return labels.loc[index].to_numpy()
    if np.ndim(labels) == 1 and len(labels) == len(given):
        return np.asarray(labels, dtype=object)[used]
    raise InputError(f"{what} must hold one label for each of the {len(given):,} rows.")


def label_codes(values: np.ndarray, index: pd.Index, what: str) -> Ints:
    """In order of appearance. A missing value is refused."""
    try:
        codes = pd.factorize(values)[0].astype(np.intp)
    except TypeError as error:
        raise InputError(f"{what} holds values that are not labels ({error}).") from error
    if np.any(codes < 0):
        raise InputError(
            f"{what} is missing in row(s) {listing(index[codes < 0])}. Supply it, or leave "
            "those rows out."
        )
    return codes
