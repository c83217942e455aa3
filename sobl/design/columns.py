"""Columns of a user's table: what kind each is, and its values as numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from sobl._errors import InputError, counted, listing, quoted
from sobl._limits import MAX_MAGNITUDE
from sobl._types import Label, Table
from sobl.core.arrays import Flags, Floats, Ints, chunks
from sobl.io.numbers import as_floats

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")


def as_frame(data: Table, what: str) -> pd.DataFrame:
    """Take a table as it is, and name the columns of an array x1, x2 and so on."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("x1" if data.name is None else data.name)
    try:
        if isinstance(data, dict):
            return pd.DataFrame(data)
        if hasattr(data, "to_pandas"):
            return pd.DataFrame(data.to_pandas())
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        array = data.toarray() if hasattr(data, "toarray") else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"{what} is not a table: {error}") from error
    if array.ndim not in (1, 2):
        raise InputError(f"{what} must be a DataFrame or a 2-D array, not {type(data).__name__}.")
    array = array[:, None] if array.ndim == 1 else array
    return pd.DataFrame(array, columns=[f"x{j + 1}" for j in range(array.shape[1])], copy=False)


def column_positions(frame: pd.DataFrame) -> dict[str, int]:
    """Each column's position by its name as text. Names must not repeat."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The table has several levels of column names. Keep one level.")
    names = [str(name) for name in frame.columns.tolist()]
    positions = dict(zip(names, range(len(names)), strict=True))
    if len(positions) < len(names):
        refuse_duplicates(names)
    return positions


def refuse_duplicates(names: Sequence[Label]) -> None:
    index = pd.Index(names)
    if index.has_duplicates:
        raise InputError(
            f"Column names occur more than once: {listing(index[index.duplicated()].unique())}. "
            "Rename them, average them, or keep the first: data.loc[:, ~data.columns.duplicated()]"
        )


def is_numeric(values: pd.Series) -> bool:
    """Whether a column holds real numbers or booleans, in any dtype."""
    if values.dtype == object:
        return types.infer_dtype(values.dropna(), skipna=True) in _NUMBERS
    return _is_numeric_dtype(values.dtype)


def _is_numeric_dtype(dtype: object) -> bool:
    if isinstance(dtype, pd.CategoricalDtype) or types.is_complex_dtype(dtype):
        return False
    return bool(types.is_numeric_dtype(dtype) or types.is_bool_dtype(dtype))


def numeric_flags(frame: pd.DataFrame) -> Flags:
    """`is_numeric` of every column, without visiting each."""
    dtypes = frame.dtypes.tolist()
    known = {dtype: _is_numeric_dtype(dtype) for dtype in set(dtypes)}
    flags = np.fromiter(map(known.get, dtypes), bool)
    for j in np.flatnonzero(~flags):
        flags[j] = is_numeric(frame.iloc[:, j])
    return flags


def copy_numeric(frame: pd.DataFrame, source: Ints, out: Floats) -> None:
    """Copy the columns at `source` into the rows of `out`, a chunk at a time."""
    # pandas 3 reads a file into one block a column, and slicing those costs ten times the copy.
    # Only its private accessor avoids that, so it is used where it exists and pays.
    column = getattr(frame, "_get_column_array", None)
    is_scattered = getattr(getattr(frame, "_mgr", None), "nblocks", 0) > len(source) / 2
    if column is not None and is_scattered:
        for row, j in enumerate(source.tolist()):
            values = column(j)
            is_plain = isinstance(values, np.ndarray) and values.dtype != object
            out[row] = values if is_plain else as_floats(pd.Series(values))
        return
    for part in chunks(len(source), len(frame), cells=1 << 21):
        columns = source[part]
        is_run = np.array_equal(columns, np.arange(columns[0], columns[0] + len(columns)))
        piece = frame.iloc[:, slice(columns[0], columns[-1] + 1) if is_run else columns]
        out[part] = as_floats(piece).T


def numbers_of(values: pd.Series) -> Floats:
    """A column that must be numeric, or an error that names a cell that is no number."""
    if is_numeric(values):
        return as_floats(values)
    non_numbers = values[_parsed(values).isna().to_numpy() & values.notna().to_numpy()]
    cause = "holds numbers stored as text. Convert it with pandas.to_numeric"
    if len(non_numbers):
        cell, row = quoted(non_numbers.iloc[0]), quoted(non_numbers.index[0])
        cause = f"has {cell} in row {row}. Correct that cell"
    raise InputError(
        f"The column {quoted(values.name)} should be numeric but {cause}; if it is really a "
        "factor, say so with C(...) or a categorical dtype."
    )


def kind_of(values: pd.Series) -> str:
    if is_numeric(values):
        return "boolean" if values.dtype == bool else "number"
    return "text" if types.infer_dtype(values.astype(object)) == "string" else "other"


def as_kind(values: pd.Series, kind: str | None) -> pd.Series:
    """Complete values as the kind that they were in training: operators depend on it."""
    if kind in (None, "other", kind_of(values)):
        return values
    if kind == "number":
        return pd.Series(numbers_of(values), values.index)
    if kind == "boolean" and values.isin([0, 1]).all():
        return values.astype(bool)
    raise InputError(
        f"The column {quoted(values.name)} was {kind} in training, but now holds "
        f"{listing(values.unique(), 3)}. Convert it."
    )


def _parsed(values: pd.Series) -> pd.Series:
    text = values.astype(object).map(str).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce")


def check_text_column(values: pd.Series) -> None:
    """Refuse a non-numeric column that would make a senseless factor."""
    name, present = quoted(values.name), values.dropna()
    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype):
        raise InputError(
            f"The column {name} holds {values.dtype} values. Convert it to real numbers, or "
            f"leave it out with '- `{values.name}`'."
        )
    parsed = _parsed(present)
    measured = parsed.notna().mean() >= 0.5 or parsed[parsed % 1 > 0].nunique() >= 3
    if measured and not isinstance(values.dtype, pd.CategoricalDtype):
        numbers_of(values)
    n_distinct = present.astype(object).map(str).nunique()
    if n_distinct > max(len(present) / 2, 3) or (n_distinct > 20 and n_distinct > len(present) / 5):
        raise InputError(
            f"The column {name} looks like an identifier: {n_distinct:,} distinct labels in "
            f"{len(present):,} rows. Make it the index, or leave it out with '- `{values.name}`'; "
            "if it is really a factor, put C(...) in its place."
        )


def find_gaps(x: Floats, names: pd.Index, index: pd.Index) -> Ints:
    """The variables of `x` (p, N) that have NaN. Infinite and enormous values are refused."""
    incomplete = [np.empty(0, np.intp)]
    for part in chunks(len(x), x.shape[1]):
        size = np.abs(x[part])
        if size.max(initial=0.0) <= MAX_MAGNITUDE:
            continue
        for j, i in np.argwhere(size > MAX_MAGNITUDE)[:1]:
            raise InputError(
                f"The column {quoted(names[part.start + j])} has {x[part][j, i]} in row "
                f"{quoted(index[i])}. Values must be finite and within {MAX_MAGNITUDE:g}: correct "
                "it, or make it NaN and choose a missing= option."
            )
        incomplete.append(part.start + np.flatnonzero(np.isnan(size).any(axis=1)))
    return np.concatenate(incomplete)


def missing_error(rows: pd.Index, names: Sequence[Label], remedy: str) -> InputError:
    return InputError(
        f"Values are missing in {counted(len(rows), 'row')} ({listing(rows)}) of "
        f"{counted(len(names), 'column')} ({listing(names)}). {remedy}"
    )
