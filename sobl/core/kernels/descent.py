"""Block coordinate descent along a path: where to start, how to speed up and when to stop.

Starts are extrapolated along the path, and Anderson acceleration mixes the iterates.
"""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats, Ints, aligned_zeros
from sobl.core.kernels.jit import helper, jit
from sobl.core.kernels.sweeps import Part, check, gain, narrow, refresh, sweep

_DEPTH = 5  # epochs between two Anderson extrapolations
_FEWEST_NARROWED = 256  # variables of a Gram matrix whose active part is worth copying
_MOST_KEPT = 0.75  # the share of them that may be active for that


@helper
def _store(z: Floats, state: Floats, width: int, index: Ints, point: Floats) -> None:
    """Copy the active rows, and then the state, into `point`. An unsigned index needs no check."""
    q = len(state)
    for k in range(q):
        for a in range(len(index)):
            point[np.uintp(a * q + k)] = z[index[a], k]
        for i in range(width):
            point[np.uintp(len(index) * q + k * width + i)] = state[k, i]


@helper
def _load(z: Floats, state: Floats, width: int, index: Ints, point: Floats) -> None:
    """The reverse of `_store`."""
    q = len(state)
    for k in range(q):
        for a in range(len(index)):
            z[index[a], k] = point[np.uintp(a * q + k)]
        for i in range(width):
            state[k, i] = point[np.uintp(len(index) * q + k * width + i)]


@helper
def _anderson(points: Floats, n_free: int, n_all: int, system: Floats) -> None:
    """Write into ``points[-1]`` the mix of the iterates whose mixed step is shortest."""
    depth = len(system)  # as a constant it would have every loop unrolled, and compiled each time
    for a in range(depth):
        for b in range(a + 1):
            total = 0.0
            for i in range(n_free):
                total += (points[a + 1, i] - points[a, i]) * (points[b + 1, i] - points[b, i])
            system[a, b] = system[b, a] = total
        system[a, a] *= 1 + 1e-10
        system[a, depth] = 1.0
    for a in range(depth):  # Gauss-Jordan; a singular system gives NaN, which is rejected
        for b in range(depth):
            if b != a:
                ratio = system[b, a] / system[a, a]
                for c in range(a, depth + 1):
                    system[b, c] -= ratio * system[a, c]
    total = 0.0
    for a in range(depth):
        total += system[a, depth] / system[a, a]
    for i in range(n_all):
        points[depth + 1, i] = 0.0
    for a in range(depth):
        share = system[a, depth] / system[a, a] / total
        for i in range(n_all):
            points[depth + 1, i] += share * points[a + 1, i]


@helper
def _predict(lams: Floats, path: Floats, step: int) -> None:
    """Start a solution on the line through the two before it. Rows that pass 0 stay there."""
    q, gap = path.shape[2], lams[step - 1] - lams[step - 2]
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


def descend(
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
    """
    (w, q), width = m.shape, rows.shape[1]
    most = int(_MOST_KEPT * w) if gram and w >= _FEWEST_NARROWED else 0
    narrowed = (
        np.empty((most, most)), np.empty((most, q)), np.empty((len(table), most)),
        np.empty((most, q)), np.empty((q, most)),
    )  # fmt: skip
    return _descend(
        rows, gram, m, table, lams, path, kkt, first, n_started, tol, max_epochs, max_support,
        aligned_zeros((q, width), np.float64), narrowed, np.empty((_DEPTH + 2, (w + width) * q)),
        np.empty((_DEPTH, _DEPTH + 1)), np.empty(q), np.arange(most), np.empty(w, np.intp),
    )  # fmt: skip


@jit
def _descend(
    rows: Floats, gram: bool, m: Floats, table: Floats, lams: Floats, path: Floats, kkt: Floats,
    first: int, n_started: int, tol: float, max_epochs: int, max_support: int,
    state: Floats, narrowed: Part, points: Floats, system: Floats, scratch: Floats,
    places: Ints, chosen: Ints,
) -> int:  # fmt: skip
    """As `descend`. From `state` on, the arguments are room to work in."""
    q = len(state)
    for step in range(first, len(lams)):
        if step >= n_started:
            _predict(lams, path, step)
        z, lam, epochs = path[step], lams[step], 0
        whole = rows, m, table, z, state
        while True:
            refresh(rows, z, state)
            kkt[step], support, count = check(whole, gram, lam, tol, scratch, chosen)
            if kkt[step] <= tol:
                break
            if epochs >= max_epochs:
                return step
            part, width, index = whole, rows.shape[1], chosen[:count]
            is_narrowed = count <= len(places)
            if is_narrowed:
                narrow(whole, index, narrowed)
                part, width, index = narrowed, count, places[:count]

            # Sweep over the active rows until they move by less than the goal.
            goal, depth = max(0.7 * tol, 0.01 * kkt[step]), 0
            while depth or epochs < max_epochs:
                _store(part[3], part[4], width, index, points[depth])
                if depth == _DEPTH:
                    _anderson(points, count * q, (count + width) * q, system)
                    if gain(part, gram, width, index, lam, points) >= 0:
                        _load(part[3], part[4], width, index, points[-1])
                    depth = 0
                    continue
                epochs, depth = epochs + 1, depth + 1
                if not sweep(part, gram, width, index, lam, scratch) > goal:
                    break
            if is_narrowed:
                for a in range(count):
                    for k in range(q):
                        z[chosen[a], k] = part[3][a, k]
        if support > max_support:
            return step
    return len(lams)
