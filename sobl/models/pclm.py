"""The penalised cumulative logit model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sobl._option_checks import checked, one_of, penalties
from sobl._option_declarations import documented, takes
from sobl._parallel import one_blas_thread
from sobl._progress import announcing
from sobl._types import Candidates
from sobl.core.solving.choice import PLAIN
from sobl.core.solving.cumulative import CumulativeLogit, CumulativePath
from sobl.design.options import DataOptions
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.options import DEFAULT_TOL, TunedFit, checked_tol
from sobl.record.assemble import Estimate, solution_of, tuning_of
from sobl.record.record import Likelihood
from sobl.report.text.solver_failures import explained
from sobl.results.path import SolutionPath
from sobl.results.results import PCLMResults

_CERTAIN = 15.0  # a logit this large is a probability within 1e-6 of 0 or 1


@dataclass(frozen=True, kw_only=True)
class PCLMFit(TunedFit):
    """
    Parameters
    ----------
    criterion : {"aic", "bic", "cv"}
        How `lam` is chosen among the candidates. Only "cv" tunes on folds.
    """

    criterion: Literal["aic", "bic", "cv"] = "aic"


@documented
class PCLM(Model):
    """The L1-penalised cumulative logit (proportional odds) model.

    Minimises ``-loglik / N + lam * ||beta||_1`` on standardised variables, where
    ``logit P(Y <= k) = alpha_k + beta'x``.
    """

    @takes(DataOptions)
    def __init__(self, options: DataOptions) -> None:
        super().__init__(options)

    @takes(PCLMFit)
    def fit(self, options: PCLMFit) -> PCLMResults:
        """Choose lambda and fit.

        Returns
        -------
        PCLMResults
        """
        lams = penalties(options.lam)
        criterion = options.criterion
        one_of("criterion", criterion, ("aic", "bic", "cv"))
        with Fit.start(self._design, options) as fit:
            full = CumulativeLogit(fit.training)
            if criterion == "cv":
                choice = fit.tuner(CumulativeLogit).choose(full, [PLAIN], lams)
            else:
                choice = full.choose(criterion, lams, fit.tol)
            solution = choice.solution
            assert isinstance(solution, CumulativePath)
            estimate = Estimate(
                kind="PCLM",
                index=solution.index,
                params=solution.z[0],
                param_names=("beta",),
                rule=full.rule(solution).at(0),
                solution=solution_of(choice, fit.tol, "PCLM"),
                tuning=tuning_of(choice, "PCLM"),
                likelihood=_likelihood(full, solution),
            )
            record = fit.record(estimate, fit.refit_at(CumulativeLogit, choice))
            return PCLMResults(record, self._with(fit.design), fit.design)

    @checked
    def path(self, lam: Candidates = None, *, tol: float = DEFAULT_TOL) -> SolutionPath:
        """Solve along a sequence of penalties, without tuning.

        Parameters
        ----------
        lam, tol
            As for `SOBL.path`.

        Returns
        -------
        SolutionPath
        """
        lams, tol = penalties(lam), checked_tol(tol)
        with one_blas_thread, explained(), announcing():
            learner = CumulativeLogit(self._design.training())
            return SolutionPath(learner, PLAIN, lams, tol, self._design.names, ["beta"])


def _likelihood(learner: CumulativeLogit, solution: CumulativePath) -> Likelihood:
    training, rule = learner.training, learner.rule(solution).at(0)
    free = training.free[solution.index] | (solution.lams[0] == 0)
    linear = (training.x[solution.index[free]].T - rule.centre[free]) @ rule.coef[free]
    aic, bic = learner.criteria(solution)
    return Likelihood(
        llf=float(solution.loglik[0]),
        aic=float(aic[0]),
        bic=float(bic[0]),
        is_separated=bool(np.abs(linear).max() > _CERTAIN),
    )
