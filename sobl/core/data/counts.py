"""From counts to logs, by size factors that are learnt on the training rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sobl.core.arrays import Floats, Ints, chunks, divide
from sobl.core.data.sparse import SparseValues, Values, subset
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

    def size_factors(self, basis: Values) -> Floats:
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


def learn_normalizer(method: Normalize, x: Values, counts: Ints, rows: Ints) -> Normalizer:
    """From the `counts` variables of `x` (p, N), on the training `rows`."""
    values = x.variables(counts) if isinstance(x, SparseValues) else x[np.ix_(counts, rows)]
    on_rows = rows if isinstance(x, SparseValues) else slice(None)
    if method == "total":
        basis = counts
        if not isinstance(values, SparseValues):  # a variable with no value has no usual share
            is_known = ~np.isnan(values).all(axis=1)
            if not is_known.all():
                basis, values = counts[is_known], values[is_known]
        means = _means(values, rows)
        shares = means / means.sum()
        unit = min(float(np.median(_totals(values, shares)[on_rows])), LARGEST_TOTAL)
        return Normalizer(method=method, counts=counts, basis=basis, reference=shares, unit=unit)

    log_sums, n_positive, n_observed = _log_sums(values, rows)
    usable = (n_positive == n_observed) & (n_observed > 0)
    skips_zeros = bool(usable.sum() < min(_FEWEST_COMPLETE, len(values) / 10))
    if skips_zeros:
        usable = n_positive > 0
    reference = log_sums[usable] / n_observed[usable]
    unit = 1.0
    if skips_zeros:  # these ratios are not centred on 1 by themselves
        ratios = _median_log_ratio(subset(values, np.flatnonzero(usable)), reference)
        unit = float(np.exp(np.nanmean(ratios[on_rows])))
    return Normalizer(
        method=method,
        counts=counts,
        basis=counts[usable],
        reference=reference,
        unit=unit,
        skips_zeros=skips_zeros,
    )


def _means(values: Values, rows: Ints) -> Floats:
    """Dense `values` are the training rows already, here and below. Sparse ones hold all."""
    if not isinstance(values, SparseValues):
        return divide(np.nansum(values, axis=1), (~np.isnan(values)).sum(axis=1) * 1.0)
    if len(rows) < values.shape[1]:
        # Shares serve only for the missing values of new data, which no fold meets.
        return np.full(len(values), np.nan)
    return values.products(np.full((len(rows), 1), 1 / len(rows)))[:, 0]


def _log_sums(values: Values, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Each variable's sum of the logs of its positive values; their number; and that of all."""
    sums = np.empty((3, len(values)))
    for part in chunks(len(values), values.shape[1]):
        # Sparse values are summed as dense ones are, or rounding would break ties another way.
        own = values[part].take(rows, axis=1) if isinstance(values, SparseValues) else values[part]
        logs = np.log(own, out=np.zeros_like(own), where=own > 0)
        sums[:, part] = logs.sum(axis=1), (own > 0).sum(axis=1), (~np.isnan(own)).sum(axis=1)
    return sums[0], sums[1], sums[2]


def _totals(values: Values, shares: Floats) -> Floats:
    """A missing count is taken to have its usual share of the sample."""
    if isinstance(values, SparseValues):
        return values.totals
    totals = values.sum(axis=0)
    for i in np.flatnonzero(np.isnan(totals)):
        known = ~np.isnan(values[:, i])
        totals[i] = divide(values[known, i].sum(), shares[known].sum())
    return np.asarray(totals)


def _median_log_ratio(values: Values, reference: Floats) -> Floats:
    medians = np.full(values.shape[1], np.nan)
    for i, (sample, own) in enumerate(_by_sample(values, reference)):
        is_positive = sample > 0
        if is_positive.any():
            medians[i] = np.median(np.log(sample[is_positive], dtype=float) - own[is_positive])
    return medians


def _by_sample(values: Values, reference: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each sample's counts, or those that are stored, with their variables' reference."""
    if not isinstance(values, SparseValues):
        yield from ((sample, reference) for sample in values.T)
        return
    matrix = values.matrix.tocsc()
    for start, end in pairwise(matrix.indptr.tolist()):
        yield matrix.data[start:end], reference[matrix.indices[start:end]]
