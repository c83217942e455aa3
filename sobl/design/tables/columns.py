"""Columns of a user's table: what kind each is, and its values as numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.api.extensions import ExtensionArray

from sobl._errors import DataWarning, InputError, listing, quoted, warn
from sobl._limits import MAX_MAGNITUDE
from sobl._remedies import Fault, in_pandas, option
from sobl._types import Label
from sobl.core.arrays import Flags, Floats, Ints, chunks
from sobl.core.data.sparse import SparseValues, Values
from sobl.io.floats import as_floats
from sobl.io.parsing.column_types import is_measured
from sobl.io.parsing.missing_codes import is_usual_code

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
_MOST_LISTED = 40
_TILE_WIDTH = 500  # no power of two, which would share cache sets
_TILE_CELLS = 250_000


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


def quantity_flags(frame: pd.DataFrame) -> Flags:
    """The numeric columns that are not booleans."""
    return numeric_flags(frame) & np.array([kind.kind != "b" for kind in frame.dtypes], bool)


def column_arrays(frame: pd.DataFrame, source: Ints) -> Iterator[np.ndarray | ExtensionArray]:
    """The arrays behind the columns at `source`, which must not be written to."""
    # Making a Series of each costs ten times as much. Only a private accessor avoids that.
    column = getattr(frame, "_get_column_array", lambda j: frame.iloc[:, j].array)
    return map(column, source.tolist())


def copy_numeric(frame: pd.DataFrame, source: Ints, out: Floats) -> None:
    """Copy the columns at `source` into the rows of `out`, a chunk at a time."""
    # pandas 3 reads a file into one block a column, and slicing those costs ten times the copy.
    if getattr(getattr(frame, "_mgr", None), "nblocks", 0) > len(source) / 2:
        for row, values in enumerate(column_arrays(frame, source)):
            is_plain = isinstance(values, np.ndarray) and values.dtype != object
            out[row] = values if is_plain else as_floats(pd.Series(values))
        return
    # pandas may copy each piece. Tiles stay in the cache whether it holds rows or columns.
    for rows in chunks(len(frame), min(len(source), _TILE_WIDTH), _TILE_CELLS):
        band = frame.iloc[rows]
        for part in chunks(len(source), len(band), _TILE_CELLS):
            columns = source[part]
            is_run = np.array_equal(columns, np.arange(columns[0], columns[0] + len(columns)))
            piece = band.iloc[:, slice(columns[0], columns[-1] + 1) if is_run else columns]
            out[part, rows] = as_floats(piece).T


def numbers_of(values: pd.Series) -> Floats:
    """A column that must be numeric, or an error that names a cell that is no number."""
    if is_numeric(values):
        return as_floats(values)
    name = quoted(values.name)
    as_factor = "if it is really a factor, put C(...) in its place"
    others = values[_parsed(values).isna().to_numpy() & values.notna().to_numpy()]
    if not len(others):
        raise _bad_column(
            values.name,
            "should be numeric but holds numbers stored as text",
            f"Convert it; or, {as_factor}.{in_pandas(f'pandas.to_numeric(data[{name}])')}",
        )
    raise _bad_column(
        values.name,
        f"should be numeric but has {quoted(others.iloc[0])} in row {quoted(others.index[0])}",
        f"Correct that cell, or make it a missing value; {as_factor}.",
    )


def _bad_column(name: Label, fault: str, advice: str) -> InputError:
    return InputError(
        f"The column {quoted(name)} {fault}.", advice=advice, kind=Fault.BAD_COLUMN, columns=[name]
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


def check_text_columns(columns: Iterable[pd.Series]) -> None:
    """Refuse, all at once, the non-numeric columns that would make senseless factors."""
    faults = {}
    for values in columns:
        try:
            _check_text_column(values)
        except InputError as error:
            faults[str(values.name)] = error
    if len(faults) > 1:
        findings = [fault.finding for fault in faults.values()]
        without = " ".join(f"- `{name}`" for name in list(faults)[:_MOST_LISTED])
        raise InputError(
            f"{len(faults):,} columns cannot be used. {' '.join(findings[:_MOST_LISTED])}",
            advice=f"Correct them, or leave them out with '{without}'. For a real factor, put "
            "C(...) in its place.",
            kind=Fault.BAD_COLUMN,
            columns=faults,
        )
    for fault in faults.values():
        raise fault


def _check_text_column(values: pd.Series) -> None:
    name, present = quoted(values.name), values.dropna()
    leave_out = f"leave it out with '- `{values.name}`'"
    if not len(present):
        return
    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype):
        advice = f"Convert it to real numbers, or {leave_out}."
        raise _bad_column(values.name, f"holds {values.dtype} values", advice)
    cells, parsed = present.astype(object).map(str), _parsed(present)
    is_code = cells.map(is_usual_code).to_numpy(bool)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        mostly_numbers = parsed.notna().mean() >= 0.5 or parsed[~is_code].notna().all()
        if mostly_numbers or is_measured(cells, parsed):
            numbers_of(values)
    n_distinct = cells.nunique()
    if n_distinct > max(len(present) / 2, 3) or (n_distinct > 20 and n_distinct > len(present) / 5):
        raise _bad_column(
            values.name,
            f"looks like an identifier: {n_distinct:,} distinct labels in {len(present):,} rows",
            f"Either {leave_out}; or, if it is really a factor, put C(...) in its place.",
        )
    if is_code.any():
        warn(
            DataWarning(
                f"In {name}, {listing(cells[is_code].unique())} is taken as a level. If it stands "
                "for a missing value, recode it as missing."
            )
        )


def find_missing(x: Values, names: pd.Index, index: pd.Index) -> Ints:
    """The variables of `x` (p, N) that have NaN. Infinite and enormous values are refused."""
    incomplete = [np.empty(0, np.intp)]
    if isinstance(x, SparseValues):
        for piece in x.pieces():
            odd = np.flatnonzero(~(np.abs(piece.values) <= MAX_MAGNITUDE))
            found = piece.variables.start + np.unique(piece.starts.searchsorted(odd, "right") - 1)
            if len(found):
                incomplete.append(found[find_missing(x[found], names[found], index)])
        return np.concatenate(incomplete)
    for part in chunks(len(x), x.shape[1]):
        values = x[part]
        if values.max(initial=0.0) <= MAX_MAGNITUDE and values.min(initial=0.0) >= -MAX_MAGNITUDE:
            continue
        size = np.abs(values)
        for j, i in np.argwhere(size > MAX_MAGNITUDE)[:1]:
            raise _bad_column(
                names[part.start + j],
                f"has {values[j, i]} in row {quoted(index[i])}",
                f"Values must be finite and within {MAX_MAGNITUDE:g}: correct it, or make it NaN "
                f"and give {option('missing')}.",
            )
        incomplete.append(part.start + np.flatnonzero(np.isnan(size).any(axis=1)))
    return np.concatenate(incomplete)
