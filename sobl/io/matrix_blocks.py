"""A matrix of cells, in memory or on disk, a block of entries at a time."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sobl._errors import FileFormatError, require
from sobl._types import Table
from sobl.io.containers import in_memory

_ENTRIES = 1 << 22  # in a block
_DAMAGED = "its sparse matrix is damaged: the bounds of its rows or columns do not fit it."


@dataclass(frozen=True)
class OnDisk:
    """A matrix (cells, genes) of an h5ad file, which has not been read."""

    path: Path
    key: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """Some consecutive lines of the matrix, compressed. A line is a cell, or else a gene."""

    by_cell: bool
    first: int
    starts: np.ndarray  # (lines + 1,) into the two arrays below
    places: np.ndarray  # of each entry in its line
    values: np.ndarray


def attribute(item: Table, name: str) -> str:
    """A text attribute of an HDF5 item, or "". Writers store it as text or as bytes."""
    value = np.ravel(getattr(item, "attrs", {}).get(name, ""))[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def stored_shape(matrix: Table) -> tuple[int, ...]:
    """Empty where anndata stored None."""
    shapes = (matrix.attrs.get(name) for name in ("shape", "h5sparse_shape"))
    declared = next((shape for shape in shapes if shape is not None), None)
    return tuple(map(int, (getattr(matrix, "shape", None) or ()) if declared is None else declared))


def blocks(matrix: Table, wanted: np.ndarray) -> Generator[Block, None, None]:
    """Blocks with none of the `wanted` cells (N,) may be passed over."""
    if isinstance(matrix, OnDisk):
        with require("h5py", "io").File(matrix.path, "r") as file:
            yield from blocks(file[matrix.key], wanted)
        return
    matrix = getattr(matrix, "group", matrix)  # of a backed AnnData's sparse matrix
    # Before anndata 0.7 the attribute had another name, and held "csr" or "csc".
    kind = (attribute(matrix, "encoding-type") or attribute(matrix, "h5sparse_format"))[:3]
    if kind in ("csr", "csc"):
        arrays = matrix["indptr"][:], matrix["indices"], matrix["data"]
        if len(arrays[0]) != stored_shape(matrix)[int(kind == "csc")] + 1:
            raise FileFormatError(_DAMAGED)
        yield from _compressed(kind == "csr", 0, *arrays, wanted)
    elif hasattr(matrix, "tocsr"):
        yield from _of_sparse(matrix, 0, wanted)
    else:
        yield from _by_rows(matrix, wanted)


def _of_sparse(matrix: Table, first: int, wanted: np.ndarray) -> Iterator[Block]:
    if matrix.format != "csc" or matrix.shape[0] < len(wanted):
        matrix = matrix.tocsr()
    arrays = matrix.indptr, matrix.indices, matrix.data
    return _compressed(matrix.format == "csr", first, *arrays, wanted)


def _compressed(
    by_cell: bool, offset: int, bounds: np.ndarray, places: Table, values: Table, wanted: np.ndarray
) -> Iterator[Block]:
    bounds, first = bounds.astype(np.intp), 0
    if np.any(np.diff(bounds, prepend=0) < 0) or bounds[-1] > min(len(places), len(values)):
        raise FileFormatError(_DAMAGED)
    while first < len(bounds) - 1:
        last = max(int(bounds.searchsorted(bounds[first] + _ENTRIES, "right")) - 1, first + 1)
        if not by_cell or wanted[offset + first : offset + last].any():
            starts, entries = bounds[first : last + 1], slice(bounds[first], bounds[last])
            yield Block(
                by_cell, offset + first, starts - starts[0], places[entries], values[entries]
            )
        first = last


def _by_rows(matrix: Table, wanted: np.ndarray) -> Iterator[Block]:
    """A dense array, or a lazy one, whose rows may turn out sparse. A stored chunk is read once."""
    n, p = matrix.shape
    chunk = getattr(matrix, "chunksize", None) or getattr(matrix, "chunks", None) or (1,)
    step = max(_ENTRIES // max(p, 1), 1)
    if step < chunk[0] <= 16 * step:
        step = chunk[0]
    places = np.tile(np.arange(p, dtype=np.int32), min(step, n))
    for first in range(0, n, step):
        if wanted[first : first + step].any():
            rows = in_memory(matrix[first : first + step])
            if hasattr(rows, "tocsr"):
                yield from _of_sparse(rows, first, wanted)
            else:
                values = np.ravel(np.asarray(rows))
                yield Block(
                    True, first, p * np.arange(len(rows) + 1), places[: len(values)], values
                )
