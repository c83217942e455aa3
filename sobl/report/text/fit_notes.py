"""The notes under a fit's summary, and the warnings that a fit gives."""

from __future__ import annotations

from collections.abc import Iterator

from sobl._errors import (
    ConvergenceWarning,
    DataWarning,
    EmptyModelWarning,
    SoblWarning,
    counted,
    listing,
    quoted,
)
from sobl._types import Label
from sobl.core.arrays import Ints
from sobl.core.solving.choice import LamRule, SettingRule
from sobl.record.record import Record
from sobl.report.advice import Advised, Note
from sobl.report.labels import sheet_names
from sobl.report.text import cohorts, missing_values
from sobl.report.text.empty_fit import why_empty
from sobl.report.text.order_test import order_notes
from sobl.report.text.solver_failures import REMEDY, unsolved_message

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
    found: list[SoblWarning] = [ConvergenceWarning(str(note)) for note in solver_trouble(record)]
    found += [EmptyModelWarning(str(note)) for note in _emptiness(record)]
    found += [DataWarning(str(note)) for note in data_warnings(record)]
    return found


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


def data_warnings(record: Record) -> Iterator[Note]:
    cleaning = record.data.cleaning
    if cleaning.looks_like_counts:
        yield Advised(
            "The variables look like raw counts, in which a sample's depth can pass for an effect "
            "of its class.",
            "If they are, give normalize='median-ratio', or normalize='total' for "
            "single cells and microbiomes.",
        )
    if cleaning.looks_like_cells and record.data.groups is None:
        yield Advised(
            "These look like single cells, and each was counted as an independent sample. Cells of "
            "one donor are not, so the p-values and the accuracy are then far too good.",
            "Sum each donor's cells with pseudobulk, or name the donors with groups=.",
        )
    elif cleaning.repeated_in and record.data.groups is None:
        yield Advised(
            f"Several samples share a {quoted(cleaning.repeated_in)}, but each was counted as "
            "independent. If they are not, the p-values are too small, and folds that split them "
            "flatter the model.",
            "Name that column with groups=. Single cells are better summed with pseudobulk.",
        )
    if ratio := record.data.depth_ratio:
        effect = "both the tests and the predictions can take depth for an effect"
        if record.order and record.order.is_summed:
            effect = "a cell's prediction can lean on depth, though the tests use summed counts"
        cells = "" if record.data.is_summed else " For single cells, fit the table of pseudobulk."
        yield Advised(
            "The counts are low, and their depth follows the class: one class's totals are "
            f"{ratio:.1f} times another's. Normalising does not take that out, so {effect}.",
            f"Leave out rare variables, or thin the samples to one depth.{cells}",
        )
    if record.normalizer and cleaning.n_counts_outside > max(len(record.normalizer.counts), 10):
        yield Advised(
            f"Size factors come from the {len(record.normalizer.counts):,} counts in the formula "
            f"alone, and the table has {cleaning.n_counts_outside:,} more numeric columns.",
            "If those are counts too, use the dot.",
        )
    yield from cohorts.flat_somewhere(record)
    if record.calibration and not record.calibration.n_folds:
        yield (
            "No calibration fold had enough samples of every class to be fitted, so the "
            "probabilities are not calibrated and are likely too confident."
        )


def solver_trouble(record: Record) -> Iterator[Note]:
    if record.kind == "R":  # R's own warnings have been passed on
        return
    solution = record.solution
    yield from dict.fromkeys(map(unsolved_message, solution.unsolved))
    if not solution.converged:
        yield Advised(
            f"The solver did not converge at lambda = {solution.lam:.4g}: the KKT violation is "
            f"{solution.kkt_violation:.1e}, so these numbers are not the solution.",
            REMEDY,
        )
    if record.likelihood and record.likelihood.is_separated:
        yield (
            "Unpenalised variables fit some samples with certainty. If they separate the classes "
            "there is no finite estimate, and their coefficients mean nothing: penalise them."
        )


def _method(record: Record) -> Iterator[Note]:
    solution, tuning = record.solution, record.tuning
    yield from solver_trouble(record)
    if solution.setting_rule is SettingRule.UPPER_LIMIT:
        yield (
            "The basis did not settle on variables of weight 1 as eta rose, so eta is at its upper "
            "limit. Selected variables need not be monotone."
        )
    if solution.lam_rule in _TUNING_NOTES:
        yield _TUNING_NOTES[solution.lam_rule]
    if tuning is not None and solution.lam_rule is not LamRule.FIXED:
        last_step = tuning.lam[tuning.step == tuning.step.max(initial=0)]
        if solution.lam == last_step.min(initial=float("inf")):
            yield "Lambda is the smallest candidate that was scored."
    if solution.ended_early:
        yield (
            "Tuning ended where the path passed 1,000 variables, as the held-out loss was clearly "
            "worse there than at its best. Give lam= a grid to try smaller penalties."
        )
    if record.likelihood:
        yield "A positive beta favours the lower classes."


def data_notes(record: Record) -> Iterator[str]:
    cleaning = record.data.cleaning
    if names := list(sheet_names(record)):
        yield f"Selected from the sample sheet, and no measured variable: {listing(names, 30)}."
    if record.panel and record.panel.copies:
        kept = dict.fromkeys(j for j, _ in record.panel.copies)
        copies = {j: [record.names[c] for own, c in record.panel.copies if own == j] for j in kept}
        parts = [f"{listing(own, 20)} as {quoted(record.names[j])}" for j, own in copies.items()]
        yield f"Variables with the very same values count once: {'; '.join(parts)}."
    if cleaning.unused_classes:
        yield f"Classes with no samples were left out: {listing(cleaning.unused_classes)}."
    if cleaning.n_dropped_rows:
        yield f"{counted(cleaning.n_dropped_rows, 'row')} with missing values dropped."
    yield from missing_values.notes(record)
    if cleaning.empty:
        count = counted(len(cleaning.empty), "variable")
        yield f"{count} with no value left out: {listing(cleaning.empty, 3)}."
    empty, constant = set(cleaning.empty), _with_enough_values(record, record.data.constant)
    if constant := [name for name in constant if str(name) not in empty]:
        yield f"{counted(len(constant), 'constant variable')} left out: {listing(constant)}."
    if exact := _with_enough_values(record, record.data.constant_within):
        shown = listing(exact)
        yield f"Constant within every class, and so perhaps a copy of the outcome: {shown}."


def _with_enough_values(record: Record, index: Ints) -> list[Label]:
    """Of variables that do not vary within classes: those for which that says something."""
    if missing_values.uses_observed_values(record):
        index = index[record.tests["n_observed"][index] > len(record.classes)]
    return list(record.names[index])


def fold_notes(record: Record) -> Iterator[str]:
    folds = record.data.folds
    if folds and folds.n_skipped:
        yield f"{folds.n_skipped} tuning fold(s) lacked a class and were passed over."
    if folds and folds.small_classes:
        yield (
            f"Class {listing(folds.small_classes)} has fewer samples than the {folds.n_asked} "
            "folds asked for, so not every fold tests it."
        )
