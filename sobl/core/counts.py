"""From counts to logs, by size factors that are learnt on the training rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, chunks, divide
from sobl.core.options import Normalize

LARGEST_TOTAL = 1e6
_FEWEST_COMPLETE = 10  # variables with no zero, or a tenth of all if that is fewer


@dataclass(frozen=True, kw_only=True)
class Normalizer:
    """Turns counts into log2(1 + count / size factor). A sample's factor needs no other sample."""

    method: Normalize
    counts: Ints  # the variables that are counts
    basis: Ints  # (b,) those that size factors are taken from
    reference: Floats  # (b,) their log geometric means, or their mean shares of a sample's total
    unit: float  # the median ratio, or the total, that has a size factor of 1
    skips_zeros: bool = False  # the geometric means are DESeq2's "poscounts"

    def size_factors(self, basis: Floats) -> Floats:
        """(n,) from the `basis` variables (b, n). NaN for a sample with no count among them."""
        if self.method == "median-ratio":
            return np.exp(_median_log_ratio(basis, self.reference)) / self.unit
        totals = _totals(basis, self.reference)
        return np.where(totals > 0, totals / self.unit, np.nan)

    def apply(self, x: Floats, variables: Ints, size_factors: Floats) -> None:
        """Normalise in place those rows of `x` whose `variables` are counts.

        A sample with no size factor is left unscaled. That is for held-out rows, which a fold's
        own basis may miss; new data are refused before they come here.
        """
        factors = np.nan_to_num(size_factors, nan=1.0)
        rows = np.flatnonzero(np.isin(variables, self.counts))
        for part in chunks(len(rows), x.shape[1]):
            x[rows[part]] = np.log2(1 + x[rows[part]] / factors)


def learn_normalizer(method: Normalize, values: Floats, counts: Ints) -> Normalizer:
    """`values` (c, n) are the `counts` variables on the training rows."""
    if method == "total":
        means = divide(np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1).astype(float))
        shares = means / means.sum()
        unit = min(float(np.median(_totals(values, shares))), LARGEST_TOTAL)
        return Normalizer(method=method, counts=counts, basis=counts, reference=shares, unit=unit)

    is_positive = values > 0
    log_sums = np.log(values, out=np.zeros_like(values), where=is_positive).sum(axis=1)
    n_observed = np.sum(~np.isnan(values), axis=1)
    usable = (is_positive.sum(axis=1) == n_observed) & (n_observed > 0)
    skips_zeros = bool(usable.sum() < min(_FEWEST_COMPLETE, len(values) / 10))
    if skips_zeros:
        usable = is_positive.any(axis=1)
    reference = log_sums[usable] / n_observed[usable]
    unit = 1.0
    if skips_zeros:  # these ratios are not centred on 1 by themselves
        unit = float(np.exp(np.nanmean(_median_log_ratio(values[usable], reference))))
    return Normalizer(
        method=method,
        counts=counts,
        basis=counts[usable],
        reference=reference,
        unit=unit,
        skips_zeros=skips_zeros,
    )


def _totals(values: Floats, shares: Floats) -> Floats:
    """A missing count is taken to have its usual share of the sample."""
    totals = values.sum(axis=0)
    for i in np.flatnonzero(np.isnan(totals)):
        known = ~np.isnan(values[:, i])
        totals[i] = divide(values[known, i].sum(), shares[known].sum())
    return np.asarray(totals)


def _median_log_ratio(values: Floats, reference: Floats) -> Floats:
    medians = np.full(values.shape[1], np.nan)
    for i, sample in enumerate(values.T):
        is_positive = sample > 0
        if is_positive.any():
            medians[i] = np.median(np.log(sample[is_positive]) - reference[is_positive])
    return medians
