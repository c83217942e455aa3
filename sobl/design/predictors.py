"""Which terms to build from which table, and the response that goes with its rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from sobl._errors import FormulaError, InputError, quoted
from sobl._remedies import Fault, Remedy, in_pandas
from sobl._types import Column, Table
from sobl.design.checks.column_roles import refuse_left_out, roles_of
from sobl.design.formula.expressions import Expression, normalise, only_column
from sobl.design.formula.parsing import Formula, Term, parse_formula
from sobl.design.options import DataOptions
from sobl.design.samples.labels import column_name
from sobl.design.tables.frames import (
    as_column,
    as_frame,
    column_names,
    column_positions,
    has_labels,
    refuse_repeated,
)
from sobl.io.roles import Roles

_CALL = re.compile(r"[\w.]+\([^:]*\)")


@dataclass(frozen=True, kw_only=True)
class Predictors:
    frame: pd.DataFrame
    positions: Mapping[str, int]
    terms: list[Term]
    roles: Roles
    groups: Column  # a column's name, or labels of the frame's rows
    cohort: Column  # the same
    sheet_in_dot: list[str]  # a sheet's columns that are terms, though nothing named them
    formula: str | None = None
    expressions: dict[str, Expression] = field(default_factory=dict)

    @property
    def columns(self) -> set[str]:
        """Those that the terms are made of."""
        names = column_names(self.frame)
        factors = set(chain.from_iterable(self.terms))
        used = {names[factor] for factor in factors if isinstance(factor, int)}
        return used.union(*(expression.columns for expression in self.expressions.values()))


def read_formula(
    formula: str,
    data: Table,
    subset: Column,
    caller: Mapping[str, object],
    options: Mapping[str, Any],
) -> tuple[pd.Series, Predictors]:
    """Split a table by a formula into the response and the predictors."""
    frame = as_frame(data, "data", options.get("layer"))
    positions = column_positions(frame)
    roles = roles_of(frame)
    groups, cohort = as_column(options.get("groups")), as_column(options.get("cohort"))
    refuse_left_out(roles, _named(options.get("unpenalized"), groups, cohort) - set(positions))
    outside_dot = _outside_dot(roles, options.get("unpenalized"), groups, cohort)
    try:
        parsed = parse_formula(formula, positions, frame.index.name, outside_dot)
    except FormulaError as error:
        refuse_left_out(roles, error.columns)
        if response_name(formula) not in frame.index.map(str):
            raise
        remedy = Remedy(genes_in_rows=True)
        raise FormulaError(
            "The response is a row of the data, not a column.",
            advice=f"Read the file with {remedy}.{in_pandas('data.T')}",
            kind=Fault.RESPONSE_IN_ROWS,
            remedy=remedy,
        ) from error
    parsed = _with_covariates(parsed, options.get("unpenalized"), positions, caller)
    sheet = _sheet_terms(parsed.terms, positions, roles, options.get("unpenalized"))
    if sheet:  # those that stay without the dot were named
        try:
            without = parse_formula(formula, positions, frame.index.name, outside_dot | set(sheet))
            sheet = [name for name in sheet if (positions[name],) not in without.terms]
        except FormulaError:
            pass  # nothing is left
    if subset is not None:
        groups, cohort = (_of_subset(labels, frame, subset) for labels in (groups, cohort))
        frame = rows_of(frame, subset)
    expressions = {code: Expression.bind(code, positions, caller) for code in parsed.codes}
    response = frame.iloc[:, parsed.response]
    in_expression = any(str(response.name) in e.columns for e in expressions.values())
    if in_expression or parsed.response in parsed.factors:
        raise FormulaError(f"The response {quoted(response.name)} cannot also be a predictor.")
    predictors = Predictors(
        frame=frame,
        positions=positions,
        terms=parsed.terms,
        roles=roles,
        groups=groups,
        cohort=cohort,
        sheet_in_dot=sheet,
        formula=formula,
        expressions=expressions,
    )
    if len(positions) < frame.shape[1]:
        named = response.name, column_name(groups), column_name(cohort)
        refuse_repeated(frame, {*predictors.columns, *map(str, named)})
    return response, predictors


def response_name(formula: object) -> str:
    return str(formula).partition("~")[0].strip().strip("`")


def _with_covariates(
    parsed: Formula, unpenalized: Column, positions: Mapping[str, int], caller: Mapping[str, object]
) -> Formula:
    """An unpenalised transform that the formula lacks, such as C(batch), replaces its column."""
    terms, named = parsed.terms, unpenalized_names(unpenalized)
    for name in named:
        if name in positions or not _CALL.fullmatch(name):
            continue
        if (code := normalise(name)) not in parsed.factors and only_column(code) is None:
            columns = Expression.bind(code, positions, caller).columns
            replaced = {(positions[column],) for column in columns if column not in named}
            terms = [*(term for term in terms if term not in replaced), (code,)]
    return parsed if terms is parsed.terms else Formula(parsed.response, list(dict.fromkeys(terms)))


def from_arrays(options: DataOptions) -> tuple[pd.Series, Predictors]:
    """Every column of `exog` is a term, as under the dot."""
    frame = as_frame(options.exog, "exog", options.layer)
    positions, roles = column_positions(frame), roles_of(frame)
    groups, cohort = as_column(options.groups), as_column(options.cohort)
    if len(positions) < frame.shape[1]:
        refuse_repeated(frame, positions)
    outside = _outside_dot(roles, options.unpenalized, groups, cohort)
    terms: list[Term] = [(j,) for name, j in positions.items() if name not in outside]
    if not terms:
        raise InputError("exog has no columns.")
    is_labelled = has_labels(options.exog, frame)
    response = _aligned(options.endog, frame.index, is_labelled)
    if (name := str(response.name)) in positions and name not in outside:
        same = frame.iloc[:, positions[name]]
        if same.reset_index(drop=True).equals(response.reset_index(drop=True)):
            raise InputError(f"exog holds the response {quoted(response.name)}. Drop that column.")
    if not is_labelled:
        frame = frame.copy(deep=False)
        frame.index = response.index
    predictors = Predictors(
        frame=frame,
        positions=positions,
        terms=terms,
        roles=roles,
        groups=groups,
        cohort=cohort,
        sheet_in_dot=_sheet_terms(terms, positions, roles, options.unpenalized),
    )
    return response, predictors


def unpenalized_names(unpenalized: Column) -> list[str]:
    given = unpenalized if pd.api.types.is_list_like(unpenalized) else [unpenalized]
    return [str(name) for name in given if name is not None]


def _named(unpenalized: Column, groups: Column, cohort: Column) -> set[str]:
    return {*unpenalized_names(unpenalized), *filter(None, map(column_name, (groups, cohort)))}


def _outside_dot(roles: Roles, unpenalized: Column, groups: Column, cohort: Column) -> set[str]:
    """The groups, the cohort, and a container's sheet but for what is named as unpenalised."""
    outside = set(roles.outside_dot) - set(unpenalized_names(unpenalized))
    if isinstance(cohort, pd.Series):  # such as data["site"]
        cohort = cohort.name
    return outside | {name for name in map(column_name, (groups, cohort)) if name is not None}


def _sheet_terms(
    terms: list[Term], positions: Mapping[str, int], roles: Roles, unpenalized: Column
) -> list[str]:
    named = {*roles.outside_dot, *unpenalized_names(unpenalized)}
    sheet = [name for name in roles.covariates if name not in named and name in positions]
    present = set(terms) if sheet else ()
    return [name for name in sheet if (positions[name],) in present]


def _of_subset(labels: Column, frame: pd.DataFrame, subset: Column) -> Column:
    """Labels that are paired by position must lose the same rows."""
    if np.ndim(labels) == 1 and len(labels) == len(frame) and not isinstance(labels, pd.Series):
        return rows_of(pd.Series(list(labels), frame.index), subset)
    return labels


def rows_of(frame: pd.DataFrame, subset: Column) -> pd.DataFrame:
    subset = as_column(subset)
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


def _aligned(endog: Column, index: pd.Index, labelled: bool) -> pd.Series:
    """The response as a Series. Two indexes that differ are never paired silently."""
    name = getattr(endog, "name", None) if hasattr(endog, "to_pandas") else None
    endog = as_column(endog)
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    if not isinstance(endog, pd.Series):
        if not isinstance(endog, pd.Categorical):
            endog = np.asarray(endog, dtype=object)
            endog = endog[:, 0] if endog.shape[1:] == (1,) else endog
        if endog.ndim != 1:
            raise InputError("endog must be one column of class labels.")
        labelled = False
        endog = pd.Series(
            endog, index=index if len(endog) == len(index) else None, name=name or None
        )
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
