"""The top of a report, in plain words: what was found, and what to bear in mind."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted
from sobl.core.inference.order import LEVEL
from sobl.core.options import Direction
from sobl.record import tables
from sobl.record.record import Record
from sobl.report.advice import without_advice
from sobl.report.evaluations import Frequencies, Measured, Study
from sobl.report.labels import in_words, its_cells, shown, unpenalised
from sobl.report.text import cohorts, fit_notes, missing_values, order_test
from sobl.report.text.check_summaries import empty_halves, seldom_found, uneven_folds
from sobl.report.text.data_warnings import data_warnings
from sobl.report.text.empty_fit import why_empty

_WORSE = 1.1  # times the log loss of guessing


def variables(record: Record) -> str:
    """How many there are, without the covariates and their dummies."""
    n_free = int(record.selection.free.sum()) if record.data.has_penalised else 0
    count = counted(len(record.names) - n_free, "variable")
    return f"{count}, besides the covariates" if n_free else count


def samples(record: Record) -> str:
    sizes, groups = record.class_sizes, record.data.groups
    classes = [f"{label} ({n:,})" for label, n in zip(record.classes, sizes, strict=True)]
    source = f" from {counted(groups.count, 'group')}" if groups and groups.is_repeated else ""
    source += f", each the sum of {its_cells(record)}," if record.data.cells else ""
    facts = cohorts.if_several(record)
    places = f" The cohorts are {cohorts.with_sizes(facts)}." if facts else ""
    return (
        f"The data are {sizes.sum():,} samples{source} and {variables(record)}"
        f". From low to high, the classes of {record.response} are {in_words(classes)}."
        f"{places}"
    )


def found(study: Study) -> Iterator[str]:
    record, free = study.record, study.record.selection.free
    if record.is_empty:
        is_seen = any(missing_values.presence(record))
        yield "Nothing was found in the observed values." if is_seen else "Nothing was found."
        yield without_advice(why_empty(record))
        if record.panel:
            yield (
                "Order q is the p-value of the order test, adjusted for the false discovery rate."
            )
    elif record.is_dense and not free.all():
        count = counted(int(np.sum(~free)), "variable")
        yield f"This model is a predictor, and not a gene list. It uses {count}."
        yield (
            "Only those with the largest weights are shown. Some variables get large weights "
            "even in pure noise."
        )
    elif not free.all():
        yield from _size(record)
        yield from _by_direction(record, "up", "Rising", "with the class")
        yield from _by_direction(record, "down", "Falling", "with the class")
        yield from _by_direction(
            record, "mixed", "Differing", "between classes in no one direction"
        )
        yield from map(without_advice, order_test.one_step(record))
    yield from missing_values.presence(record)
    if free.any():
        yield f"Covariates, which are not tested: {in_words(unpenalised(record))}."


def _size(record: Record) -> Iterator[str]:
    free = record.selection.free
    count = int(np.sum(~free))
    if record.panel is None:
        also = ", besides the covariates" if free.any() else ""
        yield f"{counted(count, 'variable')} {'was' if count == 1 else 'were'} selected{also}."
        return
    n_passed = int(np.sum(record.tests["order_q"] <= record.panel.fdr))
    n_candidates = np.count_nonzero(np.asarray(record.weights))
    adjusted = ", allowing for the covariates" if free.any() else ""
    panel = f"The model uses a compact panel of {count:,} from among them."
    if count == n_passed:
        panel = f"The model uses {'it' if count == 1 else 'them all'}."
    yield (
        f"{counted(n_passed, 'variable')} {'passes' if n_passed == 1 else 'pass'} the order test "
        "for a rising or falling trend, at a false discovery rate of "
        f"{100 * record.panel.fdr:g}%{adjusted}. {panel}"
    )
    if count < n_candidates:
        most = record.panel.max_selected
        subject = f"The panel is capped at {most:,}. It" if count == most else "The panel"
        yield (
            f"{subject} was chosen from the {n_candidates:,} with the smallest p-values and "
            "nearly monotone means. The others may be true positives too."
        )


def _by_direction(record: Record, way: Direction, verb: str, how: str) -> Iterator[str]:
    selection, labels = record.selection, shown(record)
    names = record.selected[(order_test.adjusted_directions(record) == way) & ~selection.free]
    if len(names):
        yield f"{verb} {how} ({len(names):,}): {in_words([labels.get(n, n) for n in names])}."


def evidence(study: Study) -> Iterator[str]:
    """For the list of variables. All of a panel pass the test, as `found` says."""
    record = study.record
    if not record.selection.free.all() and not record.is_dense:
        if record.panel is None:
            yield from _tested(record)
        if study.frequencies:
            yield from _recurring(record, study.frequencies)


def _tested(record: Record) -> Iterator[str]:
    if order_test.n_supported(record):
        table = tables.selected(record).assign(direction=order_test.adjusted_directions(record))
        table = table[~record.selection.free]
        n_passed = int(((table["order_q"] <= LEVEL) & (table["direction"] != "mixed")).sum())
        n = len(table)
        if n == 1:
            subject = "It passes" if n_passed else "It does not pass"
        elif n_passed == n:
            subject = f"All {n:,} pass"
        else:
            subject = f"{n_passed or 'None'} of the {n:,} {'pass' if n_passed > 1 else 'passes'}"
        rate = f"{100 * LEVEL:g}%"
        yield (
            f"{subject} the order test for a rising or falling trend, at a false discovery rate "
            f"of {rate}."
        )
        yield (
            "This method selects variables even in pure noise. Trust only the variables that "
            "pass the test."
        )
    else:
        yield "No order test was made, so the list may be due to chance."


def _recurring(record: Record, frequencies: Frequencies) -> Iterator[str]:
    names = record.selected[~record.selection.free]
    count = int((frequencies.by_variable.reindex(names, fill_value=0.0) >= 0.5).sum())
    yield (
        f"On random halves of the samples, {count or 'none'} of the {len(names):,} "
        f"{'were' if count > 1 else 'was'} selected again at least half of the time."
    )
    yield from empty_halves(frequencies.provenance)


def cautions(study: Study) -> Iterator[str]:
    record = study.record
    if folded := study.held_out or next(iter(study.compared.values()), None):
        yield from uneven_folds(folded.performance)
    for where, measured in (("Held out", study.held_out), ("Second cohort", study.cohort)):
        if measured:
            seldom = " ".join(seldom_found(measured.performance))
            for text in filter(None, (*measured.notes, _too_sure(measured), seldom)):
                yield f"{where}: {without_advice(text)}"
    checks = {
        "held-out figures": study.held_out,
        "selection frequencies": study.frequencies,
        "shuffles": study.shuffles,
    }
    for name, check in checks.items():
        if check and study.model not in (None, check.provenance.model):
            yield f"The {name} are for {check.provenance.model}, but this fit is {study.model}."
        if check and not study.data.matches(check.provenance.data):
            yield f"The {name} come from other samples or variables than this fit's."
    yield from map(without_advice, cohorts.cautions(record))
    if record.wording:  # from R, or from a file whose notes cannot be told apart
        yield from record.wording.notes
        return
    own = [
        *fit_notes.solver_trouble(record),
        *order_test.untested(record),
        *order_test.assumption_warnings(record),
        *data_warnings(record),
        *fit_notes.data_notes(record),
        *fit_notes.fold_notes(record),
    ]
    yield from map(without_advice, own)


def _too_sure(measured: Measured) -> str:
    own, guessing = measured.performance.metrics.loc["log_loss", ["estimate", "baseline"]]
    if not own > _WORSE * guessing:
        return ""
    return (
        f"Some predictions are confident but wrong. Their log loss is {own:.2f}, which is worse "
        f"than the {guessing:.2f} of guessing."
    )
