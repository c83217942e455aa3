"""The sums of products of all samples, from which each fold's follow by subtraction."""

from __future__ import annotations

import threading

import numpy as np

from sobl.core.arrays import Floats, Fold, Ints, chunks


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
        parts = [np.setdiff1d(everyone, rows) for rows, _ in folds]
        fits = len(parts) * len(self._x) <= len(everyone)  # in as much memory as the data take
        if fits and np.array_equal(np.sort(np.concatenate(parts)), everyone):
            self._parts = parts

    def about(self, rows: Ints, centres: Floats, sizes: Ints) -> Floats:
        """The products (p, p) of `rows` about the means `centres` (G, p) of groups of `sizes`."""
        with self._lock:
            if not self._products:
                self._centre = self._x.mean(axis=1)  # so that a large offset costs no precision
                self._products = {part.tobytes(): self._sum_over(part) for part in self._parts}
        left_out = np.setdiff1d(np.arange(self._x.shape[1]), rows)
        shifts = (centres - self._centre) * np.sqrt(sizes)[:, None]
        total = -shifts.T @ shifts
        for key, products in self._products.items():
            if key != left_out.tobytes():
                total += products
        if left_out.tobytes() not in self._products:
            total -= self._sum_over(left_out)
        return np.asarray(total)

    def _sum_over(self, rows: Ints) -> Floats:
        total = np.zeros((len(self._x), len(self._x)))
        for part in chunks(len(rows), len(self._x), cells=1 << 23):
            values = self._x.take(rows[part], axis=1)
            values -= self._centre[:, None]
            total += values @ values.T
        return total
