"""Several models on the same folds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError, quoted
from sobl._option_checks import checked, one_of
from sobl._types import Column, Splitter
from sobl.core.options import LOSSES, Loss
from sobl.models.base import Model
from sobl.record import tables
from sobl.report.plots import fits
from sobl.report.text.notebook import display
from sobl.resampling.jobs import checked_model
from sobl.resampling.validation import CrossValidation, size_ratio, validate_together
from sobl.results.interface import rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sobl.report.text.summary import Summary


class Comparison:
    """The outcome of `compare`.

    Attributes
    ----------
    table, se : pandas.DataFrame
        The mean over folds and its standard error; measures in rows, and models in columns.
    differences : pandas.DataFrame
        Each model's losses minus the first model's, fold by fold: the mean ``difference``,
        and its ``se`` with Nadeau and Bengio's correction for overlapping training sets.
    metric_differences : pandas.DataFrame
        The same for each of the `CrossValidation.metrics`, kappa, ``c_index`` and ``rps`` among
        them, over all held-out predictions: the ``difference``, and its 95% interval from ``low``
        to ``high``.
    results : dict of CrossValidation
    """

    def __init__(self, results: dict[str, CrossValidation], test_to_train: float) -> None:
        self.results = results
        self.table = pd.DataFrame({name: r.losses.mean() for name, r in results.items()})
        self.se = pd.DataFrame({name: r.losses.sem() for name, r in results.items()})
        first, *others = results
        rows = []
        for name in others:
            for loss in LOSSES:
                paired = results[name].losses[loss] - results[first].losses[loss]
                se = paired.std() * np.sqrt(1 / len(paired) + test_to_train)
                rows.append((name, loss, paired.mean(), se))
        columns = ["model", "loss", "difference", "se"]
        self.differences = pd.DataFrame(rows, columns=columns).set_index(columns[:2])
        base = rows_of(results[first])
        keys = results[first].predictions[["repeat", "fold"]]
        fold = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        parts = {
            name: tables.differences_frame(rows_of(one), base, fold, test_to_train)
            for name, one in results.items()
        }
        self.metric_differences = pd.concat(parts, names=["model", "metric"]).drop(first, level=0)

    def summary(self) -> Summary:
        """Summarise the comparison.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text import check_summaries

        n_folds = len(next(iter(self.results.values())).losses)
        return check_summaries.comparison(
            self.table, self.se, self.differences, self.metric_differences, n_folds
        )

    def plot(self, measure: str = "l0", *, ax: Axes | None = None) -> Axes:
        """Plot each model's mean with one standard error, beside the majority-class baseline.

        Parameters
        ----------
        measure : str
            A row of `table`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        measure = one_of("measure", measure, list(self.table.index))
        baseline = self.table.iloc[:, 0].get(f"baseline_{measure}")
        return fits.comparison(self.table.loc[measure], self.se.loc[measure], baseline, ax)

    _repr_html_ = display

    def __repr__(self) -> str:
        return f"<Comparison: {', '.join(self.results)}>"


@checked
def compare(
    models: Mapping[str, Model | tuple[Model, Mapping[str, object]]],
    cv: int | Splitter | str = 5,
    repeats: int = 1,
    seed: int = 0,
    *,
    groups: Column = None,
    loss: Loss | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Cross-validate several models on the same folds.

    Parameters
    ----------
    models : dict
        Maps each name to a model, or to a pair ``(model, fit_options)``. All need the same samples
        and classes. Differences are taken from the first.
    cv, repeats, seed, groups, loss, n_jobs, progress
        As for `cross_validate`.

    Returns
    -------
    Comparison
    """
    if not isinstance(models, Mapping) or len({str(name) for name in models}) != (len(models) or 1):
        raise InputError("models must be a dict with a distinct name for each model.")
    pairs = [m if isinstance(m, tuple) and len(m) == 2 else (m, None) for m in models.values()]
    first = checked_model(pairs[0][0]).endog
    for name, (model, _) in zip(models, pairs, strict=True):
        if not checked_model(model).endog.equals(first):
            raise InputError(
                f"{quoted(name)} has other samples or classes than {quoted(next(iter(models)))}, "
                "so they cannot share folds. Build both from the same complete rows."
            )
    results, folds = validate_together(pairs, cv, repeats, seed, groups, loss, n_jobs, progress)
    return Comparison(dict(zip(map(str, models), results, strict=True)), size_ratio(folds))
