"""Kernels for the rank statistics of dense variables."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order
from sobl.core.kernels.prefetch import prefetch_row

_WIDTH = 64


@jit_in_order
def rank_scan(
    values: Floats, order: Ints, y: Ints, counts: Floats, work: Floats, out: Floats
) -> None:
    """Walk each sorted column once and fill `out` (4, columns) with its rank sums.

    The rows of `out`: concordant minus discordant pairs; untied pairs; the MV-SIS score;
    Spearman's correlation. `values` and `order` are (columns, n); `work` is (4, K).
    `order` need only be nearly right: insertion mends it.
    """
    n, n_classes = len(y), len(counts)
    seen, balance, class_rank, per_member = work[0], work[1], work[2], work[3]
    ordered, classes = np.empty(n), np.empty(n, np.uintp)
    signs = np.empty((n_classes, n_classes))
    below = class_spread = 0.0
    for g in range(n_classes):
        class_rank[g], per_member[g] = below + (counts[g] - n) / 2, 1 / counts[g]
        class_spread += counts[g] * class_rank[g] ** 2
        below += counts[g]
        for other in range(n_classes):
            signs[g, other] = (other > g) - (other < g)
    for j in range(values.shape[0]):
        for g in range(n_classes):
            seen[g] = balance[g] = 0.0  # balance: those seen in lower classes, minus in higher
        concordance = untied = score = product = spread = squares = 0.0
        start = 0
        for i in range(n):
            row = np.uintp(order[j, i])
            value, place = values[j, row], i
            while place and ordered[place - 1] > value:
                ordered[place], classes[place] = ordered[place - 1], classes[place - 1]
                place -= 1
            ordered[place], classes[place] = value, y[row]
        for i in range(n):
            if i + 1 < n and ordered[i + 1] == ordered[i]:
                continue
            size = i + 1 - start
            rank = start + (size - n) / 2
            for member in range(start, i + 1):
                concordance += balance[classes[member]]
            for member in range(start, i + 1):
                own = classes[member]
                product += class_rank[own] * rank
                squares += (2 * seen[own] + 1) * per_member[own]  # sum of seen**2 / counts
                seen[own] += 1.0
                for g in range(n_classes):
                    balance[g] += signs[own, g]
            untied += size * start
            score += size * (squares - (i + 1.0) * (i + 1.0) / n)
            spread += size * rank * rank
            start = i + 1
        out[0, j] = concordance
        out[1, j] = untied
        out[2, j] = max(score, 0.0) / n / n if spread > 0 else 0.0
        out[3, j] = product / math.sqrt(spread * class_spread) if spread > 0 else 0.0


@jit
def concordance(x: Floats, rows: Ints, bounds: Ints, out: Floats) -> None:
    """Count concordant less discordant pairs one by one, which for few samples beats a sort.

    Classes are given as for `class_moments`. Variables go side by side, in vector registers.
    """
    block, balance = np.zeros((len(rows), _WIDTH)), np.zeros(_WIDTH)
    members = rows.astype(np.uintp)
    for start in range(0, len(x), _WIDTH):
        size = min(_WIDTH, len(x) - start)
        for j in range(size):
            prefetch_row(x, start + j + 8)
            values = x[start + j]
            for i in range(len(rows)):
                block[i, j] = values[members[i]]
        balance[:] = 0.0
        for g in range(1, len(bounds) - 1):
            for high in range(bounds[g], bounds[g + 1]):
                for low in range(bounds[g]):
                    above, below = block[high], block[low]
                    for j in range(len(balance)):
                        rise = 1.0 if above[j] > below[j] else 0.0
                        balance[j] += -1.0 if above[j] < below[j] else rise
        out[start : start + size] = balance[:size]
