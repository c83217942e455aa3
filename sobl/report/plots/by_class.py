"""Pictures with the classes along the bottom: variables' values, and held-out predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import require
from sobl.core.arrays import Floats, Ints
from sobl.report.escape import plot_label
from sobl.report.plots import axes
from sobl.report.plots.axes import FAINT, NOTHING, blank, name_ticks, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 2000
_PANELS_ACROSS = 5
_MOST_NUMBERED = 12  # classes, in a confusion matrix


def _class_ticks(ax: Axes, classes: pd.Index, room: int) -> None:
    """`room` is the number of characters that fit across."""
    is_long = len(classes) * max(len(str(label)) for label in classes) > room
    slant: axes.Style = {"rotation": 90} if is_long else {}
    name_ticks(ax.xaxis, classes, **slant)


def _by_class(ax: Axes, values: Floats, codes: Ints, n_classes: int) -> None:
    """A point a sample, or quartiles and range where they are too many; and a line of means."""
    known = (codes >= 0) & ~np.isnan(values)
    values, codes, colours = values[known], codes[known], axes.class_colours(n_classes)
    present = np.unique(codes)
    members = [values[codes == g] for g in present]
    if len(values) <= _MOST_POINTS:
        jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(values))
        ax.scatter(codes + jitter, values, s=11, color=colours[codes], alpha=0.75, linewidths=0)
    else:
        low, lower, upper, high = np.array([np.quantile(m, [0, 0.25, 0.75, 1]) for m in members]).T
        ax.vlines(present, low, high, color=colours[present], lw=1)
        ax.bar(present, upper - lower, 0.5, lower, color=colours[present])
    means = np.full(n_classes, np.nan)  # the line breaks at a class with no value
    means[present] = [m.mean() for m in members]
    ax.plot(np.arange(n_classes), means, color="black", lw=1.1, marker="_", ms=14)
    ax.set_xlim(-0.5, n_classes - 0.5)


def genes(values: pd.DataFrame, labels: pd.Series, title: str, figure: Figure | None) -> Figure:
    """A panel for each column of `values` (samples, variables)."""
    if figure is None:
        figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
    count, classes = values.shape[1], labels.cat.categories
    across = max(1, min(count, _PANELS_ACROSS))
    down = max(1, -(-count // across))
    figure.set_size_inches(max(2.2 * across, 5.0), max(1.9 * down + 0.4, 3.0))
    figure.suptitle(title, x=0.01, ha="left", fontsize="medium", fontweight="bold")
    if not count:
        blank(prepared(figure.subplots(), ""), NOTHING)
    for position, (name, column) in enumerate(values.items(), 1):
        ax = prepared(figure.add_subplot(down, across, position), "")
        ax.set_title(plot_label(name, 24), fontsize="small")
        _by_class(ax, column.to_numpy(), labels.cat.codes.to_numpy(), len(classes))
        _class_ticks(ax, classes, 20)
        ax.locator_params(axis="y", nbins=4)
        ax.tick_params(labelsize="small" if len(classes) <= 8 else "xx-small")
    return figure


def expected(probabilities: Floats, observed: pd.Series, where: str, ax: Axes | None) -> Axes:
    classes = observed.cat.categories
    ranks = np.arange(len(classes))
    ax = prepared(ax, f"Expected class ({where})", "Observed class", "Expected class")
    ax.plot(ranks, ranks, color=FAINT, ls="--", lw=1, zorder=0)
    _by_class(ax, probabilities @ ranks, observed.cat.codes.to_numpy(), len(classes))
    _class_ticks(ax, classes, 50)
    name_ticks(ax.yaxis, classes)
    return ax


def confusion(counts: pd.DataFrame, where: str, ax: Axes | None) -> Axes:
    ax = prepared(ax, f"Predicted and observed classes ({where})", "Predicted", "Observed")
    table = counts.to_numpy()
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(table) <= _MOST_NUMBERED:
        for (row, column), count in np.ndenumerate(table):
            colour = "white" if shares[row, column] > 0.55 else "black"
            ax.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    _class_ticks(ax, counts.columns, 45)
    name_ticks(ax.yaxis, counts.index)
    ax.figure.colorbar(image, ax=ax, label="Share of the observed class")
    return ax
