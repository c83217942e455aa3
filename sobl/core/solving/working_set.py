"""Solving on a working set: compiled descent, helped by Newton steps where it crawls."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from sobl.core.arrays import Floats, divide, row_norms
from sobl.core.progress_hooks import report_progress

_EPOCHS_A_ROUND = 100
_MAX_NEWTON_SUPPORT = 1000
_OVERSHOOT = 1.2  # a slow solution this far past the support's limit ends the path at once


class Stop(Enum):
    """Why a path ended."""

    DONE = "done"
    SUPPORT = "support"  # it grew past its limit
    SLOW = "slow"  # the iterations ran out
    UNBOUNDED = "unbounded"  # there is no minimum


@dataclass(frozen=True)
class Block:
    """The problem on w variables, in the form that `kernels.descend` takes."""

    rows: Floats  # A'A (w, w) if `gram`, else A' (w, n)
    gram: bool
    m: Floats  # (w, q)
    table: Floats  # (4, w): curvature, ridge, penalty factor and KKT unit


@dataclass
class Budget:
    """Bounds the work spent on any one penalty, over all of its working sets."""

    rounds: int = 60
    _lam: float = np.inf
    _spent: int = 0

    def spend(self, lam: float) -> bool:
        """Count one round of descent at `lam`, and say whether another is allowed."""
        self._spent = self._spent + 1 if lam >= self._lam else 1
        self._lam = min(lam, self._lam)
        return self._spent < self.rounds


def solve_block(
    block: Block,
    lams: Floats,
    path: Floats,
    kkt: Floats,
    steps: tuple[int, int],
    tol: float,
    max_support: int,
    budget: Budget,
) -> tuple[int, Stop]:
    """Solve `path` (L, w, q) in place, and return the step at which it ended, and why.

    `steps` is the first step to solve and the first that has no starting point yet.
    """
    from sobl.core import kernels

    step, n_started = steps
    while True:
        report_progress()
        step = kernels.descend(
            block.rows, block.gram, block.m, block.table, lams, path, kkt,
            step, n_started, tol, _EPOCHS_A_ROUND, max_support,
        )  # fmt: skip
        if step == len(lams):
            return step, Stop.DONE
        if kkt[step] <= tol or np.count_nonzero(path[step].any(axis=1)) > _OVERSHOOT * max_support:
            return step, Stop.SUPPORT
        if _is_unbounded(block, lams[step], path[step]):
            return step, Stop.UNBOUNDED
        if not budget.spend(lams[step]):
            return step, Stop.SLOW
        for _ in range(20):
            if not _newton_step(block, lams[step], path[step]):
                break
        n_started = max(n_started, step + 1)


def _is_unbounded(block: Block, lam: float, z: Floats) -> bool:
    """Look for proof that there is no minimum: a flat direction that pays for its penalty."""
    curvature, ridge, factor, _ = block.table
    if np.any((curvature == 0) & (row_norms(block.m) > lam * factor)):
        return True
    free = np.flatnonzero(z.any(axis=1) & (ridge == 0))
    if not len(free):
        return False
    root = np.sqrt(curvature[free])[:, None]
    rows = block.rows[free]
    if block.gram or len(free) <= rows.shape[1]:
        gram = rows[:, free] if block.gram else rows @ rows.T
        values, vectors = np.linalg.eigh(gram / root / root.T)
    else:
        vectors, values, _ = np.linalg.svd(rows / root, full_matrices=False)
    span = vectors[:, values > 1e-13 * values.max()]
    scaled = z[free] * root
    flat = scaled - span @ (span.T @ scaled)
    if np.abs(flat).max() < 1e-3 * np.abs(scaled).max():
        return False
    flat /= root
    gain = np.vdot(flat, block.m[free]) - lam * factor[free] @ row_norms(flat)
    return bool(gain > 1e-6 * row_norms(flat) @ row_norms(block.m[free]))


def _newton_step(block: Block, lam: float, z_all: Floats) -> bool:
    """Take one Newton step on the support, in place. Say whether another is worth taking.

    With c_j = penalty_j / ||Z_j|| and u_j = Z_j / ||Z_j||, the Hessian is
    (G + diag(c)) (x) I minus one rank-one term a row, so Woodbury's identity needs only
    systems of the size of the support.
    """
    support = np.flatnonzero(z_all.any(axis=1))
    if not 0 < len(support) <= _MAX_NEWTON_SUPPORT:
        return False
    curvature, ridge, factor, _ = block.table[:, support]
    rows = block.rows[support]
    g = (rows[:, support] if block.gram else rows @ rows.T) + np.diag(ridge)
    z, m, penalty = z_all[support], block.m[support], lam * factor
    norms = row_norms(z)
    u, c = divide(z, norms[:, None]), divide(penalty, norms)
    smooth = g @ z - m
    gradient = smooth + penalty[:, None] * u
    try:
        inverse = np.linalg.inv(g + np.diag(c + 1e-12 * curvature))
        v = u * np.sqrt(c)[:, None]
        plain = inverse @ gradient
        inner = np.eye(len(z)) - inverse * (v @ v.T)
        move = -plain - inverse @ (np.linalg.solve(inner, (v * plain).sum(axis=1))[:, None] * v)
    except np.linalg.LinAlgError:
        return False
    # The length of step at which each penalised row would pass through 0.
    inward = -(u * move).sum(axis=1)
    crossing = np.where((inward > 0) & (penalty > 0), divide(norms, inward), np.inf)
    for length in sorted({1.0, 0.5, 0.1, 0.01, min(crossing.min(), 1.0)}, reverse=True):
        step = np.where((crossing <= length)[:, None], -z, length * move)
        # The objective's change, written so that it keeps its precision for a tiny step.
        growth = ((2 * z + step) * step).sum(axis=1) / (row_norms(z + step) + norms)
        if np.vdot(step, smooth + g @ step / 2) + penalty @ growth < 0:
            z_all[support] = z + step
            return bool(np.abs(move).max() > 0.01 * norms.max())
    return False
