"""Choosing how raw values are normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._remedies import Fault, either, option
from sobl.core.arrays import Floats, Ints
from sobl.design.raw.counts import looks_like_counts
from sobl.design.raw.kinds import FEWEST_TELLING, raw_kind, sample_values
from sobl.io.roles import Raw
from sobl.report.analysis.facts import Choice


@dataclass(frozen=True)
class Measurements:
    """Some values (columns, samples) of the formula's measured columns, and of the whole table."""

    names: list[str]  # of the formula's columns
    own: Floats
    whole: Floats | None  # None unless the formula leaves out most of the table

    @classmethod
    def of(cls, table: pd.DataFrame, own: Ints, measured: Ints, rows: Ints) -> Measurements:
        is_short = len(measured) > 2 * len(own) > 0
        whole = sample_values(table, measured, rows) if is_short else None
        return cls(table.columns[own].astype(str).tolist(), sample_values(table, own, rows), whole)

    @property
    def judged(self) -> Floats:
        """A few columns do not show what kind they are, but the rest of their table does."""
        is_few = len(self.names) < FEWEST_TELLING
        return self.whole if is_few and self.whole is not None else self.own


def choose_normalize(values: Measurements, is_summed: bool) -> Choice | None:
    judged = values.judged
    kind, are_sums = _kind(judged), is_summed and bool((judged == judged.round()).all())
    _refuse_some_genes(values, are_sums)
    if are_sums:
        return Choice("total", "The values are counts, summed over each sample's cells.")
    if kind == "intensities":
        _refuse_small_columns(values)
        reason = "The values are raw intensities: they are log2-transformed, and 0 is missing."
        return Choice("log2", reason)
    if kind == "counts" and (zeros := np.mean(judged == 0)) >= 0.5:
        return Choice("total", f"The values are raw counts, and {zeros:.0%} of them are 0.")
    return kind and Choice("median-ratio", "The values are raw counts.")


def _kind(values: Floats) -> Raw | None:
    return raw_kind(values, np.arange(len(values)))


def _refuse_some_genes(values: Measurements, are_sums: bool) -> None:
    """Size factors from some chosen genes would remove what those genes have in common."""
    whole, own = values.whole, np.nan_to_num(values.own)
    if whole is None or not (are_sums or _kind(whole) == "counts"):
        return
    are_all_counts = (own == own.round()).all() and looks_like_counts(whole, np.arange(len(whole)))
    if are_sums or are_all_counts or values.judged is whole:
        raise _question(
            "The table holds raw counts, and size factors need all genes. But the formula names "
            f"only {listing(values.names)}.",
            "Use '.' in the formula, and look your genes up in the table of tests.",
            values.names,
        )


def _refuse_small_columns(values: Measurements) -> None:
    """A clinical measurement in a short formula would be logged as the intensities are."""
    if values.judged is values.own:
        return
    lowest = np.quantile(values.judged[values.judged > 0], 0.1) / 100
    pairs = zip(values.names, values.own, strict=True)
    if names := [name for name, own in pairs if not (own >= lowest).any()]:
        raise _question(
            f"The table holds raw intensities, but the values of {listing(names)} are far smaller.",
            f"List a covariate in {option('unpenalized')}.",
            names,
        )


def _question(finding: str, advice: str, names: list[str]) -> InputError:
    as_they_are = either("normalize=None", "--normalize none")
    return InputError(
        finding,
        advice=f"{advice} To use all values as they are, give {as_they_are}.",
        kind=Fault.RAW_VALUES,
        columns=names,
    )
