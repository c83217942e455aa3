"""The F and trend tests, and the other statistics of class means."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sobl.core.arrays import Columns, Flags, Floats
from sobl.core.data.moments import Moments
from sobl.core.data.ranks import Ranks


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


def f_statistic(moments: Moments) -> tuple[Floats, tuple[Floats, Floats]]:
    """The one-way F statistic (NaN for a constant) and its degrees of freedom."""
    df = np.count_nonzero(moments.counts, axis=0) - 1.0, moments.residual_df
    with np.errstate(divide="ignore", invalid="ignore"):
        f = (moments.between / df[0]) / (moments.within / df[1])
    return np.where((df[0] > 0) & (df[1] > 0), f, np.nan), df


def trend_pvalue(moments: Moments) -> Floats:
    """The smaller, over both directions, of the largest one-sided p-value between neighbours.

    Each is a two-sample t-test with pooled variance. A pair with no spread and no
    difference gives no evidence for either direction.
    """
    sizes, squares = moments.sizes, moments.squares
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

    u, share = np.sqrt(df * np.log1p(t * t / df)), 0.999 * np.sqrt(1 - 0.5 / max(df.min(), 1))
    signed = np.copysign(u, t)
    deciding = np.abs(np.maximum(signed.min(axis=0), -signed.max(axis=0)))
    is_weaker, is_stronger = u < share * deciding, share * u > deciding
    tail = np.where(is_weaker, 0.5, 0.0)
    near = ~(is_weaker | is_stronger)
    tail[near] = stdtr(np.broadcast_to(df, t.shape)[near], -np.abs(t[near]))
    return tail


def q_values(pvalues: Floats) -> Floats:
    """Benjamini and Hochberg's adjustment, over the p-values that are not NaN."""
    m = np.count_nonzero(~np.isnan(pvalues))
    falling = pvalues.argsort()[:m][::-1]
    q = np.full(len(pvalues), np.nan)
    q[falling] = np.minimum.accumulate(pvalues[falling] * (m / np.arange(m, 0, -1)))
    return q


def f_test(f: Floats, df: tuple[Floats, Floats]) -> Columns:
    """A constant has a p of 1, and a variable with no degrees of freedom has none."""
    from scipy.special import fdtrc

    p = np.where((df[0] > 0) & (df[1] > 0), np.nan_to_num(fdtrc(*df, f), nan=1.0), np.nan)
    return {"F": f, "F_p": p, "F_q": q_values(p)}


def trend_test(moments: Moments) -> Columns:
    sizes = moments.sizes
    has_enough = (sizes > 0).all(axis=0) & (sizes[:-1] + sizes[1:] > 2).all(axis=0)
    p = np.where(has_enough, trend_pvalue(moments), np.nan)
    if len(moments.counts) == 2:  # the better of two one-sided tests rejects twice too often
        p = np.minimum(2 * p, 1.0)
    return {"trend_p": p, "trend_q": q_values(p)}


def descriptive(moments: Moments, ranks: Ranks) -> Columns:
    """The statistics that test nothing, and so hold with any groups."""
    return {"tau": ranks.tau_a, "tau_means": tau_of_means(moments), "mvsis": ranks.mvsis}


def observed_shares(observed: Moments, class_sizes: Floats) -> Columns:
    """How much of each variable was measured: in all, and in the lowest and the highest class."""
    sizes = np.broadcast_to(observed.sizes, observed.means.shape)
    return {
        "n_observed": sizes.sum(axis=0),
        "observed_lowest": sizes[0] / class_sizes[0],
        "observed_highest": sizes[-1] / class_sizes[-1],
    }
