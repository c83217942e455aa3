"""Block coordinate descent along a path: where to start, how to speed up and when to stop.

Starts are extrapolated along the path, and Anderson acceleration mixes the iterates.
"""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.kernels.jit import jit
from sobl.core.kernels.sweeps import Part, narrowed, objective, refresh, sweep

_DEPTH = 5  # epochs between two Anderson extrapolations
_FEWEST_NARROWED = 256  # variables of a Gram matrix whose active part is worth copying
_MOST_KEPT = 0.75  # the share of them that may be active for that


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
            moved = sweep(q, rows, gram, m, table, lam, z, state, index, scratch, violations, yes)
            epochs += 1
            if moved <= goal:
                break
            _exchange(q, z, state, index, points[depth + 1], yes)
        else:
            _anderson(points, count * q, (count + width) * q, system)
            mixed = objective(q, gram, m, table, lam, index, points[_DEPTH + 1], width)
            if mixed <= objective(q, gram, m, table, lam, index, points[_DEPTH], width):
                _exchange(q, z, state, index, points[_DEPTH + 1], no)
    return epochs


@jit
def descend(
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

    `state` (q, width) is room to work in.
    """
    w, q = m.shape
    width = rows.shape[1]
    points = np.empty((_DEPTH + 2, (w + width) * q))
    system, scratch, violations = np.empty((_DEPTH, _DEPTH + 1)), np.empty(q), np.empty(w)
    everything, chosen = np.empty(w, np.intp), np.empty(w, np.intp)
    for j in range(w):
        everything[j] = j
    no = w < 0  # the literal False would compile `sweep` twice
    for step in range(first, len(lams)):
        if step >= n_started:
            _predict(q, lams, path, step)
        z, lam, epochs = path[step], lams[step], 0
        while True:
            refresh(q, rows, z, state)
            kkt[step] = sweep(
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
                part = narrowed(rows, m, table, z, state, index)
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
