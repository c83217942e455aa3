"""Class means and sums of squares of a training set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, frozen
from sobl.core.sparse import SparseValues, Values, labels_on
from sobl.core.view import SampleView


@dataclass(frozen=True)
class Moments:
    """The first two moments of p variables in K classes."""

    counts: Floats  # (K,)
    means: Floats  # (K, p)
    squares: Floats  # (K, p) within-class sums of squares
    mean: Floats  # (p,)
    between: Floats  # (p,) between-class sum of squares
    within: Floats  # (p,) within-class sum of squares
    sd: Floats  # (p,) total standard deviation, divisor N - 1; exactly 0 for a constant

    @property
    def n(self) -> int:
        return int(self.counts.sum())

    def difference(self, high: int, low: int) -> Floats:
        """One class's means minus another's, with a gap of mere rounding taken as a tie."""
        from sobl.core import kernels

        gap = np.empty(len(self.mean))
        kernels.differences(self.means[high], self.means[low], self.mean, self.sd, gap)
        return gap


def by_class(y: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The rows in order of class, and where each class starts among them (K + 1,)."""
    classes = y[rows]
    return rows[classes.argsort(kind="stable")], np.bincount(classes + 1).cumsum()


def compute_moments(x: Values, y: Ints, rows: Ints, n_classes: int) -> Moments:
    """Compute the moments of `x` (p, N) on `rows`, which must hold every class."""
    from sobl.core import kernels

    counts = np.bincount(y[rows], minlength=n_classes).astype(float)
    if isinstance(x, SparseValues):
        means, squares = x.class_moments(labels_on(rows, y[rows], len(y)), counts)
    else:
        members, bounds = by_class(y, rows)
        if isinstance(x, SampleView):
            members = x.samples[members]
            x = x.whole
        means, squares = np.empty((2, n_classes, len(x)))
        kernels.class_moments(frozen(x), members, bounds, means, squares)
    pooled = np.zeros((4, len(x)))
    kernels.pool_classes(counts, means, squares, pooled)
    return Moments(counts, means, squares, *pooled)
