"""One training set: imputed, screened and summarised from its own rows alone."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, Mapper
from sobl.core.counts import Normalizer, learn_normalizer
from sobl.core.marginal import Ranks, compute_ranks
from sobl.core.moments import compute_moments
from sobl.core.options import Normalize


@dataclass(frozen=True, kw_only=True)
class Data:
    """The samples, and how a training set is drawn from them."""

    x: Floats  # (p, N); NaN only in the variables listed in `incomplete`
    y: Ints  # (N,)
    n_classes: int
    free: Flags  # (p,) unpenalised, and never screened out
    incomplete: Ints
    screen: int | None
    groups: Ints | None  # (N,) samples of one group are not independent
    normalize: Normalize | None
    counts: Ints  # the variables that `normalize` applies to


class TrainingSet:
    """The variables `kept` from the data, as the training `rows` see them.

    `x` (kept, N) still has every sample, so that held-out rows can be predicted.
    """

    def __init__(
        self,
        x: Floats,
        data: Data,
        rows: Ints,
        kept: Ints,
        normalizer: Normalizer | None,
        mapper: Mapper,
    ) -> None:
        self.x = x
        self.y = data.y
        self.rows = rows
        self.kept = kept
        self.free = data.free[kept]
        self.groups = data.groups
        self.normalizer = normalizer
        self.moments = compute_moments(x, data.y, rows, data.n_classes)
        self._data = data
        self._mapper = mapper
        self._ranks: Ranks | None = None
        self._lock = threading.Lock()

    @classmethod
    def unscreened(cls, data: Data, rows: Ints | None = None, mapper: Mapper = map) -> TrainingSet:
        """Every variable on `rows` (default: all), normalised, with gaps filled by their means."""
        rows = np.arange(len(data.y)) if rows is None else rows
        x, normalizer = normalised(data, rows)
        if len(data.incomplete):
            x = _imputed(np.array(x) if x is data.x else x, data.incomplete, rows)
        return cls(x, data, rows, np.arange(len(x)), normalizer, mapper)

    @property
    def ranks(self) -> Ranks:
        with self._lock:
            if self._ranks is None:
                self._ranks = compute_ranks(self.x, self.y, self.rows, self._mapper)
            return self._ranks

    def screened(self) -> TrainingSet:
        """Keep the unpenalised variables, and the others with the largest MV-SIS scores."""
        size, penalised = self._data.screen, np.flatnonzero(~self.free)
        if size is None or size >= len(penalised):
            return self
        best = penalised[np.argsort(-self.ranks.mvsis[penalised], kind="stable")[:size]]
        return self.keeping(np.union1d(best, np.flatnonzero(self.free)))

    def keeping(self, index: Ints) -> TrainingSet:
        """The same rows with fewer variables."""
        narrow = TrainingSet(
            self.x[index], self._data, self.rows, self.kept[index], self.normalizer, self._mapper
        )
        if self._ranks is not None:
            narrow._ranks = self._ranks.take(index)
        return narrow


def normalised(data: Data, rows: Ints) -> tuple[Floats, Normalizer | None]:
    """All samples, by what the training `rows` teach."""
    if data.normalize is None:
        return data.x, None
    normalizer = learn_normalizer(data.normalize, data.x[np.ix_(data.counts, rows)], data.counts)
    x = np.array(data.x)
    normalizer.apply(x, np.arange(len(x)), normalizer.size_factors(data.x[normalizer.basis]))
    return x, normalizer


def _imputed(x: Floats, incomplete: Ints, rows: Ints) -> Floats:
    for j in incomplete:
        known = x[j, rows][~np.isnan(x[j, rows])]
        x[j, np.isnan(x[j])] = known[0] + np.mean(known - known[0]) if len(known) else 0.0
    return x
