"""Whether the held-out loss beats that with shuffled classes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sobl._errors import InputError
from sobl._option_checks import checked, flag, integer, one_of
from sobl._remedies import option
from sobl._types import Column, Splitter
from sobl.core.arrays import Floats, Fold, Ints
from sobl.core.classify.rule import loss_matrix
from sobl.core.options import LOSSES, Loss
from sobl.design.folds import outer_cv, seeds
from sobl.design.groups import kept_together
from sobl.design.samples.cohorts import check_nested
from sobl.models.base import Model
from sobl.models.interface import design_of
from sobl.report.evaluations import Fingerprint, Provenance, covariates_of
from sobl.report.text.notebook import display
from sobl.resampling.held_out import hold_out_both, repeated_folds
from sobl.resampling.jobs import Refitter, checked_model, run
from sobl.resampling.shuffles import LinkedShuffles, check_exchanges, shuffled

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


class PermutationTest:
    """The outcome of `permutation_test`.

    Attributes
    ----------
    statistic : float
        The cross-validated loss with the real classes.
    null_distribution : numpy.ndarray
        The loss with each shuffle. With ``given_covariates``, each value is the shuffle's loss,
        minus its covariates-only loss, plus the observed covariates-only loss. That allows for the
        covariates predicting some shuffles better than others.
    pvalue : float
        (1 + shuffles at least as good) / (1 + shuffles).
    """

    def __init__(self, losses: Floats, provenance: Provenance) -> None:
        self.statistic, self.null_distribution = float(losses[0]), losses[1:]
        self.pvalue = float(np.mean(losses <= losses[0] + 1e-12))
        self._provenance = provenance

    def summary(self) -> Summary:
        """Summarise the test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text import check_summaries

        return check_summaries.permutation(
            self._provenance, self.statistic, self.null_distribution, self.pvalue
        )

    _repr_html_ = display

    def __repr__(self) -> str:
        return f"<PermutationTest: pvalue={self.pvalue:.3g}>"


def _held_out_losses(
    full: Refitter, alone: Refitter | None, y: Ints, folds: list[Fold], loss: Loss
) -> Floats:
    """Of the model, and of its covariates `alone` or else 0."""
    cost = loss_matrix(len(full.model.classes), loss)
    by_fold = []
    for fold in folds:
        pair = hold_out_both(full, alone, fold, loss, y)
        by_fold.append([cost[one.predicted, y[fold[1]]].mean() if one else 0.0 for one in pair])
    return np.asarray(np.mean(by_fold, axis=0))


@checked
def permutation_test(
    model: Model,
    n_permutations: int = 99,
    cv: int | Splitter | str = 5,
    seed: int = 0,
    *,
    groups: Column = None,
    loss: Loss = "l0",
    fit_options: Mapping[str, object] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    given_covariates: bool = False,
) -> PermutationTest:
    """Test whether the cross-validated loss is lower than with shuffled classes.

    With cohorts, the classes are shuffled within each.

    Parameters
    ----------
    model : model
        Any model of `sobl` or `r_compat`, not yet fitted.
    n_permutations : int
        The number of shuffles. Each costs a whole cross-validation.
    groups : array_like, optional
        As for `cross_validate`. A group with several classes is shuffled within itself. Groups with
        one class exchange it with groups of the same size. It is an error if that allows too few
        permutations.
    loss : {"l0", "l1", "l2"}
        The loss to compare: the error rate, or the mean absolute or squared error in classes.
    cv, seed, fit_options, n_jobs, progress
        As for `cross_validate`.
    given_covariates : bool
        Test whether the variables add anything to the covariates. The shuffles then keep the
        association between the covariates and the class. Otherwise a covariate alone can give a
        small p.

    Returns
    -------
    PermutationTest
    """
    design, loss = design_of(checked_model(model)), one_of("loss", loss, LOSSES)
    if flag("given_covariates", given_covariates) and not design.has_covariates:
        raise InputError(
            f"{option('given_covariates')} needs covariates in {option('unpenalized')}, and other "
            f"variables. This model has {'only' if design.free.any() else 'no'} covariates."
        )
    codes = kept_together(design, groups)
    cohorts = design.cohorts.codes if design.cohorts else None
    if codes is not None:
        if design.cohorts:
            check_nested(design.cohorts, codes, design.index)
        check_exchanges(design.y, codes, cohorts)
    cv = outer_cv(cv, design, design.cohorts)
    refitter = Refitter.of(model, fit_options, seed, codes)
    start, *draws = seeds(seed, integer("n_permutations", n_permutations, 1) + 1)
    if given_covariates:
        linked = LinkedShuffles(
            design.y, design.x[np.flatnonzero(design.free)], codes, cohorts, start
        )
        alone, shuffles = refitter.of_covariates(), [linked.draw(draw) for draw in draws]
    else:
        alone, shuffles = None, [shuffled(design.y, codes, draw, cohorts) for draw in draws]
    tasks = [
        (refitter, alone, y, repeated_folds(y, cv, 1, seed, codes)[0], loss)
        for y in [design.y, *shuffles]
    ]
    losses, own = np.transpose(run(_held_out_losses, tasks, "Permutations", n_jobs, progress))
    provenance = Provenance(
        model=type(model).__name__,
        data=Fingerprint.of(design),
        n_runs=len(draws),
        loss=loss,
        cohorts="known" if design.cohorts else None,
        covariates=covariates_of(design),
        given_covariates=given_covariates,
    )
    return PermutationTest(losses - (own - own[0]), provenance)
