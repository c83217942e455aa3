"""Least squares under an order: the sums of squares that a rising and a falling fit explain."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import helper, jit, jit_in_order

_WIDTH = 256  # variables that go side by side, in vector registers


def monotone_sums(means: Floats, centre: Floats, counts: Floats) -> Floats:
    """What the rising and the falling fit of class means (K, p) explain, as (2, p)."""
    return _fitted(means, centre, counts, _WIDTH)[0]


def monotone_fits(means: Floats, centre: Floats, counts: Floats) -> Floats:
    """The rising and the falling fits themselves (2, K, p), about the `centre`."""
    return _fitted(means, centre, counts, max(len(centre), 1))[1]


def _fitted(means: Floats, centre: Floats, counts: Floats, width: int) -> tuple[Floats, Floats]:
    k, sums = len(counts), np.zeros((2, len(centre)))
    fits, totals = np.empty((2, k, width)), np.zeros((k + 1, width))
    sizes, extremes = np.append(0, counts.cumsum()), np.empty((2, width))
    _fit(means, centre, counts, sizes, totals, extremes, fits, sums)
    return sums, fits[:, :, : len(centre)]


@jit_in_order
def _fit(
    means: Floats, centre: Floats, counts: Floats, sizes: Floats, totals: Floats,
    extremes: Floats, fits: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Add to `sums`, a block of variables at a time. The last block's `fits` are left.

    The rising fit of a class is the largest, over where a block around it starts, of the
    smallest, over where it ends, of the block's mean. Unlike pooling, that needs no branches.
    """
    n_classes, p = means.shape
    for start in range(0, p, fits.shape[2]):
        size = min(fits.shape[2], p - start)
        for g in range(n_classes):
            count = counts[g]
            for j in range(size):
                own = np.uintp(start + j)  # an unsigned index needs no check
                totals[g + 1, j] = totals[g, j] + count * (means[g, own] - centre[own])
        for first in range(n_classes):
            for last in range(n_classes - 1, first - 1, -1):
                share = 1 / (sizes[last + 1] - sizes[first])
                for j in range(size):
                    mean = (totals[last + 1, j] - totals[first, j]) * share
                    low = mean if last == n_classes - 1 else min(extremes[0, j], mean)
                    high = mean if last == n_classes - 1 else max(extremes[1, j], mean)
                    extremes[0, j], extremes[1, j] = low, high
                    fits[0, last, j] = low if first == 0 else max(fits[0, last, j], low)
                    fits[1, last, j] = high if first == 0 else min(fits[1, last, j], high)
        for side in range(len(sums)):
            for g in range(n_classes):
                count = counts[g]
                for j in range(size):
                    sums[side, np.uintp(start + j)] += count * fits[side, g, j] * fits[side, g, j]


@helper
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


def nonnegative_fits(gram: Floats, scores: Floats, explained: Floats, steps: Floats) -> None:
    """Lawson and Hanson's active set method, for each row of `scores` (p, q).

    `gram` (q, q) is the steps' products with each other, and a score their product with a
    variable. Each variable may have its own, as (p, q, q). Fills the sum of squares `explained`,
    and the coefficients `steps` (p, q).
    """
    q = gram.shape[-1]
    grams = np.ascontiguousarray(gram).reshape(-1, q, q)
    active, lower = np.empty(q, np.intp), np.empty((q, q))
    _nonnegative_fits(grams, scores, explained, steps, active, lower, *np.empty((3, q)))


@jit
def _nonnegative_fits(
    grams: Floats, scores: Floats, explained: Floats, steps: Floats,
    active: Ints, lower: Floats, coef: Floats, target: Floats, gradient: Floats,
) -> None:  # fmt: skip
    q = scores.shape[1]
    for j in range(len(scores)):
        score, gram = scores[j], grams[min(j, len(grams) - 1)]
        floor = 0.0
        for k in range(q):
            floor = max(floor, 1e-12 * abs(score[k]))
        size = q - q  # the literal 0 would compile `_solve_on` twice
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
