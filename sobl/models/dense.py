"""DenseOBL: our predictor from every variable. docs/dense.md has the method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl._errors import InputError
from sobl._memory import free_memory
from sobl._option_checks import number
from sobl._option_declarations import documented, takes
from sobl._parallel import n_workers
from sobl._remedies import Fault, Remedy
from sobl.core.arrays import Floats, Fold
from sobl.core.failure import Unsolvable
from sobl.core.solving.choice import LamRule
from sobl.core.solving.dense import fit_dense
from sobl.design.design import Design
from sobl.design.options import DataOptions
from sobl.design.tables.sparse import fewer_samples
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.options import CalibratedFit
from sobl.record.assemble import Estimate
from sobl.record.record import Solution
from sobl.results.results import DiscriminantResults

_MATRICES, _KERNELS = 2, 5  # that one fit holds at its peak, beside the model's own data
_FOLDS = 10


@dataclass(frozen=True, kw_only=True)
class DenseOptions(DataOptions):
    """
    Parameters
    ----------
    ridge : float
        The penalty on the coefficients, at most 1. It needs no tuning.
    """

    ridge: float = 1 / 150


@documented
class DenseOBL(Model):
    """A predictor that uses every variable. It gives no gene list.

    This is sobl's own extension: the paper's basis with a ridge penalty in place of the group
    lasso. The better a variable follows the order of the classes, the less it is penalised. Use
    it for the best prediction, or to learn how much accuracy a small panel gives up.

    Examples
    --------
    >>> from sobl import DenseOBL
    >>> from sobl.datasets import load_all
    >>> DenseOBL.from_formula("stage ~ .", load_all()).fit().weights.idxmax()
    '1914_at'
    """

    @takes(DenseOptions)
    def __init__(self, options: DenseOptions) -> None:
        self._ridge = number("ridge", options.ridge, 1e-6, 1)
        super().__init__(options)
        _check_memory(self._design, 1)

    @takes(CalibratedFit)
    def fit(self, options: CalibratedFit) -> DiscriminantResults:
        """Solve for the coefficients, and calibrate the probabilities.

        Returns
        -------
        DiscriminantResults
            Its ``weights`` sum to 1, and its ``lam`` is the ridge. ``selected`` has every variable
            that varies, from the largest weight to the smallest, and then the covariates.
        """
        _check_memory(self._design, min(n_workers(options.n_jobs), _FOLDS))
        with Fit.start(self._design, options) as fit:

            def refit(fold: Fold) -> Floats:
                training = fit.training_on(fold[0])
                if training.moments.counts.min() < 2:  # a lone sample cannot be left out
                    raise Unsolvable
                own = fit_dense(training, self._ridge)
                return own.rule.log_probabilities(training.on(own.index, fold[1]))

            found = fit_dense(fit.training, self._ridge)
            estimate = Estimate(
                kind="DenseOBL",
                index=found.index,
                params=found.params,
                param_names=self._param_names,
                rule=found.rule,
                solution=Solution(lam=self._ridge, lam_rule=LamRule.FIXED, converged=True),
                weights=found.weights,
            )
            return DiscriminantResults(
                fit.record(estimate, refit), self._with(fit.design), fit.design
            )


def _check_memory(design: Design, n_at_once: int) -> None:
    p, n = design.x.shape
    if design.screen is not None:
        p = min(p, design.screen + int(np.sum(design.free)))
    needed, free = 8.0 * n_at_once * (_MATRICES * p * n + _KERNELS * min(p, n) ** 2), free_memory()
    if needed > free:
        workers = f" Or give {Remedy(n_jobs=1)}." if n_at_once > 1 else ""
        raise InputError(
            f"DenseOBL needs about {needed / 1e9:,.1f} GB for {n:,} samples and {p:,} variables, "
            f"and {free / 1e9:,.1f} GB are free.",
            advice=f"Keep fewer variables with {Remedy(screen=min(1000, p // 2))}. "
            f"{fewer_samples()}{workers}",
            kind=Fault.TOO_LARGE,
        )
