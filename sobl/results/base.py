"""The tables and predictions of a record, on which plots and reports are built."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._option_checks import flag, one_of
from sobl._types import Column, FilePath, Table
from sobl.core.classify.rule import confusion
from sobl.core.options import LOSSES, Loss
from sobl.design.design import Design
from sobl.design.samples.response import labelled
from sobl.record import tables
from sobl.record.record import Record
from sobl.record.storage import write_record
from sobl.report.text.fit_header import title
from sobl.report.text.notebook import display
from sobl.results.predictor import NO_SAMPLES, Predictor

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


Model: TypeAlias = Any
"""Whichever model made the fit. Models lie above this package."""


class NoCohortsError(InputError, AttributeError):
    """Also an AttributeError, so that looking over the attributes of any results is safe."""


class ResultsBase:
    """A loaded fit has neither `model` nor `design`, its training data."""

    def __init__(self, record: Record, model: Model = None, design: Design | None = None) -> None:
        self._record = record
        self._model = model
        self._predictor = Predictor(record, design)

    @property
    def model(self) -> Model:
        """The model that was fitted. Loaded results have none."""
        if self._model is None:
            raise InputError(NO_SAMPLES)
        return self._model

    @property
    def classes(self) -> pd.Index:
        """pandas.Index: The classes, from low to high."""
        return self._record.class_index

    @property
    def nobs(self) -> int:
        """int: The number of training samples."""
        return int(self._record.confusion.sum())

    @property
    def lam(self) -> float:
        """float: The penalty."""
        return self._record.solution.lam

    @property
    def converged(self) -> bool:
        """bool: Whether the solution met the tolerance."""
        return self._record.solution.converged

    @property
    def kkt_violation(self) -> float:
        """float: The largest violation of the optimality conditions, relative to lambda_max."""
        return self._record.solution.kkt_violation

    @property
    def selected(self) -> pd.Index:
        """pandas.Index: The selected variables, covariates included, largest ``norm`` first.

        `DenseOBL` selects nothing. Its variables are all here, largest ``weight`` first.
        """
        return self._record.selected

    @property
    def screened(self) -> pd.Index:
        """pandas.Index: The variables that screening kept; all of them without ``screen``."""
        return self._record.names[self._record.screened]

    @property
    def params(self) -> pd.DataFrame:
        """pandas.DataFrame: The penalised problem's solution, in the data's units.

        It says which variables are selected. A discriminant model then fits a new classifier, so
        these are not the weights that it predicts with: `equation` has those.
        """
        return tables.params(self._record)

    @property
    def equation(self) -> pd.DataFrame:
        """pandas.DataFrame: The rule that `predict` applies, with calibration and priors in it.

        The rows are ``Intercept`` and the selected variables, as ``model.exog`` has them: counts
        normalised, cohorts standardised and missing values imputed. Clip each value to ``clip_low``
        and ``clip_high``, multiply by a column, and add up. The softmax of the ``score[class]``
        sums is the probability of each class.

        A cumulative-link model has ``cut[low|high]`` columns instead. They give the log odds of the
        class `low` or lower. If it has calibration or priors, the first row also has ``power`` and
        ``factor[class]``. Raise each class's probability to that power, multiply it by its factor,
        and scale the results to sum to 1.
        """
        return self._predictor.equation()

    @property
    def basis(self) -> pd.DataFrame:
        """pandas.DataFrame: An orthonormal basis of the span of `params`, in columns."""
        return tables.basis(self._record)

    @property
    def tests(self) -> pd.DataFrame:
        """pandas.DataFrame: Marginal statistics of all variables.

        ``tau`` is Kendall's tau-a with the class and ``tau_means`` that of the class means.
        ``F``, ``F_p`` and ``F_q`` are the one-way F test, ``trend_p`` and ``trend_q`` the test
        of strictly monotone means, and ``mvsis`` the screening score.

        ``order_p`` and ``order_q`` test equal class means against means that rise or fall,
        adjusted for covariates and groups. A small p does not prove order: ``order_share``
        is the share of the classes' differences that a monotone fit explains, and ``dip`` is what
        it misses, divided by the residual variance.

        ``direction`` is that of the better monotone fit. ``effect`` is the highest class's mean
        minus the lowest's, with its 95% interval from ``effect_low`` to ``effect_high``. ``step``
        names the two classes between which the fit changes most, and ``step_share`` is that step's
        share of the whole. All are adjusted as the order test is.

        With several cohorts, ``replicated_p`` is the largest ``order_p`` when any one is left out,
        or 1 if the direction then reverses.

        ``n_observed`` counts a variable's measured values. ``observed_lowest`` and
        ``observed_highest`` are the shares measured in the lowest and the highest class. The tests
        and effects use those values alone, and are NaN where they are too few. ``tau``,
        ``tau_means`` and ``mvsis`` serve the paper's weights and screening, and use imputed values.

        ``effect_shrunk`` is the effect to expect in new samples, since the largest of many effects
        are overstated. Plan a validation study with it. ``order_z`` is the normal score of
        ``order_p``, positive for a variable that rises: the ranking that gene-set tools take.

        Tau is never adjusted. F is adjusted only for repeated samples, and the trend test is then
        empty. The q-values are Benjamini-Hochberg adjusted p-values, over all tested variables.
        None of these tests a coefficient of the model.
        """
        return tables.tests(self._record)

    @property
    def table(self) -> pd.DataFrame:
        """pandas.DataFrame: One row for each of `selected`.

        ``direction`` (up, down or mixed), ``weight``, the standardised ``norm`` of its
        `params`, its `tests`, and a ``mean[class]`` for each class. The means are of the observed
        values, and are not adjusted. ``direction`` is not adjusted either, except in `StableSOBL`,
        where it is the one in `tests`.
        """
        return tables.selected(self._record)

    @property
    def cohort_effects(self) -> pd.DataFrame:
        """pandas.DataFrame: Each selected variable's effect in each cohort, for ``cohort=``.

        ``effect``, ``effect_low`` and ``effect_high`` are as in `tests`, after standardising each
        cohort. They are between the cohort's own lowest and highest ``classes``, from its ``n``
        samples.
        """
        if self._record.cohorts is None:
            raise NoCohortsError("Effects by cohort need a model that was fitted with cohort=.")
        return tables.cohort_effects(self._record)

    @property
    def tuning(self) -> pd.DataFrame:
        """pandas.DataFrame: The candidates that were scored; empty where nothing was tuned.

        The mean ``loss`` over folds with its ``se``, ``n_selected`` on all samples, and the row
        ``chosen``. The smallest loss is optimistic: `sobl.cross_validate` measures accuracy.
        """
        return tables.tuning(self._record)

    def predict(
        self,
        data: Table = None,
        which: str = "class",
        loss: Loss | None = None,
        *,
        align: bool = False,
        cohort: Column = None,
    ) -> pd.Series | pd.DataFrame:
        """Predict new samples, or the training samples.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            Columns are matched by name, and only those of the selected variables are needed;
            under ``normalize``, also those that size factors come from.
            A Series is one sample. An array must have the training columns in their order.
        which : {"class", "prob", "scores", "expected"}
            Classes; class probabilities; the data projected on `basis`; or the posterior mean of
            the class's rank, from 0 to K - 1.
        loss : {"l0", "l1", "l2"}, optional
            Predict the posterior mode, the median, or the class nearest the mean. By default
            the loss that the model was tuned on.
        align : bool
            First standardise each selected variable to its training mean and SD, for a
            cohort from another platform. That assumes similar class proportions, and needs ten
            samples or more. Covariates and factors are left alone.
        cohort : str or array_like, optional
            For a fit with ``cohort=``: a column's name, a label for each sample, or the name of the
            training cohort that all samples come from. By default the fit's own column. Rows of a
            training cohort are predicted one by one. Any other cohort, or a table that names none,
            is standardised with its own means and SDs, which needs ten samples or more.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            With the index of `data`; classes are an ordered categorical. Under
            ``missing="drop"`` an incomplete row gets missing values.

        Warns
        -----
        DataWarning
            If the selected variables are far from their training distribution, or one is absent
            under ``missing="mean"``; and if a cohort is new.
        """
        record, predictor = self._record, self._predictor
        which = one_of("which", which, ("class", "prob", "scores", "expected"))
        loss = record.loss if loss is None else one_of("loss", loss, LOSSES)
        x, index = predictor.variables(data, flag("align", align), cohort)
        if which == "scores":
            return pd.DataFrame(x.T @ record.selection.basis, index, tables.direction_names(record))
        if which == "class":
            return labelled(
                predictor.classes_or_missing(x, loss), record.classes, index, record.response
            )
        probabilities = predictor.probabilities_or_missing(x)
        if which == "expected":
            return pd.Series(probabilities @ np.arange(len(record.classes)), index, name="expected")
        return pd.DataFrame(probabilities, index, self.classes)

    def pred_table(self, data: Table = None) -> pd.DataFrame:
        """Count observed against predicted classes.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            With the response among its columns. By default the training samples, for which the
            result is optimistic.

        Returns
        -------
        pandas.DataFrame
            Observed classes in rows, predicted classes in columns.
        """
        if data is None:
            return tables.confusion_frame(self._record.confusion, self.classes)
        predicted = self.predict(data).cat.codes.to_numpy()
        observed = self._predictor.observed(data)
        known = (predicted >= 0) & (observed >= 0)
        counts = confusion(observed[known], predicted[known], len(self.classes))
        return tables.confusion_frame(counts, self.classes)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the fit and the selected variables.

        Parameters
        ----------
        max_rows : int or None
            The most variables to list; None lists all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from sobl.report.text.fit_summary import summarise

        return summarise(self._record, max_rows)

    def save(self, path: FilePath) -> None:
        """Write the fit to a file that `sobl.load` opens. It holds no training sample.

        Parameters
        ----------
        path : str or path
            By convention ``*.sobl``. A failed write leaves an earlier file whole.
        """
        write_record(self._record, path)

    _repr_html_ = display

    def __repr__(self) -> str:
        record = self._record
        verb = "used" if record.is_dense else "selected"
        return f"<{title(record)}: {len(record.selected):,} of {len(record.names):,} {verb}>"
