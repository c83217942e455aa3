"""Cross-validation over lambda and one other setting: the loop that every model shares."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sobl.core.arrays import Floats, Fold, Ints, Mapper
from sobl.core.classify.rule import Rule, decide, loss_matrix
from sobl.core.data.training import TrainingSet
from sobl.core.options import Loss
from sobl.core.solving.choice import (
    Choice,
    LamRule,
    NoCandidateSolved,
    PathEnded,
    Search,
    Setting,
    SettingRule,
    Unsolved,
)
from sobl.core.solving.solver import Path
from sobl.core.solving.working_set import Stop

GRID_SIZE = 50
FOLD_TOL = 1e-5
"""Folds only rank the candidates, so they are solved to this tolerance at the tightest."""
_WIDE = 1000  # variables, where a default path may end
_WORSE_STEPS = 3


class Learner(Protocol):
    """A method on one training set."""

    training: TrainingSet

    def lam_max(self, setting: Setting) -> float: ...
    def path(self, setting: Setting, lams: Floats, tol: float, max_support: int | None) -> Path: ...
    def rule(self, path: Path) -> Rule: ...


def candidates(
    learner: Learner, settings: Sequence[Setting], lams: Floats | None
) -> tuple[Floats, int | None]:
    """The user's penalties, or the default grid with the support at which it is cut."""
    if lams is not None:
        return lams, None
    n, free = len(learner.training.rows), learner.training.free
    top = max(learner.lam_max(setting) for setting in settings)
    grid = top * np.geomspace(1.0, 0.001 if n > len(free) else 0.05, GRID_SIZE)
    return grid if top > 0 else np.ones(1), n + int(free.sum())


def solve_at(learner: Learner, setting: Setting, lam: float, tol: float) -> Path:
    """One solution, or an error where there is none."""
    path = learner.path(setting, np.array([lam]), tol, None)
    if not len(path.lams):
        raise PathEnded(lam, path.stop)
    return path.at(0)


def held_out_scores(learner: Learner, solution: Path, rows: Ints) -> Floats:
    """The log-probabilities (n, K) that one solution gives to `rows`."""
    x = learner.training.on(solution.index, rows)
    return learner.rule(solution).at(0).log_probabilities(x)


def n_converged(path: Path) -> int:
    return len(path.lams) - 1 if path.stop is Stop.SLOW else len(path.lams)


def find_unsolved(stops: Iterable[Stop], n_missing: int, default_grid: bool) -> Unsolved | None:
    """Why candidates were left out. A default grid may end early without comment."""
    expected = (Stop.DONE, Stop.SUPPORT, Stop.UNBOUNDED) if default_grid else (Stop.DONE,)
    reasons = tuple(dict.fromkeys(stop for stop in stops if stop not in expected))
    return Unsolved(n_missing, reasons) if reasons else None


@dataclass(frozen=True)
class _Curve:
    """A value at each penalty that one path reached."""

    values: Floats
    stop: Stop


@dataclass(frozen=True)
class Tuner:
    """Scores candidates on folds. `learn` redoes scaling, screening and weights on its rows."""

    learn: Callable[[Ints], Learner]
    folds: Callable[[], list[Fold]]
    loss: Loss
    tol: float
    mapper: Mapper = map
    priors: Floats | None = None
    choice_only: bool = False  # nobody will see how many variables the other candidates select

    def choose(
        self,
        full: Learner,
        settings: Sequence[Setting],
        lams: Floats | None,
        if_single: SettingRule = SettingRule.NOT_OFFERED,
    ) -> Choice:
        """Solve at the best candidate. `if_single` is how a lone setting came about."""
        is_fixed = lams is not None and len(lams) == 1
        if lams is not None and is_fixed and len(settings) == 1:
            solution = solve_at(full, settings[0], lams[0], self.tol)
            return Choice(solution, settings[0], LamRule.FIXED, if_single)
        search = self.search(full, settings, lams)
        return Choice(
            solution=solve_at(full, search.setting, search.lam, self.tol),
            setting=search.setting,
            lam_rule=LamRule.FIXED if is_fixed else LamRule.CV,
            setting_rule=SettingRule.CV if len(settings) > 1 else if_single,
            searches=(search,),
        )

    def search(self, full: Learner, settings: Sequence[Setting], lams: Floats | None) -> Search:
        """Score every pair of candidates. Ties go to the largest lambda, then the last setting."""
        grid, max_support = candidates(full, settings, lams)
        wide = _WIDE + int(full.training.free.sum())
        if max_support is not None and min(max_support, len(full.training.free)) > wide:
            with suppress(NoCandidateSolved):  # the first solution may be wide already
                search, may_end = self._search(full, settings, grid, wide, is_default=True)
                if may_end:
                    return replace(search, ended_early=len(search.lams) < len(grid) * len(settings))
        return self._search(full, settings, grid, max_support, lams is None, self.choice_only)[0]

    def _search(
        self,
        full: Learner,
        settings: Sequence[Setting],
        grid: Floats,
        max_support: int | None,
        is_default: bool,
        choice_only: bool = False,
    ) -> tuple[Search, bool]:
        """Also whether every setting's path ran its course, or was cut when clearly worse."""
        counts = full.training.moments.counts
        cost = loss_matrix(len(counts), self.loss)
        if self.priors is not None:  # each class's errors count as they will where it has its prior
            cost = cost * self.priors * counts.sum() / counts

        tol = max(self.tol, FOLD_TOL)

        def supports(setting: Setting, n_steps: int) -> _Curve:
            """The numbers selected on all rows, and -1 past the `n_steps` that are solved."""
            path = full.path(setting, grid[:n_steps], tol, max_support)
            values = path.n_selected[: n_converged(path)].astype(float)
            if path.stop is Stop.DONE:
                values = np.append(values, np.full(len(grid) - n_steps, -1))
            return _Curve(values, path.stop)

        def score(fold: Fold | None) -> list[_Curve]:
            """For each setting, a fold's held-out losses, or the numbers selected on all rows."""
            if fold is None:
                return [supports(setting, len(grid)) for setting in settings]
            learner, curves = self.learn(fold[0]), []
            for setting in settings:
                path = learner.path(setting, grid, tol, max_support)
                rule = learner.rule(path).adjusted(learner.training.moments.counts, self.priors)
                held_out = learner.training.scores(path.index, rule.coef, fold[1])
                predicted = decide(rule.probabilities_from(held_out.transpose(0, 2, 1)), self.loss)
                values = cost[predicted, learner.training.y[fold[1]]].mean(axis=1)
                curves.append(_Curve(values[: n_converged(path)], path.stop))
            return curves

        folds = self.folds()
        if choice_only:  # all rows need only be shown to reach the folds' best candidate
            jobs = list(self.mapper(score, folds))
            reach = [_steps_to_best(curves) for curves in zip(*jobs, strict=True)]
            jobs.insert(0, list(map(supports, settings, reach)))
        else:
            jobs = list(self.mapper(score, [None, *folds]))
        rows, may_end = [], True
        for i in range(len(settings)):
            size = min(len(job[i].values) for job in jobs)
            selected, *losses = (job[i].values[:size] for job in jobs)
            is_cut = all(job[i].stop is Stop.SUPPORT for job in jobs if len(job[i].values) == size)
            may_end &= size == len(grid) or (is_cut and _is_past_its_best(np.array(losses)))
            se = np.full(size, np.nan)
            if len(losses) > 1:
                se = np.std(losses, axis=0, ddof=1) / np.sqrt(len(losses))
            rows.append([grid[:size], np.full(size, i), np.mean(losses, 0), se, selected])
        lam, which, loss, se, selected = np.hstack(rows)
        stops = [curve.stop for job in jobs for curve in job]
        if not len(lam):
            raise NoCandidateSolved(tuple({stop for stop in stops if stop is not Stop.DONE}))
        search = Search(
            lams=lam,
            settings=tuple(settings[int(i)] for i in which),
            n_selected=selected.astype(np.intp),
            best=int(np.lexsort((-which, -lam, np.round(loss, 12)))[0]),
            unsolved=find_unsolved(stops, len(grid) * len(settings) - len(lam), is_default),
            loss=loss,
            se=se,
        )
        return search, may_end


def _steps_to_best(folds: Sequence[_Curve]) -> int:
    """The number of penalties down to the first with the least mean loss; at least 1."""
    size = min(len(fold.values) for fold in folds)
    loss = np.round(np.mean([fold.values[:size] for fold in folds], axis=0), 12)
    return int(loss.argmin()) + 1 if size else 1


def _is_past_its_best(losses: Floats) -> bool:
    """Whether each of the last steps of `losses` (folds, L) is clearly worse than the best."""
    if len(losses) < 2 or losses.shape[1] <= _WORSE_STEPS:
        return False
    excess = losses[:, -_WORSE_STEPS:] - losses[:, [losses.mean(axis=0).argmin()]]
    se = excess.std(axis=0, ddof=1) / np.sqrt(len(excess))
    return bool((excess.mean(axis=0) > 2 * se).all())
