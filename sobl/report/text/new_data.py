"""The warnings about new data."""

from __future__ import annotations

import numpy as np

from sobl._errors import counted, listing, quoted
from sobl.core.arrays import Ints
from sobl.core.classify.shift import Shift
from sobl.record.record import Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import with_labels

ALIGNED = (
    "Each selected variable was moved to its training mean and standard deviation. That assumes a "
    "mix of classes similar to the training data's."
)
NOT_SUMMED = Advised(
    "The model is of sums of cells, and these data do not say that they are sums.",
    "If they are single cells, sum them with pseudobulk as the training data were.",
)
_MOST_NAMED = 3


def other_cells(trained: str, given: str) -> Note:
    """Both are choices of cells, in words."""
    these = f"are of those with {given}" if given else "were summed without that choice"
    return Advised(
        f"The model is of the cells with {trained}, and these data {these}.",
        "Unless they are the same kind of cell, give the same subset.",
    )


def shifted(record: Record, shift: Shift, rows: Ints, can_align: bool) -> Note:
    """`rows` are the selected variables that the shift was measured on."""
    names = with_labels(record, record.selected[rows[shift.worst[:_MOST_NAMED]]])
    if shift.is_spread:
        sizes = [f"has {ratio:.2g} times its spread" for ratio in shift.spreads]
    else:
        sizes = [
            f"is {abs(offset):.1f} standard deviations {'higher' if offset > 0 else 'lower'}"
            for offset in shift.offsets
        ]
    worst = "; ".join(f"{quoted(name)} {size}" for name, size in zip(names, sizes, strict=False))
    remedy = "Check the units and the preprocessing."
    if can_align:
        remedy += (
            " For a cohort from another platform, with a similar mix of classes, give align=True."
        )
    return Advised(
        f"These data are far from the training data, so predictions may be confidently wrong: "
        f"{worst}.",
        remedy,
    )


def filled(record: Record, rows: Ints, cause: str) -> str:
    """`rows` are selected variables that are replaced by their training means throughout."""
    weights = record.rule.influence(record.selection.sd)
    names = listing(with_labels(record, record.selected[rows]))
    return (
        f"{names}: {cause}, and filled with training means. That is "
        f"{np.sum(weights[rows]) / (np.sum(weights) or 1):.0%} of the model, by weight in the "
        "prediction."
    )


def fewer_counts(n_absent: int, n_basis: int) -> str:
    return (
        f"The data lack {n_absent:,} of the {counted(n_basis, 'variable')} that size factors come "
        "from, so they were taken from the rest."
    )
