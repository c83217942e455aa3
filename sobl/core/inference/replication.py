"""Whether a variable's change holds in every cohort: the order test without each, and in each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.data.dataset import Data
from sobl.core.data.training import TrainingSet
from sobl.core.failure import Unsolvable
from sobl.core.inference.effects import effect_columns
from sobl.core.inference.order import OrderTest


@dataclass(frozen=True, kw_only=True)
class Replication:
    """Of m variables in C cohorts. NaN where a test cannot be made, and for unpenalised ones."""

    without: Floats  # (C, m) order p with each cohort left out; 1 where the direction reverses
    effects: Floats  # (3, C, m) in each cohort, in its own units: the estimate, low and high

    def take(self, index: Ints) -> Replication:
        return Replication(without=self.without[:, index], effects=self.effects[:, :, index])


def replicate(data: Data, pooled: OrderTest) -> Replication:
    """`pooled` is the test of all cohorts together."""
    assert data.cohorts is not None
    codes, tested = np.unique(data.cohorts), np.flatnonzero(~data.free)
    rises, scales = pooled.statistics.rises, pooled.training.scales
    without, *effects = np.full((4, len(codes), len(rises)), np.nan)
    logs = data.normalised()  # a cohort's own size factors would give its effects another scale
    for c, code in enumerate(codes):
        if test := _test_on(data, np.flatnonzero(data.cohorts != code)):
            agrees = test.statistics.rises[tested] == rises[tested]
            without[c, tested] = np.maximum(test.pvalues(tested), ~agrees)
        if test := _test_on(logs, np.flatnonzero(logs.cohorts == code)):
            columns = effect_columns(test, tested)
            for values, name in zip(effects, ("effect", "effect_low", "effect_high"), strict=True):
                values[c, tested] = columns[name]
    if scales:  # a variable that one cohort alone has measured cannot be tested without it
        is_measured = ~scales.is_flat
        without[is_measured & (is_measured.sum(axis=0) == 1)] = np.nan
    return Replication(without=without, effects=np.array(effects))


def _test_on(data: Data, rows: Ints) -> OrderTest | None:
    """As a fit of these rows alone would make it, on the classes that they have."""
    if not len(rows):
        return None
    classes, y = np.unique(data.y[rows], return_inverse=True)
    own = replace(data.on_rows(rows), y=y, n_classes=len(classes))
    try:
        return OrderTest(TrainingSet.unscreened(own))
    except Unsolvable:
        return None
