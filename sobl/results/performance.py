"""What cross-validations and evaluations share: the tables and plots of their predictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from sobl.core.classify.cuts import cuts_of
from sobl.core.classify.intervals import Predictions
from sobl.core.classify.metrics import measure
from sobl.core.classify.rule import confusion
from sobl.record import tables
from sobl.report.advice import Note
from sobl.report.evaluations import Provenance
from sobl.report.plots import by_class, by_cut
from sobl.report.text import thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Performance:
    def __init__(
        self,
        rows: Predictions,
        classes: pd.Index,
        index: pd.Index,
        provenance: Provenance,
        notes: Sequence[Note] = (),
    ) -> None:
        metrics = measure(rows, provenance.loss)
        self.metrics = tables.metrics_frame(metrics)
        self.recall = tables.recall_frame(metrics, classes)
        counts = confusion(rows.observed, rows.predicted, len(classes))
        self.confusion = tables.confusion_frame(counts, classes)
        self.predictions = tables.predictions_frame(rows, classes, index)
        self._rows, self._classes = rows, classes
        self._provenance = provenance
        self._notes = (*notes, *thresholds.miscalibrated(cuts_of(rows), classes))

    @property
    def cuts(self) -> pd.DataFrame:
        """pandas.DataFrame: A row for each threshold: this class or higher, against the lower ones.

        ``auc``, with its 95% interval from ``auc_low`` to ``auc_high``; ``sensitivity`` and
        ``specificity`` at a probability cut-off of 0.5; the ``observed`` share and the mean
        ``predicted`` probability; and the calibration ``slope``, which is 1 for calibrated
        probabilities, and below 1 for overconfident ones. A value that cannot be estimated is NaN.
        """
        return tables.cuts_frame(self._rows, self._classes)

    def plot_expected(self, *, ax: Axes | None = None) -> Axes:
        """Plot each prediction's expected class, the mean of its probabilities, by observed class.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        observed = self.predictions["observed"]
        return by_class.expected(self._rows.probabilities, observed, self._where, ax)

    def plot_calibration(self, *, ax: Axes | None = None) -> Axes:
        """Plot, for each of `cuts`, the observed share against the predicted probability.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return by_cut.calibration(cuts_of(self._rows), self._classes, self._where, ax)

    def plot_roc(self, *, ax: Axes | None = None) -> Axes:
        """Plot the ROC curve of each of `cuts`, with a mark at the probability cut-off of 0.5.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return by_cut.roc(cuts_of(self._rows), self._classes, self._where, ax)

    def plot_confusion(self, *, ax: Axes | None = None) -> Axes:
        """Plot the counts of predicted against observed classes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return by_class.confusion(self.confusion, self._where, ax)

    @property
    def _where(self) -> str:
        return "training data included" if self._provenance.n_seen else "held out"
