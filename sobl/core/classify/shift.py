"""How far new samples lie from the training data, and how to move them there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, divide

FEWEST_SAMPLES = 10
"""Below this a cohort's own mean and spread say little."""
_ABSURD = 20.0  # standard deviations, beyond even the heavy tails of counts
_WIDER, _NARROWER = 2.5, 0.2


@dataclass(frozen=True, kw_only=True)
class Shift:
    """The variables that are furthest off, worst first."""

    worst: Ints
    offsets: Floats  # of their means, in training standard deviations
    spreads: Floats  # their standard deviations, over the training ones
    is_spread: bool  # whether it is their spread that is off, not their level


def find_shift(
    z: Floats, class_means: Floats, within_sd: Floats, is_typical: bool = False
) -> Shift | None:
    """Judge `z` (s, n), which may hold NaN. All is in training standard deviations from the mean.

    A cohort of any one class must pass, so distances count from the range of the class means
    (K, s). Mean and median must both be off, so that neither outliers nor skew raise the alarm.
    With `is_typical`, only a shift of the typical variable counts, and not that of a few.
    """
    present = np.flatnonzero((~np.isnan(z)).any(axis=1))
    if not len(present):
        return None
    z = z[present]
    sizes = np.sum(~np.isnan(z), axis=1)
    low, high = class_means.min(axis=0)[present], class_means.max(axis=0)[present]
    means, spreads = np.nanmean(z, axis=1), np.nanstd(z, axis=1)
    centres = np.array([means, np.nanmedian(z, axis=1)])
    gaps = np.maximum(centres - high, low - centres).clip(0).min(axis=0)
    is_far = gaps > 1 + 4 / np.sqrt(sizes)

    def shift(order: Ints, is_spread: bool) -> Shift:
        return Shift(
            worst=present[order], offsets=means[order], spreads=spreads[order], is_spread=is_spread
        )

    is_cohort = sizes >= FEWEST_SAMPLES
    all_a_little = np.median(gaps - 3 / np.sqrt(sizes)) > 0.3 and is_cohort.any()
    a_few = not is_typical and ((is_far & is_cohort).any() or gaps.max() > _ABSURD)
    if a_few or is_far.mean() > 0.5 or all_a_little:
        return shift(np.argsort(-gaps)[: max(np.sum(gaps > gaps.max() / 2), 1)], False)
    if is_cohort.all() and np.median(spreads) > _WIDER:
        return shift(np.argsort(-spreads)[: np.sum(spreads > _WIDER)], True)
    ratios = divide(spreads, within_sd[present])
    # A rare variable is often 0 throughout, so one with no spread at all does not count.
    is_narrow = (ratios > 1e-9) & (ratios < _NARROWER) & (sizes >= 2 * FEWEST_SAMPLES)
    if is_narrow.mean() > 0.5:
        return shift(np.flatnonzero(is_narrow)[np.argsort(ratios[is_narrow])], True)
    return None


def standard_scores(x: Floats) -> Floats:
    """Each row of `x` (s, n) on its own mean and standard deviation; NaN if it has no spread."""
    scores = np.full_like(x, np.nan)
    for j, values in enumerate(x):
        known = values[~np.isnan(values)]
        if len(known) and np.ptp(known) > 0:
            scores[j] = (values - known.mean()) / known.std(ddof=1)
    return scores
