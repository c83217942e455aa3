"""The plots of results. Each draws on `ax`, or on new axes.

Of DenseOBL's variables they show those with the largest weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._option_checks import checked, one_of
from sobl._types import Label, Table
from sobl.core.arrays import Floats
from sobl.core.solving.choice import LamRule
from sobl.design.samples.response import labelled
from sobl.record.record import Record
from sobl.report.labels import is_drawn, is_leading, shown
from sobl.report.plots import by_class, fits, forest
from sobl.report.plots.axes import of_training
from sobl.report.text.order_test import adjustments
from sobl.results.base import ResultsBase

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 20


class ResultsPlots(ResultsBase):
    def plot_projection(self, data: Table = None, *, ax: Axes | None = None) -> Axes:
        """Plot the samples on the first two directions of the basis, or along the only one.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            New samples, drawn as stars in the colour of their predicted class.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        training = new = None
        if data is None or self._predictor.design is not None:
            training = self.predict(which="scores"), self.model.endog
        if data is not None:
            new = self.predict(data, "scores"), self.predict(data)
        ax = fits.projection(training, new, ax)
        return ax if training is None else of_training(ax)

    def plot_class_means(self, *, ax: Axes | None = None) -> Axes:
        """Plot the standardised class means of the selected variables.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        record = self._record
        means = _standardised(record, record.selection.shown_means, self.classes)
        drawn = is_drawn(record)
        return of_training(fits.class_means(means.loc[:, drawn], _directions(record)[drawn], ax))

    def plot_heatmap(self, data: Table = None, *, ax: Axes | None = None) -> Axes:
        """Plot the selected variables, ordered by tau, with the samples grouped by class.

        A missing value is dark grey.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            With the response among its columns. By default the training samples.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        predictor = self._predictor
        x, index = predictor.variables(data, impute=False)
        by_tau = np.argsort(self.table["tau"].to_numpy())
        by_tau = by_tau[is_drawn(predictor.record)[by_tau]]
        values = _standardised(predictor.record, x.T, index).iloc[:, by_tau]
        classes = labelled(predictor.observed(data), predictor.record.classes, index, None)
        ax = fits.heatmap(values, classes, ax)
        return of_training(ax) if data is None else ax

    @checked
    def plot_genes(
        self,
        data: Table = None,
        *,
        variables: Sequence[Label] | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """Plot selected variables' observed values by class, a panel each.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            With the response among its columns. By default the training samples.
        variables : sequence of str, optional
            Names among `selected`. By default the first 20 that are not dummy variables.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw on. It is resized to hold the panels.

        Returns
        -------
        matplotlib.figure.Figure
        """
        predictor, selected = self._predictor, self.selected
        numbers = selected[is_drawn(predictor.record)]
        names = list(numbers[:MOST_PANELS])
        if variables is not None:
            names = [variables] if isinstance(variables, str) else list(variables)
        if unknown := [name for name in names if name not in selected]:
            raise InputError(f"Not selected: {listing(unknown)}. Choose among {listing(selected)}.")
        x, index = predictor.variables(data, impute=False)
        values = pd.DataFrame(x.T, index, selected)[names].rename(
            columns=_drawn_names(predictor.record)
        )
        classes = labelled(predictor.observed(data), predictor.record.classes, index, None)
        title = "Values by class"
        if variables is None and len(names) < len(numbers):
            title += f", for the first {len(names)} of {len(numbers):,}"
        if data is None:
            title += " (training data)"
        return by_class.genes(values, classes, title, figure)

    def plot_tau(self, *, ax: Axes | None = None) -> Axes:
        """Plot Kendall's tau of each selected variable with the class.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.table[is_drawn(self._record)].rename(_drawn_names(self._record))
        table = table.sort_values("tau", ascending=False)
        title = "Rank correlation"
        label = tau_label(self._record)
        return of_training(fits.bars(table["tau"], table["direction"], title, label, ax))

    def plot_cohorts(self, *, ax: Axes | None = None) -> Axes:
        """Plot each selected variable's effect and interval in each cohort: a forest plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        effects, record = self.cohort_effects, self._record
        tested = self.table[~record.selection.free & is_leading(record)]
        pooled, title = tested.head(MOST_PANELS), "Effects by cohort"
        if len(pooled) < len(tested):
            title += f", the first {len(pooled)}"
        by_cohort = {}
        for label, own in effects.groupby(level="cohort", sort=False):
            span = own["classes"].iloc[0]
            is_whole = span == f"{record.classes[0]} to {record.classes[-1]}"
            by_cohort[label if is_whole else f"{label} ({span})"] = own.head(len(pooled))
        return of_training(forest.forest(pooled.rename(_drawn_names(record)), by_cohort, title, ax))

    def plot_path(self, over: str = "lam", *, ax: Axes | None = None) -> Axes:
        """Plot each variable's standardised norm against lambda or eta, with the other fixed.

        Parameters
        ----------
        over : {"lam", "eta"}
            Only `SOBL` has a path over eta.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        model, record = self.model, self._record
        lam, eta, r = record.solution.lam, record.solution.eta or 1.0, record.solution.r
        if not hasattr(model, "path"):
            raise InputError(f"{type(model).__name__} has no path to plot.")
        over = one_of("over", over, ("lam", "eta") if record.kind == "SOBL" else ("lam",))
        direction = _directions(self._record)
        if over == "eta":
            etas = np.geomspace(1, max(1.2 * eta, 2), 30)
            rows = [model.path(lam, value, tol=1e-6).norms for value in etas]
            norms = pd.concat(rows).fillna(0.0).set_axis(pd.Index(etas, name="eta"))
            return fits.path(
                norms.rename(columns=_drawn_names(record)),
                direction,
                eta,
                f"Path at lambda = {lam:.3g}",
                ax,
            )

        held = {}
        if record.kind == "SOBL":
            held["eta"] = eta
        if r is not None:
            held["r"] = r
        top = max(model.path(**held, tol=1e-3).lam[0], lam)
        lams = np.geomspace(top, 0.9 * lam or 1e-3 * top, 40)
        norms = model.path(lams, **held, tol=1e-6).norms.rename_axis("lambda")
        title = "Path" + "".join(f" at {name} = {value:.3g}" for name, value in held.items())
        return fits.path(norms.rename(columns=_drawn_names(record)), direction, lam, title, ax)

    def plot_tuning(self, *, ax: Axes | None = None) -> Axes:
        """Plot the tuning criterion over lambda, with one standard error either side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        record = self._record
        rule = record.solution.lam_rule
        if rule in (LamRule.AIC, LamRule.BIC):
            return fits.tuning(self.tuning, rule.value, rule.name, self.lam, ax)
        label = f"Cross-validated {record.loss} loss"
        return fits.tuning(self.tuning, "loss", label, self.lam, ax)


def _standardised(record: Record, values: Floats, index: pd.Index) -> pd.DataFrame:
    scores = (values - record.rule.centre) / record.selection.sd
    return pd.DataFrame(scores, index, record.selected).rename(columns=_drawn_names(record))


def _drawn_names(record: Record) -> dict[Label, Label]:
    """A picture has no other way to tell a covariate from a gene."""
    names, free = shown(record), record.selection.free
    covariates = record.selected[free] if not free.all() else ()
    return names | {name: f"{names.get(name, name)} (covariate)" for name in covariates}


def _directions(record: Record) -> pd.Series:
    return pd.Series(record.selection.direction, record.selected, object).rename(
        _drawn_names(record)
    )


def tau_label(record: Record) -> str:
    return "Kendall's tau with the class" + (" (not adjusted)" if adjustments(record) else "")
