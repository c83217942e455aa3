"""The words for a fit to several cohorts: what holds in all, and what is done to a new one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted, listing, quoted
from sobl._remedies import Fault, option
from sobl._types import Label
from sobl.core.classify.shift import FEWEST_SAMPLES
from sobl.core.inference.order import LEVEL
from sobl.design.raw.kinds import how_logged
from sobl.record.record import CohortFacts, Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import in_words, with_labels
from sobl.report.text.missing_values import uses_observed_values

_WIDER = 1.4  # one cohort's spread of classes over another's, from which effects are distorted
NOTHING_TO_STANDARDISE = (
    "These samples come from a new cohort, and the model has no variable to standardise."
)


def if_several(record: Record) -> CohortFacts | None:
    """One cohort alone is spoken of as none."""
    return record.cohorts if record.cohorts and len(record.cohorts.labels) > 1 else None


def with_sizes(facts: CohortFacts) -> str:
    sizes = facts.class_counts.sum(axis=1)
    return in_words([f"{label} ({n:,})" for label, n in zip(facts.labels, sizes, strict=True)])


def cohorts_fact(record: Record) -> Iterator[tuple[str, str]]:
    if facts := if_several(record):
        yield "Cohorts", f"{with_sizes(facts)}; each standardised separately"


def unequal_ranges(record: Record) -> Note | None:
    """A cohort's spread includes its classes' differences, so a narrow range is stretched."""
    if not (facts := if_several(record)):
        return None
    ranks = np.arange(len(record.classes))
    spreads = [np.repeat(ranks, counts).std() for counts in facts.class_counts]
    if max(spreads) < _WIDER * min(spreads):
        return None
    narrow, wide = (quoted(facts.labels[pick(spreads)]) for pick in (np.argmin, np.argmax))
    return Advised(
        f"The cohort {narrow} has a much narrower range of classes than {wide}. Each cohort is "
        "divided by its total standard deviation, which includes the class differences. So the "
        "effects and steps of strong variables are distorted.",
        "If the cohorts were measured in the same way, you get undistorted effects with the "
        f"cohort as a covariate, in {option('unpenalized')}.",
    )


def cautions(record: Record) -> list[Note]:
    return [*_unreplicated(record), *filter(None, [unequal_ranges(record)])]


def _unreplicated(record: Record) -> Iterator[Note]:
    """The selected variables that rest on one cohort, or go the other way in one."""
    facts = if_several(record)
    if facts is None or facts.replication is None or record.is_dense:
        return
    found, names = facts.replication, with_labels(record, record.selected)
    # A variable with too few values outside a cohort rests on that cohort too.
    is_tested = ~np.isnan(record.tests["order_p"][record.selection.index])
    is_needed = np.asarray(np.isnan(found.without[:, is_tested]).all(axis=1))
    without = np.nan_to_num(found.without, nan=1.0) * is_tested * ~is_needed[:, None]
    rests = [
        (j, int(without[:, j].argmax()))
        for j in np.flatnonzero(without.max(axis=0) > LEVEL).tolist()
    ]
    if rests:
        yield (
            f"Some variables depend on one cohort. Without it, they have p > {LEVEL}, change "
            f"direction, or cannot be tested: {_pairs(names, 'on', facts, rests)}."
        )
    direction = record.tests["direction"][record.selection.index]
    _, low, high = found.effects
    is_against = ((direction == 1) & (high < 0)) | ((direction == 0) & (low > 0))
    if against := [(j, c) for j, c in np.argwhere(is_against.T)]:
        yield (
            "Significant in the opposite direction in one cohort: "
            f"{_pairs(names, 'in', facts, against)}."
        )
    if is_tested.any() and is_needed.any():
        needed = listing(facts.labels[c] for c in np.flatnonzero(is_needed))
        yield f"Without the cohort {needed} no test can be made, so replication is not known."


def _pairs(names: list[Label], word: str, facts: CohortFacts, pairs: list[tuple[int, int]]) -> str:
    """Every variable is named, under its cohort."""
    cohorts = dict.fromkeys(c for _, c in pairs)
    lists = {c: listing([names[j] for j, own in pairs if own == c], 30) for c in cohorts}
    return "; ".join(f"{text} {word} {quoted(facts.labels[c])}" for c, text in lists.items())


def constant_in_a_cohort(record: Record) -> Iterator[Note]:
    if (facts := if_several(record)) and len(facts.flat):
        pairs = [f"{quoted(record.names[j])} in {quoted(facts.labels[c])}" for j, c in facts.flat]
        use = "counted as missing there"
        if not uses_observed_values(record):
            use = "imputed with the overall mean there, which pulls the effect towards 0"
        count = counted(len(np.unique(facts.flat[:, 0])), "variable")
        finding = f"{count} constant or absent in a cohort, and {use}: {in_words(pairs, 3)}."
        yield Advised(finding, kind=Fault.CONSTANT_IN_COHORT)


def taken_to_logs(record: Record) -> Iterator[str]:
    if logged := record.data.logged:
        for label, kind in logged.kinds.items():
            how = how_logged(kind, logged.totals.get(label))
            yield f"The raw {kind} of the cohort {quoted(label)} {how}."


def _new(facts: CohortFacts, label: str | None) -> str:
    if label is not None:
        return f"The cohort {quoted(label)} is new"
    lack = f"have no column {quoted(facts.name)}" if facts.name else "name no cohort"
    return f"These data {lack}, and count as one new cohort"


def _if_known(facts: CohortFacts) -> str:
    return f"If they are from {listing(facts.labels)}, say which with {option('cohort')}."


def standardised(facts: CohortFacts, label: str | None, size: int) -> Note:
    return Advised(
        f"{_new(facts, label)}, so the {size:,} samples were standardised with their own means "
        "and standard deviations. That assumes class proportions like those in training.",
        _if_known(facts),
    )


def too_few_to_standardise(facts: CohortFacts, label: str | None, size: int) -> str:
    return (
        f"{_new(facts, label)}. It has only {counted(size, 'sample')}. Standardising a new cohort "
        f"needs {FEWEST_SAMPLES} or more samples, so predict the whole cohort in one call. "
        f"{_if_known(facts)}"
    )
