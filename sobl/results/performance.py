"""The plots that cross-validations and evaluations share, and take as methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sobl.core.arrays import Floats
from sobl.models.interface import provenance_of
from sobl.report.checks import Performance
from sobl.report.plots import by_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_expected(performance: Performance, *, ax: Axes | None = None) -> Axes:
    """Plot each prediction's expected class, the mean of its probabilities, by observed class.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = performance.predictions["observed"]
    return by_class.expected(_probabilities(performance), observed, _where(performance), ax)


def plot_calibration(performance: Performance, *, ax: Axes | None = None) -> Axes:
    """Plot how often a class was the true one against the probability that it was given.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = performance.predictions["observed"]
    return by_class.calibration(_probabilities(performance), observed, _where(performance), ax)


def plot_confusion(performance: Performance, *, ax: Axes | None = None) -> Axes:
    """Plot the counts of predicted against observed classes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return by_class.confusion(performance.confusion, _where(performance), ax)


def _probabilities(performance: Performance) -> Floats:
    return performance.predictions.iloc[:, -len(performance.confusion) :].to_numpy(float)


def _where(performance: Performance) -> str:
    if provenance_of(performance).n_seen:
        return "training data included"
    return "held out"
