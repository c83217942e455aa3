"""The path driver: choose a working set, solve a run of penalties on it, check them all.

No solution is accepted until every variable has been checked. That needs one product with the
whole matrix a run: gradients are known at both ends of the run, and safely bounded between.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Ints, divide, largest, nonzero_rows
from sobl.core.solving.problem import Problem
from sobl.core.solving.working_set import Block, Budget, Stop, solve_block

_RUN_LENGTH = 12  # the most penalties solved between two checks
_RUN_RATIO = 0.75  # a run ends before the penalty falls below this share of its start
_DRIFT = 0.3  # how fast gradients are expected to grow, as a share of the penalty's fall
_CANDIDATES = 250  # the most variables that join the support in a run's first working set
_FEW = 100  # variables, which are all put to work at once
_DEEP = 0.005  # as a share of lam_max
_SHARED_GRAM = 300  # with more variables, a fold's whole Gram matrix is found by subtraction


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
        return np.asarray(nonzero_rows(self.z).sum(axis=1))

    def at(self, step: int) -> Path:
        """One solution, as a path of its own."""
        used = self.z[step].any(axis=1)
        z = self.z[[step]][:, used]
        return Path(self.lams[[step]], self.index[used], z, self.kkt[[step]], self.stop)

    @classmethod
    def join(cls, parts: list[Path], stop: Stop) -> Path:
        """Chain runs of solutions that have different variables."""
        used = [nonzero_rows(part.z).any(axis=0) for part in parts]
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
    if len(factor) <= _FEW:
        driver.work_on(np.arange(len(factor)))
        solved = driver.advance(lams)  # no variable is left to check, so one run will do
        return Path.join([solved], solved.stop)
    if len(problem.rows) > len(factor) and len(lams) > 1 and lams[-1] < _DEEP * driver.top:
        driver.work_on(np.arange(len(factor)))  # such a path comes to need them all
    parts: list[Path] = []
    done = 0
    while done < len(lams) and (not parts or parts[-1].stop is Stop.DONE):
        ahead = lams[done : done + _RUN_LENGTH]
        size = max(1, int(np.count_nonzero(ahead >= _RUN_RATIO * driver.lams[-1])))
        parts.append(driver.advance(ahead[:size]))
        done += size
    return Path.join(parts, parts[-1].stop)


def _moved(z: Floats, old: Ints, new: Ints) -> Floats:
    """Lay solutions (L, old, q) out on the variables `new`. Both lists are sorted."""
    places = old.searchsorted(new)
    places[np.append(old, -1)[places] != new] = len(old)
    return np.concatenate([z, np.zeros((len(z), 1, z.shape[2]))], axis=1).take(places, axis=1)


def block_of(problem: Problem, factor: Floats, index: Ints, rows: Floats, gram: bool) -> Block:
    """The problem on the variables `index`, whose `rows` of A'A, or else of A', are given."""
    ridge = problem.ridge[index]
    table = np.array([problem.variance[index] + ridge, ridge, factor[index], problem.unit[index]])
    return Block(rows, gram, np.ascontiguousarray(problem.m[index]), table)


class _Driver:
    """Holds the working set, and the last two solutions from which the next is extrapolated."""

    def __init__(self, problem: Problem, factor: Floats, tol: float, max_support: int) -> None:
        self.problem, self.factor, self.tol, self.max_support = problem, factor, tol, max_support
        self.budget, self.lengths = Budget(), np.sqrt(problem.variance)
        self.index = np.empty(0, np.intp)
        self.z = np.zeros((2, 0, problem.m.shape[1]))
        self.block: Block | None = None
        free = np.flatnonzero(factor == 0)
        self.free = free[problem.unit[free] > 0]
        self.fitted, norms = np.zeros((problem.m.shape[1], problem.x.shape[1])), problem.m_norms
        if len(self.free):
            self.work_on(self.free)
            self._solve(np.zeros(2), np.zeros(2), (1, 2))
            self.z[0] = self.z[1]
            self.fitted = problem.fitted(self.columns, self.z)[1]
            norms = problem.gradient_norms(self.fitted[None])[0]
        self.score = divide(norms, factor)  # the penalty at which each zero row would enter
        self.top = float(self.score.max(initial=0.0))
        self.lams = np.full(2, self.top)

    def advance(self, run: Floats) -> Path:
        """Solve a run of penalties, growing the working set until nothing outside it violates.

        Steps 0 and 1 are the two solutions before the run. Each round solves the steps from
        `first` on, checks them against all variables, and keeps those before the first to fail.
        """
        self.work_on(self._expected(run[-1]))
        lams = np.concatenate([self.lams, run])
        kkt = np.zeros(len(lams))
        self.z = np.concatenate([self.z, np.zeros((len(run), *self.z.shape[1:]))])
        first = 2  # the first step that has not passed the check
        n_started = 2  # steps before this one have a starting point from an earlier round
        while True:
            end, stop = self._solve(lams, kkt, (first, n_started))
            if stop is Stop.SLOW:
                end += 1  # the unfinished solution is kept, with its violation
            if end == first or len(self.index) == len(self.factor):
                break  # there is nothing to check, or no variable outside the working set

            fitted = self.problem.fitted(self.columns, self.z[first:end])
            score, suspects, excess = self._check(lams[first:end], fitted)
            worst = excess.max(axis=1, initial=0.0)
            failed = np.flatnonzero(worst > self.tol)
            n_passed = int(failed[0]) if len(failed) else len(worst)
            if not len(failed) or stop is Stop.SLOW:
                # Out of iterations, the path ends at the first failure, which reports its size.
                kkt[first:end] = np.maximum(kkt[first:end], worst)
                end = min(end, first + n_passed + 1)
                self.fitted = fitted[-1]
                self.score = score
                break

            # Keep the steps that passed, let the worst violators in, and solve the rest again.
            passed = slice(first, first + n_passed)
            kkt[passed] = np.maximum(kkt[passed], worst[:n_passed])
            first += n_passed
            n_started = end
            excess = excess.max(axis=0)
            joining = largest(np.flatnonzero(excess > self.tol), excess, max(100, len(self.index)))
            self.work_on(np.union1d(self.index, suspects[joining]))

        solved = Path(lams[2:end], self.index, self.z[2:end], kkt[2:end], stop)
        self.lams = np.minimum(lams[end - 2 : end], self.top)
        self.z = self.z[end - 2 : end]
        return solved

    def _expected(self, lam: float) -> Ints:
        """The variables likely to be in use down to `lam`."""
        from sobl.core import kernels

        n, p = len(self.problem.rows), len(self.factor)
        if len(self.index) == p:
            return self.index
        chosen = np.zeros(p, dtype=bool)
        chosen[self.index[nonzero_rows(self.z).any(axis=0)]] = chosen[self.free] = True
        bound = max(lam - _DRIFT * max(self.lams[-1] - lam, 0.0), 0.0)
        kernels.add_highest(self.score, bound, _CANDIDATES, chosen)
        index = np.flatnonzero(chosen)
        # With more samples than variables, one Gram matrix then serves the rest of the path.
        return np.arange(p) if n > p and len(index) > p / 8 else index

    def _solve(self, lams: Floats, kkt: Floats, steps: tuple[int, int]) -> tuple[int, Stop]:
        assert self.block is not None
        return solve_block(
            self.block, lams, self.z, kkt, steps, self.tol, self.max_support, self.budget
        )

    def work_on(self, index: Ints) -> None:
        """Move to another working set, keeping the solutions."""
        if self.block is not None and np.array_equal(index, self.index):
            return
        n, p = len(self.problem.rows), len(self.factor)
        gram = len(index) <= 2 * n
        # With every variable at work nothing is left to check, so the columns are not needed.
        is_whole = gram and len(self.free) < len(index) == p > _SHARED_GRAM
        rows = self.problem.whole_gram() if is_whole else None
        if rows is None:
            self.columns = self.problem.columns(index)
            rows = self.columns @ self.columns.T if gram else self.columns
        self.block = block_of(self.problem, self.factor, index, rows, gram)
        self.z, self.index = _moved(self.z, self.index, index), index

    def _check(self, lams: Floats, fitted: Floats) -> tuple[Floats, Ints, Floats]:
        """The scores at the last penalty; the zero rows in doubt; their violations (L, doubts).

        A gradient is linear in A Z and its norm is convex. So if a variable is within its
        penalty at both ends of the run, it can pass it in between only by ||A_j|| times the
        distance of A Z from the straight line between those ends.
        """
        from sobl.core import kernels

        problem, start = self.problem, self.lams[-1]
        score, found = problem.gradient_bounds(fitted[-1]), np.empty(len(self.factor), np.intp)
        deviation = kernels.distance_from_line(self.fitted, fitted, start, lams)
        count = kernels.possible_violators(
            score, self.factor, self.score, self.lengths, start, lams[-1], deviation,
            self.index, found,
        )  # fmt: skip
        suspects = found[:count]
        if not count:
            return score, suspects, np.empty((len(lams), 0))
        over = problem.gradient_norms(fitted, suspects) - lams[:, None] * self.factor[suspects]
        return score, suspects, over * problem.unit[suspects]
