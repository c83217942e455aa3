"""Sparse ordinal basis learning: the few variables that separate and follow ordered classes."""

from sobl import datasets
from sobl._errors import (
    ConvergenceWarning,
    DataWarning,
    EmptyModelWarning,
    FileFormatError,
    FormulaError,
    InputError,
    MissingExtraError,
    SoblError,
    SoblWarning,
)
from sobl._version import __version__
from sobl.models.path import SolutionPath
from sobl.models.results import DiscriminantResults, Results
from sobl.models.sobl import SOBL

__all__ = [
    "SOBL",
    "ConvergenceWarning",
    "DataWarning",
    "DiscriminantResults",
    "EmptyModelWarning",
    "FileFormatError",
    "FormulaError",
    "InputError",
    "MissingExtraError",
    "Results",
    "SoblError",
    "SoblWarning",
    "SolutionPath",
    "__version__",
    "datasets",
]
