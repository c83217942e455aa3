"""Passes over a working set of w variables.

The quadratic term comes as `rows`: either the Gram matrix A'A (w, w), or A' itself (w, n),
whichever is cheaper. In both cases ``state = z' rows`` is kept up to date, and gives the
gradient by a look-up or by one dot product. Only their first `width` columns are in use.
"""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import helper

Part = tuple[Floats, Floats, Floats, Floats, Floats]
"""`rows`, `m`, `table`, `z` and `state`."""

# The rows of `table` (4, w): what the kernels know of each variable.
_CURVATURE, _RIDGE, _FACTOR, _UNIT = range(4)


@helper
def _products(rows: Floats, j: int, state: Floats, out: Floats) -> None:
    """Fill `out` with ``state @ rows[j]``. Three directions at a time overlap in the processor."""
    q = len(state)
    for k in range(0, q, 3):
        k1, k2 = min(k + 1, q - 1), min(k + 2, q - 1)
        first = second = third = 0.0
        for i in range(state.shape[1]):
            first += rows[j, i] * state[k, i]
            second += rows[j, i] * state[k1, i]
            third += rows[j, i] * state[k2, i]
        out[k], out[k1], out[k2] = first, second, third


@helper
def sweep(part: Part, gram: bool, width: int, index: Ints, lam: float, scratch: Floats) -> float:
    """Minimise each row in `index` in turn. Returns the largest violation that a step suggests."""
    rows, m, table, z, state = part
    q, worst = len(state), 0.0
    for j in index:
        curvature, penalty = table[_CURVATURE, j], lam * table[_FACTOR, j]
        if not gram:
            _products(rows, j, state, scratch)
        length = size = square = 0.0
        for k in range(q):
            product = state[k, j] if gram else scratch[k]
            scratch[k] = m[j, k] - product + (curvature - table[_RIDGE, j]) * z[j, k]
            length += scratch[k] * scratch[k]
            size += z[j, k] * z[j, k]
        length = math.sqrt(length)
        enters = length > penalty and curvature > 0
        if enters or size > 0:
            shrink = (length - penalty) / (length * curvature) if enters else 0.0
            for k in range(q):
                value = shrink * scratch[k]
                step, z[j, k] = value - z[j, k], value
                square += step * step
                for i in range(width):
                    state[k, i] += step * rows[j, i]
            worst = max(worst, math.sqrt(square) * curvature * table[_UNIT, j])
    return worst


@helper
def check(
    whole: Part, gram: bool, lam: float, tol: float, scratch: Floats, chosen: Ints
) -> tuple[float, int, int]:
    """The largest KKT violation, the support's size, and how many rows were listed in `chosen`.

    Those are the support, and the rows whose violation passes `tol`.
    """
    rows, m, table, z, state = whole
    worst, support, count = 0.0, 0, 0
    for j in range(len(z)):
        if not gram:
            _products(rows, j, state, scratch)
        size = square = 0.0
        for k in range(len(state)):
            size += z[j, k] * z[j, k]
        penalty = lam * table[_FACTOR, j]
        pull = table[_RIDGE, j] + (penalty / math.sqrt(size) if size > 0 else 0.0)
        for k in range(len(state)):
            gap = m[j, k] - (state[k, j] if gram else scratch[k]) - pull * z[j, k]
            square += gap * gap
        violation = (math.sqrt(square) - (0.0 if size > 0 else penalty)) * table[_UNIT, j]
        worst, support = max(worst, violation), support + (size > 0)
        if size > 0 or violation > tol:
            chosen[count] = j
            count += 1
    return worst, support, count


@helper
def gain(part: Part, gram: bool, width: int, index: Ints, lam: float, points: Floats) -> float:
    """How much lower the objective is at the last of the `points` than at the one before it.

    A point is the rows in `index`, then the state, flattened.
    """
    _, m, table, _, state = part
    q = len(state)
    offset, before, total = len(index) * q, 0.0, 0.0
    for place in range(len(points) - 2, len(points)):
        point, before, total = points[place], total, 0.0
        if not gram:
            for i in range(np.uintp(offset), np.uintp(offset + q * width)):
                total += 0.5 * point[i] * point[i]
        for a in range(len(index)):
            j, size = index[a], 0.0
            for k in range(q):
                value = point[a * q + k]
                size += value * value
                total += value * ((0.5 * point[offset + k * width + j] if gram else 0.0) - m[j, k])
            total += 0.5 * table[_RIDGE, j] * size + lam * table[_FACTOR, j] * math.sqrt(size)
    return before - total


@helper
def refresh(rows: Floats, z: Floats, state: Floats) -> None:
    """Compute the state anew, so that rounding never accumulates into a KKT check."""
    for k in range(len(state)):
        for i in range(state.shape[1]):
            state[k, i] = 0.0
    for j in range(len(z)):
        for k in range(len(state)):
            value = z[j, k]
            if value != 0.0:
                for i in range(state.shape[1]):
                    state[k, i] += value * rows[j, i]


@helper
def narrow(whole: Part, index: Ints, part: Part) -> None:
    """Copy the variables in `index` to `part`, whose Gram matrix is then quicker to read."""
    rows, m, table, z, state = whole
    own_rows, own_m, own_table, own_z, own_state = part
    count = len(index)
    for a in range(count):
        j = index[a]
        for b in range(count):
            own_rows[a, b] = rows[j, np.uintp(index[b])]
        for k in range(len(state)):
            own_m[a, k], own_z[a, k], own_state[k, a] = m[j, k], z[j, k], state[k, j]
        for k in range(len(table)):
            own_table[k, a] = table[k, j]
