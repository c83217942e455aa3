"""A data matrix that stays sparse. Only the variables that are asked for become dense."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.progress_hooks import report_progress

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ENTRIES = 1 << 16  # in a piece: few enough to stay in the cache, and to let Ctrl-C through


@dataclass(frozen=True)
class Piece:
    """The stored entries of some consecutive variables."""

    variables: slice
    starts: Ints  # (variables + 1,) into the two arrays below
    samples: Ints
    values: Floats


@dataclass(frozen=True)
class SparseValues:
    """A (p, N) matrix. Normalising and imputing are applied as it is read, and copy nothing."""

    matrix: csr_array
    is_count: Flags | None = None  # (p,) become log2(1 + x / size factor)
    size_factors: Floats | None = None  # (N,)
    fill: Floats | None = None  # (p,) stands for NaN

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), int(self.matrix.shape[1])

    @property
    def nbytes(self) -> int:
        return int(self.matrix.data.nbytes + self.matrix.indices.nbytes)

    def __getitem__(self, index: Ints | slice) -> Floats:
        """Some variables, dense."""
        part = self.variables(index)
        out = np.zeros(part.shape)
        for piece in part.pieces():
            rows = np.repeat(np.arange(len(part))[piece.variables], np.diff(piece.starts))
            out[rows, piece.samples] = piece.values
        return out

    def variables(self, index: Ints | slice) -> SparseValues:
        index = np.arange(len(self))[index]
        if np.array_equal(index, np.arange(len(self))):
            return self
        return replace(
            self,
            matrix=self.matrix[index],
            is_count=None if self.is_count is None else self.is_count[index],
            fill=None if self.fill is None else self.fill[index],
        )

    def samples(self, rows: Ints) -> SparseValues:
        factors = None if self.size_factors is None else self.size_factors[rows]
        return replace(self, matrix=self.matrix[:, rows], size_factors=factors)

    def pieces(self) -> Iterator[Piece]:
        matrix, first = self.matrix, 0
        bounds = matrix.indptr.astype(np.intp)
        while first < len(self):
            report_progress()
            start = int(bounds[first])
            last = max(int(bounds.searchsorted(start + _ENTRIES, "right")) - 1, first + 1)
            variables, entries = slice(first, last), slice(start, bounds[last])
            starts = bounds[first : last + 1] - start
            samples = matrix.indices[entries]
            values = self._read(matrix.data[entries].astype(float), samples, variables, starts)
            yield Piece(variables, starts, samples, values)
            first = last

    def _read(self, values: Floats, samples: Ints, variables: slice, starts: Ints) -> Floats:
        if self.is_count is not None and self.size_factors is not None:
            from sobl.core import kernels

            is_count = self.is_count[variables]
            where = True if is_count.all() else np.repeat(is_count, np.diff(starts))
            kernels.scale_counts(starts, samples, values, is_count, self.size_factors)
            np.log2(values, out=values, where=where)
        if self.fill is not None and len(gaps := np.flatnonzero(np.isnan(values))):
            values[gaps] = self.fill[variables][starts.searchsorted(gaps, "right") - 1]
        return values

    def products(self, vectors: Floats) -> Floats:
        """This matrix times `vectors` (N, m)."""
        from scipy.sparse import csr_array

        out = np.empty((len(self), vectors.shape[1]))
        vectors = np.ascontiguousarray(vectors)
        for piece in self.pieces():
            shape = len(piece.starts) - 1, self.shape[1]
            starts = piece.starts.astype(piece.samples.dtype)  # or SciPy would widen the samples
            out[piece.variables] = csr_array((piece.values, piece.samples, starts), shape) @ vectors
        return out

    def as_matrix(self) -> csr_array:
        """A copy, with the values as they are read."""
        matrix = self.matrix.astype(float)
        matrix.data[:] = np.concatenate([piece.values for piece in self.pieces()])
        return matrix

    @cached_property
    def totals(self) -> Floats:
        """Each sample's sum (N,), which serves every fold."""
        out = np.zeros(self.shape[1])
        for piece in self.pieces():
            out += np.bincount(piece.samples, piece.values, len(out))
        return out

    def class_moments(self, label: Ints, counts: Floats) -> tuple[Floats, Floats]:
        """Means and sums of squares (K, p) by each sample's `label`, which is K to leave it out."""
        from sobl.core import kernels

        means, squares = np.empty((2, len(self), len(counts)))
        room = np.empty((len(counts) + 1, 3))
        label = label.astype(np.min_scalar_type(len(counts)))  # so that it stays in the cache
        for piece in self.pieces():
            own = means[piece.variables], squares[piece.variables], room
            kernels.sparse_moments(piece.starts, piece.samples, piece.values, label, counts, *own)
        return np.ascontiguousarray(means.T), np.ascontiguousarray(squares.T)


Values = Floats | SparseValues
"""A data matrix (p, N). Indexing by variables gives a dense one in either case."""


def labels_on(rows: Ints, labels: Ints, n_samples: int) -> Ints:
    """The `labels` of the `rows`, and one past the last for every other sample."""
    out = np.full(n_samples, labels.max() + 1)
    out[rows] = labels
    return out


def subset(x: Values, variables: Ints) -> Values:
    """Some variables, as sparse as they were."""
    return x.variables(variables) if isinstance(x, SparseValues) else x[variables]


def on_samples(x: Values, rows: Ints) -> Values:
    if isinstance(x, SparseValues):
        return x.samples(rows)
    return x.take(rows, axis=1, mode="clip")  # checking each place would add half as much again
