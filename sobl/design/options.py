"""The options by which every model prepares its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

import pandas as pd

from sobl._option_checks import integer, one_of
from sobl._types import Column, Label, Table
from sobl.core.options import TESTS, Test

Missing = Literal["raise", "drop", "mean", "drop-mean"]
"""The last drops the rows with no class, and imputes the other missing values."""
FILLING = ("mean", "drop-mean")
Scaling = Literal["median-ratio", "total", "log2"]
MISSING: tuple[Missing, ...] = get_args(Missing)


@dataclass(frozen=True)
class DataOptions:
    """What every model takes. Those that need no data are checked here.

    Parameters
    ----------
    endog : array_like
        Each sample's class.
    exog : pandas.DataFrame, anndata.AnnData or array_like
        Samples in rows, variables in columns. Text and categorical columns become dummies.
    order : sequence or dict, optional
        The classes from low to high. Needed for text labels; numbers and ordered
        categoricals bring their own. ``{"I": ["IA", "IB"], ...}`` merges labels into classes.
    screen : int, optional
        Keep this many variables by MV-SIS, anew in every fold.
    unpenalized : sequence of str
        Covariates, such as age or batch, which always stay. The order test is adjusted for them.
    missing : {"raise", "drop", "mean", "drop-mean"}
        Refuse missing values, drop their rows, or impute them with training means. The last drops
        the rows with no class and imputes the rest. Tests and effects use observed values alone.
    groups : str or array_like, optional
        The column that gives each sample's patient or other group. It is then no variable; or
        give a label for each sample. The tests allow for the groups, and no fold splits one.
    normalize : {"median-ratio", "total", "log2"}, optional
        Take raw counts or raw intensities to logs. Counts become ``log2(1 + count / size factor)``,
        with size factors that are learnt again in every fold. "median-ratio" takes DESeq2's size
        factors. "total" takes each sample's total count, which suits single cells and microbiomes.
        "log2" is for intensities, as in proteomics: it takes plain logs, and reads 0 as a missing
        value. Covariates and factors are left alone.
    priors : "equal", sequence or dict, optional
        The classes' shares where the model will be used, or "equal". Predicting and tuning follow
        them. By default the sample's own, under which a small class is seldom predicted.
    annotation : pandas.DataFrame, optional
        A table of the variables, whose first column is shown beside their names. It is indexed by
        variable, and may hold gene symbols.
    layer : str, optional
        The layer of an AnnData to use in place of its ``X``, or "raw".
    test : {"classical", "robust"}
        The order test; "robust" holds where variances differ between classes or values are often 0.
        It borrows strength across the variables, which should be on one scale. The effects'
        intervals follow it.
    cohort : str or array_like, optional
        The column that gives each sample's cohort, study or site. It is then no variable; or give
        a label for each sample. Each cohort is standardised by itself, again in every fold, and
        the order test is adjusted for it. The model can then predict a new cohort.
    """

    endog: Column
    exog: Table
    _: KW_ONLY
    order: Sequence[Label] | Mapping[Label, Sequence[Label]] | None = None
    screen: int | None = None
    unpenalized: Sequence[Label] = ()
    missing: Missing = "raise"
    groups: Column = None
    normalize: Scaling | None = None
    priors: Column = None
    annotation: pd.DataFrame | None = None
    layer: str | None = None
    test: Test = "classical"
    cohort: Column = None

    def __post_init__(self) -> None:
        if self.screen is not None:
            integer("screen", self.screen, 1)
        one_of("missing", self.missing, MISSING)
        one_of("test", self.test, TESTS)
        if self.normalize is not None:
            one_of("normalize", self.normalize, get_args(Scaling))
