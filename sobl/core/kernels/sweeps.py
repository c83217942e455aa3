"""Passes over a working set of w variables.

The quadratic term comes as `rows`: either the Gram matrix A'A (w, w), or A' itself (w, n),
whichever is cheaper. In both cases ``state = z' rows`` is kept up to date, and gives the
gradient by a look-up or by one dot product.
"""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit

Part = tuple[Floats, Floats, Floats, Floats, Floats, Ints]
"""`rows`, `m`, `table`, `z`, `state`, and the `index` of the active variables."""

# The rows of `table` (4, w): what the kernels know of each variable.
_CURVATURE, _RIDGE, _FACTOR, _UNIT = range(4)


@jit
def _products(q: int, rows: Floats, j: int, state: Floats, out: Floats) -> None:
    """Fill `out` with ``state @ rows[j]``. Three directions at a time overlap in the processor."""
    for k in range(0, q, 3):
        k1, k2 = min(k + 1, q - 1), min(k + 2, q - 1)
        first = second = third = 0.0
        for i in range(state.shape[1]):
            first += rows[j, i] * state[k, i]
            second += rows[j, i] * state[k1, i]
            third += rows[j, i] * state[k2, i]
        out[k], out[k1], out[k2] = first, second, third


@jit
def sweep(
    q: int,
    rows: Floats,
    gram: bool,
    m: Floats,
    table: Floats,
    lam: float,
    z: Floats,
    state: Floats,
    index: Ints,
    scratch: Floats,
    violations: Floats,
    move: bool,
) -> float:
    """Visit the rows in `index` and return the largest KKT violation met.

    With `move` each row is minimised in turn, and its violation is estimated from its step.
    Without, nothing changes and the exact `violations` are filled in.
    """
    worst = 0.0
    for j in index:
        curvature, penalty = table[_CURVATURE, j], lam * table[_FACTOR, j]
        keep = (curvature if move else 0.0) - table[_RIDGE, j]
        if gram:
            for k in range(q):
                scratch[k] = state[k, j]
        else:
            _products(q, rows, j, state, scratch)
        length = size = 0.0
        for k in range(q):
            scratch[k] = m[j, k] - scratch[k] + keep * z[j, k]
            length += scratch[k] * scratch[k]
            size += z[j, k] * z[j, k]
        length = math.sqrt(length)
        square = 0.0
        if move:
            enters = length > penalty and curvature > 0
            shrink = (length - penalty) / (length * curvature) if enters else 0.0
            for k in range(q):
                value = shrink * scratch[k]
                scratch[k], z[j, k] = value - z[j, k], value
                square += scratch[k] * scratch[k]
            if enters or size > 0:
                for k in range(q):
                    step = scratch[k]
                    for i in range(state.shape[1]):
                        state[k, i] += step * rows[j, i]
            square *= curvature * curvature
        elif size > 0:
            for k in range(q):
                square += (scratch[k] - penalty / math.sqrt(size) * z[j, k]) ** 2
        elif length > penalty:
            square = (length - penalty) ** 2
        violations[j] = math.sqrt(square) * table[_UNIT, j]
        worst = max(worst, violations[j])
    return worst


@jit
def objective(
    q: int, gram: bool, m: Floats, table: Floats, lam: float, index: Ints, point: Floats, width: int
) -> float:
    """The objective at a `point`: the rows in `index`, then the state, flattened."""
    state = point[len(index) * q :]
    total = 0.0
    if not gram:
        for i in range(q * width):
            total += 0.5 * state[i] * state[i]
    for a in range(len(index)):
        j, size = index[a], 0.0
        for k in range(q):
            value = point[a * q + k]
            size += value * value
            total += value * ((0.5 * state[k * width + j] if gram else 0.0) - m[j, k])
        total += 0.5 * table[_RIDGE, j] * size + lam * table[_FACTOR, j] * math.sqrt(size)
    return total


@jit
def refresh(q: int, rows: Floats, z: Floats, state: Floats) -> None:
    """Compute the state anew, so that rounding never accumulates into a KKT check."""
    for k in range(q):
        for i in range(state.shape[1]):
            state[k, i] = 0.0
    for j in range(z.shape[0]):
        for k in range(q):
            value = z[j, k]
            if value != 0.0:
                for i in range(state.shape[1]):
                    state[k, i] += value * rows[j, i]


@jit
def narrowed(rows: Floats, m: Floats, table: Floats, z: Floats, state: Floats, index: Ints) -> Part:
    """The same problem on the variables in `index` alone, whose Gram matrix is quicker to read."""
    count, q = len(index), m.shape[1]
    width = count + -count % 16  # whole vector registers
    own_rows, own_state = np.empty((count, width)), np.empty((q, width))
    own_m, own_z = np.empty((count, q)), np.empty((count, q))
    own_table, places = np.empty((len(table), count)), np.empty(count, np.intp)
    for a in range(count):
        j, places[a] = index[a], a
        _gather(rows[j], index, own_rows[a])
        for k in range(q):
            own_m[a, k], own_z[a, k] = m[j, k], z[j, k]
    for k in range(q):
        _gather(state[k], index, own_state[k])
    for k in range(len(table)):
        _gather(table[k], index, own_table[k])
    return own_rows, own_m, own_table, own_z, own_state, places


@jit
def _gather(values: Floats, index: Ints, out: Floats) -> None:
    for a in range(len(index)):
        out[a] = values[np.uintp(index[a])]
    for a in range(len(index), len(out)):
        out[a] = 0.0
