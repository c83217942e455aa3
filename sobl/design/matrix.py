"""The matrix of a design, from the terms of its formula."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from operator import not_

import numpy as np
import pandas as pd

from sobl._errors import FormulaError, InputError, listing
from sobl._remedies import Fault, Remedy
from sobl._types import Column
from sobl.core.arrays import Flags, Ints
from sobl.core.data.sparse import Values, on_samples
from sobl.design.checks.missing_values import refuse_missing
from sobl.design.formula.coding import Expander
from sobl.design.formula.expressions import Expression, normalise, only_column
from sobl.design.formula.parsing import Factor
from sobl.design.formula.recipes import Recipe, Source
from sobl.design.options import FILLING, Missing
from sobl.design.predictors import Predictors, unpenalized_names
from sobl.design.raw.intensities import take_logs
from sobl.design.samples.cohorts import Cohorts, refuse_absent
from sobl.design.tables import columns as table
from sobl.design.tables.frames import refuse_duplicates
from sobl.design.tables.sparse import read_block, stacked


class MatrixBuilder:
    """Plain numeric columns are copied as one block; only the other terms are expanded."""

    def __init__(self, predictors: Predictors, stays_sparse: bool) -> None:
        self.frame, self.terms = predictors.frame, predictors.terms
        numeric = table.numeric_flags(self.frame).tolist()
        self.n_numeric = sum(numeric)
        is_plain = [len(t) == 1 and isinstance(t[0], int) and numeric[t[0]] for t in self.terms]
        self.others = [] if all(is_plain) else list(compress(self.terms, map(not_, is_plain)))
        self.source = np.array([t[0] for t in compress(self.terms, is_plain)], np.intp)
        self.origins: dict[Factor, str | Expression] = {
            f: predictors.expressions[f] if isinstance(f, str) else str(self.frame.columns[f])
            for f in dict.fromkeys(f for term in self.others for f in term)
        }
        needed = dict.fromkeys(c for o in self.origins.values() for c in Source(o).columns)
        self.data = {name: self.frame.iloc[:, predictors.positions[name]] for name in needed}
        self.labels = predictors.roles.text
        self.empty: list[str] = []
        self.has_missing = False  # in `block`, once `complete_rows` has looked
        self.block = read_block(self.frame, self.source, stays_sparse)

    @cached_property
    def covariates(self) -> list[str]:
        """The columns that are known not to be measurements."""
        is_boolean = [dtype.kind == "b" for dtype in self.frame.dtypes.tolist()]
        return [str(name) for name in self.frame.columns[is_boolean]]

    def take_logs(self, unpenalized: Column, metadata: Iterable[str]) -> Ints:
        """Of the plain columns that are measurements. It gives their positions."""
        named = [one for name in unpenalized_names(unpenalized) for one in spellings_of(name)]
        names = self.frame.columns[self.source]
        others = [*named, *metadata, *self.covariates, *self.data]
        index = np.flatnonzero(~names.astype(str).isin(others))
        assert isinstance(self.block, np.ndarray)
        take_logs(self.block, index, names, self.frame.index, is_judged=True)
        return index

    def complete_rows(self, response: pd.Series, missing: Missing, cohort: Column) -> Flags:
        """The rows to keep under the `missing` option."""
        index, names = self.frame.index, self.frame.columns[self.source]
        gaps = {}
        for j in table.find_missing(self.block, names, index):
            self.has_missing = True
            gap = np.isnan(self.block[j : j + 1][0])
            if gap.all() and missing != "raise" and isinstance(self.block, np.ndarray):
                # It takes no part, as a constant does not.
                self.block[j] = 0.0
                self.empty.append(str(names[j]))
            else:
                gaps[names[j]] = gap
        gaps |= {name: gap for name, v in self.data.items() if (gap := v.isna().to_numpy()).any()}
        self._refuse_empty([name for name, gap in gaps.items() if gap.all()])
        unlabelled = response.isna().to_numpy()
        if cohort is not None and missing not in FILLING:
            rows = np.flatnonzero(~unlabelled)
            refuse_absent(
                Cohorts.of(cohort, index, rows), {n: gap[rows] for n, gap in gaps.items()}
            )
        incomplete = np.any([unlabelled, *gaps.values()], axis=0)
        refuse_missing(response, gaps, len(self.block), missing)
        return np.asarray(~incomplete if missing == "drop" else ~unlabelled)

    def _refuse_empty(self, empty: list[str]) -> None:
        if empty:
            without = " ".join(f"- `{name}`" for name in empty[:8])
            remedy = None if self.data.keys() & set(empty) else Remedy(missing="mean")
            raise InputError(
                f"The column(s) {listing(empty)} have no values.",
                advice=f"Leave them out with '{without}'{f', or give {remedy}' if remedy else ''}.",
                kind=Fault.MISSING_VALUES,
                columns=empty,
                remedy=remedy,
            )

    def build(
        self, keep: Flags
    ) -> tuple[Values, pd.Index, dict[str, Recipe], dict[str, list[str]]]:
        """The matrix, its names, the recipes, and each derived term's column names."""
        block = self.block if keep.all() else on_samples(self.block, np.flatnonzero(keep))
        names = self.frame.columns[self.source].rename(None)
        if not self.others:
            return block, names, {}, {}
        data = {name: values[keep] for name, values in self.data.items()}
        expander = Expander(
            self.others, set(self.terms) - set(self.others), self.origins, data, self.labels
        )
        by_term = {expander.name(term): expander.columns(term) for term in self.others}
        derived = [column for columns in by_term.values() for column in columns]
        names = names.astype(object).append(pd.Index([c.name for c in derived], dtype=object))
        refuse_duplicates([str(name) for name in names])
        if not len(names):
            raise InputError("The predictors are factors with one level, so none is left.")
        x = stacked(block, [expander.values(column) for column in derived])
        recipes = {column.name: column.recipe for column in derived}
        return x, names, recipes, {t: [c.name for c in columns] for t, columns in by_term.items()}


def spellings_of(name: str) -> list[str]:
    try:
        code = normalise(name)
    except FormulaError:
        return [name]
    return [name, only_column(code) or code]
