"""Findings of the order test that rest on its assumption of one variance for all classes."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.data.moments import Moments

_LEAST_INFLATION = 1.1


def rests_on_pooling(moments: Moments, index: Ints, p: Floats, largest_p: float) -> Flags:
    """Which of the variables `index`, with order p-values `p`, would not stay below `largest_p`.

    The contrast that the test finds has a variance of its own, in which each class counts by its
    share of the between-class sum of squares. Where that is above the pooled variance, the
    p-value is corrected as in Welch's test. This also catches a finding that a few outliers, or
    a few values among zeros, have made.
    """
    from scipy.special import stdtr, stdtrit

    counts = np.broadcast_to(moments.sizes, moments.means.shape)[:, index]
    class_df = (counts - 1).clip(0)
    pooled_df = class_df.sum(axis=0).clip(1)
    offsets = moments.means[:, index] - moments.mean[index]
    shares = divide(counts * offsets**2, moments.between[index])
    parts = shares * divide(moments.squares[:, index], class_df)
    own = parts.sum(axis=0)
    inflation = divide(own, moments.within[index] / pooled_df)
    df = divide(1.0, divide(divide(parts, own) ** 2, class_df).sum(axis=0))
    t = divide(stdtrit(pooled_df, np.maximum(p, 1e-100) / 2), np.sqrt(inflation))
    corrected = 2 * stdtr(np.maximum(df, 1), t)
    return np.asarray((p <= largest_p) & (inflation > _LEAST_INFLATION) & (corrected > largest_p))
