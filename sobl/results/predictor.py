"""Applying a record's rule: from a user's table to its variables, and on to classes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl._errors import InputError, warn
from sobl._remedies import Remedy, option
from sobl._types import Column, Table
from sobl.core.arrays import Floats, Ints
from sobl.core.classify.rule import decide
from sobl.core.data.sparse import on_samples, subset
from sobl.core.options import Loss
from sobl.design.checks.column_roles import refuse_left_out, refuse_summed
from sobl.design.checks.missing_values import missing_error
from sobl.design.design import Design
from sobl.design.formula.recipes import columns_needed, pick_columns
from sobl.design.options import FILLING
from sobl.design.samples.response import class_codes, with_merged
from sobl.design.tables import frames
from sobl.io.containers import is_anndata
from sobl.io.roles import CELLS, Roles
from sobl.record import tables
from sobl.record.record import Record
from sobl.report.advice import Note, as_warning
from sobl.report.evaluations import Novelty
from sobl.report.text.new_data import not_summed, other_cells
from sobl.results import new_cohorts, new_data
from sobl.results.new_scales import on_training_scale

NO_SAMPLES = (
    "A loaded model holds no training samples. Pass data where the call takes it, or fit the "
    "model again."
)


@dataclass(frozen=True)
class Examined:
    """New samples' variables, and what to bear in mind about them."""

    x: Floats
    notes: list[Note]
    cohorts: Novelty | None


def _of_cells(record: Record, frame: pd.DataFrame) -> Iterator[Note]:
    if (trained := record.data.cells) is None:
        return
    if CELLS not in frame.columns:
        yield not_summed()
    elif trained.which:
        given = Roles.of(frame).cells
        if (which := given.which if given else "") != trained.which:
            yield other_cells(trained.which, which)


class Predictor:
    """The rule of a fit. `x` is always (s, n): the selected variables of n samples.

    `design` is the training data, which a loaded model lacks. For `data`, None means those.
    """

    def __init__(self, record: Record, design: Design | None) -> None:
        self.record = record
        self.design = design

    @property
    def columns(self) -> list[str]:
        """The columns that a table must have."""
        return columns_needed(self.record.selected, self.record.recipes)

    def probabilities(self, x: Floats) -> Floats:
        """(n, K), for complete samples."""
        return self.record.rule.probabilities(x)

    def equation(self) -> pd.DataFrame:
        return tables.equation(self.record)

    def classify(self, x: Floats, loss: Loss) -> Ints:
        """(n,), for complete samples."""
        return decide(self.probabilities(x), loss)

    def variables_of_rows(self, design: Design, rows: Ints, impute: bool = True) -> Floats:
        """`x` for rows of the training design, or of the design that it was drawn from."""
        record = self.record
        x = design.values(record.selection.index, rows, record.recipes)
        if normalizer := record.normalizer:
            factors = normalizer.size_factors(on_samples(subset(design.x, normalizer.basis), rows))
            normalizer.apply(x, record.selection.index, factors)
        if design.cohorts and record.cohorts:
            new_cohorts.standardise(record, x, design.cohorts.take(rows), impute)
        return self._imputed(x) if impute else x

    def variables(
        self, data: Table, align: bool = False, cohort: Column = None, impute: bool = True
    ) -> tuple[Floats, pd.Index]:
        """`x` and the samples' labels. Without `impute`, or under "drop", it may hold NaN."""
        if cohort is not None and data is None:
            raise InputError(
                "cohort is for new data. The training samples already have their cohorts."
            )
        if data is None:
            design = self._training()
            return self.variables_of_rows(design, np.arange(len(design.y)), impute), design.index
        frame = self.as_frame(data)
        found = self.examined(frame, align, cohort, impute)
        for note in found.notes:
            warn(as_warning(note))
        return found.x, frame.index

    def examined(
        self, frame: pd.DataFrame, align: bool, cohort: Column, impute: bool = True
    ) -> Examined:
        """As `variables`, with notes in place of the warnings of a new cohort or a shift."""
        record, notes, novelty = self.record, list[Note](), None
        if cohort is not None and record.cohorts is None:
            raise InputError(
                f"This model was fitted without {option('cohort')}. For a new cohort, give "
                f"{Remedy(align=True)}."
            )
        cohorts = new_cohorts.cohorts_of(record.cohorts, frame, cohort) if record.cohorts else None
        notes += _of_cells(record, frame)
        frame, raw = on_training_scale(record, frame, cohorts)
        x = new_data.selected_variables(record, frame)
        if record.cohorts:
            moved, novelty = new_cohorts.standardise(record, x, cohorts, impute)
            notes += moved
        if align:
            x = new_data.aligned(record, x)
        if shift := new_data.shift_note(record, x, align):
            notes.append(shift)
        notes += raw
        is_filled = impute and record.missing in FILLING
        return Examined(self._imputed(x) if is_filled else x, notes, novelty)

    def probabilities_or_missing(self, x: Floats) -> Floats:
        """(n, K), with NaN for a sample that has a missing value."""
        complete = ~np.isnan(x).any(axis=0)
        probabilities = np.full((x.shape[1], len(self.record.classes)), np.nan)
        probabilities[complete] = self.probabilities(x[:, complete])
        return probabilities

    def classes_or_missing(self, x: Floats, loss: Loss) -> Ints:
        """(n,), with -1 for a sample that has a missing value."""
        complete = ~np.isnan(x).any(axis=0)
        codes = np.full(x.shape[1], -1)
        codes[complete] = self.classify(x[:, complete], loss)
        return codes

    def observed(self, data: Table) -> Ints:
        """The class codes in a table's response column; -1 if missing, under missing="drop"."""
        if data is None:
            return self._training().y
        name = str(self.record.response)
        frame = self.as_frame(data)
        roles = Roles.of(frame)
        refuse_left_out(roles, {name}.difference(frame.columns))
        refuse_summed(roles, [name])
        response = pick_columns(frame, [name], "as the observed classes")[name]
        response = with_merged(response, self.record.merged)
        gaps = response.isna().to_numpy()
        if gaps.any() and self.record.missing not in ("drop", "drop-mean"):
            raise missing_error(response.index[gaps], [name], "Leave those rows out.")
        codes = np.full(len(response), -1)
        codes[~gaps] = class_codes(response[~gaps], self.record.classes, "the model's classes")
        return codes

    def _training(self) -> Design:
        if self.design is None:
            raise InputError(NO_SAMPLES)
        return self.design

    def _imputed(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self.record.rule.centre[:, None], x)

    def as_frame(self, data: Table) -> pd.DataFrame:
        if isinstance(data, pd.Series):
            is_column = self.columns == [str(data.name)]
            return data.to_frame() if is_column else data.to_frame().T
        if is_anndata(data):
            return frames.as_frame(data, "data", self.record.layer)
        frame = frames.as_frame(data, "data")
        if (layer := self.record.layer) in (roles := Roles.of(frame)).other_layers:
            raise InputError(
                f"The model was fitted on the layer {layer!r}, and this table holds "
                f"{roles.layer or 'X'!r}. Read it with {Remedy(layer=layer)}."
            )
        if isinstance(data, pd.DataFrame | dict) or hasattr(data, "to_pandas"):
            return frame
        names = self.record.names
        if np.ndim(data) == 1 and len(names) > 1:
            frame = frame.T.reset_index(drop=True)
        if frame.shape[1] != len(names) or self.record.formula or self.record.recipes:
            raise InputError(
                f"An array has no column names. So it must have all {len(names):,} training "
                "columns in their order, and the model must have no formula. Pass a DataFrame."
            )
        return frame.set_axis(names, axis=1)
