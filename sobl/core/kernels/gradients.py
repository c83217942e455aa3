"""Kernels that feed the working set, and check the variables outside it."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit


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


@jit
def possible_violators(
    norms: Floats,
    factor: Floats,
    before: Floats,
    lengths: Floats,
    start: float,
    end: float,
    deviation: float,
    out: Ints,
) -> int:
    """List in `out` the variables that may pass their penalty between `start` and `end`.

    `before` holds each gradient's norm over its penalty factor at `start`, and `norms`, the
    norms at `end`, is turned into the same. Returns how many were listed.
    """
    count = 0
    for j in range(len(norms)):
        norms[j] = norms[j] / factor[j] if factor[j] > 0 else 0.0
        if factor[j] * min(start - before[j], end - norms[j]) < deviation * lengths[j]:
            out[count] = j
            count += 1
    return count
