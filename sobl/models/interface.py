"""What resampling and the R bridge may ask of models, beyond their public names."""

from __future__ import annotations

from typing import TypeVar

from sobl.design.design import Design
from sobl.models.base import Model

AnyModel = TypeVar("AnyModel", bound=Model)


def design_of(model: Model) -> Design:
    """The model's data."""
    return model._design


def with_design(model: AnyModel, design: Design) -> AnyModel:
    """The same model with the same options, on other data of the same variables."""
    return model._with(design)


def covariates_alone(model: Model) -> Model:
    """A model of the covariates alone, on the same rows."""
    return model._covariates_alone()
