"""The warnings about a fit's data. Each is also a note of the summary and of the report."""

from __future__ import annotations

from collections.abc import Iterator

from sobl._errors import listing, quoted
from sobl._remedies import Fault, Remedy, either, option
from sobl.design.formula.parsing import as_term
from sobl.record.record import Record
from sobl.report.advice import Advised, Note
from sobl.report.text.cohorts import constant_in_a_cohort


def data_warnings(record: Record) -> Iterator[Note]:
    yield from _of_scales(record)
    yield from _of_samples(record)
    yield from _of_counts(record)
    yield from constant_in_a_cohort(record)
    # A calibration that shrinks the rule to nothing is reported in the summary's header.
    is_shrunk = record.calibration is not None and record.calibration.scale == 0
    if record.is_dense and not (record.is_empty or is_shrunk or record.rule.coef.any()):
        yield Advised(
            "The variables explain too little of the classes for so few independent samples, so "
            "predictions use the class proportions alone."
        )
    if record.calibration and not record.calibration.n_folds:
        yield Advised(
            "No calibration fold had enough samples of every class to be fitted, so the "
            "probabilities are not calibrated and are likely too confident.",
            kind=Fault.UNCALIBRATED,
        )


def summing() -> str:
    return either("pseudobulk", "--pseudobulk")


def _of_scales(record: Record) -> Iterator[Note]:
    cleaning = record.data.cleaning
    if cleaning.raw_cohorts:
        how = either("Combine the cohorts' tables with sobl.combine", "Give each cohort as a file")
        yield Advised(
            f"The values of the cohort(s) {listing(cleaning.raw_cohorts)} look like raw counts or "
            "intensities, and the others do not. That distorts the effects, and sequencing depth "
            "can be mistaken for an effect of the class.",
            f"{how}, which log-transforms the raw ones.",
            Fault.RAW_VALUES,
        )
    elif cleaning.looks_like_counts:
        remedy = Remedy(normalize="median-ratio")
        yield Advised(
            "The variables look like raw counts. Without normalisation, sequencing depth can be "
            "mistaken for an effect of the class.",
            f"If they are, give {remedy}, or {Remedy(normalize='total')} for single cells and "
            "microbiomes.",
            Fault.RAW_VALUES,
            remedy,
        )


def _of_samples(record: Record) -> Iterator[Note]:
    cleaning = record.data.cleaning
    if cleaning.looks_like_cells and record.data.groups is None:
        yield Advised(
            "These look like single cells, and each was counted as an independent sample. Cells "
            "of one donor are not independent, so the p-values are far too small and the "
            "accuracy is optimistic.",
            f"Sum each donor's cells with {summing()}, or name the donors with {option('groups')}.",
            Fault.SINGLE_CELLS,
        )
    elif cleaning.repeated_in and record.data.groups is None:
        remedy = Remedy(groups=cleaning.repeated_in)
        yield Advised(
            f"Several samples share a {quoted(cleaning.repeated_in)}, but each was counted as "
            "independent. If they are not, the p-values are too small, and folds that split them "
            "give optimistic accuracy.",
            f"Give {remedy}. Single cells are better summed with {summing()}.",
            Fault.REPEATED_DONORS,
            remedy,
            (cleaning.repeated_in,),
        )
    if cleaning.ignores_cohorts:
        remedy = Remedy(cohort="cohort")
        yield Advised(
            "The table was combined from several cohorts, and the model does not allow for them. "
            "So their differences can be mistaken for effects of the class.",
            f"Give {remedy}.",
            Fault.COHORTS_IGNORED,
            remedy,
        )
    if names := cleaning.numeric_batches:
        factors = [f"C({as_term(name)})" for name in names]
        yield Advised(
            f"Treated as continuous, with one slope: {listing(names)}. That does not adjust for "
            "the differences between batches, sites or other labels.",
            f"If the numbers are labels, write {listing(factors)} in {option('unpenalized')}.",
            Fault.BATCH_AS_NUMBER,
            columns=names,
        )


def _of_counts(record: Record) -> Iterator[Note]:
    if ratio := record.data.depth_ratio:
        effect = "both the tests and the predictions can mistake depth for an effect"
        if record.order and record.order.is_summed:
            effect = "a cell's prediction may depend on depth, though the tests use summed counts"
        cells = "" if record.data.cells else f" For single cells, fit the table of {summing()}."
        yield Advised(
            "The counts are low, and the sequencing depth differs by class: one class's totals "
            f"are {ratio:.1f} times another's. Normalising does not remove that, so {effect}.",
            f"Leave out rare variables, or downsample (rarefy) to equal depth.{cells}",
            Fault.DEPTH,
        )
    n_outside = record.data.cleaning.n_counts_outside
    if record.normalizer and n_outside > max(len(record.normalizer.counts), 10):
        yield Advised(
            f"Size factors come from the {len(record.normalizer.counts):,} counts in the formula "
            f"alone, and the table has {n_outside:,} more numeric columns.",
            "If those are counts too, use '.' in the formula.",
            Fault.FEW_SIZE_FACTORS,
        )
