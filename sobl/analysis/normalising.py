"""Choosing how raw values are normalised."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._remedies import Fault, Remedy, either, option
from sobl.core.arrays import Flags, Floats, Ints
from sobl.design.raw.kinds import (
    FEWEST_TELLING,
    LARGEST_LOG,
    are_whole,
    raw_kind,
    sample_values,
    values_of,
)
from sobl.io.roles import Raw
from sobl.report.analysis.facts import Choice


@dataclass(frozen=True)
class Measurements:
    """Some values (columns, samples) of the formula's measured columns, and of the table's rest."""

    table: pd.DataFrame
    columns: Ints  # the formula's
    own: Floats
    rest: Floats | None  # None unless the formula leaves out most of the table

    @classmethod
    def of(cls, table: pd.DataFrame, own: Ints, measured: Ints, rows: Ints) -> Measurements:
        is_short = len(measured) > 2 * len(own) > 0
        # Many columns of another kind would hide what kind the rest are.
        others = measured if len(own) < FEWEST_TELLING else np.setdiff1d(measured, own)
        rest = sample_values(table, others, rows) if is_short else None
        return cls(table, own, sample_values(table, own, rows), rest)

    @property
    def names(self) -> pd.Index:
        return self.table.columns[self.columns].astype(str)

    @cached_property
    def judged(self) -> Floats:
        """The rest of a table shows the kind of some columns better than they do themselves.

        Many columns that are all unlike the table are a block of another kind.
        """
        if self.rest is None:
            return self.own
        is_block = len(self.own) >= FEWEST_TELLING and not _could_be_of(self.rest, self.own).any()
        return self.own if is_block else self.rest


def choose_normalize(values: Measurements, is_summed: bool) -> Choice | None:
    judged = values.judged
    kind, are_sums = _kind(judged), is_summed and bool((judged == judged.round()).all())
    if (are_sums and values.rest is not None) or (kind == "counts" and judged is values.rest):
        # Size factors from some chosen genes would remove what those genes have in common.
        raise _question(
            "The table holds raw counts, and size factors need all genes. But the formula names "
            f"only {listing(values.names)}.",
            "If those are genes, use '.' in the formula, and look them up in the table of tests.",
            values.names,
        )
    if are_sums:
        return Choice("total", "The values are counts, summed over each sample's cells.")
    if kind == "intensities":
        _refuse_other_measurements(values)
        reason = "The values are raw intensities: they are log2-transformed, and 0 is missing."
        return Choice("log2", reason)
    if kind == "counts" and (zeros := np.mean(judged == 0)) >= 0.5:
        return Choice("total", f"The values are raw counts, and {zeros:.0%} of them are 0.")
    return kind and Choice("median-ratio", "The values are raw counts.")


def _kind(values: Floats) -> Raw | None:
    return raw_kind(values, np.arange(len(values)))


def _could_be_of(table: Floats, columns: Floats) -> Flags:
    """Which of the `columns` could be raw values of the same kind as most of the `table`."""
    kind, has_integers = _kind(table), are_whole(table).mean() > 0.5
    is_raw = ~(columns < 0).any(axis=1)
    if kind == "counts":
        return is_raw & (are_whole(columns) | (not has_integers))
    if kind == "intensities":
        lowest = np.quantile(table[table > 0], 0.1) / 100
        return is_raw & (columns > lowest).any(axis=1) & (~are_whole(columns) | has_integers)
    return np.zeros(len(columns), bool)


def _refuse_other_measurements(values: Measurements) -> None:
    """A clinical measurement would be logged as the intensities are, and lose its zeros."""
    x = values_of(values.table, values.columns)
    low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
    if values.judged is values.rest:
        is_other = ~_could_be_of(values.judged, x) | (high <= LARGEST_LOG)
        if not is_other.any() and len(x) >= FEWEST_TELLING and _kind(values.own) == "counts":
            is_other[:] = True
    else:  # among all proteins some are weak or absent, so only a score stands out
        is_other = are_whole(x) & (low < high) & (high <= LARGEST_LOG)
    if len(names := values.names[is_other]):
        raise _question(
            f"The table holds raw intensities, but the values of {listing(names)} look like "
            "another kind of measurement.",
            f"List a covariate in {option('unpenalized')}, or remove it from the formula. To take "
            f"the log2 of every column, give {Remedy(normalize='log2')}.",
            names,
        )


def _question(finding: str, advice: str, names: pd.Index) -> InputError:
    as_they_are = either("normalize=None", "--normalize none")
    return InputError(
        finding,
        advice=f"{advice} To use all values as they are, give {as_they_are}.",
        kind=Fault.RAW_VALUES,
        columns=names,
    )
