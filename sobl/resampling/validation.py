"""Cross-validation of a whole fitting procedure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._options import checked, integer, one_of
from sobl._types import Column, Splitter
from sobl.core.arrays import Flags, Floats, Fold, Ints
from sobl.core.marginal import is_monotone
from sobl.core.options import LOSSES, Loss
from sobl.core.rule import confusion, loss_matrix
from sobl.core.training import TrainingSet
from sobl.design.folds import checked_cv, make_folds, seeds
from sobl.design.groups import joined, kept_together
from sobl.design.response import labelled
from sobl.models.base import Model
from sobl.models.interface import design_of, predictor_of
from sobl.record import tables
from sobl.resampling.jobs import Refitter, checked_model, run

if TYPE_CHECKING:
    from sobl.report.summary import Summary


@dataclass(frozen=True)
class HeldOut:
    """What one training fold's fit says of its held-out rows."""

    predicted: Ints
    probabilities: Floats
    support: Ints  # the penalised variables selected
    monotone: Flags  # whether each is, on the training rows


def hold_out(refitter: Refitter, fold: Fold, loss: Loss | None, y: Ints | None = None) -> HeldOut:
    predictor = predictor_of(refitter.fit(fold[0], y))
    selection = predictor.record.selection
    x = predictor.variables_of_rows(design_of(refitter.model), fold[1])
    monotone = np.array(selection.direction, dtype=object) != "mixed"
    if predictor.record.panel:  # its directions are the order test's, which allows a small dip
        steps = np.diff(selection.class_means, axis=0)
        monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return HeldOut(
        predicted=predictor.classify(x, loss or predictor.record.loss),
        probabilities=predictor.probabilities(x),
        support=selection.index[~selection.free],
        monotone=monotone[~selection.free],
    )


def repeated_folds(
    y: Ints, cv: int | Splitter, repeats: int, seed: int, groups: Ints | None
) -> list[list[Fold]]:
    cv, repeats = checked_cv(cv), integer("repeats", repeats, 1)
    if repeats > 1 and not isinstance(cv, int):
        raise InputError("repeats needs a number for cv. Or give a repeated splitter alone.")
    return [make_folds(y, cv, s, groups) for s in seeds(seed, repeats)]


def _class_weights(y: Ints, folds: Sequence[Fold], fold: int) -> Floats:
    """Weights for one fold's errors that count each class equally.

    Where some fold lacks a class, they are such that the mean over folds is the pooled rate.
    """
    counts = np.array([np.bincount(y[test], minlength=y.max() + 1) for _, test in folds])
    sizes = counts[fold] if counts.all() else counts.mean(axis=0)
    return 1 / (np.count_nonzero(sizes) * sizes[y[folds[fold][1]]])


def _share(flags: Flags) -> float:
    return float(flags.mean()) if len(flags) else np.nan


class CrossValidation:
    """The outcome of `cross_validate`.

    Attributes
    ----------
    losses : pandas.DataFrame
        A row a fold: ``l0``, ``l1``, ``l2``; ``balanced_error``, the mean of the classes'
        error rates (pooled over the folds if one lacks a class);
        ``baseline_l0`` to ``baseline_l2``, from always predicting the training
        majority; ``n_selected``, without unpenalised terms; and the share of those whose
        class means are monotone in the training rows (``ordinal_share``) and in all rows
        (``ordinal_share_all``), NaN for an empty fit.
    predictions : pandas.DataFrame
        A row each time a sample was held out: ``repeat``, ``fold``, ``observed``,
        ``predicted`` and a ``prob[class]`` for each class.
    confusion : pandas.DataFrame
        Counts of all held-out predictions, with observed classes in rows.
    """

    def __init__(
        self, model: Model, folds: Sequence[Sequence[Fold]], outcomes: Sequence[HeldOut]
    ) -> None:
        design, n_classes = design_of(model), len(model.classes)
        keys = [(r, f) for r, repeat in enumerate(folds) for f in range(len(repeat))]
        monotone = is_monotone(TrainingSet.unscreened(design.data).moments)
        costs = {name: loss_matrix(n_classes, name) for name in LOSSES}
        rows, frames = [], []
        for (r, f), outcome in zip(keys, outcomes, strict=True):
            train, test = folds[r][f]
            y, predicted = design.y[test], outcome.predicted
            majority = np.bincount(design.y[train]).argmax()
            rows.append(
                {name: cost[predicted, y].mean() for name, cost in costs.items()}
                | {"balanced_error": _class_weights(design.y, folds[r], f) @ (predicted != y)}
                | {f"baseline_{name}": cost[majority, y].mean() for name, cost in costs.items()}
                | {
                    "n_selected": len(outcome.support),
                    "ordinal_share": _share(outcome.monotone),
                    "ordinal_share_all": _share(monotone[outcome.support]),
                }
            )
            index = design.index[test]
            columns = {"repeat": r, "fold": f} | {
                name: labelled(codes, design.classes, index, name).array
                for name, codes in (("observed", y), ("predicted", predicted))
            }
            chances = zip(design.classes, outcome.probabilities.T, strict=True)
            frames.append(pd.DataFrame(columns | {f"prob[{c}]": p for c, p in chances}, index))
        self.losses = pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=["repeat", "fold"]))
        self.predictions = pd.concat(frames)
        observed, predicted = (self.predictions[c].cat.codes for c in ("observed", "predicted"))
        self.confusion = tables.confusion_frame(
            confusion(observed, predicted, n_classes), model.classes
        )
        self._name = type(model).__name__

    def summary(self) -> Summary:
        """Summarise the held-out performance.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report import evaluations

        return evaluations.cross_validation(self._name, self.losses, self.confusion)

    def __repr__(self) -> str:
        return f"<CrossValidation: l0 {self.losses['l0'].mean():.3f}, {len(self.losses)} folds>"


@checked
def cross_validate(
    model: Model,
    cv: int | Splitter = 5,
    repeats: int = 1,
    seed: int = 0,
    *,
    groups: Column = None,
    loss: Loss | None = None,
    fit_options: Mapping[str, object] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CrossValidation:
    """Measure held-out performance, with imputation, screening and tuning inside each fold.

    Parameters
    ----------
    model : model
        Any model of `sobl` or `r_compat`, not yet fitted.
    cv : int or scikit-learn splitter
        The number of stratified folds, or a splitter.
    repeats : int
        How often to split anew.
    seed : int
        Seeds the folds, and each fit.
    groups : array_like, optional
        Each sample's group, for a model that has none. The model's own groups are always kept
        whole; others, such as sites, are then kept whole as well.
    loss : {"l0", "l1", "l2"}, optional
        The rule to predict by, as in ``predict``. By default the loss tuned on.
    fit_options : dict, optional
        Arguments for the model's ``fit``.
    n_jobs : int, optional
        joblib workers. Results do not depend on it.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal and for long work.

    Returns
    -------
    CrossValidation
    """
    models = [(checked_model(model), fit_options)]
    return validate_together(models, cv, repeats, seed, groups, loss, n_jobs, progress)[0][0]


def validate_together(
    models: Sequence[tuple[Model, Mapping[str, object] | None]],
    cv: int | Splitter,
    repeats: int,
    seed: int,
    groups: Column,
    loss: Loss | None,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[list[CrossValidation], list[Fold]]:
    """Cross-validate models of the same samples on one set of folds, and return those too."""
    design = design_of(models[0][0])
    loss = None if loss is None else one_of("loss", loss, LOSSES)
    codes = kept_together(design, groups)
    for model, _ in models[1:]:
        if (own := design_of(model).groups) is not None:
            codes = own if codes is None else joined(codes, own)
    folds = repeated_folds(design.y, cv, repeats, seed, codes)
    flat = [fold for repeat in folds for fold in repeat]
    refitters = [Refitter.of(model, options, seed, codes) for model, options in models]
    tasks = [(refitter, fold, loss) for refitter in refitters for fold in flat]
    outcomes = run(hold_out, tasks, "Cross-validation", n_jobs, progress)
    return [
        CrossValidation(model, folds, outcomes[i * len(flat) : (i + 1) * len(flat)])
        for i, (model, _) in enumerate(models)
    ], flat
