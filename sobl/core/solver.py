"""The path driver: choose a working set, solve a run of penalties on it, check them all.

The check of every variable is the only step that reads the whole matrix, so it is made for
a run of penalties in one product. No solution is accepted without it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, chunks, divide
from sobl.core.problem import Problem
from sobl.core.working_set import Block, Budget, Stop, solve_block

_RUN_LENGTH = 12  # the most penalties solved between two checks
_RUN_RATIO = 0.75  # a run ends before the penalty falls below this share of its start
_DRIFT = 0.5  # how fast gradients are expected to grow, as a share of the penalty's fall
_CANDIDATES = 600  # the most variables that join the support in a run's first working set


@dataclass(frozen=True)
class Path:
    """Solutions at falling penalties. It is shorter than was asked unless `stop` is DONE."""

    lams: Floats  # (L,)
    index: Ints  # (u,) the variables that any solution uses
    z: Floats  # (L, u, q)
    kkt: Floats  # (L,) relative KKT violations over all variables
    stop: Stop

    @property
    def n_selected(self) -> Ints:
        return np.asarray(self.z.any(axis=2).sum(axis=1))

    def at(self, step: int) -> Path:
        """One solution, as a path of its own."""
        used = self.z[step].any(axis=1)
        z = self.z[[step]][:, used]
        return Path(self.lams[[step]], self.index[used], z, self.kkt[[step]], self.stop)

    @classmethod
    def join(cls, parts: list[Path], stop: Stop) -> Path:
        """Chain runs of solutions that have different variables."""
        used = [part.z.any(axis=(0, 2)) for part in parts]
        index = np.unique(np.concatenate([p.index[u] for p, u in zip(parts, used, strict=True)]))
        return cls(
            np.concatenate([part.lams for part in parts]),
            index,
            np.concatenate([_moved(part.z, part.index, index) for part in parts]),
            np.concatenate([part.kkt for part in parts]),
            stop,
        )


def lam_max(problem: Problem, factor: Floats) -> float:
    """The smallest penalty at which every penalised row is 0."""
    return _Driver(problem, factor, 1e-12, len(factor)).top


def solve_path(
    problem: Problem, factor: Floats, lams: Floats, tol: float, max_support: int | None = None
) -> Path:
    """Solve at each of the falling `lams`, with penalty ``lam * factor[j]`` on row j.

    The path ends before a solution whose support passes `max_support` or that does not
    exist, and with a solution that did not converge.
    """
    driver = _Driver(problem, factor, tol, len(factor) if max_support is None else max_support)
    parts: list[Path] = []
    done = 0
    while done < len(lams) and (not parts or parts[-1].stop is Stop.DONE):
        ahead = lams[done : done + _RUN_LENGTH]
        size = max(1, int(np.sum(ahead >= _RUN_RATIO * driver.lams[-1])))
        parts.append(driver.advance(ahead[:size]))
        done += size
    return Path.join(parts, parts[-1].stop)


def _moved(z: Floats, old: Ints, new: Ints) -> Floats:
    """Lay solutions (L, old, q) out on the sorted variables `new`."""
    _, source, target = np.intersect1d(old, new, assume_unique=True, return_indices=True)
    out = np.zeros((len(z), len(new), z.shape[2]))
    out[:, target] = z[:, source]
    return out


def largest(index: Ints, score: Floats, most: int) -> Ints:
    """At `most` of the variables in `index`: those with the highest `score` (p,)."""
    return index if len(index) <= most else index[np.argpartition(-score[index], most)[:most]]


class _Driver:
    """Holds the working set, and the last two solutions from which the next is extrapolated."""

    def __init__(self, problem: Problem, factor: Floats, tol: float, max_support: int) -> None:
        self.problem, self.factor, self.tol, self.max_support = problem, factor, tol, max_support
        self.budget = Budget()
        self.index = np.empty(0, np.intp)
        self.z = np.zeros((2, 0, problem.m.shape[1]))
        self.block: Block | None = None
        self.free = np.flatnonzero((factor == 0) & (problem.unit > 0))
        if len(self.free):
            self._work_on(self.free)
            self._solve(np.zeros(2), np.zeros(2), (1, 2))
            self.z[0] = self.z[1]
        self.pull = problem.pull(self.index, self.z[1])
        self.top = float(divide(self.pull, factor).max(initial=0.0))
        self.lams = np.full(2, self.top)

    def advance(self, run: Floats) -> Path:
        """Solve a run of penalties, growing the working set until nothing outside it violates."""
        expected = max(run[-1] - _DRIFT * max(self.lams[-1] - run[-1], 0.0), 0.0)
        score = divide(self.pull, self.factor)
        active = self.index[self.z.any(axis=(0, 2))]
        score[active] = 0.0
        candidates = largest(np.flatnonzero(score > expected), score, _CANDIDATES)
        self._work_on(np.union1d(np.union1d(active, self.free), candidates))

        lams, kkt = np.append(self.lams, run), np.zeros(len(run) + 2)
        self.z = np.concatenate([self.z, np.zeros((len(run), *self.z.shape[1:]))])
        first = n_started = 2
        while True:
            end, stop = self._solve(lams, kkt, (first, n_started))
            end += stop is Stop.SLOW  # the unfinished solution is kept, with its violation
            excess, worst = self._check(lams[first:end], self.z[first:end])
            violated = np.flatnonzero(worst > self.tol)
            if stop is Stop.SLOW or not len(violated):
                kkt[first:end] = np.maximum(kkt[first:end], worst)
                if len(violated):
                    end = first + int(violated[0]) + 1
                break
            accepted = slice(first, first + int(violated[0]))
            kkt[accepted] = np.maximum(kkt[accepted], worst[: violated[0]])
            first, n_started = accepted.stop, end
            joining = largest(np.flatnonzero(excess > self.tol), excess, max(100, len(self.index)))
            self._work_on(np.union1d(self.index, joining))
        solved = Path(lams[2:end], self.index, self.z[2:end], kkt[2:end], stop)
        self.lams, self.z = np.minimum(lams[end - 2 : end], self.top), self.z[end - 2 : end]
        return solved

    def _solve(self, lams: Floats, kkt: Floats, steps: tuple[int, int]) -> tuple[int, Stop]:
        assert self.block is not None
        return solve_block(
            self.block, lams, self.z, kkt, steps, self.tol, self.max_support, self.budget
        )

    def _work_on(self, index: Ints) -> None:
        """Move to another working set, keeping the solutions and the Gram entries known."""
        problem, old = self.problem, self.block
        self.columns = columns = problem.columns(index)
        gram = len(index) <= 2 * len(problem.rows)
        if not gram:
            rows = columns
        elif old is None or not old.gram or len(problem.rows) < 500:
            rows = columns @ columns.T
        else:
            known = np.isin(index, self.index)
            place = np.searchsorted(self.index, index[known])
            rows = np.empty((len(index), len(index)))
            rows[np.ix_(known, known)] = old.rows[np.ix_(place, place)]
            rows[~known] = columns[~known] @ columns.T
            rows[:, ~known] = rows[~known].T
        ridge = problem.ridge[index]
        table = [problem.variance[index] + ridge, ridge, self.factor[index], problem.unit[index]]
        self.block = Block(rows, gram, np.ascontiguousarray(problem.m[index]), np.array(table))
        self.z, self.index = _moved(self.z, self.index, index), index

    def _check(self, lams: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The worst violation outside the working set, by variable and by penalty."""
        from sobl.core import kernels

        problem = self.problem
        excess, worst = np.zeros(len(self.factor)), np.zeros(len(lams))
        if not len(lams):
            return excess, worst
        unit = problem.unit.copy()
        unit[self.index] = 0.0
        fitted = problem.fitted(self.columns, z)
        for part in chunks(len(unit), len(fitted), cells=1 << 16):
            products = (fitted @ problem.x[part].T).reshape(len(lams), z.shape[2], -1)
            kernels.outside_violations(
                products, np.ascontiguousarray(problem.m.T), part.start, problem.multiplier,
                self.factor, unit, lams, self.pull, excess, worst,
            )  # fmt: skip
        return excess, worst
