"""New samples: their selected variables, and whether they resemble the training data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, warn
from sobl._remedies import Remedy
from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.classify.shift import FEWEST_SAMPLES, find_shift, standard_scores
from sobl.core.data.counts import Normalizer
from sobl.core.data.sparse import Values, subset
from sobl.design.checks.missing_values import missing_error
from sobl.design.formula.recipes import absence_error, columns_needed, find_columns, rebuild
from sobl.design.options import FILLING
from sobl.design.raw.counts import check_counts
from sobl.design.raw.intensities import take_logs
from sobl.design.tables import columns
from sobl.design.tables.sparse import read_block
from sobl.record.record import Record
from sobl.report.advice import Note
from sobl.report.labels import is_drawn
from sobl.report.text import new_data as words

_MOST_JUDGED = 1000  # variables
_LARGE_LOG2 = 10  # of an intensity that is far above any log


def selected_variables(record: Record, frame: pd.DataFrame) -> Floats:
    """(s, n), normalised as in training. NaN remains where the `missing` option allows it."""
    x, absent = _read(record, frame, record.selected, "to predict")
    if absent.any():
        warn(DataWarning(words.imputed(record, np.flatnonzero(absent), "absent from the data")))
    normalizer, index = record.normalizer, record.selection.index
    if normalizer and np.isin(index, normalizer.counts).any():
        normalizer.apply(x, index, _size_factors(record, normalizer, frame))
    return x


def aligned(record: Record, x: Floats) -> Floats:
    """Give each measured variable its training mean and standard deviation."""
    if (n_samples := _n_samples(x)) < FEWEST_SAMPLES:
        raise InputError(
            f"align needs {FEWEST_SAMPLES} or more samples, with class proportions like those in "
            f"training, and these are {n_samples}. With so few, differences between the classes "
            "would be mistaken for a platform effect. Predict the whole cohort at once."
        )
    rows = np.flatnonzero(record.is_numeric & ~record.selection.free)
    scores = standard_scores(x[rows])
    is_flat = np.isnan(scores).all(axis=1) & ~np.isnan(x[rows]).all(axis=1)
    if is_flat.any():
        warn(DataWarning(words.imputed(record, rows[is_flat], "constant in these data")))
        scores[is_flat] = 0.0
    moved = x.copy()
    moved[rows] = record.rule.centre[rows, None] + record.selection.sd[rows, None] * scores
    return moved


def shift_note(record: Record, x: Floats, is_aligned: bool) -> Note | None:
    """Among DenseOBL's thousands some variable is always far off, so most count only together."""
    note = _shift_note(record, x, np.flatnonzero(is_drawn(record)), is_aligned, False)
    if note or not record.is_dense:
        return note
    rows = np.flatnonzero(record.is_numeric)
    return _shift_note(record, x, rows[:: len(rows) // _MOST_JUDGED + 1], is_aligned, True)


def _shift_note(
    record: Record, x: Floats, rows: Ints, is_aligned: bool, is_typical: bool
) -> Note | None:
    centre, sd = record.rule.centre[rows], record.selection.sd[rows]
    class_means = (record.selection.class_means[:, rows] - centre) / sd
    between = record.class_sizes @ class_means**2 / record.class_sizes.sum()
    z = (x[rows] - centre[:, None]) / sd[:, None]
    shift = find_shift(z, class_means, np.sqrt((1 - between).clip(0)), is_typical)
    can_align = not is_aligned and _n_samples(x) >= FEWEST_SAMPLES
    return words.shifted(record, shift, rows, can_align) if shift else None


def _n_samples(x: Floats) -> int:
    return int(np.sum(~np.isnan(x).all(axis=0))) if len(x) else x.shape[1]


def _read(
    record: Record, frame: pd.DataFrame, names: pd.Index, purpose: str
) -> tuple[Floats, Flags]:
    """Some variables of the model, and which of them the table lacks altogether."""
    needed = columns_needed(names, record.recipes)
    present = find_columns(frame, needed)
    lacking = [name for name in needed if name not in present]
    if lacking and not present:
        raise absence_error(frame, lacking, purpose)
    if lacking and record.missing not in FILLING:
        remedy = f", or fit with {Remedy(missing='mean')} to predict without them"
        raise absence_error(frame, lacking, purpose, remedy)
    x = rebuild(frame, names, record.recipes)
    if record.intensities is not None:  # so `names` are the selected variables
        rows = np.flatnonzero(np.isin(record.selection.index, record.intensities))
        is_large = bool(len(rows)) and np.median(record.rule.centre[rows]) > _LARGE_LOG2
        take_logs(x, rows, names, frame.index, is_judged=bool(is_large))
    incomplete = columns.find_missing(x, names, frame.index)
    if len(incomplete) and record.missing == "raise":
        raise missing_error(
            frame.index[np.isnan(x).any(axis=0)],
            columns_needed(names[incomplete], record.recipes),
            f"Supply them, or fit with {Remedy(missing='mean')} or {Remedy(missing='drop')}.",
        )
    absent = np.zeros(len(names), dtype=bool)
    for j in incomplete:
        absent[j] = any(c not in present for c in columns_needed([names[j]], record.recipes))
    if len(frame) >= FEWEST_SAMPLES and record.missing in FILLING:
        absent |= np.isnan(x).all(axis=1)
    return x, absent


def _size_factors(record: Record, normalizer: Normalizer, frame: pd.DataFrame) -> Floats:
    selected = record.selection.index[np.isin(record.selection.index, normalizer.counts)]
    index = np.append(normalizer.basis, np.setdiff1d(selected, normalizer.basis))
    names, size = record.names[index], len(normalizer.basis)
    positions = find_columns(frame, map(str, names))
    values: Values | None = None
    if len(positions) == len(names):  # read as a block, in which sparse counts stay sparse
        source = np.array([positions[str(name)] for name in names], dtype=np.intp)
        if columns.numeric_flags(frame)[source].all():
            values = read_block(frame, source, stays_sparse=True)
    if values is None or len(columns.find_missing(values, names, frame.index)):
        values = _present_counts(record, frame, names, size)
    check_counts(values, np.arange(len(index)), names, frame.index)
    factors = normalizer.size_factors(subset(values, np.arange(size)))
    if np.isnan(factors).any():
        raise InputError(
            f"Row(s) {listing(frame.index[np.isnan(factors)])} have no count in any variable that "
            "size factors come from. Leave them out."
        )
    return factors


def _present_counts(record: Record, frame: pd.DataFrame, names: pd.Index, size: int) -> Floats:
    """NaN for those that are absent. Most of the first `size`, the basis, must be there."""
    is_present = names.astype(str).isin(list(find_columns(frame, map(str, names))))
    values, absent = np.full((len(names), len(frame)), np.nan), ~is_present
    if is_present.any():
        values[is_present], absent[is_present] = _read(record, frame, names[is_present], "")
    if (n_absent := int(absent[:size].sum())) >= size / 2:
        raise absence_error(
            frame,
            [str(name) for name in names[:size][absent[:size]]],
            "for the size factors",
            f". Most of the {size:,} genes that size factors come from are needed",
        )
    if n_absent:
        warn(DataWarning(words.fewer_counts(n_absent, size)))
    return values
