"""Block coordinate descent on a working set of w variables.

The quadratic term comes as `rows`: either the Gram matrix A'A (w, w), or A' itself (w, n),
whichever is cheaper. In both cases ``state = z' rows`` is kept up to date, and gives the
gradient by a look-up or by one dot product.
"""

from __future__ import annotations

import math

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit

_DEPTH = 5  # epochs between two Anderson extrapolations
_FEWEST_NARROWED = 256
_MOST_KEPT = 0.75
Part = tuple[Floats, Floats, Floats, Floats, Floats, Ints]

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
def _sweep(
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
def _objective(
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
def _exchange(q: int, z: Floats, state: Floats, index: Ints, point: Floats, store: bool) -> None:
    """Copy the active rows and the state into `point`, or back out of it."""
    width = state.shape[1]
    for a in range(len(index)):
        for k in range(q):
            if store:
                point[a * q + k] = z[index[a], k]
            else:
                z[index[a], k] = point[a * q + k]
    for k in range(q):
        part = point[len(index) * q + k * width :]
        for i in range(width):
            if store:
                part[i] = state[k, i]
            else:
                state[k, i] = part[i]


@jit
def _anderson(points: Floats, n_free: int, n_all: int, system: Floats) -> None:
    """Write into ``points[-1]`` the mix of the iterates whose mixed step is shortest."""
    for a in range(_DEPTH):
        for b in range(a + 1):
            total = 0.0
            for i in range(n_free):
                total += (points[a + 1, i] - points[a, i]) * (points[b + 1, i] - points[b, i])
            system[a, b] = system[b, a] = total
        system[a, a] *= 1 + 1e-10
        system[a, _DEPTH] = 1.0
    for a in range(_DEPTH):  # Gauss-Jordan; a singular system gives NaN, which is rejected
        for b in range(_DEPTH):
            if b != a:
                ratio = system[b, a] / system[a, a]
                for c in range(a, _DEPTH + 1):
                    system[b, c] -= ratio * system[a, c]
    total = 0.0
    for a in range(_DEPTH):
        total += system[a, _DEPTH] / system[a, a]
    for i in range(n_all):
        points[_DEPTH + 1, i] = 0.0
    for a in range(_DEPTH):
        share = system[a, _DEPTH] / system[a, a] / total
        for i in range(n_all):
            points[_DEPTH + 1, i] += share * points[a + 1, i]


@jit
def _predict(q: int, lams: Floats, path: Floats, step: int) -> None:
    """Start a solution on the line through the two before it. Rows that pass 0 stay there."""
    gap = lams[step - 1] - lams[step - 2]
    reach = min((lams[step] - lams[step - 1]) / gap, 1.0) if gap != 0 else 0.0
    for j in range(path.shape[1]):
        agreement = 0.0
        for k in range(q):
            last = path[step - 1, j, k]
            path[step, j, k] = last + reach * (last - path[step - 2, j, k])
            agreement += last * path[step, j, k]
        if agreement <= 0:
            for k in range(q):
                path[step, j, k] = 0.0


@jit
def _refresh(q: int, rows: Floats, z: Floats, state: Floats) -> None:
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
def _minimise(
    q: int,
    gram: bool,
    part: Part,
    lam: float,
    goal: float,
    max_epochs: int,
    points: Floats,
    system: Floats,
    scratch: Floats,
    violations: Floats,
) -> int:
    """Sweep over the active rows until they move by less than `goal`. Returns the epochs spent."""
    rows, m, table, z, state, index = part
    count, width = len(index), state.shape[1]
    yes, no = count >= 0, count < 0  # the literals True and False would compile each helper twice
    moved, epochs = np.inf, 0
    while moved > goal and epochs < max_epochs:
        _exchange(q, z, state, index, points[0], yes)
        for depth in range(_DEPTH):
            moved = _sweep(q, rows, gram, m, table, lam, z, state, index, scratch, violations, yes)
            epochs += 1
            if moved <= goal:
                break
            _exchange(q, z, state, index, points[depth + 1], yes)
        else:
            _anderson(points, count * q, (count + width) * q, system)
            mixed = _objective(q, gram, m, table, lam, index, points[_DEPTH + 1], width)
            if mixed <= _objective(q, gram, m, table, lam, index, points[_DEPTH], width):
                _exchange(q, z, state, index, points[_DEPTH + 1], no)
    return epochs


@jit
def _narrowed(
    rows: Floats, m: Floats, table: Floats, z: Floats, state: Floats, index: Ints
) -> Part:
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


@jit
def descend(
    directions: tuple[int, ...],
    state: Floats,
    rows: Floats,
    gram: bool,
    m: Floats,
    table: Floats,
    lams: Floats,
    path: Floats,
    kkt: Floats,
    first: int,
    n_started: int,
    tol: float,
    max_epochs: int,
    max_support: int,
) -> int:
    """Solve ``path[first:]`` (L, w, q) in place, one penalty after another.

    Solutions before `n_started` begin where they stand and the others are extrapolated.
    Returns the first step that ran out of epochs or whose support passed `max_support`,
    or L. `kkt` receives each step's violation on the working set.

    `state` (q, width) is room to work in. The length of `directions` is part of its type, so q
    of them compile a version whose short loops are unrolled. With none, any q will do.
    """
    w, q = len(m), len(directions) if len(directions) else m.shape[1]
    width = rows.shape[1]
    points = np.empty((_DEPTH + 2, (w + width) * q))
    system, scratch, violations = np.empty((_DEPTH, _DEPTH + 1)), np.empty(q), np.empty(w)
    everything, chosen = np.empty(w, np.intp), np.empty(w, np.intp)
    for j in range(w):
        everything[j] = j
    no = w < 0  # the literal False would compile `_sweep` twice
    for step in range(first, len(lams)):
        if step >= n_started:
            _predict(q, lams, path, step)
        z, lam, epochs = path[step], lams[step], 0
        while True:
            _refresh(q, rows, z, state)
            kkt[step] = _sweep(
                q, rows, gram, m, table, lam, z, state, everything, scratch, violations, no
            )
            support = count = 0
            for j in range(w):
                nonzero = False
                for k in range(q):
                    nonzero |= z[j, k] != 0.0
                support += nonzero
                if nonzero or violations[j] > tol:
                    chosen[count] = j
                    count += 1
            if kkt[step] <= tol:
                break
            if epochs >= max_epochs:
                return step
            index, goal = chosen[:count], max(0.7 * tol, 0.01 * kkt[step])
            part = rows, m, table, z, state, index
            is_narrowed = gram and w >= _FEWEST_NARROWED and count <= _MOST_KEPT * w
            if is_narrowed:
                part = _narrowed(rows, m, table, z, state, index)
            epochs += _minimise(
                q, gram, part, lam, goal, max_epochs - epochs, points, system, scratch, violations
            )
            if is_narrowed:
                for a in range(count):
                    for k in range(q):
                        z[index[a], k] = part[3][a, k]
        if support > max_support:
            return step
    return len(lams)
