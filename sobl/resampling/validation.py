"""Cross-validation of a whole fitting procedure."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._option_checks import checked, one_of
from sobl._types import Column, Splitter
from sobl.core.arrays import Flags, Floats, Fold, Ints
from sobl.core.classify.intervals import Predictions
from sobl.core.classify.metrics import MEASURES, measure
from sobl.core.classify.rule import loss_matrix
from sobl.core.data.training import TrainingSet
from sobl.core.inference.marginal import is_monotone
from sobl.core.options import LOSSES, Loss
from sobl.design.design import Design
from sobl.design.folds import outer_cv
from sobl.design.groups import kept_together
from sobl.design.samples.cohorts import Cohorts
from sobl.design.samples.labels import joined
from sobl.models.base import Model
from sobl.models.interface import design_of
from sobl.record import tables
from sobl.report.evaluations import Fingerprint, Novelty, Provenance, covariates_of, novelty
from sobl.report.text.notebook import display
from sobl.resampling.held_out import HeldOut, hold_out_both, repeated_folds
from sobl.resampling.jobs import Refitter, checked_model, run
from sobl.results.interface import measured
from sobl.results.performance import Performance

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


def _class_weights(y: Ints, folds: Sequence[Fold]) -> Iterator[Floats]:
    """Weights for each fold's errors that count each class equally.

    Where some fold lacks a class, they are such that the mean over folds is the pooled rate.
    """
    counts = np.array([np.bincount(y[test], minlength=y.max() + 1) for _, test in folds])
    for own, (_, test) in zip(counts, folds, strict=True):
        sizes = own if counts.all() else counts.mean(axis=0)
        yield 1 / (np.count_nonzero(sizes) * sizes[y[test]])


def _share(flags: Flags) -> float:
    return float(flags.mean()) if len(flags) else np.nan


def _fold_losses(
    design: Design, folds: Sequence[Sequence[Fold]], outcomes: Sequence[HeldOut]
) -> list[dict[str, float]]:
    monotone = is_monotone(TrainingSet.unscreened(design.data).observed)
    costs: dict[str, Floats] = {name: loss_matrix(len(design.classes), name) for name in LOSSES}
    weights = [w for repeat in folds for w in _class_weights(design.y, repeat)]
    flat = [fold for repeat in folds for fold in repeat]
    rows = []
    for (train, test), outcome, weight in zip(flat, outcomes, weights, strict=True):
        y, predicted = design.y[test], outcome.predicted
        majority = np.bincount(design.y[train]).argmax()
        rows.append(
            {
                **{name: cost[predicted, y].mean() for name, cost in costs.items()},
                "balanced_error": weight @ (predicted != y),
                **{f"baseline_{name}": cost[majority, y].mean() for name, cost in costs.items()},
                "n_selected": len(outcome.support),
                "ordinal_share": _share(outcome.monotone),
                "ordinal_share_all": _share(monotone[outcome.support]),
            }
        )
    return rows


def _predictions(
    y: Ints, folds: Sequence[Fold], outcomes: Sequence[HeldOut], groups: Ints | None
) -> Predictions:
    sizes = [len(test) for _, test in folds]
    sample = np.concatenate([test for _, test in folds])
    proportions = [np.bincount(y[train]) / len(train) for train, _ in folds]
    return Predictions(
        observed=y[sample],
        predicted=np.concatenate([outcome.predicted for outcome in outcomes]),
        probabilities=np.concatenate([outcome.probabilities for outcome in outcomes]),
        guessed=np.repeat(proportions, sizes, axis=0),
        priors=np.repeat([outcome.priors for outcome in outcomes], sizes, axis=0),
        sample=sample,
        group=sample if groups is None else groups[sample],
    )


def size_ratio(folds: Sequence[Fold]) -> float:
    """Held-out rows over training rows."""
    return float(np.mean([len(test) / len(train) for train, test in folds]))


def _added_value(rows: Predictions, alone: Predictions, folds: Sequence[Fold]) -> pd.DataFrame:
    fold = np.repeat(np.arange(len(folds)), [len(test) for _, test in folds])
    estimates = {
        column: {name: estimated(own)[0] for name, estimated in MEASURES.items()}
        for column, own in (("covariates", alone), ("full", rows))
    }
    return pd.DataFrame(estimates).join(
        tables.differences_frame(rows, alone, fold, size_ratio(folds))
    )


def _novelty(cohorts: Cohorts, folds: Sequence[Fold]) -> Novelty:
    seen = [np.isin(cohorts.codes[test], cohorts.codes[train]) for train, test in folds]
    return novelty(np.concatenate(seen).tolist())


def _by_cohort(rows: Predictions, cohorts: Cohorts, loss: Loss) -> pd.DataFrame:
    codes, found = cohorts.codes[rows.sample], {}
    for code in np.unique(codes):
        own = rows.take(codes == code)
        estimates = {name: one.estimate for name, one in measure(own, loss).measures.items()}
        found[cohorts.labels[code]] = {"n": len(np.unique(own.sample)), **estimates}
    return pd.DataFrame.from_dict(found, orient="index").rename_axis("cohort")


class CrossValidation(Performance):
    """The outcome of `cross_validate`.

    Attributes
    ----------
    metrics, recall : pandas.DataFrame
        As in `Evaluation`, over all held-out predictions. The intervals treat the samples, or the
        groups, as independent. They do not shrink with `repeats`.
    losses : pandas.DataFrame
        For each fold: ``l0``, ``l1``, ``l2``; ``balanced_error``, the mean of the classes'
        error rates (pooled over the folds if one lacks a class);
        ``baseline_l0`` to ``baseline_l2``, from always predicting the training
        majority; ``n_selected``, without covariates; and the share of those whose
        class means are monotone in the training rows (``ordinal_share``) and in all rows
        (``ordinal_share_all``), NaN for an empty fit.
    predictions : pandas.DataFrame
        A row each time a sample was held out: ``repeat``, ``fold``, ``observed``,
        ``predicted`` and a ``prob[class]`` for each class.
    confusion : pandas.DataFrame
        Counts of all held-out predictions, with observed classes in rows.
    by_cohort : pandas.DataFrame or None
        For a model with cohorts, a row for each: its ``n`` samples and a column for each metric.
    added_value : pandas.DataFrame or None
        For a model with covariates beside its variables, a row for each metric: its value
        for the ``covariates`` alone on the same folds and for the ``full`` model, and the
        ``difference``, full minus covariates, with its 95% interval from ``low`` to ``high``.
    """

    def __init__(
        self,
        model: Model,
        folds: Sequence[Sequence[Fold]],
        pairs: Sequence[tuple[HeldOut, HeldOut | None]],
        groups: Ints | None,
        cohorts: Cohorts | None,
    ) -> None:
        design, classes = design_of(model), model.classes
        outcomes = [full for full, _ in pairs]
        flat = [fold for repeat in folds for fold in repeat]
        keys = [(r, f) for r, repeat in enumerate(folds) for f in range(len(repeat))]
        index = pd.MultiIndex.from_tuples(keys, names=["repeat", "fold"])
        self.losses = pd.DataFrame(_fold_losses(design, folds, outcomes), index)

        rows = _predictions(design.y, flat, outcomes, groups)
        provenance = Provenance(
            model=type(model).__name__,
            data=Fingerprint.of(design),
            n_runs=len(flat),
            n_units=len(np.unique(rows.group)),
            unit="sample" if groups is None else "group",
            loss=outcomes[0].loss,
            cohorts=_novelty(cohorts, flat) if cohorts else None,
            can_leave_out=design.can_leave_out,
            has_priors=design.priors is not None,
            n_empty=0 if design.free.all() else sum(not len(one.support) for one in outcomes),
            covariates=covariates_of(design),
        )
        self.added_value: pd.DataFrame | None = None
        if of_covariates := [alone for _, alone in pairs if alone]:
            alone = _predictions(design.y, flat, of_covariates, groups)
            self.added_value = _added_value(rows, alone, flat)
        self.by_cohort = cohorts and _by_cohort(rows, cohorts, provenance.loss)
        super().__init__(rows, classes, design.index[rows.sample], provenance)
        sizes = [len(test) for _, test in flat]
        for position, name in enumerate(index.names):
            self.predictions.insert(position, name, np.repeat(index.get_level_values(name), sizes))

    def summary(self) -> Summary:
        """Summarise the held-out performance.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text import check_summaries

        return check_summaries.cross_validation(measured(self), self.losses, self.by_cohort)

    _repr_html_ = display

    def __repr__(self) -> str:
        return f"<CrossValidation: l0 {self.losses['l0'].mean():.3f}, {len(self.losses)} folds>"


@checked
def cross_validate(
    model: Model,
    cv: int | Splitter | str = 5,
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

    Covariates are also fitted alone on the same folds, for ``added_value``.

    Parameters
    ----------
    model : model
        Any model of `sobl` or `r_compat`, not yet fitted.
    cv : int, scikit-learn splitter or "cohort"
        The number of stratified folds, or a splitter. "cohort" leaves each of the model's cohorts
        out, which measures the accuracy on a new cohort.
    repeats : int
        The number of repetitions, each with new folds.
    seed : int
        The random seed of the folds, and of each fit.
    groups : array_like, optional
        Clusters of samples, such as sites, that stay within one fold. If there are enough of them,
        the folds of tuning and calibration keep them whole too. The order test does not use them.
        The model's own groups are kept whole as well.
    loss : {"l0", "l1", "l2"}, optional
        How a class is predicted, as in ``predict``. The default is the loss that the fit uses.
    fit_options : dict, optional
        Arguments for the model's ``fit``.
    n_jobs : int, optional
        The number of joblib workers. Results do not depend on it.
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
    cv: int | Splitter | str,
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
    cohorts = next(filter(None, (design_of(model).cohorts for model, _ in models)), None)
    folds = repeated_folds(design.y, outer_cv(cv, design, cohorts), repeats, seed, codes)
    flat = [fold for repeat in folds for fold in repeat]
    refitters = [Refitter.of(model, options, seed, codes) for model, options in models]
    both = [(refitter, refitter.of_covariates()) for refitter in refitters]
    tasks = [(*pair, fold, loss) for pair in both for fold in flat]
    outcomes = run(hold_out_both, tasks, "Cross-validation", n_jobs, progress)
    return [
        CrossValidation(model, folds, outcomes[i * len(flat) : (i + 1) * len(flat)], codes, cohorts)
        for i, (model, _) in enumerate(models)
    ], flat
