"""What the rest of the project may ask of models and results, beyond their public names.

Resampling, the command line and the R bridge come through here. No other module touches another
object's private attributes, and the linter holds them to that.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

from sobl.design.design import Design
from sobl.models.base import Model
from sobl.record.record import Record
from sobl.report.checks import Provenance
from sobl.results.predictor import Predictor

if TYPE_CHECKING:
    from sobl.results.results import Results

AnyModel = TypeVar("AnyModel", bound=Model)


def design_of(model: Model) -> Design:
    """The model's data."""
    return model._design


def with_design(model: AnyModel, design: Design) -> AnyModel:
    """The same model with the same options, on other data of the same variables."""
    return model._with(design)


def record_of(results: Results) -> Record:
    """What the fit found."""
    return results._record


def predictor_of(results: Results) -> Predictor:
    """The fit's rule, on arrays and on users' tables."""
    return results._predictor


def provenance_of(outcome: object) -> Provenance:
    """How an evaluation, a cross-validation, a stability run or a permutation test came about."""
    return vars(outcome)["_provenance"]
