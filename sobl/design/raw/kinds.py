"""Telling raw counts and intensities from logs, and taking them to logs."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.data.counts import LARGEST_TOTAL
from sobl.core.data.sparse import Values, on_samples, subset
from sobl.design.raw.counts import looks_like_counts, some_values
from sobl.design.samples.cohorts import Cohorts
from sobl.design.tables.columns import copy_numeric, quantity_flags
from sobl.io.roles import Raw

LARGEST_LOG = 100  # well above the log2 of any count or intensity
FEWEST_TELLING = 20  # variables. Fewer do not reliably show what kind they are.
_FEWEST_VARIABLES = 5
_LARGEST_SHARE = 0.05  # of a sample's total
_MOST_JUDGED = 500  # variables


def raw_kind(x: Values, variables: Ints) -> Raw | None:
    """None for logs and whatever else. Abundances that reach down to 0, as TPM do, are counts."""
    if len(variables) < _FEWEST_VARIABLES:
        return None
    sample = some_values(x, variables)
    is_usable = (sample >= 0).all(axis=1)
    if is_usable.mean() < 0.8 or not sample.any():
        return None
    sample = sample[is_usable & sample.any(axis=1)]
    if not len(sample):
        return None
    positive = sample[sample > 0]
    low, middle, high, top = np.quantile(positive, [0.1, 0.5, 0.9, 0.99])
    is_skewed = positive.mean() > 1.2 * middle or (middle > 1e3 and high > 2 * low)
    is_large = top > LARGEST_LOG and is_skewed
    # The smallest value of a weak variable. Counts come down to 1, and intensities do not.
    floor = np.quantile(np.where(sample > 0, sample, np.inf).min(axis=1), 0.2)
    if (sample == sample.round()).all(axis=1).mean() >= 0.8:
        if is_large and floor > (200 if np.mean(sample == 0) > 0.01 else 1e4):
            return "intensities"
        return "counts" if is_large or looks_like_counts(x, variables) else None
    if not is_large or np.mean(sample.max(axis=1) > LARGEST_LOG) < 0.05:
        return None
    return "intensities" if floor > 10 else "counts"


def are_whole(x: Floats) -> Flags:
    """Which variables of `x` (variables, samples) have only whole numbers, where observed."""
    return np.asarray(~(np.abs(x - x.round()) > 0).any(axis=1))


def raw_cohorts(x: Values, variables: Ints, cohorts: Cohorts | None) -> tuple[str, ...]:
    """Those whose values are raw, unless all are raw in the same way."""
    if cohorts is None or len(cohorts.labels) < 2 or not len(variables):
        return ()
    some = subset(x, _some(variables))
    kinds = {
        label: raw_kind(
            on_samples(some, np.flatnonzero(cohorts.codes == code)), np.arange(len(some))
        )
        for code, label in enumerate(cohorts.labels)
    }
    is_mixed = len(set(kinds.values())) > 1
    return tuple(label for label, kind in kinds.items() if kind and is_mixed)


def _some(variables: Ints) -> Ints:
    return variables[:: max(-(-len(variables) // _MOST_JUDGED), 1)]


def measured_columns(table: pd.DataFrame, others: Collection[str]) -> Ints:
    """The positions of the numeric columns, but for booleans and those `others`."""
    return np.flatnonzero(quantity_flags(table) & ~table.columns.astype(str).isin(list(others)))


def values_of(table: pd.DataFrame, columns: Ints) -> Floats:
    """(columns, samples)."""
    x = np.empty((len(columns), len(table)))
    copy_numeric(table, columns, x)
    return x


def sample_values(table: pd.DataFrame, columns: Ints, rows: Ints) -> Floats:
    """Enough of the values (columns, samples) to judge their kind by."""
    some = _some(columns)
    return values_of(table.iloc[:, some].iloc[rows[:2000]], np.arange(len(some)))


def table_kind(table: pd.DataFrame, columns: Ints) -> Raw | None:
    x = sample_values(table, columns, np.arange(len(table)))
    return raw_kind(x, np.arange(len(x)))


def as_logs(
    table: pd.DataFrame, columns: Ints, kind: Raw, used: pd.Index, total: float | None = None
) -> tuple[pd.DataFrame, float | None]:
    """With `columns` as logs, sample by sample; and the `total` that counts were scaled to.

    A column that is not among those `used` counts towards the total only if it could be a gene.
    """
    x = values_of(table, columns)
    sizes = np.nansum(np.abs(x), axis=1)
    is_odd = (x < 0).any(axis=1) | (sizes > _LARGEST_SHARE * sizes.sum())  # such as a date
    is_kept = ~is_odd | table.columns[columns].astype(str).isin(used.astype(str))
    x, columns = x[is_kept], columns[is_kept]
    if (is_negative := (x < 0).any(axis=1)).any():
        raise InputError(
            f"The values look like raw {kind}, but {listing(table.columns[columns[is_negative]])} "
            "has negative ones. Take the logs yourself."
        )
    if kind == "counts":
        totals = np.nansum(x, axis=0)
        if not totals.all():
            raise InputError(
                f"Row(s) {listing(table.index[totals == 0])} have no count above 0, so they cannot "
                "be normalised. Leave them out."
            )
        total = total or min(float(np.median(totals)), LARGEST_TOTAL)
        x = np.log2(1 + x * (total / totals))
    else:
        x = np.log2(np.where(x > 0, x, np.nan))
    others = np.setdiff1d(np.arange(table.shape[1]), columns)
    logs = pd.DataFrame(x.T, columns=table.columns[columns])
    whole = pd.concat([table.iloc[:, others].reset_index(drop=True), logs], axis=1)
    whole = whole.iloc[:, np.argsort(np.append(others, columns))].set_axis(table.index)
    whole.attrs = table.attrs
    return whole, total


def how_logged(kind: Raw, total: float | None) -> str:
    if kind == "intensities":
        return "were log2-transformed, with 0 as a missing value"
    return f"were scaled to a total of {total:,.0f} in each sample, and transformed to log2(1 + x)"
