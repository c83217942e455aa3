"""Least squares under an order: the sums of squares that a rising and a falling fit explain."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order

_WIDTH = 256  # variables that go side by side, in vector registers


@jit_in_order
def monotone_fits(means: Floats, centre: Floats, counts: Floats, out: Floats) -> None:
    """Add to `out` (2, p) what the rising and the falling fit of class means (K, p) explain.

    The rising fit of a class is the largest, over where a block around it starts, of the
    smallest, over where it ends, of the block's mean. Unlike pooling, that needs no branches.
    """
    n_classes, p = means.shape
    totals, sizes = np.zeros((n_classes + 1, _WIDTH)), np.zeros(n_classes + 1)
    fits, extremes = np.empty((2, n_classes, _WIDTH)), np.empty((2, _WIDTH))
    least, most = extremes[0], extremes[1]
    for start in range(0, p, _WIDTH):
        middle = centre[start : start + _WIDTH]
        for g in range(n_classes):
            own, count = means[g][start:], counts[g]
            sizes[g + 1] = sizes[g] + count
            below, through = totals[g], totals[g + 1]
            for j in range(len(middle)):
                through[j] = below[j] + count * (own[j] - middle[j])
        for first in range(n_classes):
            for last in range(n_classes - 1, first - 1, -1):
                share = 1 / (sizes[last + 1] - sizes[first])
                below, through = totals[first], totals[last + 1]
                rising, falling = fits[0, last], fits[1, last]
                for j in range(len(middle)):
                    mean = (through[j] - below[j]) * share
                    low = mean if last == n_classes - 1 else min(least[j], mean)
                    high = mean if last == n_classes - 1 else max(most[j], mean)
                    least[j], most[j] = low, high
                    rising[j] = low if first == 0 else max(rising[j], low)
                    falling[j] = high if first == 0 else min(falling[j], high)
        for side in range(2):
            explained = out[side][start:]
            for g in range(n_classes):
                own, count = fits[side, g], counts[g]
                for j in range(len(middle)):
                    explained[j] += count * own[j] * own[j]


@jit
def _solve_on(
    gram: Floats, score: Floats, active: Ints, n_factored: int, lower: Floats, out: Floats
) -> None:
    """Least squares on the `active` steps. The first rows of the Cholesky factor are kept."""
    size = len(active)
    for a in range(n_factored, size):
        for b in range(a + 1):
            value = gram[active[a], active[b]]
            for c in range(b):
                value -= lower[a, c] * lower[b, c]
            lower[a, b] = math.sqrt(value) if a == b else value / lower[b, b]
    for a in range(size):
        value = score[active[a]]
        for b in range(a):
            value -= lower[a, b] * out[b]
        out[a] = value / lower[a, a]
    for a in range(size - 1, -1, -1):
        value = out[a]
        for b in range(a + 1, size):
            value -= lower[b, a] * out[b]
        out[a] = value / lower[a, a]


@jit
def nonnegative_fits(gram: Floats, scores: Floats, explained: Floats, steps: Floats) -> None:
    """Lawson and Hanson's active set method, for each row of `scores` (p, q).

    `gram` (q, q) is the steps' products with each other, and a score their product with a
    variable. Fills the sum of squares `explained`, and the coefficients `steps` (p, q).
    """
    q = len(gram)
    active, lower = np.empty(q, np.intp), np.empty((q, q))
    coef, target, gradient = np.empty(q), np.empty(q), np.empty(q)
    for j in range(len(scores)):
        score = scores[j]
        floor = 0.0
        for k in range(q):
            floor = max(floor, 1e-12 * abs(score[k]))
        size = 0
        for _ in range(10 * q):
            for k in range(q):
                gradient[k] = score[k]
            for a in range(size):
                for k in range(q):
                    gradient[k] -= coef[a] * gram[active[a], k]
            for a in range(size):
                gradient[active[a]] = 0.0
            best = 0
            for k in range(q):
                if gradient[k] > gradient[best]:
                    best = k
            if not gradient[best] > floor:
                break
            active[size] = best
            coef[size] = 0.0
            n_factored = size
            size += 1
            while True:  # move towards the least squares fit, and drop the first step to reach 0
                _solve_on(gram, score, active[:size], n_factored, lower, target)
                reach, leaving = 1.0, -1
                for a in range(size):
                    if target[a] < 0 and coef[a] / (coef[a] - target[a]) < reach:
                        reach, leaving = coef[a] / (coef[a] - target[a]), a
                for a in range(size):
                    coef[a] += reach * (target[a] - coef[a])
                if leaving < 0:
                    break
                size -= 1
                for a in range(leaving, size):
                    active[a] = active[a + 1]
                    coef[a] = coef[a + 1]
                n_factored = leaving
        total = 0.0
        for k in range(q):
            steps[j, k] = 0.0
        for a in range(size):
            total += coef[a] * score[active[a]]
            steps[j, active[a]] = coef[a]
        explained[j] = total
