"""One training set: imputed, screened and summarised from its own rows alone."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, Mapper
from sobl.core.marginal import Ranks, compute_ranks
from sobl.core.moments import compute_moments


@dataclass(frozen=True)
class Data:
    """The samples, and how a training set is drawn from them."""

    x: Floats  # (p, N); NaN only in the variables listed in `incomplete`
    y: Ints  # (N,)
    n_classes: int
    free: Flags  # (p,) unpenalised, and never screened out
    incomplete: Ints
    screen: int | None
    groups: Ints | None = None  # (N,) samples of one group are not independent


class TrainingSet:
    """The variables `kept` from the data, as the training `rows` see them.

    `x` (kept, N) still has every sample, so that held-out rows can be predicted.
    """

    def __init__(
        self, x: Floats, data: Data, rows: Ints, kept: Ints, mapper: Mapper, ranks: Ranks | None
    ) -> None:
        self.x, self.y, self.rows, self.kept = x, data.y, rows, kept
        self.free = data.free[kept]
        self.groups = data.groups
        self.moments = compute_moments(x, data.y, rows, data.n_classes)
        self._data, self._mapper, self._ranks = data, mapper, ranks
        self._lock = threading.Lock()

    @classmethod
    def unscreened(cls, data: Data, rows: Ints | None = None, mapper: Mapper = map) -> TrainingSet:
        """Every variable on `rows` (default: all), with gaps filled by their means."""
        rows = np.arange(len(data.y)) if rows is None else rows
        return cls(_imputed(data, rows), data, rows, np.arange(len(data.x)), mapper, None)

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
        ranks = None if self._ranks is None else self._ranks.take(index)
        kept = self.kept[index]
        return TrainingSet(self.x[index], self._data, self.rows, kept, self._mapper, ranks)


def _imputed(data: Data, rows: Ints) -> Floats:
    if not len(data.incomplete):
        return data.x
    x = np.array(data.x)
    for j in data.incomplete:
        known = x[j, rows][~np.isnan(x[j, rows])]
        x[j, np.isnan(x[j])] = known[0] + np.mean(known - known[0]) if len(known) else 0.0
    return x
