"""Statistics of one variable at a time: rank correlations, MV-SIS, F and trend tests."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from sobl.core.arrays import Codes, Columns, Flags, Floats, Ints, Mapper, chunks, divide, frozen
from sobl.core.moments import Moments, by_class
from sobl.core.sparse import Piece, SparseValues, Values, labels_on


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

    Sorting integers that carry the class is several times as fast as `argsort`.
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
    out = np.empty((len(piece.starts) - 1, 5))
    for j, (start, end) in enumerate(pairwise(counted.searchsorted(piece.starts).tolist())):
        own = values[start:end]
        kernels.sparse_rank_scan(own, own.argsort(), classes[start:end], counts, out[j])
    return out.T


def tau_of_means(moments: Moments) -> Floats:
    """Kendall's tau of the class means with the class order. Exactly +-1 if strictly monotone."""
    pairs = list(combinations(range(len(moments.counts)), 2))
    total = np.zeros_like(moments.mean)
    for low, high in pairs:
        total += np.sign(moments.difference(high, low))
    return total / len(pairs)


def is_monotone(moments: Moments) -> Flags:
    """Whether the class means only rise or only fall, ties allowed: the paper's ordinal set."""
    steps = moments.steps()
    return np.asarray((steps > 0).any(axis=0) ^ (steps < 0).any(axis=0))


def f_statistic(moments: Moments) -> tuple[Floats, tuple[int, int]]:
    """The one-way F statistic (NaN for a constant) and its degrees of freedom."""
    df = len(moments.counts) - 1, moments.n - len(moments.counts)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (moments.between / df[0]) / (moments.within / df[1]), df


def trend_pvalue(moments: Moments) -> Floats:
    """The smaller, over both directions, of the largest one-sided p-value between neighbours.

    Each is a two-sample t-test with pooled variance. A pair with no spread and no
    difference gives no evidence for either direction.
    """
    sizes, squares = moments.counts[:, None], moments.squares
    df = sizes[:-1] + sizes[1:] - 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        pooled = (squares[:-1] + squares[1:]) / df
        t = moments.steps() / np.sqrt(pooled * (1 / sizes[:-1] + 1 / sizes[1:]))
        tail = _deciding_tails(t, df)
    rising = np.where(t > 0, tail, 1 - tail).max(axis=0)
    falling = np.where(t < 0, tail, 1 - tail).max(axis=0)
    return np.where(np.isnan(t).any(axis=0), 1.0, np.minimum(rising, falling))


def _deciding_tails(t: Floats, df: Floats) -> Floats:
    """P(T > |t|) for the steps (K - 1, p) that may decide the trend test; 0 or 1/2 for the rest.

    The normal quantile of that chance lies between `share` times u and u (Wallace, 1959, Annals
    of Mathematical Statistics 30), so u shows which step decides, but for near ties.
    """
    from scipy.special import stdtr

    u, share = np.sqrt(df * np.log1p(t * t / df)), 0.999 * np.sqrt(1 - 0.5 / df.min())
    signed = np.copysign(u, t)
    deciding = np.abs(np.maximum(signed.min(axis=0), -signed.max(axis=0)))
    is_weaker, is_stronger = u < share * deciding, share * u > deciding
    tail = np.where(is_weaker, 0.5, 0.0)
    near = ~(is_weaker | is_stronger)
    for step, own in enumerate(near):
        tail[step, own] = stdtr(df[step], -np.abs(t[step, own]))
    return tail


def q_values(pvalues: Floats) -> Floats:
    """Benjamini and Hochberg's adjustment."""
    falling = pvalues.argsort()[::-1]
    q = np.empty(len(pvalues))
    q[falling] = np.minimum.accumulate(pvalues[falling] * (len(q) / np.arange(len(q), 0, -1)))
    return q


def f_test(f: Floats, df: tuple[int, int]) -> Columns:
    from scipy.special import fdtrc

    p = np.nan_to_num(fdtrc(*df, f), nan=1.0)
    return {"F": f, "F_p": p, "F_q": q_values(p)}


def trend_test(moments: Moments) -> Columns:
    p = trend_pvalue(moments)
    if len(moments.counts) == 2:  # the better of two one-sided tests rejects twice too often
        p = np.minimum(2 * p, 1.0)
    return {"trend_p": p, "trend_q": q_values(p)}


def descriptive(moments: Moments, ranks: Ranks) -> Columns:
    """The statistics that test nothing, and so hold with any groups."""
    return {"tau": ranks.tau_a, "tau_means": tau_of_means(moments), "mvsis": ranks.mvsis}
