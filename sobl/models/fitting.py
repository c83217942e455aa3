"""The steps that every model's `fit` shares: prepare the data, tune, and record."""

from __future__ import annotations

import functools
import platform
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import numpy as np

from sobl._errors import ConvergenceWarning, EmptyModelWarning, counted, listing, warn
from sobl._options import checked_seed, flag, number, one_of
from sobl._parallel import threads, tracked
from sobl._version import __version__
from sobl.core.arrays import Floats, Ints, Mapper, row_norms
from sobl.core.lda import orthonormal_basis
from sobl.core.marginal import is_monotone, marginal_tests
from sobl.core.rule import LOSSES, Rule, confusion, decide
from sobl.core.training import Data, TrainingSet
from sobl.core.tuning import REMEDY, Choice, Learner, Tuner
from sobl.design.design import Design
from sobl.design.folds import TuningFolds
from sobl.record.record import Record

DEFAULT_TOL = 1e-10


def checked_tol(tol: Any) -> float:
    return number("tol", tol, 1e-14, 0.01)


@dataclass(frozen=True)
class Estimate:
    """What a method found, on the variables `index` of the screened training set."""

    index: Ints
    params: Floats  # (s, columns), in the data's units
    param_names: Sequence[str]
    rule: Rule
    scalars: dict[str, float]
    tuning: dict[str, Any]
    facts: Sequence[tuple[str, str]]
    notes: Sequence[str] = ()
    weights: Floats | None = None  # of the screened variables


class Fit:
    """One call of `fit`: the training set before and after screening, and its folds."""

    def __init__(
        self, design: Design, data: Data, mapper: Mapper, folds: TuningFolds, loss: str, seed: int
    ) -> None:
        self.design, self.data, self.mapper = design, data, mapper
        self.folds, self.loss, self.seed = folds, loss, seed
        self.unscreened = TrainingSet.unscreened(data, mapper=mapper)
        self.training = self.unscreened.screened()
        # With threads this starts now, beside the folds. Without, it runs when it is asked for.
        self._tests = iter(mapper(lambda t: marginal_tests(t.moments, t.ranks), [self.unscreened]))

    @classmethod
    @contextmanager
    def start(
        cls,
        design: Design,
        data: Data,
        *,
        cv: Any = 5,
        groups: Any = None,
        loss: str = "l0",
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> Iterator[Fit]:
        loss, seed = one_of("loss", loss, LOSSES), checked_seed(seed)
        folds = TuningFolds(design, cv, seed, groups)
        with threads(n_jobs) as mapper:
            yield cls(design, data, mapper, folds, loss, seed)

    def tuner(
        self, learner: Callable[[TrainingSet], Learner], tol: float, progress: bool | None
    ) -> Tuner:
        progress = None if progress is None else flag("progress", progress)

        def learn(rows: Ints) -> Learner:
            return learner(TrainingSet.unscreened(self.data, rows).screened())

        def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
            items = list(items)
            return tracked(self.mapper(function, items), len(items), "Tuning", progress)

        return Tuner(learn, self.folds, self.loss, tol, mapper)

    def record(self, title: str, estimate: Estimate) -> Record:
        """Rank the selected variables, test every variable, and warn of an empty model."""
        design, training, moments = self.design, self.training, self.training.moments
        strength = row_norms(estimate.params) * moments.sd[estimate.index]
        ranked = np.argsort(-strength, kind="stable")
        index, params, rule = estimate.index[ranked], estimate.params[ranked], estimate.rule
        rule = Rule(rule.link, rule.centre[ranked], rule.coef[ranked], rule.intercept)
        support = training.kept[index]
        weights = None
        if estimate.weights is not None:
            weights = np.zeros(len(design.names))
            weights[training.kept] = estimate.weights
        fitted = decide(rule.probabilities(training.x[index]), self.loss)
        rises = moments.means[-1, index] > moments.means[0, index]
        direction = np.where(is_monotone(moments)[index], np.where(rises, "up", "down"), "mixed")
        notes = [*estimate.notes, *design.notes, *self._data_notes(), *self.folds.notes]
        if training.free[index].all() and not training.free.all():
            basis = "the unpenalised terms" if len(index) else "the class proportions"
            notes.insert(0, f"No variable was selected, so predictions rest on {basis} alone.")
            warn(EmptyModelWarning(notes[0]))
        facts = list(estimate.facts)
        if training is not self.unscreened:
            facts.insert(1, ("Screening", f"{self.data.screen:,} kept by MV-SIS"))
        names = [str(name) for name in design.names[support]]
        return Record(
            title=title,
            response=design.response,
            classes=design.classes,
            formula=design.formula,
            missing=design.missing,
            loss=self.loss,
            names=design.names,
            kept=training.kept,
            tests=next(self._tests),
            weights=weights,
            support=support,
            params=params,
            param_names=tuple(estimate.param_names),
            basis=orthonormal_basis(training, index, params),
            sd=moments.sd[index],
            class_means=moments.means[:, index],
            direction=tuple(direction.tolist()),
            free=training.free[index],
            rule=rule,
            recipes={name: design.recipes[name] for name in names if name in design.recipes},
            confusion=confusion(design.y, fitted, len(design.classes)),
            scalars=estimate.scalars,
            tuning=estimate.tuning,
            seed=self.seed,
            facts=tuple(facts),
            notes=tuple(notes),
            versions=_versions(),
        )

    def _data_notes(self) -> Iterator[str]:
        names, moments = self.design.names, self.unscreened.moments
        if len(constant := names[moments.sd == 0]):
            yield f"{counted(len(constant), 'constant variable')} left out: {listing(constant)}."
        if len(exact := names[(moments.within == 0) & (moments.sd > 0)]):
            yield (
                f"Constant within every class, and so perhaps a copy of the outcome: "
                f"{listing(exact)}."
            )


@functools.cache
def _versions() -> dict[str, str]:
    """The software that a fit's numbers depend on."""
    packages = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "patsy")
    found = {name: metadata.version(name) for name in packages}
    return {"sobl": __version__, "Python": platform.python_version(), **found}


def describe_choice(choice: Choice, tol: float, seed: int, setting: str | None) -> dict[str, Any]:
    """The scalars, tuning table, facts and notes of a tuned solution. Warns if unconverged."""
    lam, kkt = float(choice.solution.lams[0]), float(choice.solution.kkt[0])
    scalars = {"lam": lam, "kkt_violation": kkt, "converged": float(kkt <= tol)}
    used_folds = any("loss" in search.columns for search in choice.searches)
    seeded = f"; seed {seed}" if used_folds and choice.lam_how != "fixed" else ""
    facts = [("Lambda", f"{lam:.4g} ({choice.lam_how}{seeded})")]
    if setting:
        scalars[setting] = float(choice.setting)
        label = setting.capitalize() if len(setting) > 1 else setting
        facts += [(label, f"{choice.setting:.4g} ({choice.setting_how})")] * bool(
            choice.setting_how
        )
    verdict = "yes" if kkt <= tol else "NO"
    facts.append(("Converged", f"{verdict} (KKT violation {kkt:.1e}, tolerance {tol:g})"))

    problems = list(dict.fromkeys(s.unsolved for s in choice.searches if s.unsolved))
    if not kkt <= tol:
        problems.append(
            f"The solver did not converge at lam={lam:.4g}: the KKT violation is {kkt:.1e}, so "
            f"these numbers are not the solution. {REMEDY}"
        )
    for problem in problems:
        warn(ConvergenceWarning(problem))
    notes = [*problems, *choice.notes]
    tuned = choice.searches and choice.lam_how != "fixed"
    if tuned and lam == choice.searches[-1].columns["lam"].min():
        notes.append("Lambda is the smallest candidate that was scored.")
    tuning = _tuning_columns(choice, setting)
    return {"scalars": scalars, "tuning": tuning, "facts": facts, "notes": notes}


def _tuning_columns(choice: Choice, setting: str | None) -> dict[str, Any]:
    parts = []
    for step, search in enumerate(choice.searches, 1):
        size = len(search.columns["lam"])
        columns: dict[str, Any] = {"step": np.full(size, step)}
        for name, values in search.columns.items():
            if name != "setting" or setting:
                label = setting if name == "setting" and setting else name
                columns[label] = values.astype(np.int64) if name == "n_selected" else values
        columns["chosen"] = (np.arange(size) == search.best) & (step == len(choice.searches))
        parts.append(columns)
    return {name: np.concatenate([p[name] for p in parts]) for name in (parts[0] if parts else ())}
