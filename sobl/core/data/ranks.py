"""What the order of each variable's values gives: rank correlations, and the MV-SIS score."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sobl.core.arrays import Codes, Flags, Floats, Ints, Mapper, chunks, divide, frozen
from sobl.core.data.moments import by_class
from sobl.core.data.sparse import Piece, SparseValues, Values, labels_on


@dataclass(frozen=True)
class Ranks:
    """What one sort of each variable gives, each (p,). A constant has statistics of 0."""

    tau_a: Floats
    tau_b: Floats
    spearman: Floats
    mvsis: Floats
    tied: Floats  # the share of pairs of samples that have the same value

    def take(self, index: Ints) -> Ranks:
        return Ranks(*(values[index] for values in vars(self).values()))


def compute_ranks(x: Values, y: Ints, rows: Ints, mapper: Mapper = map) -> Ranks:
    """Compute the rank statistics of `x` (p, N) on `rows`, in O(N log N + N K) a variable."""
    from sobl.core import kernels

    codes, is_every_row = y[rows], np.array_equal(rows, np.arange(len(y)))
    counts = np.bincount(codes).astype(float)

    def scan(part: slice) -> Floats:
        values = x[part] if is_every_row else x[part].take(rows, axis=1)
        out = np.zeros((5, len(values)))
        kernels.rank_sums(*_sorted_classes(values, codes), counts, out)
        return out

    if isinstance(x, SparseValues):
        label = labels_on(rows, codes, len(y))
        parts = [_scan_sparse(piece, label, counts) for piece in x.pieces()]
    else:
        cells = int(np.clip(16 * len(rows), 1 << 16, 1 << 21))  # enough to fill vector registers
        parts = list(mapper(scan, chunks(len(x), len(rows), cells)))
    concordance, untied, score, product, spread = np.hstack(parts)
    mvsis = np.where(spread > 0, score.clip(0) / len(rows) / len(rows), 0.0)
    class_ranks = counts.cumsum() - (counts + len(rows)) / 2
    spearman = divide(product, np.sqrt(spread * (counts @ class_ranks**2)))
    pairs = len(rows) * (len(rows) - 1) / 2
    untied_classes = pairs - counts @ (counts - 1) / 2
    tau_b = divide(concordance, np.sqrt(untied * untied_classes))
    return Ranks(concordance / pairs, tau_b, spearman, mvsis, 1 - untied / pairs)


def _sorted_classes(values: Floats, y: Ints) -> tuple[Codes, Flags]:
    """The classes (n, variables) in the order of each variable's values, and where its ties end.

    Sorting integers that carry the class in place of `argsort` saves a fifth of a tall fit.
    """
    from sobl.core import kernels

    keys, shift = np.empty(values.shape, np.int64), int(y.max()).bit_length()
    if not kernels.pack_keys(frozen(values).view(np.int64), y, shift, keys):
        for row, own in enumerate(values):
            keys[row] = np.unique(own, return_inverse=True)[1].astype(np.int64) << shift | y
    keys.sort(axis=1)
    classes, is_last = np.empty(keys.T.shape, np.int16), np.empty(keys.T.shape, bool)
    kernels.unpack_keys(keys, shift, classes, is_last)
    return classes, is_last


def tau_by_pairs(x: Floats, y: Ints, rows: Ints) -> Floats:
    """Kendall's tau-a alone, in O(N^2) a variable."""
    from sobl.core import kernels

    concordance = np.empty(len(x))
    kernels.concordance(frozen(x), *by_class(y, rows), concordance)
    return concordance / (len(rows) * (len(rows) - 1) / 2)


def _scan_sparse(piece: Piece, label: Ints, counts: Floats) -> Floats:
    from sobl.core import kernels

    classes = label[piece.samples]
    counted = np.flatnonzero((classes < len(counts)) & (piece.values != 0))
    values, classes = piece.values[counted], classes[counted]
    out, room = np.empty((len(piece.starts) - 1, 5)), np.empty((4, len(counts)))
    for j, (start, end) in enumerate(pairwise(counted.searchsorted(piece.starts).tolist())):
        own = values[start:end]
        kernels.sparse_rank_scan(own, own.argsort(), classes[start:end], counts, out[j], room)
    return out.T
