"""One training set: imputed, screened and summarised from its own rows alone."""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import cached_property

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, Mapper, chunks, nonzero_rows, submatrix
from sobl.core.data.coarse import Coarse
from sobl.core.data.cohorts import CohortScales
from sobl.core.data.counts import Normalizer
from sobl.core.data.dataset import Data, coarse_copy, prepared
from sobl.core.data.moments import Moments, by_class, compute_moments, fill_centred
from sobl.core.data.observed import Observed, Pattern, observe
from sobl.core.data.ranks import Ranks, compute_ranks, tau_by_pairs
from sobl.core.data.scatter import Scatter
from sobl.core.data.sparse import SparseValues, Values
from sobl.core.data.sums import too_rare

_FEW_SAMPLES = 250


class TrainingSet:
    """The variables `kept` from the data, as the training `rows` see them.

    `values` (kept, N) still has every sample, so that held-out rows can be predicted.
    """

    def __init__(
        self,
        x: Values,
        data: Data,
        rows: Ints,
        kept: Ints,
        normalizer: Normalizer | None,
        scales: CohortScales | None,
        mapper: Mapper,
        incomplete: Observed | None = None,
    ) -> None:
        self.values = x
        self.y = data.y
        self.rows = rows
        self.kept = kept
        self.free = data.free[kept]
        self.is_measured = data.is_measured[kept]
        self.groups = data.groups
        self.test = data.test
        self.cohorts = data.cohorts
        self.normalizer = normalizer
        self.scales = scales  # of all variables; None unless there are several cohorts
        self.incomplete = incomplete  # only an unscreened set knows its missing values
        shared = data.fold_moments if x is data.x else None
        self.moments = (
            shared.on(rows) if shared else compute_moments(x, data.y, rows, data.n_classes)
        )
        self._data = data
        self._mapper = mapper
        self._ranks: Ranks | None = None
        self._lock = threading.Lock()

    @classmethod
    def unscreened(cls, data: Data, rows: Ints | None = None, mapper: Mapper = map) -> TrainingSet:
        """Every variable on `rows` (default: all), `prepared`, with missing values imputed."""
        rows = np.arange(len(data.y)) if rows is None else rows
        x, normalizer, scales = prepared(data, rows)
        pattern = _pattern(data, scales)
        incomplete = observe(x, pattern, data.y, rows) if len(pattern.index) else None
        if incomplete and len(data.incomplete):
            x = _imputed(x, data, incomplete)
        return cls(x, data, rows, np.arange(len(x)), normalizer, scales, mapper, incomplete)

    @cached_property
    def observed(self) -> Moments:
        """Of an unscreened set: the moments of the values that were measured."""
        return self.incomplete.among(self.moments) if self.incomplete else self.moments

    @property
    def is_mostly_missing(self) -> Flags:
        """Of an unscreened set: the variables that lack over half of some class's values."""
        flags = np.zeros(len(self.kept), dtype=bool)
        if own := self.incomplete:
            flags[own.pattern.index] = (2 * own.moments.counts < self.moments.sizes).any(axis=0)
        return flags

    @cached_property
    def summed(self) -> TrainingSet | None:
        """Of an unscreened set: the same groups in `Data.summed`, normalised on their own."""
        if self._data.summed is None:
            return None
        data, unit = self._data.summed
        return TrainingSet.unscreened(data, np.unique(unit[self.rows]))

    @property
    def too_rare(self) -> Flags:
        """Of an unscreened set: the summed counts that cannot be told from depth."""
        data = self._data
        if not data.is_summed or data.normalize is None:
            return np.zeros(len(self.kept), dtype=bool)
        return too_rare(data.x, data.counts, data.y, self.rows)

    @property
    def x(self) -> Floats:
        """The values of a set that is dense, as all are that the solver sees."""
        assert not isinstance(self.values, SparseValues)
        return self.values

    def on(self, index: Ints, rows: Ints) -> Floats:
        """Some variables (s, n) of some samples."""
        return submatrix(self.x, index, rows)

    def scores(self, index: Ints, z: Floats, rows: Ints) -> Floats:
        """Some samples' scores (L, q, n) on each Z in `z` (L, s, q), about the training mean."""
        directions = z.transpose(0, 2, 1).reshape(len(z) * z.shape[2], len(index))
        scores = np.zeros((len(directions), len(rows)))
        # A block of variables matters only from the step at which the first of them enters.
        entry = nonzero_rows(z).argmax(axis=0) * z.shape[2] if z.size else index * 0
        by_entry = entry.argsort(kind="stable")
        for part in chunks(len(index), len(rows), int(np.clip(128 * len(rows), 1 << 17, 1 << 21))):
            block = by_entry[part]
            x, first = np.empty((len(block), len(rows))), entry[block[0]]
            fill_centred(self.x, index[block], rows, self.moments.mean, x)
            scores[first:] += directions[first:, block] @ x
        return scores.reshape(len(z), z.shape[2], len(rows))

    @property
    def scatter(self) -> Scatter | None:
        """What the folds share, which serves only where the values are the data's own."""
        return self._data.scatter if self.values is self._data.x else None

    @cached_property
    def coarse(self) -> Coarse | None:
        return self._data.coarse if self.values is self._data.x else coarse_copy(self.values)

    def tau(self, index: Ints) -> Floats:
        """Kendall's tau-a of some variables."""
        if self._by_pairs:
            return tau_by_pairs(self.values[index], self.y, self.rows)
        return self.ranks.tau_a[index]

    def tau_bounds(self) -> tuple[Floats, Floats]:
        """Every variable's least and greatest possible |tau|, at less cost than tau itself."""
        if self._by_pairs and self.coarse is not None:
            n_pairs = len(self.rows) * (len(self.rows) - 1) / 2
            low, high = self.coarse.concordance_bounds(*by_class(self.y, self.rows))
            return low / n_pairs, high / n_pairs
        size = np.abs(self.tau(np.arange(len(self.kept))))
        return size, size

    @property
    def _by_pairs(self) -> bool:
        is_few = len(self.rows) <= _FEW_SAMPLES
        return is_few and self._ranks is None and not isinstance(self.values, SparseValues)

    @property
    def ranks(self) -> Ranks:
        with self._lock:
            if self._ranks is None:
                self._ranks = compute_ranks(self.values, self.y, self.rows, self._mapper)
            return self._ranks

    def screened(self) -> TrainingSet:
        """Keep the unpenalised variables, and the others with the largest MV-SIS scores."""
        size, penalised = self._data.screen, np.flatnonzero(~self.free)
        if size is None or size >= len(penalised):
            return self
        best = penalised[np.argsort(-self.ranks.mvsis[penalised], kind="stable")[:size]]
        return self.keeping(np.union1d(best, np.flatnonzero(self.free)))

    def keeping(self, index: Ints) -> TrainingSet:
        """The same rows with fewer variables, which are dense."""
        narrow = TrainingSet(
            self.values[index],
            self._data,
            self.rows,
            self.kept[index],
            self.normalizer,
            self.scales,
            self._mapper,
        )
        if self._ranks is not None:
            narrow._ranks = self._ranks.take(index)
        return narrow


def _pattern(data: Data, scales: CohortScales | None) -> Pattern:
    """A variable that is constant in a cohort counts as missing there."""
    if scales is None or data.cohorts is None:
        return data.pattern
    flat = np.flatnonzero(scales.is_flat.any(axis=0))
    return data.pattern.without(flat, scales.is_lost(flat, data.cohorts))


def _imputed(x: Values, data: Data, incomplete: Observed) -> Values:
    """With the mean of its observed training values in place of a variable's NaN."""
    fill = np.zeros(len(x))
    fill[incomplete.pattern.index] = incomplete.moments.mean
    if isinstance(x, SparseValues):
        return replace(x, fill=fill)
    x = np.array(x) if x is data.x else x
    variables, samples = data.pattern.missing
    x[variables, samples] = fill[variables]
    return x
