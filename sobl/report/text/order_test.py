"""The words for the order test: what it found, how it was adjusted, and when to doubt it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from sobl._errors import counted, listing
from sobl._remedies import either
from sobl._types import Label
from sobl.core.data.sums import FEWEST_COUNTS, UNEVEN
from sobl.core.inference.linear_model import Grouping
from sobl.core.inference.order import LEVEL
from sobl.core.inference.priors import FEWEST_VARIABLES, Priors
from sobl.record.record import OrderFacts, Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import in_words, with_labels
from sobl.report.text.cohorts import if_several, unequal_ranges

_FEWEST_UNITS = 12  # with so many, the robust test holds its level on real values
STABLE = "StableSOBL (--method stable)"
_USE_ROBUST = "Give test='robust' (--test robust)."
_GROUPINGS = {
    Grouping.BETWEEN: "the tests compare the groups' means",
    Grouping.WITHIN: "the tests compare classes within each group",
    Grouping.MIXED: "the tests allow each variable a correlation within groups",
}


def obstacle(facts: OrderFacts, names: pd.Index, classes: Sequence[Label], has_groups: bool) -> str:
    """Why the test cannot be made, and what to do."""
    if facts.obstacle == "confounded":
        causes = ["the cohorts"] if facts.by_cohorts else []
        if facts.confounders:
            causes.append(f"the covariate(s) {listing(names[list(facts.confounders)])}")
        return (
            f"{' and '.join(causes)} determine the class, or a split of the classes, so they are "
            "completely confounded with it. Leave them out, or keep only classes that they do "
            "not separate."
        )
    if facts.obstacle == "few-groups":
        return (
            f"there are too few groups: class {listing(classes[g] for g in facts.lone_classes)} "
            "has samples from only one. Every class needs two or more, so merge it with a "
            "neighbouring class."
        )
    units = "groups" if has_groups else "samples"
    return (
        f"there are too few {units} to estimate the residual variance, once the classes and the "
        "covariates are fitted. Use fewer covariates, or merge classes."
    )


def n_supported(record: Record) -> tuple[int, int] | None:
    """How many of the selected penalised variables have a small order q, and of how many."""
    if record.order is None or record.order.obstacle:
        return None
    index = record.selection.index[~record.selection.free]
    return int(np.sum(record.tests["order_q"][index] <= LEVEL)), len(index)


def not_a_list() -> str:
    return (
        "DenseOBL predicts from every variable, and selects none. A weight says how closely a "
        "variable follows the order in these samples. A large weight is not a finding, because "
        f"some variables get large weights even in pure noise. For a gene list use {STABLE}."
    )


def n_tested(record: Record) -> int:
    return int(np.sum(~np.isnan(record.tests["order_q"])))


def order_fact(record: Record) -> Iterator[tuple[str, str]]:
    if record.order is None:
        return
    support = n_supported(record)
    if support is None:
        yield "Order test", "could not be made; see the notes"
        return
    q = record.tests["order_q"]
    overall = f"{np.sum(q <= LEVEL):,} of {counted(n_tested(record), 'variable')}"
    text = f"order q <= {LEVEL} for {overall}"
    if support[1] and not record.is_dense:
        text += f", and for {support[0] or 'none'} of the {support[1]:,} selected"
    yield "Order test", text
    if priors := record.order.priors:
        yield "Robust", "each class has its own variance" + _borrowed(priors)


def _borrowed(priors: Priors) -> str:
    if not priors.n_variables:
        return ""
    return f"; prior df {priors.variance_df:,.1f} (pooled) and {priors.class_df:,.1f} (by class)"


def adjustments(record: Record) -> list[str]:
    """What the order test and the effects allow for, and tau and the class means do not."""
    if record.order is None or record.order.obstacle:
        return []
    found = ["the covariates"] if record.selection.free.any() else []
    found += ["the cohorts"] if if_several(record) else []
    return found + (["the groups"] if record.order.grouping in _GROUPINGS else [])


def adjusted_directions(record: Record) -> np.ndarray:
    """Of the selected variables, from their class means as the order test adjusts them."""
    selection = record.selection
    directions = np.array(selection.direction, dtype=object)
    if record.panel or "direction" not in record.tests or not adjustments(record):
        return directions
    way, share = (record.tests[name][selection.index] for name in ("direction", "order_share"))
    adjusted = np.select([share != 1, way == 1], ["mixed", "up"], "down")
    is_untested = np.isnan(record.tests["order_p"][selection.index])
    return np.where(is_untested, directions, adjusted)


def not_adjusted(record: Record, columns: Collection[str]) -> Iterator[str]:
    """For a table of the selected variables, which shows these `columns` of the tests.

    With "direction" among them, that is from `adjusted_directions`.
    """
    if record.order is None or not (terms := adjustments(record)):
        return
    adjusted, plain = ["The order test"], ["tau"] if "tau" in columns else []
    if "effect" in record.tests:
        adjusted.append("the effect")
    if "F_q" in columns:
        (plain if record.order.grouping is Grouping.INDEPENDENT else adjusted).append("F")
    is_adjusted = record.panel or ("direction" in columns and "direction" in record.tests)
    (adjusted if is_adjusted else plain).append("the direction")
    yield (
        f"{in_words(adjusted)} {'are' if len(adjusted) > 1 else 'is'} adjusted for "
        f"{in_words(terms)}; {in_words([*plain, 'the class means'])} are not."
    )


def one_step(record: Record) -> Iterator[Note]:
    """Where most of the selected variables change mainly between the same two classes."""
    index, classes = record.selection.index[~record.selection.free], record.classes
    if "step" not in record.tests or len(classes) < 3 or record.is_dense or unequal_ranges(record):
        return
    least = (1 + 1 / (len(classes) - 1)) / 2  # halfway from an even share to the whole
    steps = record.tests["step"][index[record.tests["step_share"][index] >= least]]
    counts = np.bincount(steps.astype(np.intp), minlength=1)
    step = int(counts.argmax())
    if counts[step] <= len(index) / 2:
        return
    subject = f"{counts[step]:,} of the {len(index):,} selected variables make"
    if len(index) == 1:
        subject = "the selected variable makes"
    with_subset = either(", as with subset=")
    low, high = classes[step], classes[step + 1]
    rest = classes[step + 1 :] if 2 * step + 2 <= len(classes) else classes[: step + 1]
    yield Advised(
        f"Much of the change lies in one step: {subject} at least {least:.0%} of it between {low} "
        f"and {high}. So the list says little about the other steps.",
        f"To ask about {in_words(rest)} alone, fit only their samples{with_subset}.",
    )


def groups_fact(record: Record) -> Iterator[tuple[str, str]]:
    if groups := record.data.groups:
        parts = [f"{groups.count:,}" + (f" by {groups.name}" if groups.name else "")]
        if record.order and record.order.grouping in _GROUPINGS:
            parts.append(_GROUPINGS[record.order.grouping])
        if record.order and record.order.is_summed:
            parts.insert(1, "counts are summed for each group and class")
            if record.order.grouping is Grouping.BETWEEN:
                parts[-1] = "the tests compare those sums"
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
    if record.is_dense:
        yield not_a_list()
    support = n_supported(record)
    if support and support[1] and record.kind not in ("StableSOBL", "DenseOBL"):
        advice = f"{STABLE} seldom selects anything in noise, and is the same for every seed."
        if support[0]:
            yield f"This method gives false positives even in pure noise. {advice}"
        else:
            yield (
                f"None of the selected variables has order q <= {LEVEL}: there is no evidence that "
                f"they follow the classes, and pure noise gives lists like this one. {advice}"
            )
    yield from one_step(record)
    yield from assumption_warnings(record)


def assumption_warnings(record: Record) -> Iterator[Note]:
    """Where the data break the test's assumptions, in ways that make its p-values too small."""
    order = record.order
    if order is None:
        return
    if order.n_too_rare:
        yield (
            f"One class has over {UNEVEN:g} times the sequencing depth of another. So "
            f"{counted(order.n_too_rare, 'variable')} with an expected count below "
            f"{FEWEST_COUNTS} in the class with the lowest depth could follow depth alone, and "
            "got an order p of 1."
        )
    yield from _too_few(record)
    if order.priors:
        yield from _without_priors(record, order.priors)
        return
    if order.grouping is Grouping.MIXED:
        yield Advised(
            "Only some groups have samples in several classes, so each variable's correlation "
            "within groups was estimated. The smallest p-values are then somewhat too small. The "
            "robust test allows for that.",
            _USE_ROBUST,
        )
    if order.fragile:
        fragile = listing(with_labels(record, record.names[list(order.fragile)]))
        yield Advised(
            f"Treat {fragile} with caution: the classes with extreme means also have the largest "
            "variances. With a separate variance for each class, the order test is not "
            "significant. Unequal variances or a few extreme samples can make noise look like "
            "this. The robust test allows for that.",
            _USE_ROBUST,
        )
    if order.n_mostly_tied > len(record.names) / 10:
        yield Advised(
            f"In {order.n_mostly_tied:,} of the variables, most samples have the same value, such "
            "as 0. A few samples then decide the order test, and with small or unequal classes "
            "its smallest p-values are too small, which gives false positives. The robust test "
            "allows for that.",
            _USE_ROBUST,
        )


def _too_few(record: Record) -> Iterator[Note]:
    count, unit = int(record.class_sizes.sum()), "sample"
    if record.order and record.data.groups and record.order.grouping is Grouping.BETWEEN:
        count, unit = record.data.groups.count, "group"
    if count < _FEWEST_UNITS and np.any(record.tests["order_q"] <= LEVEL):
        yield (
            f"With only {counted(count, unit)}, small p-values depend on the assumption of "
            f"normality. A variable that is on in some {unit}s and off in others can pass by "
            "chance."
        )


def _without_priors(record: Record, priors: Priors) -> Iterator[Note]:
    if not priors.n_variables:
        yield (
            f"The robust test needs {FEWEST_VARIABLES} or more measured variables that vary to "
            "learn its priors. With fewer, each variable was tested on its own variances."
        )
    if priors.off_scale:
        names = listing(with_labels(record, record.names[list(priors.off_scale)]), 3)
        yield Advised(
            f"The variance of {names} is far from that of the other variables, as it would be in "
            "other units, so the robust test did not shrink it towards theirs.",
            "The test has most power with all variables on one scale.",
        )
