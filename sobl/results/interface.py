"""What the rest of the project may ask of results, beyond their public names.

No module but this and the models' own touches another object's private attributes, and the linter
holds them to that.
"""

from __future__ import annotations

from sobl.core.classify.intervals import Predictions
from sobl.record.record import Record
from sobl.report.evaluations import Measured, Provenance
from sobl.results.base import ResultsBase
from sobl.results.performance import Performance
from sobl.results.predictor import Predictor


def record_of(results: ResultsBase) -> Record:
    """What the fit found."""
    return results._record


def predictor_of(results: ResultsBase) -> Predictor:
    """The fit's rule, on arrays and on users' tables."""
    return results._predictor


def provenance_of(outcome: object) -> Provenance:
    """How a stability run or a permutation test came about."""
    return vars(outcome)["_provenance"]


def rows_of(performance: Performance) -> Predictions:
    """The predictions, as the core measures them."""
    return performance._rows


def measured(performance: Performance) -> Measured:
    """A cross-validation or an evaluation, as a report takes it."""
    return Measured(performance, performance._provenance, performance._notes)
