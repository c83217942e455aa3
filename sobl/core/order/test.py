"""The order test's p-values, and the table of marginal tests that it completes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.marginal import MarginalTests, q_values
from sobl.core.order.layout import Grouping
from sobl.core.order.levels import level_probabilities
from sobl.core.order.statistics import OrderStatistics
from sobl.core.tails import f_tail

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
            p[members] = self.pvalues_at(left[members], design)
        return p

    def pvalues_at(self, unexplained: Floats, design: int = 0) -> Floats:
        """For given values of 1 - S / T."""
        from scipy.special import betaln

        if design not in self._levels:
            self._levels[design] = level_probabilities(*self.statistics.designs[design])
        n, x = self.statistics.n, unexplained.clip(0, 1)
        # The tail with l levels is I_x((n - l) / 2, (l - 1) / 2). It is the tail with l - 2 plus
        # a positive term, so the F distribution's tail, for l = 2, serves for all.
        with np.errstate(divide="ignore", over="ignore"):
            tails = [f_tail(1, n - 2, (n - 2) * (1 - x) / x), np.zeros(len(x))]  # by l's parity
            log_x, log_rest = np.log(x), np.log1p(-x)
        total = self._levels[design][1] * tails[0]
        for levels, chance in enumerate(self._levels[design][2:], 3):
            a, b = (n - levels) / 2, (levels - 3) / 2
            log_term = a * log_x + (b * log_rest if b else 0.0) - betaln(a, b + 1)
            tails[levels % 2] += np.exp(log_term) / a
            total += max(chance, 0.0) * tails[levels % 2]
        return np.minimum(2 * total, 1.0)


def with_order(tests: MarginalTests, test: OrderTest, free: Flags) -> MarginalTests:
    """Add the order test. Unpenalised variables are adjusted for, and not tested themselves."""
    found, tested = test.statistics, np.flatnonzero(~free)
    p, q = np.full((2, len(free)), np.nan)
    p[tested] = test.pvalues(tested)
    q[tested] = q_values(p[tested])
    share, dip = np.where(free, np.nan, [found.share, found.dip])
    tests = replace(tests, order_p=p, order_q=q, order_share=share, dip=dip)
    if found.grouping is Grouping.INDEPENDENT:
        return tests

    df = found.n_classes - 1, found.n - found.n_classes
    f, f_p, f_q, absent = np.full((4, len(free)), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        f[tested] = (found.between[tested] / df[0]) / (found.within[tested] / df[1])
    f_p[tested] = np.nan_to_num(f_tail(*df, f[tested]), nan=1.0)
    f_q[tested] = q_values(f_p[tested])
    return replace(tests, F=f, F_p=f_p, F_q=f_q, trend_p=absent, trend_q=absent)


def without_order(tests: MarginalTests, is_grouped: bool) -> MarginalTests:
    """Where the order test cannot be made. Tests that would ignore the groups are left empty."""
    absent = np.full(len(tests.tau), np.nan)
    tests = replace(tests, order_p=absent, order_q=absent, order_share=absent, dip=absent)
    if is_grouped:
        return replace(tests, F=absent, F_p=absent, F_q=absent, trend_p=absent, trend_q=absent)
    return tests
