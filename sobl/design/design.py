"""The validated numbers that a model is fitted to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sobl._errors import InputError, quoted
from sobl._types import Label
from sobl.core.arrays import Flags, Floats, Ints, frozen
from sobl.core.data.dataset import Data
from sobl.core.data.sparse import Values, on_samples, subset
from sobl.core.data.training import TrainingSet
from sobl.core.options import Normalize, Test
from sobl.design.formula.recipes import (
    Recipe,
    Source,
    compute_column,
    has_no_factor,
    has_state,
    relearnt,
)
from sobl.design.options import Missing
from sobl.design.samples.cohorts import Cohorts, needed_cohort
from sobl.design.tables.sparse import stacked
from sobl.io.roles import CellSums, Logged


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """What was left out or imputed on the way from the table."""

    unused_classes: tuple[Label, ...] = ()
    n_dropped_rows: int = 0
    n_filled_values: int = 0
    n_filled_variables: int = 0
    empty: tuple[str, ...] = ()  # variables with no value at all
    looks_like_counts: bool = False  # and they were not normalised
    raw_cohorts: tuple[str, ...] = ()  # that hold counts or intensities, where others hold logs
    numeric_batches: tuple[str, ...] = ()  # covariates that are named as factors are
    ignores_cohorts: bool = False  # of a table that was combined from several
    looks_like_cells: bool = False
    repeated_in: str | None = None  # a column of donors that the model does not use
    n_counts_outside: int = 0  # numeric columns that the size factors did not see


@dataclass(frozen=True, kw_only=True)
class Design:
    """A private, read-only copy of the data."""

    x: Values  # (p, N); NaN only under missing="mean"
    y: Ints  # (N,)
    names: pd.Index  # (p,)
    index: pd.Index  # (N,)
    response: Label
    classes: tuple[Label, ...]
    merged: tuple[tuple[Label, Label], ...]  # a label of the response, and its class
    free: Flags  # (p,) unpenalised
    incomplete: Ints  # the variables that have NaN
    empty: Ints  # the variables with no value at all, which hold 0
    recipes: dict[str, Recipe]  # for each variable that is not a plain column
    missing: Missing
    screen: int | None
    given: pd.Index  # every row that was passed in, and
    used: Ints  # the positions of those that were not dropped
    inputs: dict[str, pd.Series]  # the table's columns behind recipes with a training state
    formula: str | None
    cleaning: Cleaning
    normalize: Normalize | None
    counts: Ints  # the variables that `normalize` applies to
    intensities: Ints | None  # the variables that were raw intensities, and are now logs
    test: Test
    is_measured: Flags  # (p,) plain columns that are not known to be covariates
    priors: Floats | None  # (K,); None for the sample's
    labels: tuple[str, ...] | None  # (p,) shown beside the names
    layer: str | None  # of the container that the data came from
    booleans: tuple[int, ...]  # variables, which are left alone as factors are
    from_sheet: tuple[int, ...]  # variables that are sample metadata
    cells: CellSums | None  # where a sample is a sum of cells
    logged: Logged | None  # where raw cohorts were taken to logs as they were combined
    cohorts: Cohorts | None
    groups: Ints | None = None  # (N,)
    group_name: str | None = None
    fold_groups: Ints | None = None  # (N,) a resample's, which shape folds and never the test
    is_resample: bool = False  # its fit is only scored, so it needs no table of tests

    @property
    def data(self) -> Data:
        """The numbers alone, as the core takes them."""
        return Data(
            x=self.x,
            y=self.y,
            n_classes=len(self.classes),
            free=self.free,
            incomplete=self.incomplete,
            empty=self.empty,
            screen=self.screen,
            groups=self.groups,
            normalize=self.normalize,
            counts=self.counts,
            test=self.test,
            is_measured=self.is_measured,
            is_summed=self.cells is not None,
            cohorts=self.cohorts.codes if self.cohorts else None,
            is_moved=~self.free & has_no_factor(self.names, self.recipes, self.booleans)
            if self.cohorts
            else None,
        )

    def training(self) -> TrainingSet:
        """All the rows, imputed and screened."""
        return TrainingSet.unscreened(self.data).screened()

    def take(self, rows: Ints, y: Ints | None = None) -> Design:
        """The design of some rows alone, optionally with other classes `y` (N,)."""
        y = (self.y if y is None else y)[rows]
        sizes = np.bincount(y, minlength=len(self.classes))
        if not sizes.all():
            raise InputError(
                f"A training set has no sample of class {quoted(self.classes[sizes.argmin()])}. "
                "Use stratified folds, or merge that class with a neighbour."
            )
        index, inputs = self.index[rows], self._inputs(rows)
        recipes = self.recipes | relearnt(self.recipes, inputs)
        return replace(
            self,
            x=self._on_rows(rows, recipes),
            y=y,
            recipes=recipes,
            inputs=inputs,
            index=index,
            given=index,
            used=np.arange(len(rows)),
            groups=None if self.groups is None else self.groups[rows],
            fold_groups=None if self.fold_groups is None else self.fold_groups[rows],
            cohorts=self.cohorts and self.cohorts.take(rows),
            is_resample=True,
        )

    @property
    def has_covariates(self) -> bool:
        """Whether there are covariates, and other variables beside them."""
        return bool(self.free.any() and not self.free.all())

    @property
    def can_leave_out(self) -> bool:
        """Whether each cohort in turn can be predicted from the others."""
        if self.cohorts is None:
            return False
        return needed_cohort(self.cohorts.class_counts(self.y, len(self.classes))) is None

    def covariates_alone(self) -> Design:
        """The same rows with only the covariates, which are never normalised or batch-corrected."""
        kept, nothing = np.flatnonzero(self.free), np.empty(0, np.intp)
        names = self.names[kept]
        return replace(
            self,
            x=frozen(self.x[kept]),
            names=names,
            free=self.free[kept],
            incomplete=np.flatnonzero(np.isin(kept, self.incomplete)),
            empty=nothing,
            recipes={name: recipe for name, recipe in self.recipes.items() if name in names},
            screen=None,
            normalize=None,
            counts=nothing,
            intensities=None,
            test="classical",
            is_measured=self.is_measured[kept],
            labels=None,
            booleans=(),
            from_sheet=(),
            cohorts=None,
            cleaning=Cleaning(),
        )

    def values(self, variables: Ints, rows: Ints, recipes: Mapping[str, Recipe]) -> Floats:
        """A copy of part of `x`, with transforms in the training state of `recipes`."""
        x = self.x[variables].take(rows, axis=1)
        if self.inputs:
            inputs = self._inputs(rows)
            known: dict[Source, Floats] = {}
            for j, name in enumerate(self.names[variables]):
                if name in recipes and has_state(recipes[name]):
                    x[j] = compute_column(recipes[name], inputs, known)
        return x

    def _on_rows(self, rows: Ints, recipes: Mapping[str, Recipe]) -> Values:
        x = on_samples(self.x, rows)
        if self.inputs:  # derived variables come last, and some are learnt anew
            n_plain = len(self.x) - len(recipes)
            derived = self.values(np.arange(n_plain, len(self.x)), rows, recipes)
            x = stacked(subset(x, np.arange(n_plain)), list(derived))
        return frozen(x) if isinstance(x, np.ndarray) else x

    def _inputs(self, rows: Ints) -> dict[str, pd.Series]:
        return {name: values.iloc[rows] for name, values in self.inputs.items()}
