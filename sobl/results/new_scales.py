"""New samples whose values are raw, for a model that was fitted on logs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._remedies import Fault
from sobl.core.arrays import Ints
from sobl.design.raw.kinds import (
    FEWEST_TELLING,
    LARGEST_LOG,
    as_logs,
    how_logged,
    measured_columns,
    table_kind,
    values_of,
)
from sobl.design.samples.cohorts import Cohorts
from sobl.io.roles import Raw, Roles
from sobl.record.record import Record
from sobl.report.advice import Note
from sobl.report.text.new_data import raw_cohort

_MOST_JUDGED = 200  # variables
_LEAST_INTENSE = 1e5


def on_training_scale(
    record: Record, frame: pd.DataFrame, cohorts: Cohorts | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Each cohort is judged alone. A raw one is taken to logs if the training cohorts were."""
    if not len(frame) or not _is_of_logs(record):
        return frame, []
    logged = record.data.logged
    some = record.names[:: -(-len(record.names) // _MOST_JUDGED)].append(record.selected)
    judged = frame.loc[:, frame.columns.isin([*some, *map(str, some)])]
    facts = [str(record.response), *Roles.of(frame).covariates, *(logged.kept if logged else ())]
    facts += [str(name) for name in record.selected[record.selection.free]]
    facts += [str(own.name) for own in (record.cohorts, record.data.groups) if own]
    codes = np.zeros(len(frame), np.intp) if cohorts is None else cohorts.codes
    parts, notes = [], []
    for code in np.unique(codes):
        label, rows = None if cohorts is None else cohorts.labels[code], codes == code
        part = frame[rows] if logged else None
        if kind := _kind(judged[rows], measured_columns(judged, facts)):
            how = None
            if logged and part is not None:
                columns = measured_columns(part, facts)
                total = logged.totals.get(str(label))
                if kind == "counts":
                    _check_totals(record, part.columns[columns], is_known=total is not None)
                part, total = as_logs(part, columns, kind, record.names, total)
                how = how_logged(kind, total)
            notes.append(raw_cohort(label, kind, how))
        parts.append(part)
    if logged and notes:
        frame = pd.concat(parts).iloc[np.argsort(np.argsort(codes, kind="stable"))]
    return frame, notes


def _kind(table: pd.DataFrame, columns: Ints) -> Raw | None:
    """The model's variables are logs, so even a few of them show that values are not."""
    if len(columns) >= FEWEST_TELLING or not len(columns):
        return table_kind(table, columns)
    x = np.nan_to_num(values_of(table, columns))
    if np.median(x, axis=1).max() <= LARGEST_LOG or x.min() < 0:
        return table_kind(table, columns)
    return "counts" if (x == x.round()).all() and np.median(x) < _LEAST_INTENSE else "intensities"


def _check_totals(record: Record, columns: pd.Index, is_known: bool) -> None:
    """A training cohort keeps its saved means, so its totals must be of the same variables."""
    measured = record.names[~record.names.isin(list(record.recipes))].astype(str)
    share = measured.isin(columns.astype(str)).mean()
    if share < (0.9 if is_known else 0.5):
        raise InputError(
            f"These data look like raw counts, but have only {share:.0%} of the model's variables. "
            "Each sample's total count is needed to normalise them.",
            advice="Give the counts of all variables.",
            kind=Fault.RAW_VALUES,
        )


def _is_of_logs(record: Record) -> bool:
    cleaning, is_measured = record.data.cleaning, record.is_numeric & ~record.selection.free
    is_raw = record.normalizer or record.intensities is not None or cleaning.looks_like_counts
    if is_raw or not is_measured.any():
        return False
    reach = np.abs(record.rule.centre) + 3 * record.selection.sd
    return bool(reach[is_measured].max() < LARGEST_LOG / 2)
