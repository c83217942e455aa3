"""Kernels over 16-bit codes (tiles, N, TILE), in which variables lie side by side."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from sobl.core.arrays import Codes, Floats, Ints, aligned_zeros
from sobl.core.kernels.jit import helper, jit, jit_in_order

_Singles = NDArray[np.float32]
_LARGEST = 32_000  # the largest code, with room for rounding
_FLOAT32_ROUNDING = 2.0**-24


def encode(x: Floats, codes: Codes, steps: Floats) -> None:
    """Fill `codes`, so that a value is ``step * code`` plus a constant, to within half a step."""
    _encode(x, codes, steps, np.empty(x.shape[1], np.int16), np.empty(x.shape[1]))


@jit_in_order
def _encode(x: Floats, codes: Codes, steps: Floats, own: Codes, offsets: Floats) -> None:
    n, width = x.shape[1], codes.shape[2]
    for j in range(len(x)):
        first, reach = x[j, 0], 0.0
        for i in range(n):
            offsets[i] = x[j, i] - first
            reach = max(reach, abs(offsets[i]))
        steps[j] = max(reach / _LARGEST, 1e-300)
        scale = 1 / steps[j]
        for i in range(n):
            own[i] = np.int32(np.rint(offsets[i] * scale))
        tile, column = codes[j // width], np.uintp(j % width)
        for i in range(n):
            tile[i, column] = own[i]


@helper
def _add_products(tile: Codes, rows: Ints, weights: _Singles, k: int, sums: _Singles) -> None:
    """Add to ``sums[k : k + 3]`` the products of a tile's `rows` with ``weights[k : k + 3]``.

    Four rows go at a time, so that a sum is loaded and stored once for all of them.
    """
    first, second, third = sums[k], sums[k + 1], sums[k + 2]
    for i in range(0, len(rows), 4):
        u = weights[k, i], weights[k, i + 1], weights[k, i + 2], weights[k, i + 3]
        v = weights[k + 1, i], weights[k + 1, i + 1], weights[k + 1, i + 2], weights[k + 1, i + 3]
        w = weights[k + 2, i], weights[k + 2, i + 1], weights[k + 2, i + 2], weights[k + 2, i + 3]
        own = tile[rows[i]], tile[rows[i + 1]], tile[rows[i + 2]], tile[rows[i + 3]]
        for j in range(len(first)):
            a, b = np.float32(own[0][j]), np.float32(own[1][j])
            c, d = np.float32(own[2][j]), np.float32(own[3][j])
            first[j] += a * u[0] + b * u[1] + c * u[2] + d * u[3]
            second[j] += a * v[0] + b * v[1] + c * v[2] + d * v[3]
            third[j] += a * w[0] + b * w[1] + c * w[2] + d * w[3]


def gradient_bounds(
    codes: Codes,
    steps: Floats,
    rows: Ints,
    fitted: Floats,
    m: Floats,
    multiplier: Floats,
    out: Floats,
) -> None:
    """Fill `out` (p,) with upper bounds on what `gradient_norms` gives for `fitted` (q, N).

    `fitted` sums to 0 over `rows`, so a variable's constant drops out. What is added to each
    norm covers the half step of every code, and the rounding of sums in single precision.
    """
    q, n, width = len(fitted), len(rows), codes.shape[2]
    sums = aligned_zeros((q + -q % 3, width), np.float32)
    padded, weights = np.zeros(n + -n % 4, np.intp), np.zeros((len(sums), n + -n % 4), np.float32)
    own = fitted.take(rows, axis=1)
    scale = max(float(np.abs(own).sum(axis=1).max()), 1e-300)
    padded[:n], weights[:q, :n] = rows, own / scale  # into single precision's range
    error = (0.51 + 2 * (n + 4) * _FLOAT32_ROUNDING * _LARGEST) * math.sqrt(q)
    _bounds(codes, steps, padded, weights, scale, error, m, multiplier, sums, np.empty(width), out)


@jit
def _bounds(
    codes: Codes, steps: Floats, padded: Ints, weights: _Singles, scale: float, error: float,
    m: Floats, multiplier: Floats, sums: _Singles, unit: Floats, out: Floats,
) -> None:  # fmt: skip
    q, width = len(m), codes.shape[2]
    for t in range(len(codes)):
        for k in range(len(sums)):
            for j in range(width):
                sums[k, j] = 0.0
        for k in range(0, q, 3):
            _add_products(codes[t], padded, weights, k, sums)
        norms = out[t * width : (t + 1) * width]
        own_steps, own_multiplier = steps[t * width :], multiplier[t * width :]
        for j in range(len(norms)):
            unit[j] = own_steps[j] * own_multiplier[j] * scale
            norms[j] = 0.0
        for k in range(q):
            own_m = m[k][t * width :]
            for j in range(len(norms)):
                norms[j] += (own_m[j] - unit[j] * sums[k, j]) ** 2
        for j in range(len(norms)):
            norms[j] = math.sqrt(norms[j]) + unit[j] * error


@jit
def count_pairs(codes: Codes, rows: Ints, bounds: Ints, rises: Codes, falls: Codes) -> None:
    """Count the pairs of samples whose codes rise with the class, and those that fall.

    Classes are given as for `class_moments`. The counts (tiles, TILE) must start at 0.
    """
    for t in range(len(codes)):
        up, down = rises[t], falls[t]
        for g in range(1, len(bounds) - 1):
            end = bounds[g]
            for high in range(end, bounds[g + 1]):
                above = codes[t, rows[high]]
                for low in range(0, end, 4):  # a sample is paired with itself to make up four
                    a = codes[t, rows[low]]
                    b = codes[t, rows[low + 1 if low + 1 < end else high]]
                    c = codes[t, rows[low + 2 if low + 2 < end else high]]
                    d = codes[t, rows[low + 3 if low + 3 < end else high]]
                    for j in range(len(up)):
                        own, w, x, y, z = above[j], a[j], b[j], c[j], d[j]
                        up[j] += (own > w) + (own > x) + (own > y) + (own > z)
                        down[j] += (own < w) + (own < x) + (own < y) + (own < z)
