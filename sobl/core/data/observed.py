"""Which values were measured, and their moments. Only these count as evidence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sobl.core.arrays import ROUNDING, Flags, Floats, Ints, divide, frozen
from sobl.core.data.moments import Moments, by_class
from sobl.core.data.sparse import SparseValues, Values


@dataclass(frozen=True)
class Pattern:
    """The m variables that lack a value, and where."""

    index: Ints  # (m,) rising
    is_known: Flags  # (m, N)

    @classmethod
    def of(cls, x: Values, incomplete: Ints, empty: Ints) -> Pattern:
        """`x` has NaN in the `incomplete` variables. The `empty` ones only stand in for values."""
        index = np.union1d(incomplete, empty)
        return cls(index, ~np.isnan(x[index]) & ~np.isin(index, empty)[:, None])

    @cached_property
    def missing(self) -> tuple[Ints, Ints]:
        """Each missing value's variable and sample."""
        places, samples = np.nonzero(~self.is_known)
        return self.index[places], samples

    def without(self, variables: Ints, is_lost: Flags) -> Pattern:
        """With more values missing: `is_lost` (variables, N)."""
        index = np.union1d(self.index, variables)
        is_known = np.ones((len(index), is_lost.shape[1]), dtype=bool)
        is_known[index.searchsorted(self.index)] = self.is_known
        is_known[index.searchsorted(variables)] &= ~is_lost
        return Pattern(index, is_known)


@dataclass(frozen=True)
class Observed:
    """The incomplete variables of a training set. Their `moments` have counts (K, m)."""

    pattern: Pattern
    moments: Moments

    def among(self, imputed: Moments) -> Moments:
        """The moments of all variables, in which these have their own."""
        counts = np.repeat(imputed.sizes, len(imputed.mean), axis=1)
        parts = {"counts": counts}
        for name in ("means", "squares", "mean", "between", "within", "sd"):
            parts[name] = getattr(imputed, name).copy()
        for name, values in parts.items():
            values[..., self.pattern.index] = getattr(self.moments, name)
        return Moments(**parts)


def observe(x: Values, pattern: Pattern, y: Ints, rows: Ints) -> Observed:
    """A class with no value gets a neighbour's mean, so that it makes no step."""
    from sobl.core import kernels

    index = pattern.index
    if isinstance(x, SparseValues):
        x, index = x[index], np.arange(len(index))
    members, bounds = by_class(y, rows)
    counts, means, squares = out = np.empty((3, len(bounds) - 1, len(index)))
    kernels.observed_moments(frozen(x), index, pattern.is_known, members, bounds, out)
    _copy_neighbours(means, counts > 0)

    n = counts.sum(axis=0)
    mean = means[0] + divide((counts * (means - means[0])).sum(axis=0), n)
    between, within = (counts * (means - mean) ** 2).sum(axis=0), squares.sum(axis=0)
    sd = np.sqrt(divide(between + within, (n - 1).clip(0)))
    varies = sd > ROUNDING * np.abs(mean)
    spreads = between * varies, within * varies, sd * varies
    return Observed(pattern, Moments(counts, means, squares, mean, *spreads))


def _copy_neighbours(means: Floats, is_present: Flags) -> None:
    """In place: the nearest lower class's, or else the nearest higher's."""
    last = means[is_present.argmax(axis=0), np.arange(means.shape[1])]
    for own, has_values in zip(means, is_present, strict=True):
        own[:] = last = np.where(has_values, own, last)
