"""The notes under a fit's summary, and the warnings that a fit gives."""

from __future__ import annotations

from collections.abc import Iterator

from sobl._errors import (
    ConvergenceWarning,
    EmptyModelWarning,
    SoblWarning,
    counted,
    listing,
    quoted,
)
from sobl._remedies import Fault, option
from sobl._types import Label
from sobl.core.arrays import Ints
from sobl.core.solving.choice import LamRule, SettingRule
from sobl.record.record import Record
from sobl.report.advice import Advised, Note, as_warning
from sobl.report.labels import metadata_labels
from sobl.report.text import cohorts, missing_values
from sobl.report.text.data_warnings import data_warnings
from sobl.report.text.empty_fit import why_empty
from sobl.report.text.order_test import order_notes
from sobl.report.text.solver_failures import solver_advice, unsolved_message

_TUNING_NOTES = {
    LamRule.CV_AT_ETA_ONE: (
        "Lambda was tuned on the model with eta = 1. The losses in results.tuning belong to that "
        "model and their minimum is optimistic; for this fit's accuracy use cross_validate."
    ),
    LamRule.CV_ORDINAL_ONLY: (
        "Raising eta left nothing selected, so lambda was tuned again on the ordinal variables "
        "alone."
    ),
    LamRule.CV_AT_FINAL_ETA: (
        "Raising eta left nothing selected, so lambda was tuned again at that eta."
    ),
}


def fit_warnings(record: Record) -> list[SoblWarning]:
    found: list[SoblWarning] = [
        as_warning(note, ConvergenceWarning) for note in solver_trouble(record)
    ]
    found += [as_warning(note, EmptyModelWarning) for note in _emptiness(record)]
    return found + [as_warning(note) for note in data_warnings(record)]


def notes(record: Record) -> list[Note]:
    if record.wording and record.kind != "R":  # format version 1 kept every note
        return list(record.wording.notes)
    method = record.wording.notes if record.wording else _method(record)
    return [
        *_emptiness(record),
        *order_notes(record),
        *(f"{text} {missing_values.PRESENCE_RULE}" for text in missing_values.presence(record)),
        *cohorts.cautions(record),
        *method,
        *data_warnings(record),
        *data_notes(record),
        *fold_notes(record),
    ]


def _emptiness(record: Record) -> Iterator[Note]:
    if record.is_empty:
        yield why_empty(record)


def solver_trouble(record: Record) -> Iterator[Note]:
    if record.kind == "R":  # R's own warnings have been passed on
        return
    solution = record.solution
    yield from dict.fromkeys(map(unsolved_message, solution.unsolved))
    if not solution.converged:
        yield Advised(
            f"The solver did not converge at lambda = {solution.lam:.4g}: the KKT violation is "
            f"{solution.kkt_violation:.1e}, so these numbers are not the solution.",
            solver_advice(),
            Fault.NOT_CONVERGED,
        )
    if record.likelihood and record.likelihood.is_separated:
        yield Advised(
            "The covariates predict some samples perfectly (separation). Their coefficients may "
            "then have no finite estimate, and no meaning. Consider making them ordinary, "
            "penalised terms.",
            kind=Fault.SEPARATED,
        )


def _method(record: Record) -> Iterator[Note]:
    solution, tuning = record.solution, record.tuning
    yield from solver_trouble(record)
    if solution.setting_rule is SettingRule.UPPER_LIMIT:
        yield (
            "Variables with a weight below 1 stayed in the model as eta rose, so eta is at its "
            "upper limit. Selected variables need not be monotone."
        )
    if solution.lam_rule in _TUNING_NOTES:
        yield _TUNING_NOTES[solution.lam_rule]
    if tuning is not None and solution.lam_rule is not LamRule.FIXED:
        last_step = tuning.lam[tuning.step == tuning.step.max(initial=0)]
        if solution.lam == last_step.min(initial=float("inf")):
            yield "Lambda is the smallest candidate that was scored."
    if solution.ended_early:
        yield (
            "Tuning stopped when over 1,000 variables were selected, because the held-out loss "
            f"was clearly worse there than at its best. Give {option('lam')} a grid to try "
            "smaller penalties."
        )
    if record.likelihood:
        yield "A positive beta favours the lower classes."


def data_notes(record: Record) -> Iterator[Note]:
    cleaning = record.data.cleaning
    yield from _small_samples(record)
    yield from cohorts.taken_to_logs(record)
    if names := list(metadata_labels(record)):
        yield (
            "These selected variables are sample metadata, and not measurements: "
            f"{listing(names, 30)}."
        )
    if record.panel and record.panel.copies:
        kept = dict.fromkeys(j for j, _ in record.panel.copies)
        copies = {j: [record.names[c] for own, c in record.panel.copies if own == j] for j in kept}
        parts = [f"{listing(own, 20)} as {quoted(record.names[j])}" for j, own in copies.items()]
        yield f"Identical variables count once: {'; '.join(parts)}."
    if cleaning.unused_classes:
        yield f"Classes with no samples were left out: {listing(cleaning.unused_classes)}."
    if cleaning.n_dropped_rows:
        yield f"Dropped for missing values: {counted(cleaning.n_dropped_rows, 'row')}."
    yield from missing_values.notes(record)
    if cleaning.empty:
        count = counted(len(cleaning.empty), "variable")
        yield (
            f"Left out, because all their values are missing: {count} "
            f"({listing(cleaning.empty, 3)})."
        )
    empty, constant = set(cleaning.empty), _with_enough_values(record, record.data.constant)
    if constant := [name for name in constant if str(name) not in empty]:
        yield f"{counted(len(constant), 'constant variable')} left out: {listing(constant)}."
    if exact := _with_enough_values(record, record.data.constant_within):
        shown = listing(exact)
        yield f"Constant within every class, and so perhaps a copy of the outcome: {shown}."


def _small_samples(record: Record) -> Iterator[Note]:
    if (cells := record.data.cells) and cells.n_small:
        lost = cells.lost.get(str(record.response))
        classes = f" That removed every sample of the class(es) {listing(lost)}." if lost else ""
        yield Advised(
            f"{counted(cells.n_small, 'sample')} with fewer than {cells.min_cells:,} cells left "
            f"out.{classes}",
            f"To keep them, lower {option('min_cells')}.",
        )


def _with_enough_values(record: Record, index: Ints) -> list[Label]:
    """Of variables that do not vary within classes: those for which that says something."""
    if missing_values.uses_observed_values(record):
        index = index[record.tests["n_observed"][index] > len(record.classes)]
    return list(record.names[index])


def fold_notes(record: Record) -> Iterator[str]:
    folds = record.data.folds
    if folds and folds.n_skipped:
        yield f"{folds.n_skipped} tuning fold(s) lacked a class and were skipped."
    if folds and folds.small_classes:
        yield (
            f"Class {listing(folds.small_classes)} has fewer samples than the {folds.n_asked} "
            "folds asked for, so some held-out folds have none of it."
        )
