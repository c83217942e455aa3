"""The HTML report of results, which take it as a method."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from sobl._errors import InputError, listing
from sobl._files import write_atomically
from sobl._options import checked
from sobl._types import FilePath
from sobl.models.interface import predictor_of, provenance_of, record_of
from sobl.record.record import Record
from sobl.report.checks import Fingerprint, Frequencies, Measured, Shuffles, Study
from sobl.report.page import captions
from sobl.report.page.render import Picture, Section, page, panels, picture
from sobl.results import performance
from sobl.results.evaluation import Evaluation

if TYPE_CHECKING:
    from sobl.results.results import Results

Outcome = Any
"""What a function of `sobl.resampling` returns. That package lies above this one."""


@checked
def report(
    results: Results,
    path: FilePath,
    *,
    cross_validation: Outcome = None,
    stability: Outcome = None,
    title: str | None = None,
    permutation_test: Outcome = None,
    evaluation: Evaluation | None = None,
) -> None:
    """Write one HTML file that says what was found, and how far to believe it.

    Parameters
    ----------
    path : str or path
    cross_validation : CrossValidation or Comparison, optional
        Adds the held-out performance.
    stability : Stability, optional
        Adds the selection frequencies.
    title : str, optional
    permutation_test : PermutationTest, optional
        Adds its p-value.
    evaluation : Evaluation, optional
        Adds the performance on a second cohort, from `evaluate`.
    """
    record = record_of(results)
    _check_kind("cross_validation", cross_validation, "losses", "differences")
    _check_kind("stability", stability, "frequency")
    _check_kind("permutation_test", permutation_test, "null_distribution")
    if not isinstance(evaluation, Evaluation | None):
        raise InputError(f"evaluation cannot be a {type(evaluation).__name__}.")
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {type(title).__name__}.")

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
    study = Study(
        record=record,
        data=_fingerprint(results),
        held_out=held_out,
        compared=compared,
        cohort=None if evaluation is None else _measured(record, evaluation),
        frequencies=frequencies,
        shuffles=shuffles,
    )
    pictures: dict[Section, list[Picture]] = {
        "variables": list(_of_variables(results)),
        "held_out": _of_performance(study.held_out),
        "cohort": _of_performance(study.cohort),
        "solver": list(_of_solver(results)),
    }
    write_atomically(path, page(study, title, pictures).encode())


def _fingerprint(results: Results) -> Fingerprint:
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
    return Measured(outcome, provenance_of(outcome), tuple(getattr(outcome, "notes", ())))


def _of_variables(results: Results) -> Iterator[Picture]:
    if not len(results.selected):
        return
    if predictor_of(results).design is None:  # a loaded fit has no samples
        yield picture(captions.CLASS_MEANS, results.plot_class_means)
        return
    yield panels(captions.GENES, results.plot_genes)
    yield picture(captions.HEATMAP, results.plot_heatmap)
    yield picture(captions.PROJECTION, results.plot_projection)


def _of_performance(measured: Measured | None) -> list[Picture]:
    if measured is None:
        return []
    found = measured.performance
    return [
        picture(captions.EXPECTED, partial(performance.plot_expected, found)),
        picture(captions.confusion(measured), partial(performance.plot_confusion, found)),
        picture(captions.CALIBRATION, partial(performance.plot_calibration, found)),
    ]


def _of_solver(results: Results) -> Iterator[Picture]:
    record, has_samples = record_of(results), predictor_of(results).design is not None
    if len(results.selected) and has_samples and hasattr(results.model, "path"):
        yield picture(captions.PATH, results.plot_path)
    if record.kind in ("SOBL", "OSBL", "FWOC") and hasattr(results, "plot_weights"):
        yield picture(captions.WEIGHTS, results.plot_weights)
    if record.tuning:
        yield picture(captions.TUNING, results.plot_tuning)
