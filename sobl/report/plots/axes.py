"""What the plots share: axes, colours, and labels that stay text and stay readable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sobl._errors import require
from sobl.report.escape import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Style = dict[str, Any]
"""Keyword arguments for matplotlib."""

SIZE = (6.4, 4.2)
DIRECTION_COLOURS = {"up": "#D55E00", "down": "#0072B2", "mixed": "#7F7F7F"}  # Okabe and Ito's
FAINT = "#BBBBBB"
MOST_LABELS = 25
NOTHING = "No variable was selected"


def prepared(ax: Axes | None, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def of_training(ax: Axes) -> Axes:
    """Say in the title that the plot shows the samples that chose the variables."""
    title = f"{ax.get_title('left')} (training data)"
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    return ax


def blank(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, message, ha="center", va="center", color="#555555", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    return ax


def class_colours(n_classes: int) -> np.ndarray:
    """From dark for the lowest class to light for the highest, safe for colour-blind readers."""
    return require("matplotlib", "plot").colormaps["viridis"](np.linspace(0.05, 0.9, n_classes))


def name_ticks(
    axis: Axis, names: Iterable[object], at: np.ndarray | None = None, **style: Any
) -> None:
    """Label positions 0, 1, ... with names, or only every so many where they would collide."""
    labels = [plot_label(name, 20) for name in names]
    at = np.arange(len(labels)) if at is None else np.asarray(at)
    step = -(-len(labels) // MOST_LABELS)
    size = "medium" if len(labels) <= 8 else "x-small"
    axis.set_ticks(at[::step], labels[::step], fontsize=size, **style)
    if step > 1:
        axis.set_label_text(f"{axis.get_label_text()} (1 name in {step} is shown)".lstrip())


def legend(ax: Axes, entries: Sequence[tuple[str, Style]]) -> None:
    """A legend beside the axes, from labels and `Line2D` styles."""
    line = require("matplotlib.lines", "plot").Line2D
    step = -(-len(entries) // 16)
    entries = entries[::step]
    # A label that starts with an underscore would be hidden.
    labels = [f" {label}" for label, _ in entries]
    handles = [line([], [], **style) for _, style in entries]
    ax.legend(
        handles,
        labels,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        title=f"1 in {step} listed" if step > 1 else None,
    )


def direction_entries(directions: Iterable[str], **style: object) -> list[tuple[str, Style]]:
    present = set(directions)
    return [(way, {"color": c, **style}) for way, c in DIRECTION_COLOURS.items() if way in present]
