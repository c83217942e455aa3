"""The penalised cumulative logit model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sobl._errors import ConvergenceWarning, warn
from sobl._options import checked, one_of, penalties
from sobl._parallel import one_blas_thread
from sobl.core.cumulative import CumulativeLogit, CumulativePath
from sobl.models.base import Candidates, Model
from sobl.models.fitting import DEFAULT_TOL, Estimate, Fit, checked_tol, describe_choice
from sobl.models.path import SolutionPath
from sobl.models.results import Results

_CERTAIN = 15.0  # a logit this large is a probability within 1e-6 of 0 or 1
_SEPARATED = (
    "Unpenalised variables fit some samples with certainty. If they separate the classes there "
    "is no finite estimate, and their coefficients mean nothing: penalise them."
)


class PCLMResults(Results):
    """Results of `PCLM`. `params` has one column, ``beta``.

    The model is ``logit P(Y <= k) = alpha_k + beta'x``, so a positive coefficient favours
    the lower classes.
    """

    @property
    def thresholds(self) -> pd.Series:
        """pandas.Series: The alpha_k, for variables in the data's units."""
        rule, classes = self._record.rule, self._record.classes
        labels = [f"{low}|{high}" for low, high in pairwise(classes)]
        return pd.Series(rule.intercept - rule.centre @ rule.coef, labels, name="alpha")

    @property
    def llf(self) -> float:
        """float: The log-likelihood."""
        return self._record.scalars["llf"]

    @property
    def aic(self) -> float:
        """float: AIC, counting the thresholds and the non-zero coefficients."""
        return self._record.scalars["aic"]

    @property
    def bic(self) -> float:
        """float: BIC, with the same count."""
        return self._record.scalars["bic"]


class PCLM(Model):
    """The L1-penalised cumulative logit (proportional odds) model.

    Minimises ``-loglik / N + lam * ||beta||_1`` on standardised variables, where
    ``logit P(Y <= k) = alpha_k + beta'x``.

    Parameters
    ----------
    endog, exog, order, screen, unpenalized, missing
        As for `SOBL`.
    """

    @checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        order: Sequence[Any] | None = None,
        screen: int | None = None,
        unpenalized: Sequence[Any] = (),
        missing: str = "raise",
    ) -> None:
        super().__init__(endog, exog, order, screen, unpenalized, missing)

    @checked
    def fit(
        self,
        lam: Candidates = None,
        *,
        criterion: str = "aic",
        cv: Any = 5,
        groups: Any = None,
        loss: str = "l0",
        seed: int = 0,
        tol: float = DEFAULT_TOL,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PCLMResults:
        """Choose lambda and fit.

        Parameters
        ----------
        criterion : {"aic", "bic", "cv"}
            How lambda is chosen among the candidates.
        lam, cv, groups, loss, seed, tol, n_jobs, progress
            As for `SOBL.fit`. Folds are used only with ``criterion="cv"``.

        Returns
        -------
        PCLMResults
        """
        lams, tol = penalties(lam), checked_tol(tol)
        criterion = one_of("criterion", criterion, ("aic", "bic", "cv"))
        options = {"cv": cv, "groups": groups, "loss": loss, "seed": seed, "n_jobs": n_jobs}
        with Fit.start(self._design, self._data, **options) as fit:
            full, tuner = CumulativeLogit(fit.training), fit.tuner(CumulativeLogit, tol, progress)
            if criterion == "cv":
                choice = tuner.choose(full, [1.0], lams)
            else:
                choice = full.choose(criterion, lams, tol)
            solution, described = choice.solution, describe_choice(choice, tol, fit.seed, None)
            assert isinstance(solution, CumulativePath)
            rule = full.rule(solution).at(0)
            scores = {"llf": solution.loglik, **full.criteria(solution)}
            described["scalars"] |= {name: float(value[0]) for name, value in scores.items()}
            alpha = rule.intercept - rule.centre @ rule.coef
            described["facts"] = [
                ("Method", "PCLM: logit P(Y <= k) = alpha_k + beta'x, with an L1 penalty"),
                *described["facts"],
                ("Fit", "log-likelihood {llf:.3f}, AIC {aic:.2f}, BIC {bic:.2f}".format(
                    **described["scalars"])),
                ("Thresholds", ", ".join(f"{value:.4g}" for value in alpha)),
            ]  # fmt: skip
            described["notes"].append("A positive beta favours the lower classes.")
            free = fit.training.free[solution.index] | (solution.lams[0] == 0)
            linear = (fit.training.x[solution.index[free]].T - rule.centre[free]) @ rule.coef[free]
            if np.abs(linear).max() > _CERTAIN:
                described["notes"].append(_SEPARATED)
                warn(ConvergenceWarning(_SEPARATED))
            estimate = Estimate(solution.index, solution.z[0], ["beta"], rule, **described)
            return PCLMResults(fit.record("Penalised Cumulative Logit Model", estimate), self)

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
        with one_blas_thread:
            learner = CumulativeLogit(self._training())
            return SolutionPath(learner, 1.0, lams, tol, self._design.names, ["beta"])
