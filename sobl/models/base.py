"""What every model shares: its data, and construction from a formula."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sobl._options import integer, keywords, one_of, refuse_unknown
from sobl.core.arrays import Ints
from sobl.core.training import Data, TrainingSet
from sobl.design.design import MISSING, Design, build_design, read_formula
from sobl.design.expression import caller_variables

if TYPE_CHECKING:
    from sobl.models.results import Results

Candidates = float | Sequence[float] | np.ndarray | None


class Model:
    """The data of a model. Subclasses add their options and `fit`."""

    fit: Callable[..., Results]

    def __init__(
        self,
        endog: Any,
        exog: Any,
        order: Sequence[Any] | None,
        screen: int | None,
        unpenalized: Any,
        missing: str,
    ) -> None:
        self._screen = None if screen is None else integer("screen", screen, 1)
        missing = one_of("missing", missing, MISSING)
        self._design: Design = build_design(endog, exog, order, unpenalized, missing)

    @classmethod
    def from_formula(cls, formula: str, data: Any, subset: Any = None, **options: Any) -> Self:
        """Build the model from a formula and a table.

        Parameters
        ----------
        formula : str
            Such as ``"stage ~ ."`` or ``"stage ~ . - id + np.log(age)"``. The dot is every
            other column, and backticks quote a name. A formula is run as code.
        data : pandas.DataFrame
            Samples in rows. It is copied and never changed.
        subset : array_like, optional
            A boolean mask over the rows, or labels of the index.
        **options
            The keyword arguments of the model's constructor.

        Returns
        -------
        model
        """
        refuse_unknown(options, keywords(cls.__init__), cls.__name__)
        return cls(*read_formula(formula, data, subset, caller_variables(1)), **options)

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
        """pandas.DataFrame: A read-only view of the variables, after the formula's transforms."""
        design = self._design
        return pd.DataFrame(design.x.T, design.index, design.names, copy=False)

    @property
    def exog_names(self) -> pd.Index:
        """pandas.Index: The names of the variables."""
        return self._design.names

    def __repr__(self) -> str:
        p, n = self._design.x.shape
        return (
            f"<{type(self).__name__}: {n:,} samples, {p:,} variables, {len(self.classes)} classes>"
        )

    @property
    def _data(self) -> Data:
        design = self._design
        return Data(
            design.x, design.y, len(design.classes), design.free, design.incomplete, self._screen
        )

    def _training(self) -> TrainingSet:
        return TrainingSet.unscreened(self._data).screened()

    def _on(self, rows: Ints, y: Ints | None = None) -> Self:
        """The same model on some rows, optionally with other classes `y` (N,)."""
        model = copy.copy(self)
        model._design = self._design.take(rows, y)
        return model


def labelled(codes: Ints, classes: Sequence[Any], index: pd.Index, name: Any) -> pd.Series:
    """Class codes as an ordered categorical Series; -1 is a missing value."""
    categories = pd.Index(classes, tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True), index, name=name)
