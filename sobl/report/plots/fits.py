"""The pictures. Each takes frames and optional axes, and returns the axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl.report.escape import plot_label
from sobl.report.plots import axes
from sobl.report.plots.axes import DIRECTION_COLOURS, FAINT, NOTHING, blank, name_ticks, prepared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^Dv<>ph"
_MOST_NAMED_LINES = 8


def projection(
    training: tuple[pd.DataFrame, pd.Series] | None,
    new: tuple[pd.DataFrame, pd.Series] | None,
    ax: Axes | None,
) -> Axes:
    """Scores with classes: observed for `training` samples, predicted for `new` ones."""
    sets = [(pair, pair is new) for pair in (training, new) if pair is not None]
    scores, classes = sets[0][0][0], sets[0][0][1].cat.categories
    ax = prepared(ax, "Samples on the discriminant axes", "Direction 1", "Direction 2")
    if not scores.shape[1]:
        return blank(ax, NOTHING)
    colours, rng = axes.class_colours(len(classes)), np.random.default_rng(0)
    for (scores, labels), is_new in sets:
        codes = labels.cat.codes.to_numpy()
        jittered = codes + rng.uniform(-0.22, 0.22, len(codes))
        height = scores.iloc[:, 1] if scores.shape[1] > 1 else jittered
        style: axes.Style = {"s": 26, "edgecolors": "white", "linewidths": 0.4}
        for g, colour in enumerate(colours):
            style["marker"] = _MARKERS[g % len(_MARKERS)]
            if is_new:
                style |= {"marker": "*", "s": 130, "edgecolors": "black", "linewidths": 0.7}
            ax.scatter(scores.iloc[codes == g, 0], height[codes == g], color=colour, **style)
    if scores.shape[1] == 1:
        ax.set_ylabel("")
        name_ticks(ax.yaxis, classes)
    entries: list[tuple[str, axes.Style]] = [
        (
            plot_label(label, 20),
            {"color": colours[g], "marker": _MARKERS[g % len(_MARKERS)], "ls": ""},
        )
        for g, label in enumerate(classes)
    ]
    star = {"color": "black", "marker": "*", "ls": "", "mfc": "none", "ms": 11}
    if new is not None:
        entries.append(("new, as predicted", star))
    axes.legend(ax, entries)
    return ax


def _lines(ax: Axes, values: pd.DataFrame, x: np.ndarray, direction: pd.Series) -> None:
    """One line for each column, coloured by `direction`; those not in it are faint. The first are "
    "named."""
    others = values.columns.difference(direction.index, sort=False)
    if len(others):
        ax.plot(x, values[others].to_numpy(), color=FAINT, lw=0.6, zorder=1)
    entries = []
    dashes = ["-", "--", ":", "-."]
    seen = dict.fromkeys(DIRECTION_COLOURS, 0)
    for rank, (name, way) in enumerate(direction.items()):
        style: axes.Style = {"color": DIRECTION_COLOURS[way], "lw": 0.8, "alpha": 0.4}
        if rank < _MOST_NAMED_LINES and seen[way] < len(dashes):
            style |= {"lw": 1.9, "alpha": 1.0, "ls": dashes[seen[way]], "zorder": 3}
            seen[way] += 1
            entries.append((plot_label(name, 20), style))
        if name in values:
            ax.plot(x, values[name].to_numpy(), **style)
    for way, colour in DIRECTION_COLOURS.items():
        if more := int((direction == way).sum()) - seen[way]:
            entries.append((f"{more} more, {way}", {"color": colour, "lw": 0.8, "alpha": 0.6}))
    if len(others):
        entries.append(("not selected", {"color": FAINT, "lw": 0.8}))
    if entries:
        axes.legend(ax, entries)


def class_means(means: pd.DataFrame, direction: pd.Series, ax: Axes | None) -> Axes:
    """Standardised means: classes in rows, and selected variables in columns."""
    ax = prepared(ax, "Class means", "", "Standard deviations from the mean")
    if means.empty:
        return blank(ax, NOTHING)
    _lines(ax, means, np.arange(len(means)), direction)
    long = sum(len(str(label)) for label in means.index) > 40
    slant: axes.Style = {"rotation": 30, "ha": "right"} if long else {}
    name_ticks(ax.xaxis, means.index, **slant)
    return ax


def heatmap(values: pd.DataFrame, labels: pd.Series, ax: Axes | None) -> Axes:
    """Standardised values (samples, variables), with the samples grouped by class."""
    ax = prepared(ax, "From falling to rising")
    if values.empty:
        return blank(ax, NOTHING)
    codes, classes = labels.cat.codes.to_numpy(), labels.cat.categories
    rows = [row for row in np.argsort(codes, kind="stable") if codes[row] >= 0]
    ax.set_facecolor("#666666")  # what shows where a value is missing
    image = ax.imshow(
        values.to_numpy()[rows], aspect="auto", cmap="RdBu_r", vmin=-2.5, vmax=2.5,
        interpolation="nearest",
    )  # fmt: skip
    edges = np.append(0, np.cumsum(np.bincount(codes[rows], minlength=len(classes)))) - 0.5
    ax.hlines(edges[1:-1], -0.5, values.shape[1] - 0.5, color="black", lw=0.8)
    ax.barh(
        edges[:-1], 0.02, np.diff(edges), -0.025, align="edge", clip_on=False,
        color=axes.class_colours(len(classes)), transform=ax.get_yaxis_transform(),
    )  # fmt: skip
    ax.set(xlim=(-0.5, values.shape[1] - 0.5), ylim=(edges[-1], edges[0]))
    ax.tick_params(axis="y", length=0, pad=14)
    name_ticks(ax.yaxis, classes, (edges[1:] + edges[:-1]) / 2)
    name_ticks(ax.xaxis, values.columns, rotation=90)
    ax.figure.colorbar(image, ax=ax, extend="both", label="Standard deviations from the mean")
    return ax


def weights(
    table: pd.DataFrame, direction: pd.Series, xlabel: str, is_share: bool, ax: Axes | None
) -> Axes:
    """Every variable's ``weight`` against its ``tau``, with the selected ones marked."""
    ax = prepared(ax, "Ordinal weights", xlabel, "Weight")
    ax.scatter(table["tau"], table["weight"], s=9, color=FAINT, linewidths=0, rasterized=True)
    chosen, colours = table.loc[direction.index], [DIRECTION_COLOURS[way] for way in direction]
    ax.scatter(chosen["tau"], chosen["weight"], s=36, color=colours, edgecolors="white", lw=0.4)
    top = (table["weight"].max() if is_share else 0.0) or 1.0
    ax.set_ylim(-0.05 * top, 1.05 * top)
    dot = {"marker": "o", "ls": ""}
    faint = ("others" if is_share else "not selected", {"color": FAINT, "ms": 3, **dot})
    axes.legend(ax, [*axes.direction_entries(direction, **dot), faint])
    return ax


def bars(values: pd.Series, direction: pd.Series, title: str, xlabel: str, ax: Axes | None) -> Axes:
    """A bar a variable, from the top down, coloured by direction."""
    ax = prepared(ax, title, xlabel)
    if values.empty:
        return blank(ax, NOTHING)
    colours = [DIRECTION_COLOURS[way] for way in direction]
    ax.barh(np.arange(len(values)), values, 0.75 if len(values) <= 60 else 1.0, color=colours)
    ax.axvline(0, color="black", lw=0.6)
    margin = max(0.7, (6 - len(values)) / 2)
    ax.set_ylim(len(values) - 1 + margin, -margin)
    name_ticks(ax.yaxis, values.index)
    axes.legend(ax, axes.direction_entries(direction, lw=6))
    return ax


def _penalty_axis(ax: Axes, values: pd.Index | pd.Series, chosen: float) -> None:
    if np.min(values) > 0 and np.max(values) > 3 * np.min(values):
        ax.set_xscale("log")
        ticks = np.geomspace(np.min(values), np.max(values), 5)
        ax.set_xticks(ticks, [f"{float(f'{tick:.2g}'):g}" for tick in ticks])
        ax.minorticks_off()
    ax.axvline(chosen, color="black", lw=0.8, ls=":")


def path(
    norms: pd.DataFrame, direction: pd.Series, chosen: float, title: str, ax: Axes | None
) -> Axes:
    """Row norms: values of the parameter that the index names in rows, variables in columns."""
    ax = prepared(ax, title, f"{norms.index.name} (dotted: chosen)", "Standardised norm")
    if norms.empty:
        return blank(ax, NOTHING)
    _lines(ax, norms, norms.index, direction)
    _penalty_axis(ax, norms.index, chosen)
    return ax


def tuning(table: pd.DataFrame, measure: str, label: str, chosen: float, ax: Axes | None) -> Axes:
    """A curve of `measure` over lambda for each step and setting."""
    ax = prepared(ax, "Tuning (its minimum is optimistic)", "lambda (dotted: chosen)", label)
    if table.empty:
        return blank(ax, "Nothing was tuned")
    setting = next((name for name in ("eta", "r") if name in table), "step")
    curves = list(table.groupby(setting, sort=False))
    colours = axes.class_colours(len(curves)) if len(curves) > 1 else ["#0072B2"]
    entries = []
    for (value, curve), colour in zip(curves, colours, strict=True):
        ax.plot(curve["lam"], curve[measure], color=colour, marker=".", ms=4)
        if "se" in curve and len(curves) <= 2:
            low, high = curve[measure] - curve["se"], curve[measure] + curve["se"]
            ax.fill_between(curve["lam"], low, high, color=colour, alpha=0.15, lw=0)
        name = "ordinal only" if np.isinf(value) else f"{setting} = {value:.3g}"
        entries.append((name, {"color": colour}))
    _penalty_axis(ax, table["lam"], chosen)
    if setting != "step":
        axes.legend(ax, entries)
    return ax


def comparison(
    means: pd.Series, errors: pd.Series, baseline: float | None, ax: Axes | None
) -> Axes:
    ax = prepared(ax, "Held-out performance on the same folds", f"{means.name}, with one se")
    ax.errorbar(means, np.arange(len(means)), xerr=errors, fmt="o", color="#0072B2", capsize=3)
    ax.set_ylim(len(means) - 0.4, -0.6)
    name_ticks(ax.yaxis, means.index)
    if baseline is not None:
        ax.axvline(baseline, color="black", lw=0.8, ls="--")
        axes.legend(ax, [("largest class", {"color": "black", "lw": 0.8, "ls": "--"})])
    return ax
