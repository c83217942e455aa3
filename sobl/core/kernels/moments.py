"""Kernels for class means and sums of squares. Each fills arrays that the caller allocates."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit_in_order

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
