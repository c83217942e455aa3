"""What cross-validations and evaluations share: the tables and plots of their predictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from sobl.core.arrays import Floats
from sobl.core.classify.intervals import Predictions
from sobl.core.classify.metrics import measure
from sobl.core.classify.rule import confusion
from sobl.record import tables
from sobl.report.advice import Note
from sobl.report.checks import Provenance
from sobl.report.plots import by_class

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
        self._provenance = provenance
        self._notes = tuple(notes)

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
        return by_class.expected(self._probabilities, observed, self._where, ax)

    def plot_calibration(self, *, ax: Axes | None = None) -> Axes:
        """Plot how often a class was the true one against the probability that it was given.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        observed = self.predictions["observed"]
        return by_class.calibration(self._probabilities, observed, self._where, ax)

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
    def _probabilities(self) -> Floats:
        return self.predictions.iloc[:, -len(self.confusion) :].to_numpy(float)

    @property
    def _where(self) -> str:
        return "training data included" if self._provenance.n_seen else "held out"
