"""The top of a report, in plain words: what was found, and how far to believe it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted
from sobl.core.options import Direction
from sobl.core.testing.order import LEVEL
from sobl.record import tables
from sobl.record.record import Record
from sobl.report.advice import without_advice
from sobl.report.checks import Measured, Study
from sobl.report.labels import in_words, shown
from sobl.report.text import cohorts, fit_notes, order_test
from sobl.report.text.check_summaries import seldom_found
from sobl.report.text.empty_fit import why_empty


def unpenalised(record: Record) -> list[str]:
    """The table's own columns, in place of their transforms and contrasts."""
    names: list[str] = []
    for name in map(str, record.selected[record.selection.free]):
        parts = record.recipes.get(name, ())
        names += [column for part in parts for column in part.source.columns] or [name]
    return list(dict.fromkeys(names))


def samples(record: Record) -> str:
    sizes, groups = record.class_sizes, record.data.groups
    classes = [f"{label} ({n:,})" for label, n in zip(record.classes, sizes, strict=True)]
    source = f" from {counted(groups.count, 'group')}" if groups and groups.is_repeated else ""
    facts = cohorts.several(record)
    places = f" The cohorts are {cohorts.with_sizes(facts)}." if facts else ""
    return (
        f"The data are {sizes.sum():,} samples{source} and {counted(len(record.names), 'variable')}"
        f". From low to high, the classes of {record.response} are {in_words(classes)}."
        f"{places}"
    )


def found(study: Study) -> Iterator[str]:
    record, free = study.record, study.record.selection.free
    if record.is_empty:
        yield "Nothing was found."
        yield without_advice(why_empty(record))
        if record.panel:
            yield "Order q is the false discovery rate at which a variable passes a test of order."
    elif not free.all():
        count = int(np.sum(~free))
        also = ", besides those always in the model" if free.any() else ""
        yield f"{counted(count, 'variable')} {'was' if count == 1 else 'were'} selected{also}."
        yield from _by_direction(record, "up", "Rising", "with the class")
        yield from _by_direction(record, "down", "Falling", "with the class")
        yield from _by_direction(
            record, "mixed", "Differing", "between classes in no one direction"
        )
        yield from map(without_advice, order_test.one_step(record))
    if free.any():
        yield f"Always in the model, and not tested: {in_words(unpenalised(record))}."


def _by_direction(record: Record, way: Direction, verb: str, how: str) -> Iterator[str]:
    selection, labels = record.selection, shown(record)
    names = record.selected[(order_test.adjusted_directions(record) == way) & ~selection.free]
    if len(names):
        yield f"{verb} {how} ({len(names):,}): {in_words([labels.get(n, n) for n in names])}."


def evidence(study: Study) -> Iterator[str]:
    """For the list of variables."""
    record, support = study.record, order_test.n_supported(study.record)
    if support and support[1]:
        level = record.panel.fdr if record.panel else LEVEL
        table = tables.selected(record).assign(direction=order_test.adjusted_directions(record))
        table = table[~record.selection.free]
        n_passed = int(((table["order_q"] <= level) & (table["direction"] != "mixed")).sum())
        n = len(table)
        if n == 1:
            subject = "It passes" if n_passed else "It does not pass"
        elif n_passed == n:
            subject = f"All {n:,} pass"
        else:
            subject = f"{n_passed or 'None'} of the {n:,} {'pass' if n_passed > 1 else 'passes'}"
        rate = f"{100 * level:g}%"
        yield f"{subject} a test of rising or falling, at a false discovery rate of {rate}."
        if record.panel is None:
            yield "This method names variables even in pure noise, so rely only on those that pass."
    elif not record.selection.free.all():
        yield "No test of rising or falling was made, so the list may be due to chance."
    if study.frequencies and not record.selection.free.all():
        names = record.selected[~record.selection.free]
        shares = study.frequencies.by_variable.reindex(names, fill_value=0.0)
        count = int((shares >= 0.5).sum())
        yield (
            f"On random halves of the samples, {count or 'none'} of the {len(names):,} "
            f"{'were' if count > 1 else 'was'} selected again at least half of the time."
        )


def accuracy(study: Study) -> Iterator[str]:
    if study.held_out:
        yield _verdict(f"On {_held_out(study.held_out)}", study.held_out)
    for name, measured in study.compared.items():
        yield _verdict(f"For the model “{name}”, on {_held_out(measured)}", measured)
    if study.cohort:
        size = counted(len(study.cohort.performance.predictions), "sample")
        where = f"a second cohort of {size}"
        if study.cohort.provenance.cohorts in ("known", "mixed"):
            where = f"{_held_out(study.cohort)} ({size})"
        yield _verdict(f"On {where}", study.cohort)
    checks = [one for one in (study.held_out, *study.compared.values(), study.cohort) if one]
    if cohorts.several(study.record) and {one.provenance.cohorts for one in checks} == {"known"}:
        yield "Nothing here says how well a new cohort is predicted."
    if not (study.held_out or study.compared or study.cohort):
        yield "No samples were held out, so nothing here says how well new samples are predicted."
    if shuffles := study.shuffles:
        count = shuffles.provenance.n_runs
        verdict = "better" if shuffles.pvalue <= LEVEL else "not clearly better"
        if 1 / (count + 1) > LEVEL:
            yield f"{counted(count, 'shuffle')} of the classes are too few for a permutation test."
        else:
            yield (
                f"Held-out predictions are {verdict} than with shuffled classes "
                f"(p = {shuffles.pvalue:.2g}, from {counted(count, 'shuffle')})."
            )


def _held_out(measured: Measured) -> str:
    return {
        "known": "new samples of these same cohorts",
        "new": "a new cohort, which the fit had not seen",
        "mixed": "samples of these cohorts and of new ones",
        None: "held-out samples",
    }[measured.provenance.cohorts]


def _verdict(where: str, measured: Measured) -> str:
    kappa, error = (measured.performance.metrics.loc[name] for name in ("kappa", "error"))
    verdict = "are not clearly better than guessing"
    if kappa["low"] > 0:
        verdict = "are better than guessing"
    elif kappa["high"] < 0:
        verdict = "are worse than guessing"
    agreement = (
        f"Kappa is {kappa['estimate']:.2f}{_interval(kappa['low'], kappa['high'], '.2f')}, "
        "where guessing gives 0 and perfect agreement 1."
    )
    if np.isnan(kappa["estimate"]):
        verdict, agreement = "cannot be judged", "Kappa needs samples of two classes or more."
    return (
        f"{where}, the predictions {verdict}. {agreement} "
        f"{error['estimate']:.0%} are wrong{_interval(error['low'], error['high'], '.0%')}, "
        f"against {error['baseline']:.0%} for guessing."
    )


def _interval(low: float, high: float, spec: str) -> str:
    return f" (95% interval {low:{spec}} to {high:{spec}})" if low < high else ""


def cautions(study: Study) -> Iterator[str]:
    record = study.record
    for where, measured in (("Held out", study.held_out), ("Second cohort", study.cohort)):
        if measured:
            for text in (*seldom_found(measured.performance), *measured.notes):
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
        *order_test.doubts(record),
        *fit_notes.data_warnings(record),
        *fit_notes.data_notes(record),
        *fit_notes.fold_notes(record),
    ]
    yield from map(without_advice, own)
