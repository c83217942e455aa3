"""The steps that every model's `fit` shares: prepare the data, tune, and record."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sobl._errors import warn
from sobl._options import checked_seed, flag, number, one_of
from sobl._parallel import threads, tracked
from sobl._types import Column, Splitter
from sobl.core.arrays import Ints, Item, Mapper, Value
from sobl.core.marginal import MarginalTests, marginal_tests
from sobl.core.options import LOSSES, Loss
from sobl.core.training import TrainingSet
from sobl.core.tuning import Learner, Tuner
from sobl.design.design import Design
from sobl.design.folds import TuningFolds
from sobl.record.assemble import Estimate, Evidence, assemble
from sobl.record.record import Record
from sobl.report.failures import explained
from sobl.report.notes import fit_warnings

DEFAULT_TOL = 1e-10


def checked_tol(tol: float) -> float:
    return number("tol", tol, 1e-14, 0.01)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The arguments that every `fit` shares, as `sobl.SOBL.fit` documents them."""

    cv: int | Splitter = 5
    groups: Column = None
    loss: Loss = "l0"
    seed: int = 0
    tol: float = DEFAULT_TOL
    n_jobs: int | None = None
    progress: bool | None = None


class Fit:
    """One call of `fit`: its options, the training set before and after screening, its folds."""

    def __init__(self, design: Design, options: FitOptions, mapper: Mapper) -> None:
        self.design = design
        self.loss = one_of("loss", options.loss, LOSSES)
        self.seed = checked_seed(options.seed)
        self.tol = checked_tol(options.tol)
        self._progress = None if options.progress is None else flag("progress", options.progress)
        self._mapper = mapper
        self._folds = TuningFolds(design, options.cv, self.seed, options.groups)
        self.unscreened = TrainingSet.unscreened(design.data, mapper=mapper)
        self.training = self.unscreened.screened()
        # With threads this starts now, beside the folds. Without, it runs when it is asked for.
        self._tests = iter(mapper(_test, [self.unscreened]))

    @classmethod
    @contextmanager
    def start(cls, design: Design, options: FitOptions) -> Iterator[Fit]:
        with threads(options.n_jobs) as mapper, explained():
            yield cls(design, options, mapper)

    def tuner(self, learner: Callable[[TrainingSet], Learner]) -> Tuner:
        def learn(rows: Ints) -> Learner:
            return learner(TrainingSet.unscreened(self.design.data, rows).screened())

        def mapper(function: Callable[[Item], Value], items: Iterable[Item]) -> Iterable[Value]:
            items = list(items)
            return tracked(self._mapper(function, items), len(items), "Tuning", self._progress)

        return Tuner(learn, self._folds, self.loss, self.tol, mapper)

    def record(self, estimate: Estimate) -> Record:
        """Record the estimate, and give the warnings that it calls for."""
        evidence = Evidence(
            design=self.design,
            unscreened=self.unscreened,
            training=self.training,
            tests=next(self._tests),
            folds=self._folds.facts,
            loss=self.loss,
            seed=self.seed,
        )
        record = assemble(estimate, evidence)
        for warning in fit_warnings(record):
            warn(warning)
        return record


def _test(training: TrainingSet) -> MarginalTests:
    return marginal_tests(training.moments, training.ranks)
