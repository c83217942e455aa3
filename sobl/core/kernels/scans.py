"""Kernels that pass once over the variables. Each fills arrays that the caller allocates."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit, jit_in_order

_WIDTH = 64
Four = tuple[float, float, float, float]


@jit_in_order
def _plus_product(s: Four, a: Four, b: Four) -> Four:
    return s[0] + a[0] * b[0], s[1] + a[1] * b[1], s[2] + a[2] * b[2], s[3] + a[3] * b[3]


@jit_in_order
def class_moments(x: Floats, rows: Ints, bounds: Ints, means: Floats, squares: Floats) -> None:
    """Fill the class means and within-class sums of squares, both (K, p).

    Class g is ``rows[bounds[g]:bounds[g + 1]]``. Values are taken relative to the first of
    their class, so that a large offset costs no precision and a constant gives exactly 0.
    Variables go four at a time, so that their sums overlap in the processor.
    """
    members, last = rows.astype(np.uintp), len(x) - 1  # an unsigned index needs no check
    for j in range(0, len(x), 4):
        own = j, min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = x[own[0]], x[own[1]], x[own[2]], x[own[3]]
        for g in range(len(bounds) - 1):
            i = members[bounds[g]]
            first = a[i], b[i], c[i], d[i]
            total = square = 0.0, 0.0, 0.0, 0.0
            for position in range(np.uintp(bounds[g] + 1), np.uintp(bounds[g + 1])):
                i = members[position]
                value = a[i] - first[0], b[i] - first[1], c[i] - first[2], d[i] - first[3]
                total = _plus_product(total, value, (1.0, 1.0, 1.0, 1.0))
                square = _plus_product(square, value, value)
            for k in range(4):
                shift = total[k] / (bounds[g + 1] - bounds[g])
                means[g, own[k]] = first[k] + shift
                squares[g, own[k]] = max(square[k] - total[k] * shift, 0.0)


@jit_in_order
def rank_scan(
    values: Floats, order: Ints, y: Ints, counts: Floats, work: Floats, out: Floats
) -> None:
    """Walk each sorted column once and fill `out` (4, columns) with its rank sums.

    The rows of `out`: concordant minus discordant pairs; untied pairs; the MV-SIS score;
    Spearman's correlation. `values` and `order` are (columns, n); `work` is (4, K).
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
            ordered[i], classes[i] = values[j, row], y[row]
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
