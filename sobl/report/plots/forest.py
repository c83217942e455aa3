"""The forest plot of effects by cohort."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl.report.escape import plot_label
from sobl.report.plots import axes
from sobl.report.plots.axes import NOTHING, blank, name_ticks, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
_MARKERS = "os^v<>p"


def height(n_variables: int, n_cohorts: int) -> float:
    """In inches, with room for every interval."""
    return float(np.clip(1.2 + 0.075 * n_variables * (n_cohorts + 2.5), 3.0, 16.0))


def forest(
    pooled: pd.DataFrame, by_cohort: dict[str, pd.DataFrame], title: str, ax: Axes | None
) -> Axes:
    """Each frame has the same variables in rows, and an effect with its interval in columns."""
    is_own = ax is None
    ax = prepared(ax, title, "Highest class minus lowest, with its 95% interval")
    if pooled.empty:
        return blank(ax, NOTHING)
    if is_own:
        ax.figure.set_size_inches(axes.SIZE[0], height(len(pooled), len(by_cohort)))  # type: ignore[union-attr]
    styles: list[axes.Style] = [
        {"color": _COLOURS[c % len(_COLOURS)], "marker": _MARKERS[c % len(_MARKERS)], "ms": 3.5}
        for c in range(len(by_cohort))
    ]
    styles.append({"color": "black", "marker": "D", "ms": 4})
    frames, rows = [*by_cohort.items(), ("all cohorts", pooled)], np.arange(len(pooled))
    offsets = np.linspace(-0.5, 0.5, len(frames) + 2)[1:-1]
    entries: list[tuple[str, axes.Style]] = []
    for (label, frame), offset, style in zip(frames, offsets, styles, strict=True):
        ax.hlines(rows + offset, frame["effect_low"], frame["effect_high"], style["color"], lw=1)
        ax.plot(frame["effect"], rows + offset, ls="", **style)
        entries.append((plot_label(label, 36), style))
    for row in rows[::2]:
        ax.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", lw=0, zorder=0)
    ax.axvline(0, color="black", lw=0.6)
    ax.set_ylim(len(pooled) - 0.5, -0.5)
    name_ticks(ax.yaxis, pooled.index)
    axes.legend(ax, entries)
    return ax
