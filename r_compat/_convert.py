"""Tables from R, and tables and fits to R."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from r_compat import _session
from r_compat._errors import RError
from r_compat._session import Plain, RObject
from sobl import DiscriminantResults, InputError, Results
from sobl._errors import listing
from sobl.design.columns import is_numeric
from sobl.io.numbers import as_floats
from sobl.models.interface import record_of
from sobl.report.facts import title

_MAX_R_INTEGER = 2**31 - 1


def from_r(obj: RObject) -> pd.DataFrame:
    """Turn an R table into a DataFrame with samples in rows.

    Parameters
    ----------
    obj : rpy2 object
        A data.frame, or a Bioconductor ExpressionSet: its phenotype columns come first,
        then a column a feature.

    Returns
    -------
    pandas.DataFrame
        Names are unchanged, factors become categoricals with their order, and NA stays missing.
    """
    if not _session.is_r_object(obj):
        raise InputError(
            f"from_r takes an R object from rpy2, not {type(obj).__name__}. For an .rds or "
            ".rda file use sobl.read_table."
        )
    try:
        table = _session.call("describe_table", object=obj)
    except RError as error:
        raise InputError(str(error)) from error
    bare = table["bare"]
    parts = [pd.DataFrame(table["numbers"], columns=np.flatnonzero(bare))]
    others = zip(np.flatnonzero(~bare), table["others"], strict=True)
    parts += [_from_column(column).rename(position) for position, column in others]
    frame = pd.concat(parts, axis=1).sort_index(axis=1).set_axis(table["names"], axis=1)
    return frame if table["index"] is None else frame.set_axis(table["index"])


def _from_column(column: dict[str, Plain]) -> pd.Series:
    (kind,), values, gaps = column["kind"], column["values"], column["gaps"]
    if kind in ("factor", "ordered"):
        codes = values.astype(int) - 1
        return pd.Series(pd.Categorical.from_codes(codes, column["levels"], kind == "ordered"))
    if kind == "time":
        return pd.Series(pd.to_datetime(values, unit="s")).mask(gaps)
    dtypes = {"integer": ("int64", "Int64"), "logical": ("bool", "boolean")}
    series = pd.Series(values)
    return (series.astype(dtypes[kind][int(gaps.any())]) if kind in dtypes else series).mask(gaps)


def to_r(obj: Results | pd.DataFrame) -> RObject:
    """Turn a fit into an R list, or a DataFrame into a data.frame.

    Parameters
    ----------
    obj : sobl.Results or pandas.DataFrame

    Returns
    -------
    rpy2 object
        Plain R data that ``saveRDS`` can store. A fit has ``method``, ``classes``,
        ``selected``, ``lambda``, the matrices ``params`` and ``basis``, and the data frames
        ``table``, ``tests`` and ``tuning``; a discriminant fit also ``eta`` and ``weights``.
    """
    if isinstance(obj, pd.DataFrame):
        return _data_frame(obj)
    if not isinstance(obj, Results):
        raise InputError(f"to_r takes fitted results or a DataFrame, not {type(obj).__name__}.")
    items = {
        "method": title(record_of(obj)),
        "classes": _texts(obj.classes),
        "selected": _texts(obj.selected),
        "lambda": obj.lam,
        **{name: _matrix(getattr(obj, name)) for name in ("params", "basis")},
        **{name: _data_frame(getattr(obj, name)) for name in ("table", "tests", "tuning")},
    }
    if isinstance(obj, DiscriminantResults):
        values, names = obj.weights.to_numpy(), _texts(obj.weights.index)
        weights = _session.call("build_vector", raw=True, values=values, names=names)
        items |= {"eta": obj.eta, "weights": weights}
    return _session.as_r(items)


def _texts(labels: Iterable[object]) -> tuple[str, ...]:
    return tuple(str(label) for label in labels)


def _matrix(frame: pd.DataFrame) -> RObject:
    rows, columns = _texts(frame.index), _texts(frame.columns)
    return _session.call(
        "build_matrix", raw=True, values=frame.to_numpy(), rows=rows, columns=columns
    )


def _data_frame(frame: pd.DataFrame) -> RObject:
    if frame.index.has_duplicates:
        repeated = listing(frame.index[frame.index.duplicated()])
        raise InputError(f"R's row names cannot repeat, as {repeated} do. Use reset_index().")
    bare = np.array([dtype == np.float64 for dtype in frame.dtypes], dtype=bool)
    return _session.call(
        "build_table",
        raw=True,
        index=None if frame.index.equals(pd.RangeIndex(len(frame))) else _texts(frame.index),
        names=_texts(frame.columns),
        bare=bare,
        numbers=frame.iloc[:, bare].to_numpy(dtype=float),
        others=[_to_column(frame.iloc[:, j]) for j in np.flatnonzero(~bare)],
    )


def _to_column(values: pd.Series) -> dict[str, Plain]:
    column: dict[str, Plain] = {"gaps": values.isna().to_numpy()}
    if isinstance(values.dtype, pd.CategoricalDtype):
        kind = "ordered" if values.cat.ordered else "factor"
        codes, levels = values.cat.codes.to_numpy(dtype=int) + 1, _texts(values.cat.categories)
        return column | {"kind": kind, "values": codes, "levels": levels}
    if values.dtype.kind == "M":
        seconds = (pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        return column | {"kind": "time", "values": seconds.to_numpy()}
    if not is_numeric(values):
        return column | {"kind": "character", "values": _texts(values)}
    numbers = np.where(column["gaps"], 0.0, as_floats(values))
    kind = {"boolean": "logical", "integer": "integer"}.get(pd.api.types.infer_dtype(values), "")
    fits = np.abs(numbers).max(initial=0) <= _MAX_R_INTEGER
    return column | {"kind": kind if kind and fits else "double", "values": numbers}
