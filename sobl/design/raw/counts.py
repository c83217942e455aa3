"""Which variables are counts, and whether their values are what `normalize` expects."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing, quoted
from sobl._remedies import option
from sobl.core.arrays import Flags, Floats, Ints, chunks
from sobl.core.data.sparse import SparseValues, Values
from sobl.design.formula.recipes import Recipe, columns_needed

LARGEST_LOG2 = 40  # log2 of a count is below this, and a sample's largest count seldom is
_LARGEST_SCORE = 20
_FEWEST_LARGE = 5
_MANY_VARIABLES = 200  # more than a questionnaire has
_LARGEST_GENOTYPE = 4
_MANY_CELLS = 2000


def count_variables(names: pd.Index, is_measured: Flags, recipes: Mapping[str, Recipe]) -> Ints:
    """The measured variables, of which no other term may be made."""
    counts = np.flatnonzero(is_measured)
    if len(counts) < 2:
        raise InputError(
            "normalize needs two or more columns of counts, apart from the covariates."
        )
    refuse_raw_terms(names, is_measured, recipes)
    return counts


def refuse_raw_terms(names: pd.Index, is_measured: Flags, recipes: Mapping[str, Recipe]) -> None:
    measured = set(map(str, names[is_measured])) if recipes else ()
    for name in recipes:
        if shared := [column for column in columns_needed([name], recipes) if column in measured]:
            raise InputError(
                f"The term {quoted(name)} would use the raw values of {listing(shared)}, which "
                "normalize treats as a gene. If it is a covariate, list it in "
                f"{option('unpenalized')}, or remove its plain column with '- `{shared[0]}`'. If "
                "it is a gene, leave the term out."
            )


def check_counts(x: Values, counts: Ints, names: pd.Index, samples: pd.Index) -> None:
    """Refuse values that cannot be counts. Each sample is judged alone. NaN is a missing value."""
    largest, n_positive, n_fractional = np.zeros((3, len(samples)))
    for variables, rows, values in _entries(x, counts):
        for entry in np.flatnonzero(values < 0)[:1]:
            raise InputError(
                f"normalize needs raw counts, but {quoted(names[variables[entry]])} is "
                f"{values[entry]:g} in row {quoted(samples[rows[entry]])}. Give the counts, or "
                "leave out normalize if the values are already logs. If it is a covariate, list "
                f"it in {option('unpenalized')}.",
                columns=[names[variables[entry]]],
            )
        is_fraction = values > np.floor(values)
        n_positive += np.bincount(rows, values > 0, len(samples))
        n_fractional += np.bincount(rows[is_fraction], minlength=len(samples))
        np.maximum.at(largest, rows, np.fmax(values, 0.0))
    is_logged = (n_fractional > n_positive / 2) & (largest < LARGEST_LOG2)
    if is_logged.any():
        raise InputError(
            f"normalize needs raw counts, but row(s) {listing(samples[is_logged])} look already "
            f"logged or scaled: mostly fractions, and none above {largest[is_logged].max():.3g}. "
            "Give the counts, or leave out normalize."
        )
    if not n_positive.all():
        raise InputError(
            f"Row(s) {listing(samples[n_positive == 0])} have no count above 0, so they cannot be "
            "normalised. Leave them out."
        )


def _entries(x: Values, index: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The variables, samples and values of what is not 0, a few variables at a time."""
    if isinstance(x, SparseValues):
        for piece in x.variables(index).pieces():
            variables = np.repeat(index[piece.variables], np.diff(piece.starts))
            yield variables, piece.samples, piece.values
        return
    for part in chunks(len(index), x.shape[1]):
        values = x[index[part]]
        variables, rows = np.nonzero(values)
        yield index[part][variables], rows, values[variables, rows]


def some_values(x: Values, variables: Ints) -> Floats:
    """A dense corner of the data, enough to judge their kind by. A missing value is 0."""
    some, rows = variables[:: -(-len(variables) // 500)], np.arange(min(x.shape[1], 2000))
    if isinstance(x, SparseValues):
        return np.nan_to_num(x.variables(some).samples(rows)[:])
    return np.nan_to_num(x[some, : len(rows)])


def looks_like_cells(x: Values, variables: Ints) -> bool:
    """Thousands of rows of many variables, which are mostly 0 and are no genotypes."""
    if x.shape[1] < _MANY_CELLS or len(variables) < _MANY_VARIABLES / 2:
        return False
    sample = some_values(x, variables)
    return bool(np.mean(sample == 0) >= 0.5 and not np.isin(sample, (0, 1, 2)).all())


def looks_like_counts(x: Values, variables: Ints) -> bool:
    """Whole numbers from 0 up, in many variables, that reach past genotypes and scores."""
    if len(variables) < 2 * _FEWEST_LARGE:
        return False
    sample = some_values(x, variables)
    is_whole = ((sample >= 0) & (sample == np.floor(sample))).all(axis=1)
    if is_whole.mean() < 0.8:
        return False
    sample = sample[is_whole]
    is_sparse = np.mean(sample == 0) >= 0.5  # as single cells are, whose counts are small too
    limit = _LARGEST_SCORE / 2 if is_sparse else _LARGEST_SCORE
    if is_sparse and len(variables) >= _MANY_VARIABLES:
        limit = _LARGEST_GENOTYPE
    if np.sum(sample.max(axis=1) > limit) < _FEWEST_LARGE:
        return False
    # Rounded intensities are alike from variable to variable and sample to sample, and symmetric.
    means, totals = sample.mean(axis=1), sample.sum(axis=0)
    low, high = np.quantile(means, [0.1, 0.9])
    is_skewed = np.mean(means > np.median(sample, axis=1)) > 0.8
    return bool(is_sparse or is_skewed or high > 3 * low or totals.std() > 0.15 * totals.mean())
