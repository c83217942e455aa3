"""Whether the held-out loss beats that with shuffled classes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sobl._errors import InputError, counted
from sobl._options import checked, integer, one_of
from sobl._types import Column, Splitter
from sobl.core.arrays import Floats, Fold, Ints
from sobl.core.classify.rule import loss_matrix
from sobl.core.options import LOSSES, Loss
from sobl.design.cohorts import check_nested
from sobl.design.folds import outer_cv, seeds
from sobl.design.groups import kept_together
from sobl.models.base import Model
from sobl.models.interface import design_of
from sobl.report.checks import Fingerprint, Provenance
from sobl.report.text.notebook import display
from sobl.resampling.jobs import Refitter, checked_model, run
from sobl.resampling.validation import hold_out, repeated_folds

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary

_LEAST_ARRANGEMENTS = 20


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


def _pure_groups(y: Ints, groups: Ints, cohorts: Ints | None) -> tuple[Ints, list[Ints]]:
    """A class of each group; and the groups that have only that class, by size and cohort."""
    of_group = np.zeros(groups.max() + 1, np.intp)
    of_group[groups] = y
    is_pure = np.bincount(groups, of_group[groups] != y) == 0
    kinds = np.bincount(groups)
    if cohorts is not None:
        kinds[groups] = kinds[groups] * (cohorts.max() + 1) + cohorts
    return of_group, [np.flatnonzero(is_pure & (kinds == n)) for n in np.unique(kinds[is_pure])]


def shuffled(y: Ints, groups: Ints | None, seed: int, cohorts: Ints | None = None) -> Ints:
    """Shuffle the classes within each group, and between equally large groups of one class.

    Groups of other sizes must not exchange classes. That would change the classes' sizes, and
    with them the loss of mere guessing. Nor do classes cross from one cohort to another.
    """
    rng = np.random.default_rng(seed)
    if groups is None and (cohorts is None or not cohorts.any()):
        return rng.permutation(y)
    groups = np.arange(len(y)) if groups is None else groups
    out = np.empty_like(y)
    out[np.argsort(groups, kind="stable")] = y[np.lexsort((rng.random(len(y)), groups))]
    of_group, alike = _pure_groups(y, groups, cohorts)
    for members in alike:
        of_group[members] = rng.permutation(of_group[members])
        rows = np.isin(groups, members)
        out[rows] = of_group[groups[rows]]
    return out


def _check_exchanges(y: Ints, groups: Ints, cohorts: Ints | None) -> None:
    def log_arrangements(classes: Ints) -> float:
        return math.lgamma(len(classes) + 1) - sum(math.lgamma(n + 1) for n in np.bincount(classes))

    of_group, alike = _pure_groups(y, groups, cohorts)
    sets = [of_group[members] for members in alike]
    sets += np.split(y[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])
    count = round(math.exp(min(sum(map(log_arrangements, sets)), 10)))
    if count < _LEAST_ARRANGEMENTS:
        raise InputError(
            f"The groups allow too few exchanges: {counted(count, 'arrangement')} of the classes, "
            f"and a p-value of 0.05 needs {_LEAST_ARRANGEMENTS}. Only groups with equally many "
            "samples can exchange classes. Average each group's samples, or keep the same number "
            "from each; or read the order test, which allows for groups of any size."
        )


def _held_out_loss(refitter: Refitter, y: Ints, folds: list[Fold], loss: Loss) -> float:
    cost = loss_matrix(len(refitter.model.classes), loss)
    by_fold = [cost[hold_out(refitter, f, loss, y).predicted, y[f[1]]].mean() for f in folds]
    return float(np.mean(by_fold))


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
        As for `cross_validate`. Groups with one class exchange it with those of the same size,
        and each other group is shuffled within. Too few possible exchanges are an error.
    loss : {"l0", "l1", "l2"}
        The loss to compare, and the rule to predict by.
    cv, seed, fit_options, n_jobs, progress
        As for `cross_validate`.

    Returns
    -------
    PermutationTest
    """
    design, loss = design_of(checked_model(model)), one_of("loss", loss, LOSSES)
    codes = kept_together(design, groups)
    cohorts = design.cohorts.codes if design.cohorts else None
    if codes is not None:
        if design.cohorts:
            check_nested(design.cohorts, codes, design.index)
        _check_exchanges(design.y, codes, cohorts)
    cv = outer_cv(cv, design, design.cohorts)
    refitter = Refitter.of(model, fit_options, seed, codes)
    draws = seeds(seed, integer("n_permutations", n_permutations, 1) + 1)[1:]
    labels = [design.y, *(shuffled(design.y, codes, draw, cohorts) for draw in draws)]
    tasks = [(refitter, y, repeated_folds(y, cv, 1, seed, codes)[0], loss) for y in labels]
    losses = run(_held_out_loss, tasks, "Permutations", n_jobs, progress)
    provenance = Provenance(
        model=type(model).__name__,
        data=Fingerprint.of(design),
        n_runs=len(draws),
        loss=loss,
        cohorts="known" if design.cohorts else None,
    )
    return PermutationTest(np.array(losses), provenance)
