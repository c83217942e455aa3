"""The words for the order test: what it found, how it was adjusted, and when to doubt it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sobl._errors import counted, listing
from sobl._types import Label
from sobl.core.testing.layout import Grouping
from sobl.core.testing.order import LEVEL
from sobl.record.record import OrderFacts, Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import with_labels

STABLE = "StableSOBL (--method stable)"
_GROUPINGS = {
    Grouping.BETWEEN: "the tests compare the groups' means",
    Grouping.WITHIN: "the tests compare classes within each group",
    Grouping.MIXED: "the tests allow each variable a correlation within groups",
}


def obstacle(facts: OrderFacts, names: pd.Index, classes: Sequence[Label], has_groups: bool) -> str:
    """Why the test cannot be made, and what to do."""
    if facts.obstacle == "confounded":
        return (
            f"the unpenalised term(s) {listing(names[list(facts.confounders)])} determine the "
            "class, or a split of the classes, so no variable's effect can be told from theirs. "
            "Leave them out, or keep only classes that they do not separate."
        )
    if facts.obstacle == "few-groups":
        return (
            f"there are too few groups: class {listing(classes[g] for g in facts.lone_classes)} "
            "has samples from only one. Every class needs two or more, so merge it with a "
            "neighbouring class."
        )
    units = "groups" if has_groups else "samples"
    return (
        f"there are too few {units} to estimate the noise, once the classes and the unpenalised "
        "terms are fitted. Use fewer of either."
    )


def n_supported(record: Record) -> tuple[int, int] | None:
    """How many of the selected penalised variables have a small order q, and of how many."""
    if record.order is None or record.order.obstacle:
        return None
    index = record.selection.index[~record.selection.free]
    return int(np.sum(record.tests["order_q"][index] <= LEVEL)), len(index)


def order_fact(record: Record) -> Iterator[tuple[str, str]]:
    if record.order is None:
        return
    support = n_supported(record)
    if support is None:
        yield "Order test", "could not be made; see the notes"
        return
    q = record.tests["order_q"]
    overall = f"{np.sum(q <= LEVEL):,} of {counted(int(np.sum(~np.isnan(q))), 'variable')}"
    text = f"order q <= {LEVEL} for {overall}"
    if support[1]:
        text += f", and for {support[0] or 'none'} of the {support[1]:,} selected"
    yield "Order test", text


def groups_fact(record: Record) -> Iterator[tuple[str, str]]:
    if groups := record.data.groups:
        parts = [f"{groups.count:,}" + (f" by {groups.name}" if groups.name else "")]
        if record.order and record.order.grouping in _GROUPINGS:
            parts.append(_GROUPINGS[record.order.grouping])
        yield "Groups", "; ".join(parts)


def untested(record: Record) -> Iterator[str]:
    order, groups = record.order, record.data.groups
    if order and order.obstacle:
        cause = obstacle(order, record.names, record.classes, groups is not None)
        yield f"The order test cannot be made: {cause}"
        if groups and groups.is_repeated:
            yield "The F and trend tests would ignore the groups, so they are left empty too."


def order_notes(record: Record) -> Iterator[Note]:
    yield from untested(record)
    support = n_supported(record)
    if support and support[1] and record.kind != "StableSOBL":
        advice = f"{STABLE} gives a list that is empty on noise and the same for every seed."
        if support[0]:
            yield f"This method names variables even in pure noise. {advice}"
        else:
            yield (
                f"None of the selected variables has order q <= {LEVEL}: there is no evidence that "
                f"they follow the classes, and pure noise gives lists like this one. {advice}"
            )
    yield from doubts(record)


def doubts(record: Record) -> Iterator[Note]:
    """Where the data break the test's assumptions, in ways that make its p-values too small."""
    order = record.order
    if order is None:
        return
    if order.grouping is Grouping.MIXED:
        yield (
            "Only some groups span classes, so each variable's correlation within groups was "
            "estimated. The smallest p-values are then somewhat too small."
        )
    if order.fragile:
        fragile = listing(with_labels(record, record.names[list(order.fragile)]))
        yield (
            f"Treat {fragile} with caution: the classes that "
            "stand out also vary most, and with a variance for each class the order test would "
            "not pass. Unequal spread or a few extreme samples can make noise look like this."
        )
    if order.n_mostly_tied > len(record.names) / 10:
        yield Advised(
            f"One value, such as 0, fills most samples of {order.n_mostly_tied:,} of the "
            "variables. A few samples then decide the order test, and with small or unequal "
            "classes its smallest p-values are too small, so noise can pass.",
            "Leave out rare variables, or confirm the result with permutation_test.",
        )
