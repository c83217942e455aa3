"""Kernels that feed the working set, and check the variables outside it."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order

_HALVINGS = 30


@jit
def centred_columns(
    x: Floats, index: Ints, rows: Ints, y: Ints, centres: Floats, multiplier: Floats, out: Floats
) -> None:
    """Fill ``out[a, i]`` with variable ``index[a]`` on ``rows[i]``, centred and scaled."""
    for a in range(len(index)):
        j = index[a]
        for i in range(len(rows)):
            out[a, i] = (x[j, np.uintp(rows[i])] - centres[np.uintp(y[i]), j]) * multiplier[j]


@jit
def gradient_norms(
    x: Floats, index: Ints, fitted: Floats, m: Floats, multiplier: Floats, out: Floats
) -> None:
    """Fill `out` (L, variables) with ||M_j - multiplier_j x_j (A Z)|| for each j in `index`.

    `fitted` is (L, q, N) and `m` is (q, p). Directions go three at a time, so that their sums
    overlap in the processor and a variable is read from memory only once.
    """
    n_steps, q, n = fitted.shape
    for a in range(len(index)):
        j = index[a]
        for step in range(n_steps):
            square = 0.0
            for k in range(0, q, 3):
                k1, k2 = min(k + 1, q - 1), min(k + 2, q - 1)
                first = second = third = 0.0
                for i in range(n):
                    first += x[j, i] * fitted[step, k, i]
                    second += x[j, i] * fitted[step, k1, i]
                    third += x[j, i] * fitted[step, k2, i]
                square += (m[k, j] - multiplier[j] * first) ** 2
                square += (k1 > k) * (m[k1, j] - multiplier[j] * second) ** 2
                square += (k2 > k1) * (m[k2, j] - multiplier[j] * third) ** 2
            out[step, a] = math.sqrt(square)


@jit_in_order
def add_highest(score: Floats, bound: float, most: int, chosen: Flags) -> None:
    """Mark in `chosen` up to `most` more variables: those with the highest scores above `bound`."""
    low, high, level = bound, bound, bound
    for _ in range(_HALVINGS):
        count = 0
        for j in range(len(score)):
            count += (score[j] > level) & (not chosen[j])
        if count <= most:
            high = level
            if level == bound or count > 0.9 * most:
                break
        elif level == bound:
            for j in range(len(score)):
                high = score[j] if score[j] > high else high
        else:
            low = level
        level = (low + high) / 2
    for j in range(len(score)):
        chosen[j] |= score[j] > high


@jit_in_order
def distance_from_line(origin: Floats, points: Floats, start: float, lams: Floats) -> float:
    """How far any of `points` (L, q, N), at `lams`, is from the line from `origin` to the last."""
    worst = 0.0
    for step in range(len(lams)):
        along = max(start - lams[step], 0.0) / (start - lams[-1]) if lams[-1] < start else 0.0
        square = 0.0
        for k in range(origin.shape[0]):
            for i in range(origin.shape[1]):
                line = origin[k, i] + along * (points[-1, k, i] - origin[k, i])
                square += (points[step, k, i] - line) ** 2
        worst = max(worst, square)
    return math.sqrt(worst)


@jit
def possible_violators(
    norms: Floats,
    factor: Floats,
    before: Floats,
    lengths: Floats,
    start: float,
    end: float,
    deviation: float,
    working: Ints,
    out: Ints,
) -> int:
    """List in `out` the variables that may pass their penalty between `start` and `end`.

    `before` holds each gradient's norm over its penalty factor at `start`, and `norms`, the
    norms at `end`, is turned into the same. The `working` set is left out. Returns the count.
    """
    for j in range(len(norms)):
        norms[j] = norms[j] / factor[j] if factor[j] > 0 else 0.0
        out[j] = factor[j] * min(start - before[j], end - norms[j]) < deviation * lengths[j]
    for j in working:
        out[j] = 0
    count = 0
    for j in range(len(norms)):
        if out[j]:
            out[count] = j
            count += 1
    return count
