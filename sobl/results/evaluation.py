"""A fit's performance on new samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sobl._errors import InputError, collect_warnings, warn
from sobl._option_checks import flag, one_of
from sobl._types import Column, Table
from sobl.core.arrays import Ints
from sobl.core.classify.intervals import Predictions
from sobl.core.options import LOSSES, Loss
from sobl.design.formula.recipes import find_columns
from sobl.design.groups import group_codes
from sobl.design.samples.labels import column_name, column_of
from sobl.record.record import Record
from sobl.report.advice import Note, as_warning
from sobl.report.evaluations import Provenance
from sobl.report.labels import unpenalised
from sobl.report.text.fit_header import title
from sobl.report.text.notebook import display
from sobl.results.performance import Performance
from sobl.results.predictor import Predictor

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


class Evaluation(Performance):
    """The outcome of `Results.evaluate`.

    Attributes
    ----------
    metrics : pandas.DataFrame
        The ``estimate``, the ``low`` and ``high`` ends of its 95% interval, and the ``baseline``
        of guessing from the training classes' proportions, for: ``error``; ``balanced_error``, the
        mean over the classes; ``mae``, in classes; quadratically weighted ``kappa``; ``c_index``,
        of the expected rank; ``rps``, the ranked probability score; and ``log_loss``.
    recall : pandas.DataFrame
        The sensitivity for each class, with its interval.
    confusion : pandas.DataFrame
        Observed classes in rows, predicted classes in columns.
    predictions : pandas.DataFrame
        For each sample: ``observed``, ``predicted`` and a ``prob[class]`` for each class.
    notes : list of str
        What to bear in mind about these data, warnings included.
    """

    def __init__(
        self,
        record: Record,
        rows: Predictions,
        index: pd.Index,
        provenance: Provenance,
        notes: Sequence[Note],
    ) -> None:
        super().__init__(rows, record.class_index, index, provenance, notes)
        self.notes = [str(note) for note in self._notes]
        self._title = title(record)

    def summary(self) -> Summary:
        """Summarise the performance.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text import check_summaries

        return check_summaries.new_samples(self._title, self, self._provenance, self.notes)

    _repr_html_ = display

    def __repr__(self) -> str:
        error, kappa = self.metrics.loc[["error", "kappa"], "estimate"]
        return (
            f"<Evaluation: error {error:.3f}, kappa {kappa:.3f}, {len(self.predictions)} samples>"
        )


def evaluate(
    predictor: Predictor,
    data: Table,
    align: bool,
    loss: Loss | None,
    groups: Column,
    cohort: Column,
) -> Evaluation:
    from sobl.report.text import check_summaries

    record = predictor.record
    loss = record.loss if loss is None else one_of("loss", loss, LOSSES)
    frame = predictor.as_frame(data)
    observed = predictor.observed(frame)
    with collect_warnings() as warnings:
        found = predictor.examined(frame, flag("align", align), cohort)
    x, index = found.x, frame.index
    notes: list[Note] = [*map(str, warnings), *found.notes]
    for warning in [*warnings, *map(as_warning, found.notes)]:
        warn(warning)
    used = np.flatnonzero((observed >= 0) & ~np.isnan(x).any(axis=0))
    if not len(used):
        raise InputError("No row has both its class and the selected variables.")
    group = _groups(record, frame, groups, used)
    proportions = record.class_sizes / record.class_sizes.sum()
    rows = Predictions(
        observed=observed[used],
        predicted=predictor.classify(x[:, used], loss),
        probabilities=predictor.probabilities(x[:, used]),
        guessed=np.tile(proportions, (len(used), 1)),
        priors=np.tile(proportions, (len(used), 1)),  # any will do that are the same for all
        sample=np.arange(len(used)),
        group=np.arange(len(used)) if group is None else group,
    )
    n_groups, n_seen = len(np.unique(rows.group)), _n_seen(predictor, x[:, used], rows.observed)
    notes += check_summaries.cohort_notes(
        record,
        rows.observed,
        n_dropped=len(index) - len(used),
        n_seen=n_seen,
        is_aligned=align,
        has_groups=group is not None,
    )
    provenance = Provenance(
        model=record.kind,
        n_units=n_groups,
        unit="group" if n_groups < len(used) else "sample",
        loss=loss,
        is_aligned=align,
        n_seen=n_seen,
        covariates=unpenalised(record) if record.data.has_penalised else (),
        has_priors=record.own_priors is not None,
        cohorts=found.cohorts,
    )
    return Evaluation(record, rows, index[used], provenance, notes)


def _groups(record: Record, frame: pd.DataFrame, groups: Column, used: Ints) -> Ints | None:
    own = record.data.groups.name if record.data.groups else None
    if groups is None and own and (find_columns(frame, [own]) or own in frame.index.names):
        groups = own
    if (name := column_name(groups)) is not None:
        groups = column_of(frame, find_columns(frame, [name]), name, "groups")
    return None if groups is None else group_codes(groups, frame.index, used)


def _n_seen(predictor: Predictor, x: np.ndarray, y: Ints) -> int:
    """How many of the samples are training samples, where enough variables tell them apart."""
    if not len(x):
        return 0
    if predictor.design is None:  # a loaded model knows the whole of them by their class means
        record = predictor.record
        sizes = np.bincount(y, minlength=len(record.classes))
        if not np.array_equal(sizes, record.class_sizes):
            return 0
        means = np.array([x[:, y == g].mean(axis=1) for g in range(len(sizes))])
        gaps = np.abs(means - record.selection.class_means)
        return len(y) if (gaps < 1e-9 * record.selection.sd).all() else 0
    training = {column.tobytes() for column in predictor.variables(None)[0].T}
    if len(training) < len(predictor.design.y):
        return 0
    return sum(column.tobytes() in training for column in x.T)
