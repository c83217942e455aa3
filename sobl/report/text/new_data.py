"""The warnings about new data."""

from __future__ import annotations

import numpy as np

from sobl._errors import counted, listing, quoted
from sobl._remedies import Fault, Remedy
from sobl.core.arrays import Ints
from sobl.core.classify.shift import Shift
from sobl.record.record import Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import with_labels
from sobl.report.text.data_warnings import summing

ALIGNED = (
    "Each selected variable was standardised to its training mean and standard deviation. That "
    "assumes class proportions like those in training."
)
_MOST_NAMED = 3
_MUCH = 0.05  # of DenseOBL's weight


def not_summed() -> Note:
    return Advised(
        "The model was trained on pseudobulk samples, but these data are not marked as pseudobulk.",
        f"If they are single cells, sum them with {summing()} as the training data were.",
    )


def raw_cohort(label: str | None, kind: str, how: str | None) -> Note:
    """`how` they were taken to logs, if they were."""
    subject = "These data look" if label is None else f"The cohort {quoted(label)} looks"
    finding = f"{subject} like raw {kind}, and the model was fitted on logs."
    if how:
        return Advised(f"{finding} As in training, the values {how}.", kind=Fault.RAW_VALUES)
    return Advised(
        f"{finding} So the predictions may be wrong.",
        "Prepare the values as the training data were prepared.",
        Fault.RAW_VALUES,
    )


def other_cells(trained: str, given: str) -> Note:
    """Both are choices of cells, in words."""
    these = f"use the cells with {given}" if given else "were summed without that choice"
    return Advised(
        f"The model was trained on the cells with {trained}, and these data {these}.",
        "Unless they are the same kind of cell, give the same subset.",
    )


def shifted(record: Record, shift: Shift, rows: Ints, can_align: bool) -> Note:
    """`rows` are the selected variables that the shift was measured on."""
    names = with_labels(record, record.selected[rows[shift.worst[:_MOST_NAMED]]])
    if shift.is_spread:
        sizes = [f"has {ratio:.2g} times its training SD" for ratio in shift.spreads]
    else:
        sizes = [
            f"is {abs(offset):.1f} standard deviations {'higher' if offset > 0 else 'lower'}"
            for offset in shift.offsets
        ]
    worst = "; ".join(f"{quoted(name)} {size}" for name, size in zip(names, sizes, strict=False))
    remedy = "Check the units and the preprocessing."
    if can_align:
        remedy += (
            " For a cohort from another platform, with similar class proportions, give "
            f"{Remedy(align=True)}."
        )
    return Advised(
        "These data are far from the training data, so even confident predictions may be wrong: "
        f"{worst}.",
        remedy,
    )


def imputed(record: Record, rows: Ints, cause: str) -> str:
    """`rows` are selected variables that are replaced by their training means throughout."""
    weights = record.rule.influence(record.selection.sd)
    names = listing(with_labels(record, record.selected[rows]))
    if record.is_dense and record.weights is not None and not record.selection.free[rows].any():
        share = record.weights[record.selection.index[rows]].sum()
        bias = (
            " That pulls its predictions towards the middle classes. For better ones, fit again on "
            "the variables that both tables have."
        )
        return (
            f"{len(rows):,} of the model's {len(weights):,} variables are {cause}, and it predicts "
            f"without them. They hold {share:.{0 if share >= 0.01 else 2}%} of its weight: {names}."
            f"{bias if share >= _MUCH else ''}"
        )
    return (
        f"{names}: {cause}, and imputed with training means. That is "
        f"{np.sum(weights[rows]) / (np.sum(weights) or 1):.0%} of the model, by weight in the "
        "prediction."
    )


def fewer_counts(n_absent: int, n_basis: int) -> str:
    return (
        f"The data lack {n_absent:,} of the {counted(n_basis, 'variable')} that size factors come "
        "from, so they were taken from the rest."
    )
