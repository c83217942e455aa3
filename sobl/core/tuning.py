"""Cross-validation over lambda and one other setting: the loop that every model shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sobl._errors import InputError
from sobl.core.arrays import Floats, Ints, Mapper
from sobl.core.rule import Rule, decide, loss_matrix
from sobl.core.solver import Path
from sobl.core.training import TrainingSet
from sobl.core.working_set import Stop

Fold = tuple[Ints, Ints]

GRID_SIZE = 50
FOLD_TOL = 1e-5
"""Folds only rank the candidates, so they are solved to this tolerance at the tightest."""

REMEDY = "Use a larger lam, a larger ridge, or screen=."


class Learner(Protocol):
    """A method on one training set. The `setting` is eta, or FWOC's r."""

    training: TrainingSet

    def lam_max(self, setting: float) -> float: ...
    def path(self, setting: float, lams: Floats, tol: float, max_support: int | None) -> Path: ...
    def rule(self, path: Path) -> Rule: ...


@dataclass(frozen=True)
class Search:
    """The candidates that were scored, a row each, and the row that won."""

    columns: dict[str, Floats]  # lam, setting, n_selected, and the criteria
    best: int
    unsolved: str = ""  # why some candidates are absent, unless the default cut explains it

    @property
    def lam(self) -> float:
        return float(self.columns["lam"][self.best])

    @property
    def setting(self) -> float:
        return float(self.columns["setting"][self.best])


@dataclass(frozen=True)
class Choice:
    """A tuned solution, and how it was reached."""

    solution: Path
    setting: float
    lam_how: str
    setting_how: str = ""
    searches: tuple[Search, ...] = ()
    notes: tuple[str, ...] = ()


def candidates(
    learner: Learner, settings: Sequence[float], lams: Floats | None
) -> tuple[Floats, int | None]:
    """The user's penalties, or the default grid with the support at which it is cut."""
    if lams is not None:
        return lams, None
    n, free = len(learner.training.rows), learner.training.free
    top = max(learner.lam_max(setting) for setting in settings)
    grid = top * np.geomspace(1.0, 0.001 if n > len(free) else 0.05, GRID_SIZE)
    return grid if top > 0 else np.ones(1), n + int(free.sum())


def solve_at(learner: Learner, setting: float, lam: float, tol: float) -> Path:
    """One solution, or an error where there is none."""
    path = learner.path(setting, np.array([lam]), tol, None)
    if not len(path.lams):
        raise InputError(f"At lam={lam:.4g} {path.stop.value}. {REMEDY}")
    return path.at(0)


def n_converged(path: Path) -> int:
    return len(path.lams) - (path.stop is Stop.SLOW)


def unsolved_message(stops: Sequence[Stop], n_missing: int, default_grid: bool) -> str:
    """Say why candidates were left out. A default grid may end early without comment."""
    expected = (Stop.DONE, Stop.SUPPORT, Stop.UNBOUNDED) if default_grid else (Stop.DONE,)
    reasons = sorted({stop.value for stop in stops if stop not in expected})
    if not reasons:
        return ""
    return f"The {n_missing} smallest candidate(s) were left out: {'; '.join(reasons)}. {REMEDY}"


@dataclass(frozen=True)
class Tuner:
    """Scores candidates on folds. `learn` redoes scaling, screening and weights on its rows."""

    learn: Callable[[Ints], Learner]
    folds: Callable[[], list[Fold]]
    loss: str
    tol: float
    mapper: Mapper = map

    def choose(
        self, full: Learner, settings: Sequence[float], lams: Floats | None, setting_how: str = ""
    ) -> Choice:
        """Solve at the best candidate. A single candidate needs no folds."""
        if lams is not None and len(lams) == len(settings) == 1:
            solution = solve_at(full, settings[0], lams[0], self.tol)
            return Choice(solution, settings[0], "fixed", setting_how)
        search = self.search(full, settings, lams)
        solution = solve_at(full, search.setting, search.lam, self.tol)
        lam_how = "fixed" if lams is not None and len(lams) == 1 else self.description
        setting_how = self.description if len(settings) > 1 else setting_how
        return Choice(solution, search.setting, lam_how, setting_how, (search,))

    @property
    def description(self) -> str:
        n = len(self.folds())
        return f"{'one validation split' if n == 1 else f'{n}-fold CV'}, {self.loss} loss"

    def search(self, full: Learner, settings: Sequence[float], lams: Floats | None) -> Search:
        """Score every pair of candidates. Ties go to the largest lambda, then setting."""
        grid, max_support = candidates(full, settings, lams)
        cost = loss_matrix(len(full.training.moments.counts), self.loss)

        def score(fold: Fold | None) -> list[tuple[Floats, Stop]]:
            """A fold's held-out losses, or the numbers selected on all the data."""
            learner = full if fold is None else self.learn(fold[0])
            scores = []
            for setting in settings:
                path = learner.path(setting, grid, max(self.tol, FOLD_TOL), max_support)
                if fold is None:
                    values = path.n_selected.astype(float)
                else:
                    held_out = learner.training.x[np.ix_(path.index, fold[1])]
                    predicted = decide(learner.rule(path).probabilities(held_out), self.loss)
                    values = cost[predicted, learner.training.y[fold[1]]].mean(axis=1)
                scores.append((values[: n_converged(path)], path.stop))
            return scores

        jobs = list(self.mapper(score, [None, *self.folds()]))
        rows = []
        for i, setting in enumerate(settings):
            size = min(len(job[i][0]) for job in jobs)
            selected, *losses = (job[i][0][:size] for job in jobs)
            se = np.full(size, np.nan)
            if len(losses) > 1:
                se = np.std(losses, axis=0, ddof=1) / np.sqrt(len(losses))
            rows.append([grid[:size], np.full(size, setting), np.mean(losses, 0), se, selected])
        lam, setting, loss, se, selected = np.hstack(rows)
        stops = [stop for job in jobs for _, stop in job]
        if not len(lam):
            reasons = "; ".join(sorted({stop.value for stop in stops if stop is not Stop.DONE}))
            raise InputError(f"No candidate lam could be solved in every fold: {reasons}. {REMEDY}")
        return Search(
            {"lam": lam, "setting": setting, "loss": loss, "se": se, "n_selected": selected},
            int(np.lexsort((-setting, -lam, np.round(loss, 12)))[0]),
            unsolved_message(stops, len(grid) * len(settings) - len(lam), lams is None),
        )
