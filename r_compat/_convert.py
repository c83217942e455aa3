"""Tables from R, and tables and fits to R."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from r_compat import _session
from r_compat._errors import RError
from r_compat._session import Plain, RObject
from sobl import DiscriminantResults, FileFormatError, InputError, Results
from sobl._errors import listing
from sobl.design.tables.columns import is_numeric
from sobl.io.containers import Container, choose_layer, container_table
from sobl.io.decisions import Roles
from sobl.io.floats import as_floats
from sobl.report.text.fit_header import title
from sobl.results.interface import record_of

_MAX_R_INTEGER = 2**31 - 1


def from_r(obj: RObject, *, layer: str | None = None) -> pd.DataFrame:
    """Turn an R table into a DataFrame with samples in rows.

    Parameters
    ----------
    obj : rpy2 object
        A data.frame, or a Bioconductor ExpressionSet: its phenotype columns come first,
        then the features. A SummarizedExperiment or SingleCellExperiment also works. For its table,
        ``.`` in a formula stands for the features alone.
    layer : str, optional
        The assay of a SummarizedExperiment. By default the first.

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
        if _session.call("is_experiment", object=obj)[0]:
            return _experiment(obj, layer)
        if layer is not None:
            raise InputError("layer is for a SummarizedExperiment.")
        described = _session.call("describe_table", object=obj)
    except RError as error:
        raise InputError(str(error)) from error
    table = _frame(described)
    Roles(covariates=described["covariates"] or []).attach(table)
    return table


def _experiment(obj: RObject, layer: str | None) -> pd.DataFrame:
    from scipy.sparse import coo_array

    parts = _session.call("describe_experiment", object=obj)
    layers = parts["layers"] or []
    try:
        layer = choose_layer(layers, layer)
    except FileFormatError as error:
        raise InputError(f"Cannot use this object: {error}") from None
    assay = _session.call("describe_assay", object=obj, position=layers.index(layer) + 1)
    values = assay.get("dense")
    if values is None:
        places = assay["rows"] - 1, assay["columns"] - 1
        values = coo_array((assay["values"], places), shape=tuple(assay["shape"]))
    sheet, roles = _frame(parts["sheet"]), Roles()
    container = Container(
        values=values.T,
        variables=parts["variables"],
        sheet=sheet.set_axis(parts["samples"]) if parts["samples"] else sheet,
        annotation=_frame(parts["annotation"]),
        layer=layer if len(layers) > 1 else None,
    )
    table = container_table(container, roles)
    roles.attach(table)
    return table


def _frame(table: dict[str, Plain]) -> pd.DataFrame:
    bare = table["bare"]
    parts = [pd.DataFrame(table["numbers"], columns=np.flatnonzero(bare))]
    others = zip(np.flatnonzero(~bare), table["others"], strict=True)
    parts += [_from_column(column).rename(position) for position, column in others]
    frame = pd.concat(parts, axis=1).sort_index(axis=1).set_axis(table["names"] or [], axis=1)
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
