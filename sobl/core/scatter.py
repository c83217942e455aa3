"""The sums of products of all samples, from which each fold's follow by subtraction."""

from __future__ import annotations

import threading

import numpy as np

from sobl.core.arrays import Floats, Fold, Ints, chunks
from sobl.core.moments import fill_centred

_CELLS = 1 << 23  # of centred values at a time


class Scatter:
    """Made on first use, and shared by the folds of one fit."""

    def __init__(self, x: Floats) -> None:
        self._x = x  # (p, N)
        self._centre = np.empty(0)
        self._parts: list[Ints] = [np.arange(x.shape[1])]
        self._products: dict[bytes, Floats] = {}
        self._lock = threading.Lock()

    def expect(self, folds: list[Fold]) -> None:
        """If the folds' held-out rows are a partition, the whole is the sum of their products."""
        everyone = np.arange(self._x.shape[1])
        parts = [self._left_out(rows) for rows, _ in folds]
        fits = len(parts) * len(self._x) <= len(everyone)  # in as much memory as the data take
        if fits and np.array_equal(np.sort(np.concatenate(parts)), everyone):
            self._parts = parts

    def about(self, rows: Ints, centres: Floats, sizes: Ints, scale: Floats) -> Floats:
        """The products (p, p) of `rows` about the means `centres` (G, p) of groups of `sizes`.

        Each variable is multiplied by its `scale` (p,).
        """
        p = len(self._x)
        room = np.empty(min(max(_CELLS, p), self._x.size))  # costs only where it is used
        with self._lock:
            if not self._products:
                self._centre = self._x.mean(axis=1)  # so that a large offset costs no precision
                self._products = {
                    part.tobytes(): self._sum_over(part, room) for part in self._parts
                }
        left_out = self._left_out(rows)
        terms = [found for key, found in self._products.items() if key != left_out.tobytes()]
        if len(left_out) and len(terms) == len(self._products):
            terms.append(-self._sum_over(left_out, room))
        shifts = (centres - self._centre) * np.sqrt(sizes)[:, None]
        total = np.empty((p, p))
        for part in chunks(p, p, 1 << 15):
            block = np.matmul(-shifts.T[part], shifts, out=total[part])
            for products in terms:
                block += products[part]
            block *= scale[part, None] * scale
        return total

    def _sum_over(self, rows: Ints, room: Floats) -> Floats:
        p = len(self._x)
        total = None
        for part in chunks(len(rows), p, _CELLS):
            own = rows[part]
            values = room[: p * len(own)].reshape(p, len(own))
            fill_centred(self._x, np.arange(p), own, self._centre, values)
            total = values @ values.T if total is None else total + values @ values.T
        return np.zeros((p, p)) if total is None else total

    def _left_out(self, rows: Ints) -> Ints:
        return np.flatnonzero(np.bincount(rows, minlength=self._x.shape[1]) == 0)
