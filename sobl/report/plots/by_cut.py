"""Pictures with a curve for each threshold: this class or higher."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl.core.classify.cuts import Cut
from sobl.report.escape import plot_label
from sobl.report.plots import axes
from sobl.report.text.thresholds import cut_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_A_BIN = 25  # samples, where there are enough for three bins
_MOST_BINS = 10


def _curves(
    ax: Axes, cuts: Sequence[Cut], classes: pd.Index
) -> Iterator[tuple[Cut, str, axes.Style]]:
    """Draw the diagonal, and give each cut its name and style."""
    ax.plot([0, 1], [0, 1], color=axes.FAINT, ls="--", lw=1, zorder=0)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    for cut, colour in zip(cuts, axes.class_colours(len(cuts)), strict=True):
        yield cut, plot_label(cut_name(classes, cut.lowest)), {"color": colour, "lw": 1.5}


def roc(cuts: Sequence[Cut], classes: pd.Index, where: str, ax: Axes | None) -> Axes:
    from sklearn.metrics import roc_curve

    ax = axes.prepared(ax, f"ROC curves ({where})", "1 - specificity", "Sensitivity")
    entries = []
    for cut, name, style in _curves(ax, cuts, classes):
        if cut.is_above.any() and not cut.is_above.all():
            ax.plot(*roc_curve(cut.is_above, cut.score)[:2], **style)
            ax.scatter(1 - cut.found(False), cut.found(True), s=36, color=style["color"], zorder=3)
            entries.append((f"{name}, AUC {cut.auc().estimate:.2f}", style))
    if not entries:
        return axes.blank(ax, "All samples are of one class")
    axes.legend(ax, entries)
    return ax


def calibration(cuts: Sequence[Cut], classes: pd.Index, where: str, ax: Axes | None) -> Axes:
    """Each point is the mean of about equally many predictions. Equal ones share a point."""
    ax = axes.prepared(ax, f"Calibration ({where})", "Predicted probability", "Share observed")
    entries = []
    for cut, name, style in _curves(ax, cuts, classes):
        n_bins = int(np.clip(len(np.unique(cut.rows.sample)) // _IN_A_BIN, 3, _MOST_BINS))
        chance = cut.chance
        bins = np.quantile(chance, np.arange(1, n_bins) / n_bins).searchsorted(chance)
        points = pd.DataFrame({"x": chance, "y": cut.is_above}).groupby(bins).mean()
        ax.plot(points["x"].to_numpy(), points["y"].to_numpy(), marker="o", ms=5, **style)
        entries.append((name, style))
    axes.legend(ax, entries)
    return ax
