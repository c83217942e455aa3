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
    UnknownOptionError,
    WriteError,
)
from sobl._version import __version__
from sobl.analysis.analyze import analyze
from sobl.analysis.result import Analysis
from sobl.cells.pseudobulk import pseudobulk
from sobl.combining.combine import combine
from sobl.io.read_table import read_table
from sobl.models.dense import DenseOBL
from sobl.models.lda_variants import FWOC, OSBL, SparseLDA
from sobl.models.pclm import PCLM
from sobl.models.sobl import SOBL
from sobl.models.stable import StableSOBL
from sobl.resampling.comparison import Comparison, compare
from sobl.resampling.permutation import PermutationTest, permutation_test
from sobl.resampling.stability import Stability, stability
from sobl.resampling.validation import CrossValidation, cross_validate
from sobl.results.evaluation import Evaluation
from sobl.results.loading import load
from sobl.results.path import SolutionPath
from sobl.results.results import DiscriminantResults, PCLMResults, Results

__all__ = [
    "FWOC",
    "OSBL",
    "PCLM",
    "SOBL",
    "Analysis",
    "Comparison",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "DenseOBL",
    "DiscriminantResults",
    "EmptyModelWarning",
    "Evaluation",
    "FileFormatError",
    "FormulaError",
    "InputError",
    "MissingExtraError",
    "PCLMResults",
    "PermutationTest",
    "Results",
    "SoblError",
    "SoblWarning",
    "SolutionPath",
    "SparseLDA",
    "Stability",
    "StableSOBL",
    "UnknownOptionError",
    "WriteError",
    "__version__",
    "analyze",
    "combine",
    "compare",
    "cross_validate",
    "datasets",
    "load",
    "permutation_test",
    "pseudobulk",
    "read_table",
    "stability",
]
