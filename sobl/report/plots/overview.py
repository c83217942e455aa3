"""Pictures of a whole study: its samples, and the tests of all its variables."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl.core.arrays import Ints
from sobl.report.escape import plot_label
from sobl.report.plots import axes
from sobl.report.plots.axes import DIRECTION_COLOURS, FAINT, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10
_RING: axes.Style = {"s": 80, "facecolors": "none", "edgecolors": "black", "linewidths": 0.8}
_RING_KEY: axes.Style = {"marker": "o", "ls": "", "mfc": "none", "color": "black"}


def samples(
    table: pd.DataFrame, shares: tuple[float, float], pairs: Ints, flagged: Ints, ax: Axes
) -> Axes:
    """The first two principal components, with a line joining each of the `pairs`."""
    names = [f"Component {i} ({share:.0%} of the variance)" for i, share in enumerate(shares, 1)]
    prepared(ax, "Principal components of the samples", *names)
    x, y, classes = table["pc1"].to_numpy(), table["pc2"].to_numpy(), table["class"].cat
    colours = axes.class_colours(len(classes.categories))
    ax.scatter(x, y, s=26, color=colours[classes.codes], edgecolors="white", linewidths=0.4)
    entries: list[tuple[str, axes.Style]] = [
        (plot_label(label, 20), {"color": colour, "marker": "o", "ls": ""})
        for label, colour in zip(classes.categories, colours, strict=True)
    ]
    if len(pairs):
        ax.plot(x[pairs].T, y[pairs].T, color=DIRECTION_COLOURS["up"], lw=1.2)
        entries.append(("duplicates", {"color": DIRECTION_COLOURS["up"]}))
    if len(flagged):
        ax.scatter(x[flagged], y[flagged], **_RING)
        entries.append(("flagged", _RING_KEY))
    shown = flagged[:_MOST_NAMED]
    _name(ax, table.index[shown], x[shown], y[shown])
    axes.legend(ax, entries)
    return ax


def volcano(tests: pd.DataFrame, level: float, panel: pd.Index, named: pd.Series, ax: Axes) -> Axes:
    """`named` has the text to show, by variable."""
    prepared(
        ax, "Volcano plot", "Effect: highest class minus lowest", "-log10 of the order test's p"
    )
    height = -np.log10(tests["order_p"].clip(1e-300))
    way = tests["direction"].where(tests["order_q"] <= level, "none")
    entries: list[tuple[str, axes.Style]] = []
    for key, text in (("none", f"q > {level:g}"), ("up", "rises"), ("down", "falls")):
        colour, own = DIRECTION_COLOURS.get(key, FAINT), way == key
        ax.plot(tests["effect"][own], height[own], ls="", marker="o", ms=2.6, mew=0, color=colour)
        entries.append((text, {"color": colour, "marker": "o", "ls": "", "ms": 4}))
    if len(panel):
        ring: axes.Style = {**_RING, "s": 36, "zorder": 3}
        ax.scatter(tests["effect"][panel], height[panel], **ring)
        entries.append(("in the panel", _RING_KEY))
    _name(ax, named, tests["effect"][named.index], height[named.index])
    axes.legend(ax, entries)
    return ax


def p_values(p: pd.Series, ax: Axes) -> Axes:
    prepared(ax, "P-values of the order test", "p-value", "Variables")
    ax.hist(p.dropna(), 20, range=(0, 1), color="#7F9DB9", edgecolor="white")
    ax.axhline(p.count() / 20, color="black", ls="--", lw=1)
    return ax


def _name(ax: Axes, names: Iterable[object], x: Iterable[float], y: Iterable[float]) -> None:
    """Each text is put beside its point, and is moved down until it is clear of the others."""
    ax.margins(0.06)
    (left, right), (bottom, top), taken = ax.get_xlim(), ax.get_ylim(), list[tuple[float, float]]()
    for name, *point in sorted(zip(names, x, y, strict=True), key=lambda item: -item[2]):
        across, height = (point[0] - left) / (right - left), (point[1] - bottom) / (top - bottom)
        side = 1 if across < 0.75 else -1
        middle = across + 0.1 * side
        while any(abs(middle - a) < 0.18 and abs(height - h) < 0.04 for a, h in taken):
            height -= 0.01
        taken.append((middle, height))
        ax.annotate(
            plot_label(name, 16), (point[0], point[1]), (across + 0.025 * side, height),
            textcoords="axes fraction", ha="left" if side > 0 else "right", va="center",
            fontsize="x-small", arrowprops={"arrowstyle": "-", "lw": 0.4, "shrinkA": 0},
        )  # fmt: skip
