"""All the samples of a fit, and what its training sets share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sobl.core.arrays import Flags, Ints
from sobl.core.data.coarse import Coarse, is_wide
from sobl.core.data.cohorts import CohortScales, learn_scales
from sobl.core.data.counts import Normalizer, learn_normalizer
from sobl.core.data.moments import FoldMoments
from sobl.core.data.observed import Pattern
from sobl.core.data.scatter import Scatter
from sobl.core.data.sparse import SparseValues, Values, on_samples, subset
from sobl.core.data.sums import summed
from sobl.core.options import Normalize, Test


@dataclass(frozen=True, kw_only=True)
class Data:
    """The samples, and how a training set is drawn from them."""

    x: Values  # (p, N); NaN only in the variables listed in `incomplete`
    y: Ints  # (N,)
    n_classes: int
    free: Flags  # (p,) unpenalised, and never screened out
    incomplete: Ints
    empty: Ints  # variables with no value at all, which hold 0
    screen: int | None
    groups: Ints | None  # (N,) samples of one group are not independent
    normalize: Normalize | None
    counts: Ints  # the variables that `normalize` applies to
    test: Test
    is_measured: Flags  # (p,) on the scale of the measurements, as no covariate is
    cohorts: Ints | None = None  # (N,)
    is_moved: Flags | None = None  # (p,) standardised within each cohort
    is_summed: bool = False  # a sample's counts are the sums of its cells'

    def on_rows(self, rows: Ints) -> Data:
        """A copy of some samples."""
        groups, cohorts = (
            None if own is None else own[rows] for own in (self.groups, self.cohorts)
        )
        return replace(
            self, x=on_samples(self.x, rows), y=self.y[rows], groups=groups, cohorts=cohorts
        )

    @cached_property
    def summed(self) -> tuple[Data, Ints] | None:
        """A row for each group and class, and each sample's row; None where nothing is summed.

        The mean of log(1 + x) over shallow samples depends on their depth, whatever the size
        factor. That of their sum hardly does.
        """
        if self.normalize != "total" or self.groups is None:
            return None
        keys = self.groups * self.n_classes + self.y
        _, first, unit = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) == len(keys):
            return None
        x = summed(self.x, unit, np.isin(np.arange(len(self.x)), self.counts), self.incomplete)
        cohorts = None if self.cohorts is None else self.cohorts[first]
        own = replace(self, x=x, y=self.y[first], groups=self.groups[first], cohorts=cohorts)
        return replace(own, is_summed=True), unit

    def normalised(self) -> Data:
        """With counts as logs, by the size factors of all rows, and summed first if they are."""
        data = self.summed[0] if self.summed else self
        return replace(data, x=_normalised(data, np.arange(len(data.y)))[0], normalize=None)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self.x, self.incomplete, self.empty)

    @cached_property
    def scatter(self) -> Scatter | None:
        return Scatter(self.x) if isinstance(self.x, np.ndarray) else None

    @cached_property
    def coarse(self) -> Coarse | None:
        return coarse_copy(self.x)

    @cached_property
    def fold_moments(self) -> FoldMoments | None:
        if isinstance(self.x, SparseValues):
            return None
        return FoldMoments(self.x, self.y, self.n_classes)


def coarse_copy(x: Values) -> Coarse | None:
    return Coarse(x) if not isinstance(x, SparseValues) and is_wide(*x.shape) else None


def prepared(data: Data, rows: Ints) -> tuple[Values, Normalizer | None, CohortScales | None]:
    """All samples, normalised and standardised within cohorts, by the training `rows`."""
    x, normalizer = _normalised(data, rows)
    if data.cohorts is None or data.is_moved is None or not np.ptp(data.cohorts):
        return x, normalizer, None
    assert not isinstance(x, SparseValues)
    x = np.array(x) if x is data.x else x
    scales = learn_scales(x, data.cohorts, rows, data.is_moved)
    scales.standardise(x, data.cohorts)
    return x, normalizer, scales


def _normalised(data: Data, rows: Ints) -> tuple[Values, Normalizer | None]:
    if data.normalize is None:
        return data.x, None
    normalizer = learn_normalizer(data.normalize, data.x, data.counts, rows)
    factors = np.nan_to_num(normalizer.size_factors(subset(data.x, normalizer.basis)), nan=1.0)
    if isinstance(data.x, SparseValues):
        is_count = np.isin(np.arange(len(data.x)), data.counts)
        return replace(data.x, is_count=is_count, size_factors=factors), normalizer
    x = np.array(data.x)
    normalizer.apply(x, np.arange(len(x)), factors)
    return x, normalizer
