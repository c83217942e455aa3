"""Array types, and helpers that keep temporary arrays small."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from sobl.core.progress_hooks import report_progress

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int16]
Columns = dict[str, Floats]
"""Statistics (p,) by name, as the table of tests has them."""
Fold = tuple[Ints, Ints]
"""Training rows, and held-out rows."""

ROUNDING = 16 * np.finfo(float).eps
"""A spread or a gap below this share of a value is mere rounding."""
_LINE_BYTES = 64

Scalar = TypeVar("Scalar", bound=np.generic)
Item = TypeVar("Item")
Value = TypeVar("Value")


class Mapper(Protocol):
    """The built-in `map`, or one that runs on threads."""

    def __call__(
        self, function: Callable[[Item], Value], items: Iterable[Item], /
    ) -> Iterable[Value]: ...


def chunks(count: int, width: int, cells: int = 1 << 17) -> Iterator[slice]:
    """Cut `count` items of `width` cells each into slices of about `cells` cells."""
    step = max(1, cells // max(width, 1))
    for start in range(0, count, step):
        report_progress()
        yield slice(start, min(start + step, count))


def aligned_zeros(shape: tuple[int, ...], dtype: type[np.number]) -> np.ndarray:
    """An array that starts on a cache line, so that no vector register straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    space = np.zeros(size + _LINE_BYTES, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(space.data)) % _LINE_BYTES
    return space[start : start + size].view(dtype).reshape(shape)


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A read-only contiguous view. Kernels get data this way, so each compiles only once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def divide(top: Floats | float, bottom: Floats) -> Floats:
    """Divide, with 0 wherever the denominator is 0."""
    if bottom.all():
        return top / bottom
    return np.where(bottom != 0, top / np.where(bottom != 0, bottom, 1.0), 0.0)


def flipped(matrices: Floats) -> Floats:
    """A matrix transposed, or each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def largest(index: Ints, score: Floats, most: int) -> Ints:
    """At `most` of the variables in `index`: those with the highest `score` (p,)."""
    return index if len(index) <= most else index[np.argpartition(-score[index], most)[:most]]


def row_norms(z: Floats) -> Floats:
    """Euclidean norms along the last axis."""
    return np.sqrt(np.einsum("...k,...k->...", z, z))


def nonzero_rows(z: Floats) -> Flags:
    """``z.any(axis=-1)``, which NumPy is slow at along a short axis."""
    is_nonzero = z != 0
    found = is_nonzero[..., 0].copy()
    for k in range(1, z.shape[-1]):
        found |= is_nonzero[..., k]
    return found


def project(x: Floats, z: Floats) -> Floats:
    """x'Z (L, n, q) for `x` (s, n) and each Z in `z` (L, s, q), reading `x` only once."""
    n_steps, size, q = z.shape
    flat = z.transpose(0, 2, 1).reshape(n_steps * q, size)
    return (flat @ x).reshape(n_steps, q, x.shape[1]).transpose(0, 2, 1)


def submatrix(x: Floats, rows: Ints, columns: Ints) -> Floats:
    """``x[np.ix_(rows, columns)]``, which NumPy is slow at."""
    out = np.empty((len(rows), len(columns)))
    for part in chunks(len(rows), x.shape[1]):
        x[rows[part]].take(columns, axis=1, out=out[part], mode="clip")
    return out
