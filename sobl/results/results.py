"""The public results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from sobl._files import write_atomically
from sobl._option_checks import checked
from sobl._types import Column, FilePath, Table
from sobl.core.options import Loss
from sobl.record import tables
from sobl.record.record import Likelihood
from sobl.report.labels import is_leading
from sobl.report.plots import fits
from sobl.report.plots.axes import of_training
from sobl.results.evaluation import Evaluation, evaluate
from sobl.results.plotting import ResultsPlots, tau_label
from sobl.results.reporting import Outcome, report_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results(ResultsPlots):
    """A fitted model. Made by ``fit`` and `sobl.load`; its attributes are read-only."""

    @checked
    def evaluate(
        self,
        data: Table,
        align: bool = False,
        *,
        loss: Loss | None = None,
        groups: Column = None,
        cohort: Column = None,
    ) -> Evaluation:
        """Measure the performance on samples that the fit has not seen.

        Parameters
        ----------
        data : pandas.DataFrame
            As for `predict`, with the response among its columns.
        align, loss, cohort
            As for `predict`.
        groups : str or array_like, optional
            The intervals then treat the groups as independent, and not the samples. By default the
            model's column of groups, if `data` has it.

        Returns
        -------
        Evaluation

        Warns
        -----
        DataWarning
            As `predict` does.
        """
        return evaluate(self._predictor, data, align, loss, groups, cohort)

    @checked
    def report(
        self,
        path: FilePath,
        *,
        cross_validation: Outcome = None,
        stability: Outcome = None,
        title: str | None = None,
        permutation_test: Outcome = None,
        evaluation: Evaluation | None = None,
    ) -> None:
        """Write one HTML file that says what was found, and how far to believe it.

        Parameters
        ----------
        path : str or path
        cross_validation : CrossValidation or Comparison, optional
            Adds the held-out performance.
        stability : Stability, optional
            Adds the selection frequencies.
        title : str, optional
        permutation_test : PermutationTest, optional
            Adds its p-value.
        evaluation : Evaluation, optional
            Adds the performance on a second cohort, from `evaluate`.
        """
        page = report_page(self, title, cross_validation, stability, permutation_test, evaluation)
        write_atomically(path, page.encode())


class DiscriminantResults(Results):
    """Results of `SOBL`, `StableSOBL`, `DenseOBL`, `OSBL`, `SparseLDA` and `FWOC`.

    `params` is the matrix Z, which selects the variables. `equation` has the coefficients that
    predict.
    """

    @property
    def eta(self) -> float:
        """float: The factor on the penalty of variables with weight 0; 1 in a model without eta."""
        return self._record.solution.eta or 1.0

    @property
    def r(self) -> float | None:
        """float or None: FWOC's share of the covariance; None for the other models."""
        return self._record.solution.r

    @property
    def weights(self) -> pd.Series:
        """pandas.Series: The ordinal weight of every variable; 0 for those screened out."""
        return pd.Series(self._record.weights, self._record.names, name="weight", copy=True)

    def plot_weights(self, *, ax: Axes | None = None) -> Axes:
        """Plot each screened variable's weight against its tau, and mark the selected ones.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.tests.assign(weight=self.weights).iloc[self._record.screened]
        label = tau_label(self._record)
        marked = self.table["direction"][is_leading(self._record)]
        return of_training(fits.weights(table, marked, label, self._record.is_dense, ax))


class PCLMResults(Results):
    """Results of `PCLM`. `params` has one column, ``beta``.

    The model is ``logit P(Y <= k) = alpha_k + beta'x``, so a positive coefficient favours
    the lower classes.
    """

    @property
    def thresholds(self) -> pd.Series:
        """pandas.Series: The alpha_k, for variables in the data's units."""
        record = self._record
        return pd.Series(tables.thresholds(record), tables.cut_names(record), name="alpha")

    @property
    def llf(self) -> float:
        """float: The log-likelihood."""
        return self._likelihood.llf

    @property
    def aic(self) -> float:
        """float: AIC, counting the thresholds and the non-zero coefficients."""
        return self._likelihood.aic

    @property
    def bic(self) -> float:
        """float: BIC, with the same count."""
        return self._likelihood.bic

    @property
    def _likelihood(self) -> Likelihood:
        assert self._record.likelihood is not None
        return self._record.likelihood
