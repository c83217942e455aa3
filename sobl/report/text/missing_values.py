"""The words for missing values: what was done with them, and what their pattern shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted
from sobl._types import Label
from sobl.core.arrays import Floats, Ints
from sobl.record.record import Record
from sobl.report.labels import in_words, shown

_ABSENT, _PRESENT = 0.2, 0.8  # the share of a class in which a variable was observed
_MOST_NAMED = 5
MOSTLY_MISSING = "missing in more than half of the samples of some class"
PRESENCE_RULE = (
    f"Absent means observed in at most {_ABSENT:.0%} of the samples of that class, and present "
    f"means observed in at least {_PRESENT:.0%}."
)


def uses_observed_values(record: Record) -> bool:
    """A fit that an earlier version saved has tests of the imputed values."""
    return "n_observed" in record.tests


def has_missing_values(record: Record) -> bool:
    return bool(np.any(record.tests.get("n_observed", np.inf) < record.class_sizes.sum()))


def notes(record: Record) -> Iterator[str]:
    cleaning = record.data.cleaning
    if cleaning.n_filled_variables:
        use = (
            "The model imputes them with training means. Each variable's tests, effect and class "
            "means use its observed values alone."
        )
        if not uses_observed_values(record):
            use = (
                "They were imputed with training means, and the tests count them as observed. Fit "
                "the model again for tests of the observed values alone."
            )
        values = counted(cleaning.n_filled_values, "missing value")
        yield f"The data have {values} in {counted(cleaning.n_filled_variables, 'variable')}. {use}"
    if record.order and (count := record.order.n_too_few):
        yield (
            f"Not tested, for too few values: {counted(count, 'variable')}. The order test and "
            "the effect need a value in the lowest class, a value in the highest, and enough "
            "residual degrees of freedom after any covariates or groups."
        )
    if record.panel and (count := len(record.panel.mostly_missing)):
        yield (
            f"Tested, but not allowed in the panel: {counted(count, 'variable')} {MOSTLY_MISSING}."
        )


def at_one_end(record: Record) -> tuple[Ints, Ints]:
    """The variables that are seen at the high end and not at the low, and the reverse.

    The clearest come first. A cohort that lacks a variable altogether does not count for it.
    """
    nothing = np.empty(0, np.intp)
    if not uses_observed_values(record):
        return nothing, nothing
    counts, sizes = at_the_ends(record)
    with np.errstate(invalid="ignore"):
        low, high = counts / sizes
    order = np.lexsort((-record.tests["n_observed"], -np.abs(high - low).round(9)))
    order = order[~np.isin(order, record.selection.index[record.selection.free])]
    appear, vanish = (
        order[(absent[order] <= _ABSENT) & (present[order] >= _PRESENT)]
        for absent, present in ((low, high), (high, low))
    )
    return appear, vanish


def at_the_ends(record: Record) -> tuple[Floats, Floats]:
    """In the two end classes (2, p): the values observed, and the samples that could have one."""
    ends = record.class_sizes[[0, -1], None].astype(float)
    counts = (
        np.array([record.tests["observed_lowest"], record.tests["observed_highest"]]) * ends
    ).round()
    sizes = np.repeat(ends, len(record.names), axis=1)
    if facts := record.cohorts:
        variables, cohorts = facts.flat.T
        np.subtract.at(sizes.T, variables, facts.class_counts[cohorts][:, [0, -1]])
    return counts, sizes


def _named(label: Label) -> str:
    """A bare number would be read as a count."""
    return f"class {label}" if str(label)[:1].isdigit() else str(label)


def presence(record: Record) -> Iterator[str]:
    """Variables that are absent at one end of the order, and present at the other."""
    ends, parts = (record.classes[0], record.classes[-1]), []
    for index, (absent, present) in zip(at_one_end(record), (ends, ends[::-1]), strict=True):
        if len(index):
            names = record.names[index[:_MOST_NAMED]]
            labels = shown(record, names)
            clearest = in_words([labels.get(name, name) for name in names])
            if len(index) > _MOST_NAMED:
                clearest = f"{len(index):,} variables, most clearly {clearest}"
            parts.append(
                f"Absent in {_named(absent)} and present in {_named(present)}: {clearest}."
            )
    if parts:
        yield " ".join([*parts, "This is a description, and not a test."])
