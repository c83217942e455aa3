"""Samples to predict, standardised as the cohorts of the fit were."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import InputError, quoted
from sobl._remedies import option
from sobl._types import Column
from sobl.core.arrays import Floats
from sobl.core.classify.shift import FEWEST_SAMPLES
from sobl.core.data.cohorts import scale_of
from sobl.design.formula.recipes import find_columns
from sobl.design.samples.cohorts import Cohorts
from sobl.design.samples.labels import column_name, column_of
from sobl.record.record import CohortFacts, Record
from sobl.report.advice import Note
from sobl.report.evaluations import Novelty, novelty
from sobl.report.text import cohorts as words
from sobl.report.text.new_data import imputed


def cohorts_of(facts: CohortFacts, frame: pd.DataFrame, cohort: Column) -> Cohorts | None:
    """From the argument, or else from the fit's own column. None if the table does not say."""
    name = facts.name if cohort is None else column_name(cohort)
    if name is not None:
        positions = find_columns(frame, [name])
        is_there = bool(positions) or name in map(str, frame.index.names)
        if cohort is None and not is_there:
            return None
        if cohort is None and facts.is_recoded:
            raise InputError(
                f"The model's cohort labels were derived from the column {quoted(name)}, so they "
                f"cannot be read from it. Give each row's cohort again with {option('cohort')}."
            )
        if is_there or name not in facts.labels:
            cohort = column_of(frame, positions, name, "cohort")
        else:
            cohort = [name] * len(frame)
    return None if cohort is None else Cohorts.of(cohort, frame.index, np.arange(len(frame)))


def _place(facts: CohortFacts, label: str | None) -> int | None:
    """Among the training cohorts. A file's 01 may have been read as the number 1."""
    if label in facts.labels:
        return facts.labels.index(label)
    numbers = [own.lstrip("0") if own.isdigit() else None for own in facts.labels]
    number = label.lstrip("0") if label and label.isdigit() else None
    return numbers.index(number) if number is not None and numbers.count(number) == 1 else None


def standardise(
    record: Record, x: Floats, cohorts: Cohorts | None, impute: bool
) -> tuple[list[Note], Novelty]:
    """Move `x` (s, n) in place, with a note for each cohort that is new."""
    facts, notes = record.cohorts, list[Note]()
    assert facts is not None
    labels = [None] if cohorts is None else cohorts.labels
    given = np.zeros(x.shape[1], np.intp) if cohorts is None else cohorts.codes
    codes = -1 - given  # no known cohort has a negative code
    for code in np.unique(given):
        rows, label = np.flatnonzero(given == code), labels[code]
        if (place := _place(facts, label)) is not None:
            codes[rows] = facts.scales.known[place]
            continue
        if not facts.scales.is_moved.any():
            notes.append(words.NOTHING_TO_STANDARDISE)
            continue
        _, sds, sizes = scale_of(x, rows)
        if (size := int(sizes[facts.scales.is_moved].max()) or len(rows)) < FEWEST_SAMPLES:
            raise InputError(words.too_few_to_standardise(facts, label, size))
        notes.append(words.standardised(facts, label, len(rows)))
        if len(flat := np.flatnonzero((sds == 0) & (sizes > 0) & facts.scales.is_moved)):
            notes.append(imputed(record, flat, "constant in that cohort"))
    facts.scales.standardise(x, codes, impute)
    return notes, novelty((codes >= 0).tolist())
