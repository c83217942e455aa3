"""What every model shares: its data, and construction from a formula."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd

from sobl._option_checks import keywords, refuse_unknown
from sobl._types import Column, Table
from sobl.core.data.dataset import prepared
from sobl.core.data.sparse import SparseValues
from sobl.design.build import build_design
from sobl.design.design import Design
from sobl.design.formula.expressions import caller_variables
from sobl.design.options import DataOptions
from sobl.design.predictors import read_formula
from sobl.design.samples.response import labelled
from sobl.io.sparse_columns import sparse_table
from sobl.results.results import Results

Keywords = ParamSpec("Keywords")
Built = TypeVar("Built", bound="Model")


class Model:
    """The data of a model. Subclasses add their options and `fit`."""

    fit: Callable[..., Results]
    _stays_sparse = False  # whether it can work on sparse data without `screen`

    def __init__(self, options: DataOptions) -> None:
        self._design = build_design(options, self._stays_sparse)

    if TYPE_CHECKING:  # a checker learns that the keywords are those of each class's constructor

        @classmethod
        def from_formula(
            cls: Callable[Concatenate[Any, Any, Keywords], Built],
            formula: str,
            data: Table,
            subset: Column = None,
            *_: Keywords.args,
            **options: Keywords.kwargs,
        ) -> Built: ...

    else:

        @classmethod
        def from_formula(
            cls, formula: str, data: Table, subset: Column = None, **options: Any
        ) -> Self:
            """Build the model from a formula and a table.

            Parameters
            ----------
            formula : str
                Such as ``"stage ~ ."`` or ``"stage ~ . - id + np.log(age)"``. ``.`` is every
                other column, and backticks quote a name. A formula is run as code.
            data : pandas.DataFrame or anndata.AnnData
                Samples in rows. It is copied and never changed. In an AnnData or another container,
                ``.`` stands for the measured variables, and a metadata column is used only if you
                name it.
            subset : array_like, optional
                A boolean mask over the rows, or labels of the index.
            **options
                The keyword arguments of the model's constructor.

            Returns
            -------
            model
            """
            refuse_unknown(options, keywords(cls.__init__), cls.__name__)
            caller = caller_variables(1)
            return cls(*read_formula(formula, data, subset, caller, options), **options)

    @property
    def classes(self) -> pd.Index:
        """pandas.Index: The classes, from low to high."""
        return pd.Index(self._design.classes, name=self._design.response, tupleize_cols=False)

    @property
    def nobs(self) -> int:
        """int: The number of samples."""
        return len(self._design.y)

    @property
    def endog(self) -> pd.Series:
        """pandas.Series: The response, as an ordered categorical."""
        design = self._design
        return labelled(design.y, design.classes, design.index, design.response)

    @property
    def exog(self) -> pd.DataFrame:
        """pandas.DataFrame: The variables as the model sees them, such as logs. Read-only."""
        design = self._design
        x, *_ = prepared(design.data, np.arange(self.nobs))
        if isinstance(x, SparseValues):
            return sparse_table(x.as_matrix().T, design.index, design.names)
        return pd.DataFrame(x.T, design.index, design.names, copy=False)

    @property
    def exog_names(self) -> pd.Index:
        """pandas.Index: The names of the variables."""
        return self._design.names

    @property
    def _param_names(self) -> tuple[str, ...]:
        """The columns of Z."""
        return tuple(f"z{k}" for k in range(1, len(self._design.classes)))

    def _with(self, design: Design) -> Self:
        """The same model on other data, or with the groups that `fit` was given."""
        if design is self._design:
            return self
        twin = copy.copy(self)
        twin._design = design  # noqa: SLF001
        return twin

    def _covariates_alone(self) -> Model:
        """The same model of its covariates alone."""
        return self._with(self._design.covariates_alone())

    def __repr__(self) -> str:
        p, n = self._design.x.shape
        return (
            f"<{type(self).__name__}: {n:,} samples, {p:,} variables, {len(self.classes)} classes>"
        )
