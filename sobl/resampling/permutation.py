"""Whether the held-out loss beats that with shuffled classes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sobl._options import checked, integer, one_of
from sobl._types import Column, Splitter
from sobl.core.arrays import Floats, Fold, Ints
from sobl.core.options import LOSSES, Loss
from sobl.core.rule import loss_matrix
from sobl.design.folds import group_codes
from sobl.models.base import Model
from sobl.models.interface import design_of
from sobl.resampling.jobs import Refitter, checked_model, run, seeds
from sobl.resampling.validation import hold_out, repeated_folds

if TYPE_CHECKING:
    from sobl.report.summary import Summary


class PermutationTest:
    """The outcome of `permutation_test`.

    Attributes
    ----------
    statistic : float
        The cross-validated loss with the real classes.
    null_distribution : numpy.ndarray
        The same with each shuffle.
    pvalue : float
        (1 + shuffles at least as good) / (1 + shuffles).
    """

    def __init__(self, name: str, loss: Loss, losses: Floats) -> None:
        self.statistic, self.null_distribution = float(losses[0]), losses[1:]
        self.pvalue = float(np.mean(losses <= losses[0] + 1e-12))
        self._name, self._loss = name, loss

    def summary(self) -> Summary:
        """Summarise the test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report import evaluations

        return evaluations.permutation(
            self._name, self._loss, self.statistic, self.null_distribution, self.pvalue
        )

    def __repr__(self) -> str:
        return f"<PermutationTest: pvalue={self.pvalue:.3g}>"


def shuffled(y: Ints, groups: Ints | None, seed: int) -> Ints:
    """Shuffle the classes: between the groups that have one class, and within each other group."""
    rng = np.random.default_rng(seed)
    if groups is None:
        return rng.permutation(y)
    out = np.empty_like(y)
    out[np.argsort(groups, kind="stable")] = y[np.lexsort((rng.random(len(y)), groups))]
    of_group = np.zeros(groups.max() + 1, np.intp)
    of_group[groups] = y
    pure = np.bincount(groups, of_group[groups] != y) == 0
    of_group[pure] = rng.permutation(of_group[pure])
    return np.where(pure[groups], of_group[groups], out)


def _held_out_loss(refitter: Refitter, y: Ints, folds: list[Fold], loss: Loss) -> float:
    cost = loss_matrix(len(refitter.model.classes), loss)
    by_fold = [cost[hold_out(refitter, f, loss, y).predicted, y[f[1]]].mean() for f in folds]
    return float(np.mean(by_fold))


@checked
def permutation_test(
    model: Model,
    n_permutations: int = 99,
    cv: int | Splitter = 5,
    seed: int = 0,
    *,
    groups: Column = None,
    loss: Loss = "l0",
    fit_options: Mapping[str, object] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PermutationTest:
    """Test whether the cross-validated loss is lower than with shuffled classes.

    Parameters
    ----------
    model : model
        Any model of `sobl` or `r_compat`, not yet fitted.
    n_permutations : int
        The number of shuffles. Each costs a whole cross-validation.
    groups : array_like, optional
        Groups with one class exchange their classes, and each other group is shuffled within.
    loss : {"l0", "l1", "l2"}
        The loss to compare, and the rule to predict by.
    cv, seed, fit_options, n_jobs, progress
        As for `cross_validate`.

    Returns
    -------
    PermutationTest
    """
    design, loss = design_of(checked_model(model)), one_of("loss", loss, LOSSES)
    codes = group_codes(design, groups)
    refitter = Refitter.of(model, fit_options, seed, codes)
    draws = seeds(seed, integer("n_permutations", n_permutations, 1) + 1)[1:]
    labels = [design.y, *(shuffled(design.y, codes, draw) for draw in draws)]
    tasks = [(refitter, y, repeated_folds(y, cv, 1, seed, codes)[0], loss) for y in labels]
    losses = run(_held_out_loss, tasks, "Permutations", n_jobs, progress)
    return PermutationTest(type(model).__name__, loss, np.array(losses))
