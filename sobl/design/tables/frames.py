"""Users' tables and columns, of whatever library, as pandas objects with usable names."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._remedies import Fault, Remedy, in_pandas
from sobl._types import Column, Label, Table
from sobl.io.containers import anndata_table, is_anndata, matrix_table


def as_frame(data: Table, what: str, layer: str | None = None) -> pd.DataFrame:
    """Take a table as it is, and name the columns of an array x1, x2 and so on."""
    if is_anndata(data):
        return anndata_table(data, layer)
    if layer is not None:
        raise InputError(f"layer is for an AnnData, and {what} is a {type(data).__name__}.")
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("x1" if data.name is None else data.name)
    try:
        if isinstance(data, dict):
            return pd.DataFrame({name: as_column(values) for name, values in data.items()})
        if hasattr(data, "to_pandas"):
            return pd.DataFrame(_to_pandas(data))
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        array = data if hasattr(data, "tocsc") else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is not a table: {error}") from error
    if array.ndim not in (1, 2):
        raise InputError(f"{what} must be a DataFrame or a 2-D array, not {type(data).__name__}.")
    array = array.reshape(-1, 1) if array.ndim == 1 else array
    names = [f"x{j + 1}" for j in range(array.shape[1])]
    return matrix_table(array, pd.RangeIndex(array.shape[0]), names)


def _to_pandas(data: Table) -> pd.DataFrame | pd.Series:
    """polars' Enum is ordered, which some of its releases forget on the way."""
    converted = data.to_pandas()
    if type(getattr(data, "dtype", None)).__name__ == "Enum":
        return converted.cat.set_categories(data.dtype.categories.to_list(), ordered=True)
    if type(data).__module__.startswith("polars") and isinstance(converted, pd.DataFrame):
        for name, dtype in data.schema.items():
            if type(dtype).__name__ == "Enum":
                converted[name] = _to_pandas(data[name])
    return converted


def as_column(values: Column) -> Column:
    """Another library's column as pandas has it: a Series only if its rows have labels."""
    if not hasattr(values, "to_pandas"):
        return values
    converted = _to_pandas(values)
    if isinstance(converted, pd.DataFrame) and converted.shape[1] == 1:
        converted = converted.iloc[:, 0]
    if not isinstance(converted, pd.Series) or has_labels(values, converted):
        return converted
    is_categorical = isinstance(converted.dtype, pd.CategoricalDtype)
    return converted.array if is_categorical else converted.to_numpy()


def has_labels(data: Table, converted: pd.DataFrame | pd.Series) -> bool:
    """Whether the rows have labels of their own, so that they must not be paired by position."""
    if isinstance(data, dict):
        return any(isinstance(as_column(values), pd.Series) for values in data.values())
    if isinstance(data, pd.DataFrame | pd.Series) or getattr(data, "indexes", None):
        return isinstance(data, pd.DataFrame | pd.Series) or data.dims[0] in data.indexes
    if is_anndata(data):  # without names, it numbers its rows in text
        return converted.index.tolist() != [str(row) for row in range(len(converted))]
    return not converted.index.equals(pd.RangeIndex(len(converted)))


def column_names(frame: pd.DataFrame) -> list[str]:
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The table has several levels of column names. Keep one level.")
    return list(map(str, frame.columns.tolist()))


def column_positions(frame: pd.DataFrame) -> dict[str, int]:
    """Each column's position by its name as text. A name that repeats has its last."""
    return dict(zip(column_names(frame), range(frame.shape[1]), strict=True))


def refuse_repeated(frame: pd.DataFrame, used: Iterable[str]) -> None:
    """A name may repeat, as long as nothing uses it."""
    names, wanted = column_names(frame), set(used)
    refuse_duplicates([name for name in names if name in wanted])


def refuse_duplicates(names: Sequence[Label]) -> None:
    index = pd.Index(names)
    if index.has_duplicates:
        repeated, remedy = index[index.duplicated()].unique(), Remedy(duplicates="mean")
        raise InputError(
            f"Column names occur more than once: {listing(repeated)}.",
            advice=f"Rename them, or read the file with {remedy} (or 'sum', or 'first')."
            + in_pandas("data.loc[:, ~data.columns.duplicated()]"),
            kind=Fault.REPEATED_NAMES,
            columns=repeated,
            remedy=remedy,
        )
