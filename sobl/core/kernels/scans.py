"""Kernels that pass once over the variables. Each fills arrays that the caller allocates."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit

_WIDTH = 64


@jit
def class_moments(x: Floats, rows: Ints, bounds: Ints, means: Floats, squares: Floats) -> None:
    """Fill the class means and within-class sums of squares, both (K, p).

    Class g is ``rows[bounds[g]:bounds[g + 1]]``. Values are taken relative to the first of
    their class, so that a large offset costs no precision and a constant gives exactly 0.
    """
    for j in range(x.shape[0]):
        for g in range(len(bounds) - 1):
            members = rows[bounds[g] : bounds[g + 1]]
            first = x[j, members[0]]
            total = square = 0.0
            for i in range(len(members)):
                value = x[j, members[i]] - first
                total += value
                square += value * value
            shift = total / len(members)
            means[g, j] = first + shift
            squares[g, j] = max(square - total * shift, 0.0)


@jit
def rank_scan(
    values: Floats, order: Ints, y: Ints, counts: Floats, work: Floats, out: Floats
) -> None:
    """Walk each sorted column once and fill `out` (4, columns) with its rank sums.

    The rows of `out`: concordant minus discordant pairs; untied pairs; the MV-SIS score;
    Spearman's correlation. `values` and `order` are (columns, n); `work` is (4, K).
    """
    n, n_classes = len(y), len(counts)
    seen, balance, class_rank, per_member = work[0], work[1], work[2], work[3]
    below = class_spread = 0.0
    for g in range(n_classes):
        class_rank[g], per_member[g] = below + (counts[g] - n) / 2, 1 / counts[g]
        class_spread += counts[g] * class_rank[g] ** 2
        below += counts[g]
    for j in range(values.shape[0]):
        for g in range(n_classes):
            seen[g] = balance[g] = 0.0  # balance: those seen in lower classes, minus in higher
        concordance = untied = score = product = spread = squares = 0.0
        start = 0
        for i in range(n):
            if i + 1 < n and values[j, order[j, i + 1]] == values[j, order[j, i]]:
                continue
            size = i + 1 - start
            rank = start + (size - n) / 2
            for member in range(start, i + 1):
                concordance += balance[y[order[j, member]]]
            for member in range(start, i + 1):
                own = y[order[j, member]]
                product += class_rank[own] * rank
                squares += (2 * seen[own] + 1) * per_member[own]  # sum of seen**2 / counts
                seen[own] += 1.0
                for g in range(n_classes):
                    balance[g] += (g > own) - (g < own)
            untied += size * start
            score += size * (squares - (i + 1.0) * (i + 1.0) / n)
            spread += size * rank * rank
            start = i + 1
        out[0, j] = concordance
        out[1, j] = untied
        out[2, j] = max(score, 0.0) / n / n if spread > 0 else 0.0
        out[3, j] = product / math.sqrt(spread * class_spread) if spread > 0 else 0.0


@jit
def concordance(x: Floats, rows: Ints, bounds: Ints, out: Ints) -> None:
    """Count concordant less discordant pairs one by one, which for few samples beats a sort.

    Classes are given as for `class_moments`. Variables go side by side, in vector registers.
    """
    block, balance = np.zeros((len(rows), _WIDTH)), np.zeros(_WIDTH, np.int64)
    for start in range(0, len(x), _WIDTH):
        size = min(_WIDTH, len(x) - start)
        for j in range(size):
            for i in range(len(rows)):
                block[i, j] = x[start + j, rows[i]]
        balance[:] = 0
        for g in range(1, len(bounds) - 1):
            for high in range(bounds[g], bounds[g + 1]):
                for low in range(bounds[g]):
                    for j in range(_WIDTH):
                        balance[j] += block[high, j] > block[low, j]
                        balance[j] -= block[high, j] < block[low, j]
        for j in range(size):
            out[start + j] = balance[j]


@jit
def centred_columns(
    x: Floats, index: Ints, rows: Ints, y: Ints, centres: Floats, multiplier: Floats, out: Floats
) -> None:
    """Fill ``out[a, i]`` with variable ``index[a]`` on ``rows[i]``, centred and scaled."""
    for a in range(len(index)):
        j = index[a]
        for i in range(len(rows)):
            out[a, i] = (x[j, rows[i]] - centres[y[i], j]) * multiplier[j]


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
