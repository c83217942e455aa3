"""New samples whose values are raw, for a model that was fitted on logs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl.design.cohorts import Cohorts
from sobl.design.raw_values import LARGEST_LOG, as_logs, how_logged, measured_columns, table_kind
from sobl.io.roles import Roles
from sobl.record.record import Record
from sobl.report.advice import Note
from sobl.report.text.new_data import raw_cohort

_MOST_JUDGED = 200  # variables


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
        if kind := table_kind(judged[rows], measured_columns(judged, facts)):
            how = None
            if logged and part is not None:
                columns = measured_columns(part, facts)
                part, total = as_logs(part, columns, kind, logged.totals.get(str(label)))
                how = how_logged(kind, total)
            notes.append(raw_cohort(label, kind, how))
        parts.append(part)
    if logged and notes:
        frame = pd.concat(parts).iloc[np.argsort(np.argsort(codes, kind="stable"))]
    return frame, notes


def _is_of_logs(record: Record) -> bool:
    cleaning, is_measured = record.data.cleaning, record.is_numeric & ~record.selection.free
    if record.normalizer or cleaning.looks_like_counts or not is_measured.any():
        return False
    reach = np.abs(record.rule.centre) + 3 * record.selection.sd
    return bool(reach[is_measured].max() < LARGEST_LOG / 2)
