"""How often each variable is selected when half of the samples are left out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._option_checks import checked, integer
from sobl._types import Column
from sobl.core.arrays import Ints
from sobl.core.options import DIRECTIONS
from sobl.design.folds import make_folds, seeds
from sobl.design.groups import kept_together
from sobl.models.base import Model
from sobl.models.dense import DenseOBL
from sobl.models.interface import design_of
from sobl.report.evaluations import Fingerprint, Provenance
from sobl.report.labels import display_names
from sobl.report.plots import fits
from sobl.report.text.notebook import display
from sobl.resampling.jobs import Refitter, checked_model, run
from sobl.results.interface import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sobl.report.text.summary import Summary


class Stability:
    """The outcome of `stability`.

    Attributes
    ----------
    frequency : pandas.Series
        The share of half-samples that selected each variable, highest first.
    table : pandas.DataFrame
        For each variable ever selected: its ``frequency``, its most common ``direction``, and the
        shares of half-samples that selected it as ``up``, ``down`` and ``mixed``.
    n_selected : numpy.ndarray
        The number selected in each half-sample.
    """

    def __init__(self, model: Model, selections: Sequence[tuple[Ints, Ints]]) -> None:
        counts = np.zeros((len(model.exog_names), len(DIRECTIONS)))
        for support, direction in selections:
            counts[support, direction] += 1
        ranked = np.argsort(-counts.sum(axis=1), kind="stable")
        counts, names = counts[ranked], model.exog_names[ranked]
        self.n_selected = np.array([len(support) for support, _ in selections])
        self.frequency = pd.Series(counts.sum(axis=1) / len(selections), names, name="frequency")
        shares = pd.DataFrame(counts / len(selections), names, list(DIRECTIONS))
        table = pd.concat(
            [self.frequency, shares.idxmax(axis=1).rename("direction"), shares], axis=1
        )
        if (labels := design_of(model).labels) is not None:
            table["label"] = np.array(labels, dtype=object)[ranked]
        self.table = table[table["frequency"] > 0]
        free = design_of(model).free
        self._always = model.exog_names[free]
        self._provenance = Provenance(
            model=type(model).__name__,
            data=Fingerprint.of(design_of(model)),
            n_runs=len(selections),
            n_empty=0 if free.all() else sum(all(free[support]) for support, _ in selections),
        )

    def summary(self, max_rows: int | None = 20) -> Summary:
        """Summarise the selection frequencies.

        Parameters
        ----------
        max_rows : int or None
            The most variables to list; None lists all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text import check_summaries

        return check_summaries.stability(self._provenance, self.table, self.n_selected, max_rows)

    def plot(self, max_rows: int = 20, *, ax: Axes | None = None) -> Axes:
        """Plot the selection frequencies of the penalised variables.

        Parameters
        ----------
        max_rows : int
            The most variables to show.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.table.drop(self._always, errors="ignore")
        shown, label = table.iloc[: integer("max_rows", max_rows, 1)], "Share of half-samples"
        if "label" in shown:
            shown = shown.rename(display_names(shown.index, shown["label"]))
        title = "Selection stability"
        if len(shown) < len(table):
            title += f" (the first {len(shown):,} of {len(table):,})"
        ax = fits.bars(shown["frequency"], shown["direction"], title, label, ax)
        ax.set_xlim(0, 1)
        return ax

    _repr_html_ = display

    def __repr__(self) -> str:
        return (
            f"<Stability: {len(self.table):,} variables over {len(self.n_selected)} half-samples>"
        )


def _select(refitter: Refitter, rows: Ints) -> tuple[Ints, Ints]:
    selection = record_of(refitter.fit(rows)).selection
    return selection.index, np.array([DIRECTIONS.index(d) for d in selection.direction], np.intp)


def _half(y: Ints, groups: Ints | None, seed: int) -> Ints:
    """Half of each class, rounded up and at least two; with groups, half of the groups."""
    rng = np.random.default_rng(seed)
    if groups is None:
        members = (np.flatnonzero(y == g) for g in range(y.max() + 1))
        drawn = [rng.permutation(rows)[: max(2, -(-len(rows) // 2))] for rows in members]
        return np.sort(np.concatenate(drawn))
    halves = [rows for rows, _ in make_folds(y, 2, seed, groups) if set(y[rows]) == set(y)]
    if not halves:
        raise InputError("No half of the groups contains every class. Merge classes.")
    return halves[rng.integers(len(halves))]


@checked
def stability(
    model: Model,
    n_subsamples: int = 100,
    seed: int = 0,
    *,
    groups: Column = None,
    fit_options: Mapping[str, object] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Stability:
    """Count how often each variable is selected over stratified half-samples.

    Parameters
    ----------
    model : model
        Any model of `sobl` or `r_compat` that selects variables, not yet fitted.
    n_subsamples : int
        The number of half-samples.
    seed, groups, fit_options, n_jobs, progress
        As for `cross_validate`.

    Returns
    -------
    Stability
    """
    design = design_of(checked_model(model))
    if isinstance(model, DenseOBL):
        raise InputError(
            "DenseOBL uses every variable and selects none, so it has no selection frequencies. "
            "Measure the stability of StableSOBL, or the accuracy of DenseOBL with cross_validate."
        )
    codes = kept_together(design, groups)
    refitter = Refitter.of(model, fit_options, seed, codes).uncalibrated()
    draws = seeds(seed, integer("n_subsamples", n_subsamples, 1))
    tasks = [(refitter, _half(design.y, codes, draw)) for draw in draws]
    return Stability(model, run(_select, tasks, "Stability", n_jobs, progress))
