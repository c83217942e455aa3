"""The order test's p-values, and its columns in the table of tests."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Columns, Flags, Floats, Ints, divide
from sobl.core.testing.layout import Grouping
from sobl.core.testing.levels import level_probabilities
from sobl.core.testing.marginal import f_test, q_values
from sobl.core.testing.monotone import OrderStatistics

LEVEL = 0.05
"""The q-value at which summaries count a variable as found."""


class OrderTest:
    """p-values on demand, so that a design's level probabilities are computed once at most."""

    def __init__(self, statistics: OrderStatistics) -> None:
        self.statistics = statistics
        self._levels: dict[int, Floats] = {}

    def pvalues(self, index: Ints) -> Floats:
        """Twice the chance that the rising fit of noise explains as large a share."""
        found = self.statistics
        total = found.between[index] + found.within[index]
        left = divide(found.between[index] - found.ordered[index] + found.within[index], total)
        p = np.ones(len(index))
        for design in np.unique(found.design[index]).tolist():
            members = (found.design[index] == design) & (total > 0)
            p[members] = self._pvalues_at(left[members], design)
        return p

    def lower_bounds(self) -> Floats:
        """On every p-value: those of the fit's contrast, had it been chosen beforehand."""
        from scipy.special import erfc

        found = self.statistics
        with np.errstate(divide="ignore"):
            return erfc(np.sqrt((found.n - 2) / 2 * found.ratio / (1 - found.ratio)))

    def _pvalues_at(self, unexplained: Floats, design: int) -> Floats:
        """For given values of 1 - S / T."""
        from scipy.special import betaln, fdtrc

        if design not in self._levels:
            self._levels[design] = level_probabilities(*self.statistics.designs[design])
        n, x = self.statistics.n, unexplained.clip(0, 1)
        # The tail with l levels is I_x((n - l) / 2, (l - 1) / 2). It is the tail with l - 2 plus
        # a positive term, so the F distribution's tail, for l = 2, serves for all.
        with np.errstate(divide="ignore", over="ignore"):
            tails = [fdtrc(1, n - 2, (n - 2) * (1 - x) / x), np.zeros(len(x))]  # by l's parity
            log_x, log_rest = np.log(x), np.log1p(-x)
        total = self._levels[design][1] * tails[0]
        for levels, chance in enumerate(self._levels[design][2:], 3):
            a, b = (n - levels) / 2, (levels - 3) / 2
            log_term = a * log_x + (b * log_rest if b else 0.0) - betaln(a, b + 1)
            tails[levels % 2] += np.exp(log_term) / a
            total += max(chance, 0.0) * tails[levels % 2]
        return np.minimum(2 * total, 1.0)


def order_columns(test: OrderTest, free: Flags) -> Columns:
    """With repeated samples F is among them. Unpenalised variables are not tested, and get NaN."""
    found, tested = test.statistics, np.flatnonzero(~free)
    p = test.pvalues(tested)
    columns = {
        "order_p": p,
        "order_q": q_values(p),
        "order_share": found.share[tested],
        "dip": found.dip[tested],
    }
    if found.grouping is not Grouping.INDEPENDENT:
        df = found.n_classes - 1, found.n - found.n_classes
        with np.errstate(divide="ignore", invalid="ignore"):
            columns |= f_test((found.between[tested] / df[0]) / (found.within[tested] / df[1]), df)
    whole = np.full((len(columns), len(free)), np.nan)
    whole[:, tested] = list(columns.values())
    return dict(zip(columns, whole, strict=True))
