"""The steps that every model's `fit` shares: prepare the data, tune, and record."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from sobl._errors import warn
from sobl._option_checks import checked_seed, flag, one_of
from sobl._parallel import threads
from sobl._progress import Progress, shown
from sobl.core.arrays import Floats, Fold, Ints, Item, Mapper, Value
from sobl.core.classify.calibration import Refit, calibrate
from sobl.core.data.training import TrainingSet
from sobl.core.options import LOSSES
from sobl.core.solving.choice import ORDINAL_ONLY, Choice, SettingRule
from sobl.core.solving.tuning import FOLD_TOL, Learner, Tuner, held_out_scores, solve_at
from sobl.design.design import Design
from sobl.design.folds import TuningFolds, calibration_folds, checked_cv
from sobl.design.groups import with_groups
from sobl.models.marginal_tests import Tested, all_tests
from sobl.models.options import DEFAULT_TOL, FitOptions, FoldOptions, checked_tol
from sobl.record.assemble import Estimate, Evidence, assemble
from sobl.record.record import Record
from sobl.report.text.fit_notes import fit_warnings
from sobl.report.text.solver_failures import explained


class Fit:
    """One call of `fit`: its options, the training set before and after screening, its folds."""

    def __init__(
        self, design: Design, options: FoldOptions, mapper: Mapper, progress: Progress
    ) -> None:
        self.design = with_groups(design, options.groups)
        self.loss = one_of("loss", options.loss, LOSSES)
        self.seed = checked_seed(options.seed)
        self.tol = checked_tol(options.tol if isinstance(options, FitOptions) else DEFAULT_TOL)
        self._cv = checked_cv(options.cv)
        self._calibrate = flag("calibrate", options.calibrate)
        self._progress = progress
        self._mapper = mapper
        self._folds = TuningFolds(self.design, self._cv, self.seed)
        self._data = self.design.data
        self.unscreened = TrainingSet.unscreened(self._data, mapper=mapper)
        self.training = self.unscreened.screened()
        # With threads this starts now, beside the folds. Without, it runs when it is asked for.
        self._testing = iter(mapper(partial(all_tests, self.design), [self.unscreened]))
        self._tested: Tested | None = None

    @classmethod
    @contextmanager
    def start(cls, design: Design, options: FoldOptions) -> Iterator[Fit]:
        with (
            threads(options.n_jobs) as mapper,
            explained(),
            shown("Fitting", options.progress) as progress,
        ):
            yield cls(design, options, mapper, progress)

    @property
    def tested(self) -> Tested:
        if self._tested is None:
            self._tested = next(self._testing)
        return self._tested

    def unscreened_on(self, rows: Ints) -> TrainingSet:
        """A fold's own normalising and imputation."""
        return TrainingSet.unscreened(self._data, rows)

    def training_on(self, rows: Ints) -> TrainingSet:
        return self.unscreened_on(rows).screened()

    def tuner(self, learner: Callable[[TrainingSet], Learner]) -> Tuner:
        def learn(rows: Ints) -> Learner:
            return learner(self.training_on(rows))

        return Tuner(
            learn,
            lambda: self._expecting(self._folds()),
            self.loss,
            self.tol,
            self._tracked("Tuning"),
            self.design.priors,
            choice_only=self.design.is_resample,
        )

    def refit_at(self, learner: Callable[[TrainingSet], Learner], choice: Choice) -> Refit:
        """For calibration: select and solve again in a fold, at the chosen parameters."""
        stood_still = choice.setting_rule is SettingRule.STOOD_STILL
        setting = ORDINAL_ONLY if stood_still else choice.setting

        def refit(fold: Fold) -> Floats:
            own = learner(self.training_on(fold[0]))
            solution = solve_at(own, setting, choice.solution.lams[0], max(self.tol, FOLD_TOL))
            return held_out_scores(own, solution, fold[1])

        return refit

    def record(self, estimate: Estimate, refit: Refit) -> Record:
        """Calibrate if that was asked for, record the estimate, and give its warnings."""
        calibration = None
        if self._calibrate and len(estimate.index):
            folds = self._expecting(calibration_folds(self.design, self._cv, self.seed))
            calibration = calibrate(self.design.y, folds, refit, self._tracked("Calibrating"))
        evidence = Evidence(
            design=self.design,
            unscreened=self.unscreened,
            training=self.training,
            tests=self.tested.tests,
            order=self.tested.facts,
            replication=self.tested.replication,
            calibration=calibration,
            folds=self._folds.facts,
            loss=self.loss,
            seed=self.seed,
        )
        record = assemble(estimate, evidence)
        self._progress.close()
        for warning in fit_warnings(record):
            warn(warning)
        return record

    def _expecting(self, folds: list[Fold]) -> list[Fold]:
        for shared in (self._data.fold_moments, self._data.scatter):
            if shared:
                shared.expect(folds)
        return folds

    def _tracked(self, label: str) -> Mapper:
        def mapper(function: Callable[[Item], Value], items: Iterable[Item]) -> Iterable[Value]:
            items = list(items)
            return self._progress.stage(self._mapper(function, items), len(items), label)

        return mapper
