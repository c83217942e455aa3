"""StableSOBL: our extension of the paper. docs/stable.md has the method and its price."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl._errors import InputError, quoted
from sobl._option_checks import checked, integer, number, penalties
from sobl._option_declarations import documented, takes
from sobl._parallel import one_blas_thread
from sobl._progress import announcing
from sobl._types import Candidates
from sobl.core.arrays import Floats, Fold, Ints
from sobl.core.classify.lda import steady_lda
from sobl.core.data.training import TrainingSet
from sobl.core.inference.monotone import OrderStatistics
from sobl.core.inference.order import OrderTest
from sobl.core.solving import panel
from sobl.core.solving.choice import PLAIN
from sobl.design.design import Design
from sobl.design.options import DataOptions
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.marginal_tests import order_test
from sobl.models.options import DEFAULT_TOL, CalibratedFit, FitOptions, checked_tol
from sobl.record.assemble import Estimate, solution_of
from sobl.record.record import PanelFacts, ProblemFacts
from sobl.report.text.order_test import obstacle
from sobl.report.text.solver_failures import explained
from sobl.results.path import SolutionPath
from sobl.results.results import DiscriminantResults


@dataclass(frozen=True, kw_only=True)
class StableOptions(DataOptions):
    """
    Parameters
    ----------
    max_selected : int
        The size of the panel, without covariates. It is smaller only where too few
        variables pass the test.
    fdr : float
        The false discovery rate at which variables become candidates, between 0 and 1.
    ridge : float
        The ridge penalty, relative to the mean variance. A larger one gives a more stable list, and
        a little less accuracy.
    screen : int, optional
        Take candidates only from this many variables, those most associated with the class (MV-SIS
        screening). All variables are still tested.
    """

    max_selected: int = 15
    fdr: float = 0.05
    ridge: float = 0.1


@dataclass(frozen=True, kw_only=True)
class StableFit(CalibratedFit, FitOptions):
    """A calibrated fit that also takes the solver's tolerance."""


@documented
class StableSOBL(Model):
    """A gene list that is the same for every seed, and is nearly always empty on pure noise.

    This is sobl's own extension, not the paper's procedure. It solves `SOBL`'s problem on the
    variables that pass the order test for rising or falling class means, lowers the penalty until
    the panel is full, and calibrates the probabilities on held-out samples. It has two limits. A
    small reversal in the class means can pass as monotone. With a weak signal, it selects fewer
    variables than `SOBL`, or none.

    Examples
    --------
    >>> from sobl import StableSOBL
    >>> from sobl.datasets import load_all
    >>> len(StableSOBL.from_formula("stage ~ .", load_all()).fit().selected)
    15
    """

    _stays_sparse = True

    @takes(StableOptions)
    def __init__(self, options: StableOptions) -> None:
        self._max_selected = integer("max_selected", options.max_selected, 1)
        self._fdr = number("fdr", options.fdr, 0, 1)
        if self._fdr in (0, 1):
            raise InputError(f"fdr must lie strictly between 0 and 1, not {quoted(options.fdr)}.")
        self._ridge = number("ridge", options.ridge, 0)
        super().__init__(options)

    @takes(StableFit)
    def fit(self, options: StableFit) -> DiscriminantResults:
        """Choose the panel, and calibrate its probabilities.

        Returns
        -------
        DiscriminantResults
            Its ``weights`` are 1 for the candidates, and its ``eta`` is infinite.

        Raises
        ------
        InputError
            If the order test cannot be made: a covariate determines the class, or there
            are too few groups.

        Warns
        -----
        EmptyModelWarning
        """
        with Fit.start(self._design, options) as fit:
            test = fit.tested.order or _required_test(fit.design, fit.unscreened)
            candidates = self._candidates(test, fit.unscreened, fit.training)

            def refit(fold: Fold) -> Floats:
                """A fold has less power, so it keeps as many candidates as all the rows gave."""
                whole = fit.unscreened_on(fold[0])  # the robust test learns from every variable
                training = whole.screened()
                eligible = training.kept[~(training.free | whole.is_mostly_missing[training.kept])]
                best = panel.best_candidates(OrderTest(whole), eligible, len(candidates))
                best = training.kept.searchsorted(best)
                learner, choice = panel.choose_panel(
                    training, best, self._max_selected, self._ridge, None
                )
                index = choice.solution.index
                held_out = learner.training.on(index, fold[1])
                return steady_lda(learner.training, index).log_probabilities(held_out)

            estimate = self._estimate(fit, test.statistics, candidates)
            return DiscriminantResults(
                fit.record(estimate, refit), self._with(fit.design), fit.design
            )

    @checked
    def path(self, lam: Candidates = None, *, tol: float = DEFAULT_TOL) -> SolutionPath:
        """Solve along a sequence of penalties, on the candidates alone.

        Parameters
        ----------
        lam, tol
            As for `SOBL.path`.

        Returns
        -------
        SolutionPath
        """
        lams, tol, design = penalties(lam), checked_tol(tol), self._design
        with one_blas_thread, explained(), announcing():
            unscreened = TrainingSet.unscreened(design.data)
            training = unscreened.screened()
            candidates = self._candidates(_required_test(design, unscreened), unscreened, training)
            candidates = np.unique(panel.originals(training, candidates))
            learner = panel.on_candidates(training, candidates, self._ridge)
            return SolutionPath(learner, PLAIN, lams, tol, design.names, self._param_names)

    def _candidates(self, test: OrderTest, unscreened: TrainingSet, training: TrainingSet) -> Ints:
        """Positions in the screened `training` set."""
        found, tested = test.statistics, np.flatnonzero(~self._design.free)
        passes = np.zeros(len(self._design.free), dtype=bool)
        passes[panel.significant(test, tested, self._max_selected, self._fdr)] = True
        passes &= panel.follows_order(found) & ~unscreened.is_mostly_missing
        return np.flatnonzero(passes[training.kept])

    def _estimate(self, fit: Fit, found: OrderStatistics, candidates: Ints) -> Estimate:
        learner, choice = panel.choose_panel(
            fit.training, candidates, self._max_selected, self._ridge, fit.tol
        )
        variables = learner.training.kept[choice.solution.index]
        weights = np.zeros(len(fit.training.kept))
        weights[candidates] = 1.0
        kept = fit.training.kept
        originals = kept[panel.originals(fit.training, candidates)]
        pairs = zip(originals.tolist(), kept[candidates].tolist(), strict=True)
        copies = tuple((j, copy) for j, copy in pairs if j != copy and j in variables)
        is_barred = fit.unscreened.is_mostly_missing & found.is_tested & ~fit.unscreened.free
        return Estimate(
            kind="StableSOBL",
            index=fit.training.kept.searchsorted(variables),
            params=choice.solution.z[0],
            param_names=self._param_names,
            rule=steady_lda(learner.training, choice.solution.index),
            solution=replace(solution_of(choice, fit.tol, "StableSOBL"), eta=np.inf),
            weights=weights,
            rises=found.rises[variables],
            problem=ProblemFacts(
                base="mgsda", standardize=True, ridge=self._ridge, weighting=None, threshold=None
            ),
            panel=PanelFacts(
                max_selected=self._max_selected,
                fdr=self._fdr,
                copies=copies,
                mostly_missing=tuple(np.flatnonzero(is_barred).tolist()),
            ),
        )


def _required_test(design: Design, unscreened: TrainingSet) -> OrderTest:
    test, facts = order_test(design, unscreened)
    if test is None:
        cause = obstacle(facts, design.names, design.classes, design.groups is not None)
        raise InputError(f"StableSOBL needs the order test, which cannot be made: {cause}")
    return test
