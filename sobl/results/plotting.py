"""The plots of results, which take them as methods. Each draws on `ax`, or on new axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._options import checked, one_of
from sobl._types import Label, Table
from sobl.core.arrays import Floats
from sobl.core.solving.choice import LamRule
from sobl.design.response import labelled
from sobl.models.interface import predictor_of, record_of
from sobl.record.record import Record
from sobl.report.labels import shown
from sobl.report.plots import by_class, fits
from sobl.report.plots.axes import of_training

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sobl.results.results import DiscriminantResults, Results

_MOST_PANELS = 20


def plot_projection(results: Results, data: Table = None, *, ax: Axes | None = None) -> Axes:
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
    if data is None or predictor_of(results).design is not None:
        training = results.predict(which="scores"), results.model.endog
    if data is not None:
        new = results.predict(data, "scores"), results.predict(data)
    ax = fits.projection(training, new, ax)
    return ax if training is None else of_training(ax)


def plot_class_means(results: Results, *, ax: Axes | None = None) -> Axes:
    """Plot the standardised class means of the selected variables.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = record_of(results)
    means = _standardised(record, record.selection.class_means, results.classes)
    return of_training(fits.class_means(means, _directions(results), ax))


def plot_heatmap(results: Results, data: Table = None, *, ax: Axes | None = None) -> Axes:
    """Plot the selected variables, ordered by tau, with the samples grouped by class.

    Parameters
    ----------
    data : pandas.DataFrame, optional
        With the response among its columns. By default the training samples.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = predictor_of(results)
    x, index = predictor.variables(data)
    by_tau = np.argsort(results.table["tau"].to_numpy())
    values = _standardised(predictor.record, x.T, index).iloc[:, by_tau]
    classes = labelled(predictor.observed(data), predictor.record.classes, index, None)
    ax = fits.heatmap(values, classes, ax)
    return of_training(ax) if data is None else ax


@checked
def plot_genes(
    results: Results,
    data: Table = None,
    *,
    variables: Sequence[Label] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Plot selected variables' values by class, a panel each.

    Parameters
    ----------
    data : pandas.DataFrame, optional
        With the response among its columns. By default the training samples.
    variables : sequence of str, optional
        Names among `selected`. By default the first 20.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. It is resized to hold the panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    predictor, selected = predictor_of(results), results.selected
    names = list(selected[:_MOST_PANELS])
    if variables is not None:
        names = [variables] if isinstance(variables, str) else list(variables)
    if unknown := [name for name in names if name not in selected]:
        raise InputError(f"Not selected: {listing(unknown)}. Choose among {listing(selected)}.")
    x, index = predictor.variables(data)
    values = pd.DataFrame(x.T, index, selected)[names].rename(columns=shown(predictor.record))
    classes = labelled(predictor.observed(data), predictor.record.classes, index, None)
    title = "Values by class"
    if variables is None and len(names) < len(selected):
        title += f", for the first {len(names)} of {len(selected):,}"
    if data is None:
        title += " (training data)"
    return by_class.genes(values, classes, title, figure)


def plot_tau(results: Results, *, ax: Axes | None = None) -> Axes:
    """Plot Kendall's tau of each selected variable with the class.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = results.table.rename(shown(record_of(results))).sort_values("tau", ascending=False)
    title = "Rank correlation"
    label = "Kendall's tau with the class"
    return of_training(fits.bars(table["tau"], table["direction"], title, label, ax))


def plot_path(results: Results, over: str = "lam", *, ax: Axes | None = None) -> Axes:
    """Plot each variable's standardised norm as one parameter moves, the other held.

    Parameters
    ----------
    over : {"lam", "eta"}
        Only `SOBL` has a path over eta.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    model, record = results.model, record_of(results)
    lam, eta, r = record.solution.lam, record.solution.eta or 1.0, record.solution.r
    if not hasattr(model, "path"):
        raise InputError(f"{type(model).__name__} has no path to plot.")
    over = one_of("over", over, ("lam", "eta") if record.kind == "SOBL" else ("lam",))
    direction = _directions(results)
    if over == "eta":
        etas = np.geomspace(1, max(1.2 * eta, 2), 30)
        rows = [model.path(lam, value, tol=1e-6).norms for value in etas]
        norms = pd.concat(rows).fillna(0.0).set_axis(pd.Index(etas, name="eta"))
        return fits.path(
            norms.rename(columns=shown(record)), direction, eta, f"Path at lambda = {lam:.3g}", ax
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
    return fits.path(norms.rename(columns=shown(record)), direction, lam, title, ax)


def plot_tuning(results: Results, *, ax: Axes | None = None) -> Axes:
    """Plot the tuning criterion over lambda, with one standard error either side.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    record = record_of(results)
    rule = record.solution.lam_rule
    if rule in (LamRule.AIC, LamRule.BIC):
        return fits.tuning(results.tuning, rule.value, rule.name, results.lam, ax)
    label = f"Cross-validated {record.loss} loss"
    return fits.tuning(results.tuning, "loss", label, results.lam, ax)


def plot_weights(results: DiscriminantResults, *, ax: Axes | None = None) -> Axes:
    """Plot each screened variable's weight against its tau, and mark the selected ones.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = results.tests.assign(weight=results.weights).iloc[record_of(results).screened]
    return of_training(fits.weights(table, results.table["direction"], ax))


def _standardised(record: Record, values: Floats, index: pd.Index) -> pd.DataFrame:
    scores = (values - record.rule.centre) / record.selection.sd
    return pd.DataFrame(scores, index, record.selected).rename(columns=shown(record))


def _directions(results: Results) -> pd.Series:
    return results.table["direction"].rename(shown(record_of(results)))
