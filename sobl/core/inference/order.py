"""The order test's p-values, classical and robust."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sobl.core.arrays import Columns, Floats, Ints, divide, largest
from sobl.core.data.training import TrainingSet
from sobl.core.inference.contrasts import Geometry
from sobl.core.inference.linear_model import Grouping
from sobl.core.inference.marginal import f_test, q_values
from sobl.core.inference.monotone import OrderStatistics, order_statistics
from sobl.core.inference.priors import Variances, moderate

LEVEL = 0.05
"""The q-value at which summaries count a variable as found."""
_SHORTLIST = 3  # times as many as are wanted, before each class gets its own variance


class OrderTest:
    """The test of an unscreened training set's variables, or of its summed counts if it has them.

    The robust one has moderated `variances`.
    """

    def __init__(self, training: TrainingSet) -> None:
        self.is_summed = training.summed is not None
        self.training = training = training.summed or training
        self.too_rare = training.too_rare
        self.statistics: OrderStatistics = order_statistics(training)
        if self.is_summed and self.statistics.grouping is Grouping.INDEPENDENT:
            self.statistics = replace(self.statistics, grouping=Grouping.BETWEEN)
        self.variances: Variances | None = None
        if training.test == "robust":
            self.variances = moderate(self.statistics, training.moments.mean, training.is_measured)

    def pvalues(self, index: Ints) -> Floats:
        """Twice the chance that the rising fit of noise does as well as these variables do."""
        p = np.full(len(index), np.nan)
        for geometry, members in self.statistics.by_design(index):
            p[members] = self._pvalues_in(geometry, index[members])
        return np.where(self.too_rare[index] & ~np.isnan(p), 1.0, p)

    def lower_bounds(self, index: Ints) -> Floats:
        """On the p-values: the normal ones of each fit's contrast, as if chosen beforehand."""
        from scipy.special import erfc

        left, n = self._unexplained(index)
        with np.errstate(divide="ignore", over="ignore"):
            return erfc(np.sqrt((n - 2) / 2 * (1 - left) / left))

    def strongest(self, index: Ints, count: int) -> Ints:
        """The best `count` of these variables, nearly as p-values would rank them, at less cost."""
        found, index = self.statistics, index[~self.too_rare[index]]
        if self.variances is None:
            with np.errstate(divide="ignore"):  # the log-likelihood ratio, as n may differ
                return largest(index, -found.n * np.log1p(-found.ratio.clip(max=1)), count)
        variance = np.maximum(self.variances.pooled, 1e-15 * found.ordered)  # never 0 for a find
        index = largest(index, divide(found.ordered, variance), _SHORTLIST * count)
        steps = found.monotone_steps(index)
        for geometry, members in found.by_design(index):
            own, _ = self.variances.of_contrast(geometry, steps[members], index[members])
            variance[index[members]] = np.maximum(variance[index[members]], own)
        return largest(index, divide(found.ordered, variance), count)

    def _unexplained(self, index: Ints) -> tuple[Floats, Floats]:
        """1 - S / T, and N. The robust test adds its prior to both."""
        found, variances = self.statistics, self.variances
        df = found.residual_df[index] * 1.0
        between, within = found.between[index], found.within[index]
        if variances is not None:
            df = variances.pooled_df[index]
            within = variances.pooled[index] * df
        left = divide(between - found.ordered[index] + within, between + within)
        return np.where(between > 0, left, 1.0).clip(0, 1), df + found.n_classes[index]

    def _pvalues_in(self, geometry: Geometry, index: Ints) -> Floats:
        found, variances = self.statistics, self.variances
        levels = np.broadcast_to(geometry.levels, (len(found.class_df), len(index)))
        p = _pooled_pvalues(levels, *self._unexplained(index))
        if variances is None:
            return p
        ordered, pooled = found.ordered[index], variances.pooled[index]
        own, df = variances.of_contrast(geometry, found.monotone_steps(index), index)
        # An estimated correlation within groups costs degrees of freedom whatever the variances.
        wide = ((own > pooled) | (found.grouping is Grouping.MIXED)) & (ordered > 0)
        own = np.maximum(own, pooled)
        welch = _welch_pvalues(levels[:, wide], ordered[wide], own[wide], df[wide])
        p[wide] = np.maximum(p[wide], welch)
        return p


def _pooled_pvalues(levels: Floats, x: Floats, n: Floats) -> Floats:
    """From `levels` (K, m) and `x`, the share of the total that the monotone fit leaves."""
    from scipy.special import betaln, fdtrc

    # The tail with l levels is I_x((n - l) / 2, (l - 1) / 2). It is the tail with l - 2 plus
    # a positive term, so the F distribution's tail, for l = 2, serves for all.
    with np.errstate(divide="ignore", over="ignore"):
        tails = [fdtrc(1, n - 2, (n - 2) * (1 - x) / x), np.zeros(len(x))]  # by l's parity
        log_x, log_rest = np.log(x), np.log1p(-x)
    p = levels[1] * tails[0]
    for count, chance in enumerate(levels[2:], 3):
        a, b = np.where(chance > 0, (n - count) / 2, 1.0), (count - 3) / 2
        log_term = a * log_x + (b * log_rest - betaln(a, b + 1) if b else np.log(a))
        tails[count % 2] += np.exp(log_term) / a
        p += chance.clip(0) * tails[count % 2]
    return np.where(x < 1, np.minimum(2 * p, 1.0), 1.0)


def _welch_pvalues(levels: Floats, ordered: Floats, variance: Floats, df: Floats) -> Floats:
    from scipy.special import betainc

    x = df * variance / (ordered + df * variance)
    tails = betainc(df / 2, np.arange(1, len(levels))[:, None] / 2, x)
    return np.asarray(np.minimum(2 * (levels[1:].clip(0) * tails).sum(axis=0), 1.0))


def signed_scores(p: Floats, rises: Floats) -> Floats:
    """The normal scores of two-sided p-values. `rises` is 1 or 0, or NaN for no direction."""
    from scipy.special import ndtri

    size = -ndtri(np.maximum(p / 2, np.finfo(float).tiny))
    return np.asarray(np.nan_to_num(2 * rises - 1) * size + 0.0)


def order_columns(test: OrderTest, index: Ints) -> Columns:
    """Of the tested variables `index`. With repeated samples F is among them."""
    found, p = test.statistics, test.pvalues(index)
    columns = {
        "order_p": p,
        "order_q": q_values(p),
        "order_share": found.share[index],
        "dip": found.dip[index],
    }
    if found.grouping is not Grouping.INDEPENDENT:
        df = found.n_classes[index].astype(float) - 1, found.residual_df[index].astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            columns |= f_test(found.between[index] / df[0] / found.variance[index], df)
    return columns
