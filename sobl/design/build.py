"""Building a `Design` from a response and a table, or from a formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, compress

import numpy as np
import pandas as pd

from sobl._errors import FormulaError, InputError, listing, quoted, suggestion
from sobl._types import Column, Table
from sobl.core.arrays import Flags, Floats, frozen
from sobl.design import columns as table
from sobl.design.annotation import labels_of_variables
from sobl.design.coding import Expander
from sobl.design.counts import check_counts, count_variables, looks_like_counts
from sobl.design.design import Cleaning, Design
from sobl.design.expression import Expression, normalise, only_column
from sobl.design.formula import Factor, Term, parse_formula
from sobl.design.groups import column_of, group_column, with_groups
from sobl.design.options import DataOptions, Missing
from sobl.design.recipe import Recipe, Source, columns_needed, has_state
from sobl.design.response import class_priors, encode_response, plain


@dataclass(frozen=True)
class Predictors:
    """The terms to build from a table."""

    frame: pd.DataFrame
    positions: Mapping[str, int]
    terms: list[Term]
    formula: str | None = None
    expressions: dict[str, Expression] = field(default_factory=dict)
    groups: Column = None  # a column's name, or labels of the frame's rows


def read_formula(
    formula: str, data: Table, subset: Column, caller: Mapping[str, object], groups: Column
) -> tuple[pd.Series, Predictors]:
    """Split a table by a formula into the response and the predictors."""
    frame = table.as_frame(data, "data")
    positions = table.column_positions(frame)
    parsed = parse_formula(formula, positions, frame.index.name, _not_variables(positions, groups))
    if subset is not None:
        if np.ndim(groups) == 1 and len(groups) == len(frame) and not isinstance(groups, pd.Series):
            groups = _subset(pd.Series(list(groups), frame.index), subset)
        frame = _subset(frame, subset)
    expressions = {code: Expression.bind(code, positions, caller) for code in parsed.codes}
    response = frame.iloc[:, parsed.response]
    in_expression = any(str(response.name) in e.columns for e in expressions.values())
    if in_expression or parsed.response in chain.from_iterable(parsed.terms):
        raise FormulaError(f"The response {quoted(response.name)} cannot also be a predictor.")
    return response, Predictors(frame, positions, parsed.terms, formula, expressions, groups)


def _subset(frame: pd.DataFrame, subset: Column) -> pd.DataFrame:
    try:
        if not pd.api.types.is_list_like(subset):
            raise TypeError(f"it is {quoted(subset)}")
        labels = pd.Index(subset)
        if labels.inferred_type != "boolean" and labels.has_duplicates:
            raise ValueError("its labels repeat. For a mask of 0 and 1 use .astype(bool)")
        return frame.loc[subset]
    except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise InputError(
            f"subset must be a boolean mask over the rows, or labels of the index: {error}"
        ) from error


def build_design(endog: Column, exog: Table, options: DataOptions) -> Design:
    """Validate a response and predictors, and copy them into a `Design`."""
    predictors = exog if isinstance(exog, Predictors) else _all_columns(exog, options.groups)
    labelled = isinstance(exog, Predictors | pd.DataFrame | pd.Series)
    response = _aligned(endog, predictors.frame.index, labelled)
    if not isinstance(exog, Predictors) and str(response.name) in predictors.positions:
        same = predictors.frame.iloc[:, predictors.positions[str(response.name)]]
        if same.reset_index(drop=True).equals(response.reset_index(drop=True)):
            raise InputError(f"exog holds the response {quoted(response.name)}. Drop that column.")
    frame = predictors.frame
    if not labelled:
        frame = frame.copy(deep=False)
        frame.index = response.index
    if not len(frame):
        raise InputError("The data have no rows.")
    groups = predictors.groups
    if (name := group_column(groups)) is not None:
        groups = column_of(frame, predictors.positions, name)
    builder = _Builder(replace(predictors, frame=frame))
    keep = builder.complete_rows(response, options.missing)
    y, classes, unused = encode_response(response[keep], options.order)
    x, names, recipes, by_term = builder.build(keep)
    index = frame.index[keep]
    incomplete = table.find_gaps(x, names, index)
    stateful = [name for name, recipe in recipes.items() if has_state(recipe)]
    inputs = {name: builder.data[name][keep].copy() for name in columns_needed(stateful, recipes)}
    free = _unpenalized(options.unpenalized, names, recipes, by_term)
    counts = np.empty(0, np.intp)
    if options.normalize:
        counts = count_variables(names, free, recipes, builder.covariates)
        check_counts(x, counts, names, index)
    plain_variables = np.flatnonzero(~free[: len(builder.source)])
    design = Design(
        x=frozen(x),
        y=y,
        names=names,
        index=index,
        response=plain(response.name),
        classes=classes,
        free=free,
        normalize=options.normalize,
        counts=counts,
        priors=class_priors(options.priors, classes),
        labels=labels_of_variables(options.annotation, names),
        incomplete=incomplete,
        recipes=recipes,
        missing=options.missing,
        screen=None if options.screen is None else int(options.screen),
        given=frame.index,
        used=np.flatnonzero(keep),
        inputs=inputs,
        formula=predictors.formula,
        cleaning=Cleaning(
            unused_classes=unused,
            n_dropped_rows=int(np.sum(~keep)),
            n_filled_values=int(np.isnan(x[incomplete]).sum()),
            n_filled_variables=len(incomplete),
            looks_like_counts=not options.normalize and looks_like_counts(x, plain_variables),
            n_counts_outside=builder.n_numeric - len(builder.source) if options.normalize else 0,
        ),
    )
    return with_groups(design, groups)


def _not_variables(positions: Mapping[str, int], groups: Column) -> list[int]:
    name = group_column(groups)
    return [positions[name]] if name in positions and name is not None else []


def _all_columns(exog: Table, groups: Column) -> Predictors:
    frame = table.as_frame(exog, "exog")
    positions = table.column_positions(frame)
    variables = np.delete(np.arange(frame.shape[1]), _not_variables(positions, groups))
    if not len(variables):
        raise InputError("exog has no columns.")
    return Predictors(frame, positions, list(zip(variables.tolist())), groups=groups)


def _aligned(endog: Column, index: pd.Index, labelled: bool) -> pd.Series:
    """The response as a Series. Two indexes that differ are never paired silently."""
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    if not isinstance(endog, pd.Series):
        if not isinstance(endog, pd.Categorical):
            endog = np.asarray(endog, dtype=object)
            endog = endog[:, 0] if endog.shape[1:] == (1,) else endog
        if endog.ndim != 1:
            raise InputError("endog must be one column of class labels.")
        labelled = False
        endog = pd.Series(endog, index=index if len(endog) == len(index) else None)
    if len(endog) != len(index):
        raise InputError(
            f"endog has {len(endog):,} rows and exog has {len(index):,}. Samples go in rows, and "
            "each needs one label."
        )
    if labelled and not endog.index.equals(index):
        i = next((i for i, (a, b) in enumerate(zip(endog.index, index, strict=True)) if a != b), 0)
        raise InputError(
            f"The indexes of endog and exog differ, first at position {i}: "
            f"{quoted(endog.index[i])} and {quoted(index[i])}. Align them with "
            "endog.loc[exog.index], or pair by position with endog.to_numpy()."
        )
    return endog.rename("y") if endog.name is None else endog


class _Builder:
    """Plain numeric columns are copied as one block; only the other terms are expanded."""

    def __init__(self, predictors: Predictors) -> None:
        self.frame, self.terms = predictors.frame, predictors.terms
        numeric = table.numeric_flags(self.frame).tolist()
        self.n_numeric = sum(numeric)
        is_plain = [len(t) == 1 and isinstance(t[0], int) and numeric[t[0]] for t in self.terms]
        self.others = list(compress(self.terms, np.logical_not(is_plain).tolist()))
        self.source = np.fromiter(chain.from_iterable(compress(self.terms, is_plain)), np.intp)
        self.origins: dict[Factor, str | Expression] = {
            f: predictors.expressions[f] if isinstance(f, str) else str(self.frame.columns[f])
            for f in dict.fromkeys(f for term in self.others for f in term)
        }
        needed = dict.fromkeys(c for o in self.origins.values() for c in Source(o).columns)
        self.data = {name: self.frame.iloc[:, predictors.positions[name]] for name in needed}
        self.block = np.empty((len(self.source), len(self.frame)))
        table.copy_numeric(self.frame, self.source, self.block)

    @property
    def covariates(self) -> list[str]:
        """The columns that are known not to be measurements."""
        dtypes = self.frame.dtypes
        return [str(name) for name, dtype in dtypes.items() if dtype.kind == "b"]

    def complete_rows(self, response: pd.Series, missing: Missing) -> Flags:
        """The rows to keep under the `missing` option."""
        index, names = self.frame.index, self.frame.columns[self.source]
        gaps = {
            names[j]: np.isnan(self.block[j]) for j in table.find_gaps(self.block, names, index)
        }
        gaps |= {name: gap for name, v in self.data.items() if (gap := v.isna().to_numpy()).any()}
        unlabelled = response.isna().to_numpy()
        if empty := [name for name, gap in gaps.items() if gap.all()]:
            raise InputError(f"The column(s) {listing(empty)} have no values. Leave them out.")
        if unlabelled.any() and missing != "drop":
            remedy = "A response cannot be imputed: supply it, or use missing='drop'."
            raise table.missing_error(index[unlabelled], [response.name], remedy)
        incomplete = np.any([unlabelled, *gaps.values()], axis=0)
        if incomplete.any() and missing == "raise":
            remedy = "Supply them, or use missing='drop' or missing='mean'."
            raise table.missing_error(index[incomplete], list(gaps), remedy)
        if missing == "drop" and incomplete.all():
            raise InputError("Every row has a missing value. Use missing='mean', or fewer columns.")
        return np.asarray(~incomplete if missing == "drop" else ~unlabelled)

    def build(
        self, keep: Flags
    ) -> tuple[Floats, pd.Index, dict[str, Recipe], dict[str, list[str]]]:
        """The matrix, its names, the recipes, and each derived term's column names."""
        block = self.block if keep.all() else self.block.compress(keep, axis=1)
        names = self.frame.columns[self.source].rename(None)
        if not self.others:
            return block, names, {}, {}
        data = {name: values[keep] for name, values in self.data.items()}
        expander = Expander(self.others, set(self.terms) - set(self.others), self.origins, data)
        by_term = {expander.name(term): expander.columns(term) for term in self.others}
        derived = [column for columns in by_term.values() for column in columns]
        names = names.astype(object).append(pd.Index([c.name for c in derived], dtype=object))
        table.refuse_duplicates([str(name) for name in names])
        if not len(names):
            raise InputError("The predictors are factors with one level, so none is left.")
        x = np.vstack([block, *(expander.values(column) for column in derived)])
        recipes = {column.name: column.recipe for column in derived}
        return x, names, recipes, {t: [c.name for c in columns] for t, columns in by_term.items()}


def _unpenalized(
    wanted: Column, names: pd.Index, recipes: Mapping[str, Recipe], by_term: Mapping[str, list[str]]
) -> Flags:
    """Find each name as a variable, as a term, or as the one column that terms are made of."""
    wanted = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    wanted = [name for name in wanted if name is not None]
    if not wanted:
        return np.zeros(len(names), dtype=bool)
    labels = pd.Index([str(name) for name in names])
    chosen: list[str] = []
    for name in map(str, wanted):
        spellings = _spellings(name)
        found: Iterable[str] = [c for s in spellings for c in by_term.get(s, [s]) if c in labels]
        found = found or [c for c in recipes if columns_needed([c], recipes) == spellings[-1:]]
        if not found and name not in by_term:
            raise InputError(
                f"unpenalized names {quoted(name)}, which is not a term of the model."
                f"{suggestion(name, [*by_term, *labels])}"
            )
        chosen += found
    return np.asarray(labels.isin(chosen))


def _spellings(name: str) -> list[str]:
    try:
        code = normalise(name)
    except FormulaError:
        return [name]
    return [name, only_column(code) or code]
