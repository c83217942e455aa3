"""Kernels for class means and sums of squares. Each fills arrays that the caller allocates."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import ROUNDING, Flags, Floats, Ints
from sobl.core.kernels.jit import helper, jit, jit_in_order

_MEAN, _BETWEEN, _WITHIN, _SD = range(4)
Four = tuple[float, float, float, float]


@helper
def _plus_product(s: Four, a: Four, b: Four) -> Four:
    return s[0] + a[0] * b[0], s[1] + a[1] * b[1], s[2] + a[2] * b[2], s[3] + a[3] * b[3]


@jit_in_order
def class_moments(x: Floats, rows: Ints, bounds: Ints, means: Floats, squares: Floats) -> None:
    """Fill the class means and within-class sums of squares, both (K, p).

    Class g is ``rows[bounds[g]:bounds[g + 1]]``. Values are taken relative to the first of
    their class, so that a large offset costs no precision and a constant gives exactly 0.
    Variables go four at a time, so that their sums overlap in the processor.
    """
    last = len(x) - 1
    for j in range(0, len(x), 4):
        own = j, min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = x[own[0]], x[own[1]], x[own[2]], x[own[3]]
        for g in range(len(bounds) - 1):
            i = np.uintp(rows[bounds[g]])  # an unsigned index needs no check
            first = a[i], b[i], c[i], d[i]
            total = square = 0.0, 0.0, 0.0, 0.0
            for position in range(np.uintp(bounds[g] + 1), np.uintp(bounds[g + 1])):
                i = np.uintp(rows[position])
                value = a[i] - first[0], b[i] - first[1], c[i] - first[2], d[i] - first[3]
                total = _plus_product(total, value, (1.0, 1.0, 1.0, 1.0))
                square = _plus_product(square, value, value)
            for k in range(4):
                shift = total[k] / (bounds[g + 1] - bounds[g])
                means[g, own[k]] = first[k] + shift
                squares[g, own[k]] = max(square[k] - total[k] * shift, 0.0)


@jit_in_order
def observed_moments(
    x: Floats, index: Ints, is_known: Flags, rows: Ints, bounds: Ints, out: Floats
) -> None:
    """Fill `out` (3, K, m) with the counts and the `class_moments` of the known values."""
    for j in range(len(index)):
        values, known = x[index[j]], is_known[j]
        for g in range(len(bounds) - 1):
            start = bounds[g]
            while start < bounds[g + 1] and not known[rows[start]]:
                start += 1
            first = values[rows[start]] if start < bounds[g + 1] else 0.0
            count = total = square = 0.0
            for position in range(np.uintp(start), np.uintp(bounds[g + 1])):
                i = np.uintp(rows[position])
                value = values[i] - first if known[i] else 0.0
                count += known[i]
                total += value
                square += value * value
            shift = total / max(count, 1.0)
            out[0, g, j], out[1, g, j] = count, first + shift
            out[2, g, j] = max(square - total * shift, 0.0)


@jit
def orthonormalise(rows: Floats, floor: float, is_real: Flags) -> None:
    """Gram-Schmidt on each matrix of `rows` (m, r, n). A row left below `floor` becomes 0."""
    for j in range(len(rows)):
        for a in range(rows.shape[1]):
            row, square = rows[j, a], 0.0
            for b in range(a):
                earlier, product = rows[j, b], 0.0
                for i in range(len(row)):
                    product += row[i] * earlier[i]
                for i in range(len(row)):
                    row[i] -= product * earlier[i]
            for i in range(len(row)):
                square += row[i] * row[i]
            is_real[j, a] = square > floor * floor
            scale = 1 / math.sqrt(square) if is_real[j, a] else 0.0
            for i in range(len(row)):
                row[i] *= scale


@jit_in_order
def pool_classes(counts: Floats, means: Floats, squares: Floats, out: Floats) -> None:
    """Fill `out` (4, p), from 0, with the mean, the between and within sums, and the sd.

    A variable that varies by mere rounding is a constant, and gets exactly 0 for the last three.
    """
    n, p = 0.0, means.shape[1]
    for g in range(len(counts)):
        n += counts[g]
    for g in range(len(counts)):
        share = counts[g] / n
        for j in range(p):
            out[_MEAN, j] += share * (means[g, j] - means[0, j])
            out[_WITHIN, j] += squares[g, j]
    for g in range(len(counts)):
        count = counts[g]
        for j in range(p):
            offset = means[g, j] - (out[_MEAN, j] + means[0, j])
            out[_BETWEEN, j] += count * offset * offset
    for j in range(p):
        out[_MEAN, j] += means[0, j]
        out[_SD, j] = math.sqrt((out[_BETWEEN, j] + out[_WITHIN, j]) / (n - 1))
        if out[_SD, j] <= ROUNDING * abs(out[_MEAN, j]):
            out[_SD, j] = out[_BETWEEN, j] = out[_WITHIN, j] = 0.0


@jit_in_order
def pool_products(parts: Floats, used: Ints, shifts: Floats, scale: Floats, out: Floats) -> None:
    """Fill `out` (p, p) with the sum of ``parts[used]`` less ``shifts.T @ shifts``, scaled."""
    for j in range(len(out)):
        row = out[j]
        for i in range(len(row)):
            row[i] = 0.0
        for g in range(len(shifts)):
            shift, own = shifts[g, j], shifts[g]
            for i in range(len(row)):
                row[i] -= shift * own[i]
        for k in used:
            own = parts[k, j]
            for i in range(len(row)):
                row[i] += own[i]
        own_scale = scale[j]
        for i in range(len(row)):
            row[i] *= own_scale * scale[i]
