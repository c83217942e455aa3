"""Class means and sums of squares of a training set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, frozen
from sobl.core.sparse import SparseValues, Values, labels_on

_ROUNDING = 16 * np.finfo(float).eps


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
        gap = self.means[high] - self.means[low]
        return np.where(np.abs(gap) > _ROUNDING * (np.abs(self.mean) + 4 * self.sd), gap, 0.0)


def by_class(y: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The rows in order of class, and where each class starts among them (K + 1,)."""
    return rows[np.argsort(y[rows], kind="stable")], np.append(0, np.cumsum(np.bincount(y[rows])))


def compute_moments(x: Values, y: Ints, rows: Ints, n_classes: int) -> Moments:
    """Compute the moments of `x` (p, N) on `rows`, which must hold every class."""
    from sobl.core import kernels

    counts = np.bincount(y[rows], minlength=n_classes).astype(float)
    if isinstance(x, SparseValues):
        means, squares = x.class_moments(labels_on(rows, y[rows], len(y)), counts)
    else:
        means, squares = np.empty((2, n_classes, len(x)))
        kernels.class_moments(frozen(x), *by_class(y, rows), means, squares)
    mean = means[0] + counts / len(rows) @ (means - means[0])
    between, within = counts @ (means - mean) ** 2, squares.sum(axis=0)
    sd = np.sqrt((between + within) / (len(rows) - 1))
    constant = sd <= _ROUNDING * np.abs(mean)
    sd[constant] = between[constant] = within[constant] = 0.0
    return Moments(counts, means, squares, mean, between, within, sd)
