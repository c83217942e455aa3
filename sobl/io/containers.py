"""Containers: a matrix of measurements, with a sheet of samples and an annotation of its own."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl import _limits
from sobl._errors import FileFormatError, InputError, listing, prefixed
from sobl._types import Table
from sobl.io.grid import label_text
from sobl.io.roles import CellSums, Roles
from sobl.io.sparse_columns import sparse_table

if TYPE_CHECKING:
    from anndata import AnnData
    from scipy.sparse import sparray

_LARGEST_DENSE = 2**23  # bytes, past which a sparse matrix gives sparse columns
SYMBOLS = re.compile(
    r"(gene|hgnc|feature|hugo)[ _.]?(symbol|name|short_name)s?|symbols?", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class Container:
    values: Table  # (samples, variables): an array, dense or sparse, which may be on disk
    variables: list[str] | None
    sheet: pd.DataFrame  # indexed by the samples
    annotation: pd.DataFrame | None = None  # indexed by variable
    layer: str | None = None  # which of several matrices this is
    other_layers: tuple[str, ...] = ()
    cells: CellSums | None = None  # where its samples are sums


def choose_layer(layers: Collection[str], wanted: str | None) -> str:
    """The first, unless another is wanted."""
    if not layers:
        raise FileFormatError("it holds no matrix of measurements.")
    if wanted is not None and wanted not in layers:
        raise FileFormatError(f"it has no layer {wanted!r}, only {listing(layers)}.")
    return next(iter(layers)) if wanted is None else wanted


def from_anndata(data: AnnData, layer: str | None) -> Container:
    """A backed or lazy matrix stays so, until a table is made of it."""
    layers = ["X"] if data.X is not None else []
    layers += [name for name in data.layers if name is not None]
    if data.raw is not None:
        layers.append("raw")
    layer = choose_layer(layers, layer)
    source = data.raw if layer == "raw" and layer not in data.layers else data
    values = source.X
    if layer in data.layers:
        values = data.layers[layer]
    return Container(
        values=values,
        variables=source.var_names.tolist(),
        sheet=in_memory(data.obs),
        annotation=in_memory(source.var),
        layer=None if layer == "X" else layer,
        other_layers=tuple(name for name in layers if name != layer),
    )


def in_memory(part: Table) -> Table:
    """Of a backed or a lazy AnnData. Dask's arrays are computed."""
    for name in ("to_memory", "compute"):
        if hasattr(type(part), name):
            return getattr(part, name)()
    return part


def is_anndata(data: object) -> bool:
    return all(hasattr(type(data), name) for name in ("obs", "var_names", "layers"))


def anndata_table(data: AnnData, layer: str | None) -> pd.DataFrame:
    roles = Roles()
    try:
        table = container_table(from_anndata(data, layer), roles)
    except FileFormatError as error:
        raise prefixed("Cannot use this AnnData: ", error, InputError) from None
    roles.attach(table)
    return table


def variable_names(container: Container) -> list[str]:
    """Once the matrix is known to be of the size that the container says."""
    n, p = container.values.shape
    names = container.variables or [f"x{j + 1}" for j in range(p)]
    if (n, p) != (len(container.sheet), len(names)):
        raise FileFormatError(
            f"its matrix is of {n:,} samples and {p:,} variables, but it names "
            f"{len(container.sheet):,} and {len(names):,}."
        )
    return [label_text(name) for name in names]


def container_table(container: Container, roles: Roles) -> pd.DataFrame:
    """The sheet's columns, then the variables. `roles` learns which are which."""
    names = variable_names(container)
    roles.layer, roles.other_layers = container.layer, list(container.other_layers)
    roles.cells = container.cells
    if container.annotation is not None and len(container.annotation) == len(names):
        roles.labels = _labels(container.annotation, names)
    return beside(
        container.sheet,
        matrix_table(in_memory(container.values), container.sheet.index, names),
        roles,
    )


def matrix_table(values: np.ndarray | sparray, index: pd.Index, names: list[str]) -> pd.DataFrame:
    """A large sparse matrix is never made dense: its columns get pandas' sparse type."""
    if isinstance(values, np.ndarray) or not hasattr(values, "tocsc"):
        return pd.DataFrame(np.asarray(values), index, names, copy=False)
    if 8 * values.shape[0] * values.shape[1] <= min(_LARGEST_DENSE, _limits.MAX_DATA_BYTES):
        return pd.DataFrame(values.toarray(), index, names, copy=False)
    return sparse_table(values, index, names)


def beside(sheet: pd.DataFrame, measurements: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Put a container's sheet before its measurements. Its columns enter a model only by name."""
    if not sheet.shape[1]:
        return measurements
    names = [str(name) for name in sheet.columns]
    names = [f"{name} (sheet)" if name in measurements.columns else name for name in names]
    roles.covariates += names
    roles.outside_dot += names
    table = pd.concat(
        [sheet.set_axis(names, axis=1).reset_index(drop=True), measurements.reset_index(drop=True)],
        axis=1,
    )
    table.index = measurements.index
    return table


def _labels(annotation: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """From a column that is named as symbols are, or else from the first, if it is text."""
    symbols = [name for name in annotation.columns if SYMBOLS.fullmatch(str(name))]
    if not annotation.shape[1]:
        return {}
    column = annotation[symbols[0]] if symbols else annotation.iloc[:, 0]
    pairs = zip(names, column.tolist(), strict=True)
    labels = {
        name: label.strip() for name, label in pairs if isinstance(label, str) and label != name
    }
    # A column such as the kind of feature names nothing.
    return labels if symbols or len(set(labels.values())) > len(names) / 2 else {}
