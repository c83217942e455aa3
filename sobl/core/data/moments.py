"""Class means and sums of squares of a training set."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sobl.core.arrays import ROUNDING, Floats, Fold, Ints, frozen
from sobl.core.data.sparse import SparseValues, Values, labels_on

_MOST_HELD = 1 << 21  # numbers, for the folds that have not yet come
_MOST_READ = 1 << 29  # values in one pass, which Ctrl-C cannot stop


@dataclass(frozen=True)
class Moments:
    """The first two moments of p variables in K classes."""

    counts: Floats  # (K,); or (K, p) where missing values are left out
    means: Floats  # (K, p)
    squares: Floats  # (K, p) within-class sums of squares
    mean: Floats  # (p,)
    between: Floats  # (p,) between-class sum of squares
    within: Floats  # (p,) within-class sum of squares
    sd: Floats  # (p,) total standard deviation, divisor N - 1; exactly 0 for a constant

    @cached_property
    def n(self) -> int:
        return int(self.counts.sum())

    @property
    def sizes(self) -> Floats:
        """The counts as (K, 1) or (K, p), to go with the means."""
        return self.counts.reshape(len(self.counts), -1)

    @cached_property
    def residual_df(self) -> Floats:
        return np.asarray((self.counts - 1).clip(0).sum(axis=0))

    def difference(self, high: int, low: int) -> Floats:
        """One class's means minus another's, with a gap of mere rounding taken as a tie."""
        gap = self.means[high] - self.means[low]
        gap *= np.abs(gap) > self._rounding
        return gap

    @cached_property
    def _rounding(self) -> Floats:
        return ROUNDING * (np.abs(self.mean) + 4 * self.sd)

    def steps(self) -> Floats:
        """The `difference` (K - 1, p) from each class to the next."""
        return np.array([self.difference(g + 1, g) for g in range(len(self.counts) - 1)])


def by_class(y: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The rows in order of class, and where each class starts among them (K + 1,)."""
    classes = y[rows]
    return rows[classes.argsort(kind="stable")], np.bincount(classes + 1).cumsum()


def fill_centred(x: Floats, index: Ints, rows: Ints, centre: Floats, out: Floats) -> None:
    """Fill `out` (s, n) with some variables on some rows, less their `centre` (p,)."""
    from sobl.core import kernels

    one_group, unscaled = np.zeros(len(rows), np.intp), np.ones(len(centre))
    kernels.centred_columns(frozen(x), index, rows, one_group, centre[None], unscaled, out)


def compute_moments(x: Values, y: Ints, rows: Ints, n_classes: int) -> Moments:
    """Compute the moments of `x` (p, N) on `rows`, which must hold every class."""
    counts = np.bincount(y[rows], minlength=n_classes).astype(float)
    if isinstance(x, SparseValues):
        return _pooled(counts, *x.class_moments(labels_on(rows, y[rows], len(y)), counts))
    return _pooled(counts, *_dense_moments(x, *by_class(y, rows)))


class FoldMoments:
    """The moments of the folds' training rows, from one pass over dense data on first use."""

    def __init__(self, x: Floats, y: Ints, n_classes: int) -> None:
        self._x, self._y, self._n_classes = x, y, n_classes
        self._expected: list[Ints] = []
        self._ready: dict[bytes, tuple[Floats, Floats]] = {}
        self._lock = threading.Lock()

    def expect(self, folds: Sequence[Fold]) -> None:
        """Name the folds that will be asked for. Too many to hold are computed one by one."""
        p, n = self._x.shape
        fits = 2 * len(folds) * self._n_classes * p <= _MOST_HELD
        fits &= len(folds) * n * p <= _MOST_READ
        is_new = any(rows.tobytes() not in self._ready for rows, _ in folds)
        self._expected = [rows for rows, _ in folds] if fits and is_new else []

    def on(self, rows: Ints) -> Moments:
        """The same numbers as `compute_moments` gives."""
        with self._lock:
            if any(rows is expected for expected in self._expected):
                self._compute()
        if (ready := self._ready.get(rows.tobytes())) is None:
            return compute_moments(self._x, self._y, rows, self._n_classes)
        return _pooled(np.bincount(self._y[rows]).astype(float), *ready)

    def _compute(self) -> None:
        """Each class of each fold is a class of its own to the kernel."""
        expected, self._expected = self._expected, []
        members, bounds = zip(*(by_class(self._y, rows) for rows in expected), strict=True)
        ends = np.append(0, np.cumsum(np.diff(bounds)))
        sums = _dense_moments(self._x, np.concatenate(members), ends)
        means, squares = sums.reshape(2, len(expected), self._n_classes, -1)
        self._ready = {rows.tobytes(): (means[i], squares[i]) for i, rows in enumerate(expected)}


def _dense_moments(x: Floats, members: Ints, bounds: Ints) -> Floats:
    """Means and sums of squares (2, classes, p), with the classes as `by_class` gives them."""
    from sobl.core import kernels

    out = np.empty((2, len(bounds) - 1, len(x)))
    kernels.class_moments(frozen(x), members, bounds, out[0], out[1])
    return out


def _pooled(counts: Floats, means: Floats, squares: Floats) -> Moments:
    from sobl.core import kernels

    pooled = np.zeros((4, means.shape[1]))
    kernels.pool_classes(counts, means, squares, pooled)
    return Moments(counts, means, squares, *pooled)
