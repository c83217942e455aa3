"""The summed counts of each group and class, which the order test takes in place of cells."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks
from sobl.core.data.sparse import SparseValues, Values, on_samples, subset

UNEVEN = 2.5  # the deepest class's sums over the shallowest's
FEWEST_COUNTS = 10


def summed(x: Values, unit: Ints, is_count: Flags, incomplete: Ints) -> Values:
    """(p, units) from `x` (p, N): the sums of the counts, and the means of the other variables.

    A gap is taken for the mean of its unit's other values.
    """
    from scipy.sparse import csr_array, vstack

    sizes = np.bincount(unit).astype(float)
    members = csr_array((np.ones(len(unit)), (np.arange(len(unit)), unit)))
    if isinstance(x, SparseValues):
        blocks = [
            csr_array(
                (piece.values, piece.samples, piece.starts), (len(piece.starts) - 1, len(unit))
            )
            @ members
            for piece in x.pieces()
        ]
        matrix = csr_array(vstack(blocks, format="csr"))
        is_mean = ~np.repeat(is_count, np.diff(matrix.indptr))
        matrix.data[is_mean] /= sizes[matrix.indices[is_mean]]
        if len(unit) < 4 * len(sizes) and not len(incomplete):  # as many units as would fill memory
            matrix.sort_indices()
            return SparseValues(matrix)
        sums: Floats = matrix.toarray()
    else:
        sums = np.vstack([x[part] @ members for part in chunks(*x.shape)])
        sums[~is_count] /= sizes
    for j in incomplete:
        values = x[j : j + 1][0]
        with np.errstate(invalid="ignore"):
            means = (np.nan_to_num(values) @ members) / (~np.isnan(values) @ members)
        sums[j] = means * sizes if is_count[j] else means
    return np.ascontiguousarray(sums)


def too_rare(sums: Values, counts: Ints, y: Ints, rows: Ints) -> Flags:
    """The variables whose logarithm would still follow depth, because the classes' totals differ.

    That is so where one class has many more cells, and the shallowest expects only a few counts.
    """
    own, is_rare = on_samples(subset(sums, counts), rows), np.zeros(len(sums), dtype=bool)
    if isinstance(own, SparseValues):
        totals, by_variable = own.totals, own.products(np.ones((len(rows), 1)))[:, 0]
    else:
        totals, by_variable = np.nansum(own, axis=0), np.nansum(own, axis=1)
    typical = np.exp(np.bincount(y[rows], np.log(totals)) / np.bincount(y[rows]))
    if typical.max() >= UNEVEN * typical.min():
        expected = by_variable / totals.sum() * typical.min()
        is_rare[counts] = (expected > 0) & (expected < FEWEST_COUNTS)
    return is_rare
