"""The HTML report of results."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sobl._errors import InputError, listing
from sobl.record.record import Record
from sobl.report.analysis import genes, sections
from sobl.report.analysis.facts import AnalysisFacts
from sobl.report.evaluations import Fingerprint, Frequencies, Measured, Shuffles, Study
from sobl.report.labels import is_leading
from sobl.report.page import captions
from sobl.report.page.render import Picture, Section, page, panels, picture
from sobl.report.plots import forest
from sobl.report.text.cohorts import if_several
from sobl.results.evaluation import Evaluation
from sobl.results.interface import measured, predictor_of, provenance_of, record_of
from sobl.results.performance import Performance
from sobl.results.plotting import MOST_PANELS, ResultsPlots

Outcome = Any
"""What a function of `sobl.resampling` returns. That package lies above this one."""


def report_page(
    results: ResultsPlots,
    title: str | None,
    cross_validation: Outcome,
    stability: Outcome,
    permutation_test: Outcome,
    evaluation: Evaluation | None,
    whole: AnalysisFacts | None = None,
) -> str:
    """With `whole`, it is the report of an analysis."""
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {type(title).__name__}.")
    study = study_of(results, cross_validation, stability, permutation_test, evaluation)
    pictures: dict[Section, list[Picture]] = {
        "variables": list(_of_variables(results, is_short=whole is not None)),
        "held_out": _of_performance(cross_validation) if study.held_out else [],
        "cohort": _of_performance(evaluation) if evaluation else [],
        "solver": [] if whole else list(_of_solver(results)),
    }
    if whole is None:
        return page(study, title, pictures, None)
    is_empty = study.record.is_empty or genes.is_small(study.record)
    of_panel = None if is_empty else picture(captions.CLASS_MEANS, results.plot_class_means)
    pictures |= sections.pictures(study.record, whole, of_panel)
    return page(study, title, pictures, sections.context(study, whole))


def study_of(
    results: ResultsPlots,
    cross_validation: Outcome,
    stability: Outcome,
    permutation_test: Outcome,
    evaluation: Evaluation | None,
) -> Study:
    record = record_of(results)
    _check_kind("cross_validation", cross_validation, "losses", "differences")
    _check_kind("stability", stability, "frequency")
    _check_kind("permutation_test", permutation_test, "null_distribution")
    if not isinstance(evaluation, Evaluation | None):
        raise InputError(f"evaluation cannot be a {type(evaluation).__name__}.")

    held_out, compared, frequencies, shuffles = None, {}, None, None
    if hasattr(cross_validation, "differences"):
        compared = {name: _measured(record, one) for name, one in cross_validation.results.items()}
    elif cross_validation is not None:
        held_out = _measured(record, cross_validation)
    if stability is not None:
        if len(absent := record.selected.difference(stability.frequency.index)):
            raise InputError(f"stability is from other data: it lacks {listing(absent)}.")
        frequencies = Frequencies(stability.frequency, provenance_of(stability))
    if permutation_test is not None:
        shuffles = Shuffles(permutation_test.pvalue, provenance_of(permutation_test))
    return Study(
        record=record,
        data=_fingerprint(results),
        held_out=held_out,
        compared=compared,
        cohort=None if evaluation is None else _measured(record, evaluation),
        frequencies=frequencies,
        shuffles=shuffles,
        equation=results.equation,
    )


def _fingerprint(results: ResultsPlots) -> Fingerprint:
    record, design = record_of(results), predictor_of(results).design
    if design is None:
        return Fingerprint(tuple(record.class_sizes.tolist()), len(record.names))
    return Fingerprint.of(design)


def _check_kind(name: str, outcome: Outcome, *marks: str) -> None:
    if outcome is not None and not any(hasattr(outcome, mark) for mark in marks):
        raise InputError(f"{name} cannot be a {type(outcome).__name__}.")


def _measured(record: Record, outcome: Outcome) -> Measured:
    if tuple(outcome.confusion.index) != record.classes:
        raise InputError(
            f"That {type(outcome).__name__} is from other data: its classes are "
            f"{listing(outcome.confusion.index)}, and the fit's are {listing(record.classes)}."
        )
    return measured(outcome)


def _of_variables(results: ResultsPlots, is_short: bool) -> Iterator[Picture]:
    if record_of(results).is_empty or not record_of(results).is_numeric.any():
        return
    if facts := if_several(record_of(results)):
        height = forest.height(
            min(int(is_leading(record_of(results)).sum()), MOST_PANELS), len(facts.labels)
        )
        yield picture(captions.COHORTS, results.plot_cohorts, height)
    if predictor_of(results).design is None:  # a loaded fit has no samples
        yield picture(captions.CLASS_MEANS, results.plot_class_means)
        return
    yield panels(captions.GENES, results.plot_genes)
    yield picture(captions.HEATMAP, results.plot_heatmap)
    if not is_short:
        yield picture(captions.PROJECTION, results.plot_projection)


def _of_performance(found: Performance) -> list[Picture]:
    return [
        picture(captions.EXPECTED, found.plot_expected),
        picture(captions.confusion(found), found.plot_confusion),
        picture(captions.ROC, found.plot_roc),
        picture(captions.CALIBRATION, found.plot_calibration),
    ]


def _of_solver(results: ResultsPlots) -> Iterator[Picture]:
    record, has_samples = record_of(results), predictor_of(results).design is not None
    if len(results.selected) and has_samples and hasattr(results.model, "path"):
        yield picture(captions.PATH, results.plot_path)
    if record.kind in ("SOBL", "OSBL", "FWOC") and hasattr(results, "plot_weights"):
        yield picture(captions.WEIGHTS, results.plot_weights)
    if record.tuning:
        yield picture(captions.TUNING, results.plot_tuning)
