"""Kernels for class means and sums of squares. Each fills arrays that the caller allocates."""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit_in_order

_ROUNDING = 16 * np.finfo(float).eps
_WIDTH = 1024  # variables whose intermediate values stay in the cache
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
def pool_classes(counts: Floats, means: Floats, squares: Floats, out: Floats) -> None:
    """Fill `out` (4, p), from 0, with the mean, the between and within sums, and the sd.

    A variable that varies by mere rounding is a constant, and gets exactly 0 for the last three.
    """
    mean, between, within, sd = out[0], out[1], out[2], out[3]
    n, first = 0.0, means[0]
    for count in counts:
        n += count
    for g in range(len(counts)):
        share, own, own_squares = counts[g] / n, means[g], squares[g]
        for j in range(len(mean)):
            mean[j] += share * (own[j] - first[j])
            within[j] += own_squares[j]
    for j in range(len(mean)):
        mean[j] += first[j]
    for g in range(len(counts)):
        count, own = counts[g], means[g]
        for j in range(len(mean)):
            between[j] += count * (own[j] - mean[j]) ** 2
    for j in range(len(mean)):
        spread = math.sqrt((between[j] + within[j]) / (n - 1))
        is_constant = spread <= _ROUNDING * abs(mean[j])
        sd[j] = 0.0 if is_constant else spread
        between[j] = 0.0 if is_constant else between[j]
        within[j] = 0.0 if is_constant else within[j]


@jit_in_order
def differences(high: Floats, low: Floats, mean: Floats, sd: Floats, out: Floats) -> None:
    """Fill `out` with ``high - low``, where a gap of mere rounding is taken as a tie."""
    for j in range(len(high)):
        gap = high[j] - low[j]
        out[j] = gap if abs(gap) > _ROUNDING * (abs(mean[j]) + 4 * sd[j]) else 0.0


@jit_in_order
def contrast_means(
    contrast: Floats, means: Floats, mean: Floats, sd: Floats, scale: Floats, out: Floats
) -> None:
    """Add to `out` (q, p) the `contrast` (q, K) of the scaled differences from the first class."""
    gap = np.empty(_WIDTH)
    for start in range(0, len(mean), _WIDTH):
        part = slice(start, start + _WIDTH)
        own_scale = scale[part]
        for g in range(1, len(means)):
            differences(means[g][part], means[0][part], mean[part], sd[part], gap)
            for k in range(len(contrast)):
                weight, own = contrast[k, g], out[k][part]
                for j in range(len(own)):
                    own[j] += weight * (gap[j] * own_scale[j])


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
