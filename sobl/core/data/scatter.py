"""The sums of products of all samples, from which each fold's follow by subtraction.

They cost N p^2 operations. Made anew in every fold, they would double the time of a tall fit.
"""

from __future__ import annotations

import threading

import numpy as np

from sobl.core.arrays import Floats, Fold, Ints, chunks
from sobl.core.data.moments import fill_centred

_CELLS = 1 << 23  # of centred values at a time
_CENTRED_ON = 256  # samples


class Scatter:
    """Made on first use, and shared by the folds of one fit."""

    def __init__(self, x: Floats) -> None:
        self._x = x  # (p, N)
        self._centre = np.empty(0)
        self._parts: list[Ints] = [np.arange(x.shape[1])]
        self._products = np.empty((0, 0, 0))  # of each part
        self._lock = threading.Lock()

    def expect(self, folds: list[Fold]) -> None:
        """If the folds' held-out rows are a partition, the whole is the sum of their products."""
        p, n = self._x.shape
        if not 0 < len(folds) * p <= n:  # they may take as much memory as the data do
            return
        parts = [self._left_out(rows) for rows, _ in folds]
        if np.array_equal(np.sort(np.concatenate(parts)), np.arange(n)):
            with self._lock:
                if not len(self._products):  # those already made serve any rows
                    self._parts = parts

    def about(self, rows: Ints, centres: Floats, sizes: Ints, scale: Floats) -> Floats:
        """The products (p, p) of `rows` about the means `centres` (G, p) of groups of `sizes`.

        Each variable is multiplied by its `scale` (p,).
        """
        from sobl.core import kernels

        p, n = self._x.shape
        with self._lock:
            if not len(self._products):
                # Any centre among the values will do, so that a large offset costs no precision.
                self._centre = self._x[:, :: -(-n // _CENTRED_ON)].mean(axis=1)
                self._products = self._sums_over(self._parts)
        left_out = self._left_out(rows)
        is_used = np.array([not np.array_equal(part, left_out) for part in self._parts])
        total = np.empty((p, p))
        shifts = (centres - self._centre) * np.sqrt(sizes)[:, None]
        kernels.pool_products(self._products, np.flatnonzero(is_used), shifts, scale, total)
        if len(left_out) and is_used.all():
            total -= self._sums_over([left_out])[0] * scale * scale[:, None]
        return total

    def _sums_over(self, parts: list[Ints]) -> Floats:
        """The products (parts, p, p) about the centre of each part's rows."""
        p = len(self._x)
        room = np.empty(min(max(_CELLS, p), p * max(map(len, parts))))
        sums = np.zeros((len(parts), p, p))
        for rows, total in zip(parts, sums, strict=True):
            for some in chunks(len(rows), p, _CELLS):
                own = rows[some]
                values = room[: p * len(own)].reshape(p, len(own))
                fill_centred(self._x, np.arange(p), own, self._centre, values)
                if some.start:
                    total += values @ values.T
                else:
                    np.matmul(values, values.T, out=total)
        return sums

    def _left_out(self, rows: Ints) -> Ints:
        return np.flatnonzero(np.bincount(rows, minlength=self._x.shape[1]) == 0)
