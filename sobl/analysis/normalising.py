"""Choosing how raw values are normalised."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._remedies import Fault, Remedy, either
from sobl.core.arrays import Floats, Ints
from sobl.design.raw.kinds import LARGEST_LOG, raw_kind, sample_values
from sobl.report.analysis.facts import Choice


def choose_normalize(values: Floats, is_summed: bool) -> Choice | None:
    kind = raw_kind(values, np.arange(len(values)))
    if is_summed and (values == values.round()).all():
        return Choice("total", "The values are counts, summed over each sample's cells.")
    if kind == "intensities":
        return Choice(
            "log2", "The values are raw intensities: they are log2-transformed, and 0 is missing."
        )
    if kind == "counts" and (zeros := np.mean(values == 0)) >= 0.5:
        return Choice("total", f"The values are raw counts, and {zeros:.0%} of them are 0.")
    return kind and Choice("median-ratio", "The values are raw counts.")


def refuse_short_formula(table: pd.DataFrame, own: Ints, rows: Ints, choice: Choice) -> None:
    """Size factors from a few chosen genes would remove what those genes have in common."""
    names, is_intense = table.columns[own].tolist(), choice.value == "log2"
    if is_intense and (sample_values(table, own, rows) > LARGEST_LOG).any(axis=1).all():
        return
    as_they_are = either("normalize=None", "--normalize none")
    if is_intense:
        cause = "intensities, but some of these are too small for that"
        advice = f"If they are, give {Remedy(normalize='log2')}"
    else:
        cause = "counts, and size factors need all genes"
        advice = "If they are, use '.' in the formula, and look them up in the table of tests"
    raise InputError(
        f"Are {listing(names)} raw values? Most of the table holds raw {cause}.",
        advice=f"{advice}. To use the values as they are, give {as_they_are}.",
        kind=Fault.RAW_VALUES,
        columns=names,
    )
