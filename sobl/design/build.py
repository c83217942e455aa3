"""Building a `Design` from a response and a table, or from a formula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sobl._errors import InputError, prefixed, quoted, suggestion
from sobl._remedies import Fault
from sobl._types import Column
from sobl.core.arrays import Flags, frozen
from sobl.core.data.sparse import SparseValues
from sobl.design.annotation import labels_of_variables
from sobl.design.checks.column_roles import (
    check_sums,
    metadata_in_dot_warning,
    numeric_batches,
    refuse_summed,
    repeated_donors,
)
from sobl.design.checks.long_format import refuse_long
from sobl.design.design import Cleaning, Design
from sobl.design.formula.recipes import Recipe, columns_needed, has_state
from sobl.design.groups import with_groups
from sobl.design.matrix import MatrixBuilder, spellings_of
from sobl.design.options import DataOptions
from sobl.design.predictors import Predictors, from_arrays, unpenalized_names
from sobl.design.raw.counts import (
    check_counts,
    count_variables,
    looks_like_cells,
    looks_like_counts,
    refuse_raw_terms,
)
from sobl.design.raw.kinds import raw_cohorts
from sobl.design.samples.cohorts import Cohorts, check_cohorts
from sobl.design.samples.labels import column_name, column_of
from sobl.design.samples.response import class_priors, encode_response, merging, plain, with_merged
from sobl.design.tables import columns as table
from sobl.design.tables.sparse import check_dense_size, made_dense
from sobl.io.grid import label_text
from sobl.io.roles import COHORT

_MOST_OF_LONG = 30  # terms, in a table that may have a row for each sample and variable


def build_design(options: DataOptions, stays_sparse: bool) -> Design:
    """Validate a response and predictors, and copy them into a `Design`."""
    if isinstance(options.exog, Predictors):
        response, predictors = options.endog, options.exog
    else:
        response, predictors = from_arrays(options)
    with metadata_in_dot_warning(predictors.sheet_in_dot):
        return _build(response, predictors, options, stays_sparse)


def _build(
    response: pd.Series, predictors: Predictors, options: DataOptions, stays_sparse: bool
) -> Design:
    frame, roles = predictors.frame, predictors.roles
    refuse_summed(roles, [str(response.name)])
    if not len(frame):
        raise InputError("The data have no rows.")
    groups, cohort = predictors.groups, predictors.cohort
    if (name := column_name(groups)) is not None:
        groups = column_of(frame, predictors.positions, name, "groups")
    if (name := column_name(cohort)) is not None:
        cohort = column_of(frame, predictors.positions, name, "cohort")
    is_screened = options.screen is not None and options.screen < len(predictors.terms) / 2
    is_intense = options.normalize == "log2"
    builder = MatrixBuilder(predictors, (stays_sparse or is_screened) and not is_intense)
    intensities = builder.take_logs(options.unpenalized, roles.covariates) if is_intense else None
    if builder.others and len(predictors.terms) <= _MOST_OF_LONG:
        refuse_long(frame.loc[:, frame.columns.astype(str).isin(predictors.columns)], response)
    try:
        keep = builder.complete_rows(response, options.missing, cohort)
    except InputError as error:
        if is_intense and error.kind is Fault.MISSING_VALUES:
            raise prefixed("Intensities of 0 count as missing values. ", error) from None
        raise
    order, merged = merging(options.order, response)
    y, classes, unused = encode_response(with_merged(response[keep], merged), order)
    x, names, recipes, by_term = builder.build(keep)
    cohorts = None if cohort is None else Cohorts.of(cohort, frame.index, np.flatnonzero(keep))
    if cohorts:
        cohorts = replace(cohorts, is_recoded=_is_recoded(cohort, predictors))
        check_cohorts(cohorts, y, classes)
        if isinstance(x, SparseValues) and len(cohorts.labels) > 1:
            x = made_dense(x, is_for_cohorts=True)
    index = frame.index[keep]
    is_known_whole = x is builder.block and not builder.has_missing
    incomplete = np.empty(0, np.intp) if is_known_whole else table.find_missing(x, names, index)
    stateful = [name for name, recipe in recipes.items() if has_state(recipe)]
    inputs = {name: builder.data[name][keep].copy() for name in columns_needed(stateful, recipes)}
    free = _unpenalized(options.unpenalized, names, recipes, by_term)
    refuse_summed(roles, columns_needed([*names[free], *recipes], recipes))
    if isinstance(x, SparseValues) and options.screen is not None:
        if options.screen < np.count_nonzero(~free):
            check_dense_size(options.screen + int(free.sum()), len(index), is_screened=True)
        elif not stays_sparse:  # so many are unpenalised that the screen keeps everything
            x = made_dense(x)
    is_measured = _measured(
        names, free, recipes, [*builder.covariates, *roles.covariates, *builder.empty]
    )
    counts = np.empty(0, np.intp)
    if is_intense:
        refuse_raw_terms(names, is_measured, recipes)
    elif options.normalize:
        counts = count_variables(names, is_measured, recipes)
        if isinstance(x, SparseValues) and np.isin(incomplete, counts).any():
            x = made_dense(x)  # only dense size factors allow for a missing value among the counts
        check_counts(x, counts, names, index)
    plain_variables = np.flatnonzero(~free[: len(builder.source)])
    check_sums(roles, names[plain_variables])
    donors = (n for n in repeated_donors(frame, roles.outside_dot) if n not in predictors.columns)
    design = Design(
        x=x if isinstance(x, SparseValues) else frozen(x),
        y=y,
        names=names,
        index=index,
        response=plain(response.name),
        classes=classes,
        merged=merged,
        free=free,
        normalize=None if options.normalize == "log2" else options.normalize,
        intensities=intensities,
        counts=counts,
        test=options.test,
        is_measured=is_measured,
        booleans=_positions(names, builder.covariates),
        from_sheet=_positions(names, _of_sheet(roles.covariates, recipes)),
        cohorts=cohorts,
        priors=class_priors(options.priors, classes),
        labels=labels_of_variables(options.annotation, names, roles.labels),
        layer=roles.layer,
        cells=roles.cells,
        logged=roles.logged,
        incomplete=incomplete,
        empty=np.array(_positions(names, builder.empty), np.intp),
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
            empty=tuple(builder.empty),
            looks_like_counts=not options.normalize and looks_like_counts(x, plain_variables),
            raw_cohorts=() if options.normalize else raw_cohorts(x, plain_variables, cohorts),
            numeric_batches=tuple(
                numeric_batches(x, names, np.flatnonzero(free[: len(builder.source)]))
            ),
            ignores_cohorts=roles.is_combined and _ignores_cohorts(predictors, keep),
            looks_like_cells=looks_like_cells(x, plain_variables),
            repeated_in=next(donors, None),
            n_counts_outside=max(
                builder.n_numeric - len(builder.source) - len(roles.outside_dot), 0
            )
            if len(counts)
            else 0,
        ),
    )
    design = with_groups(design, groups)
    return replace(design, group_name=None) if _is_recoded(groups, predictors) else design


def _is_recoded(labels: Column, predictors: Predictors) -> bool:
    """Whether a Series has the name of a column, and other values. `predict` must not read that."""
    if not isinstance(labels, pd.Series) or str(labels.name) not in predictors.positions:
        return False
    column = predictors.frame.iloc[:, predictors.positions[str(labels.name)]]
    if not labels.index.equals(column.index):
        labels = labels[~labels.index.duplicated()].reindex(column.index)
    is_known = labels.notna().to_numpy()
    return list(map(label_text, labels[is_known])) != list(map(label_text, column[is_known]))


def _ignores_cohorts(predictors: Predictors, keep: Flags) -> bool:
    is_used = predictors.cohort is not None or COHORT in predictors.columns
    if is_used or COHORT not in predictors.positions:
        return False
    return bool(predictors.frame.iloc[keep, predictors.positions[COHORT]].nunique() > 1)


def _measured(
    names: pd.Index, free: Flags, recipes: Mapping[str, Recipe], covariates: Iterable[str]
) -> Flags:
    """The plain columns, except the `covariates` and the inputs of unpenalised terms."""
    others = [*recipes, *covariates, *columns_needed(map(str, names[free]), recipes)]
    return ~names.astype(str).isin(others) if others else np.ones(len(names), dtype=bool)


def _positions(names: pd.Index, wanted: list[str]) -> tuple[int, ...]:
    return tuple(np.flatnonzero(names.astype(str).isin(wanted)).tolist()) if wanted else ()


def _of_sheet(sheet: list[str], recipes: Mapping[str, Recipe]) -> list[str]:
    """Its columns, and the variables that are made of them alone."""
    return [*sheet, *(n for n in recipes if set(columns_needed([n], recipes)) <= set(sheet))]


def _unpenalized(
    wanted: Column, names: pd.Index, recipes: Mapping[str, Recipe], by_term: Mapping[str, list[str]]
) -> Flags:
    """Find each name as a variable, as a term, or as the one column that terms are made of."""
    wanted = unpenalized_names(wanted)
    if not wanted:
        return np.zeros(len(names), dtype=bool)
    labels = pd.Index([str(name) for name in names])
    chosen: list[str] = []
    for name in wanted:
        spellings = spellings_of(name)
        found: Iterable[str] = [c for s in spellings for c in by_term.get(s, [s]) if c in labels]
        found = found or [c for c in recipes if columns_needed([c], recipes) == spellings[-1:]]
        if not found and name not in by_term:
            raise InputError(
                f"unpenalized names {quoted(name)}, which is not a term of the model."
                f"{suggestion(name, [*by_term, *labels]) or ' Add it to the formula too.'}"
            )
        chosen += found
    return np.asarray(labels.isin(chosen))
