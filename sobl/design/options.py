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
        The classes from low to high. Text labels need it. Numbers and ordered categoricals are
        already ordered. ``{"I": ["IA", "IB"], ...}`` merges labels into classes.
    screen : int, optional
        Keep only this many variables, those most associated with the class (MV-SIS screening). It
        is repeated in every fold.
    unpenalized : sequence of str
        Covariates to adjust for, such as age or batch. They always stay in the model, and the order
        test is adjusted for them.
    missing : {"raise", "drop", "mean", "drop-mean"}
        What to do with missing values: "raise" stops, "drop" drops their rows, "mean" imputes the
        training mean, and "drop-mean" drops rows with no class and imputes the rest. Tests and
        effects use only the observed values.
    groups : str or array_like, optional
        The column that gives each sample's patient, for paired or repeated samples. That column is
        not used as a predictor. You may also give a label for each sample. The tests allow for the
        groups, and each group stays within one fold.
    normalize : {"median-ratio", "total", "log2"}, optional
        Normalise and log-transform raw counts or raw intensities. Counts become ``log2(1 + count /
        size factor)``, with size factors that are learnt again in every fold. "median-ratio" takes
        DESeq2's size factors. "total" takes each sample's total count, which suits single cells and
        microbiomes. "log2" is for intensities, as in proteomics: it takes plain logs, and reads 0
        as a missing value. Covariates and factors are left alone.
    priors : "equal", sequence or dict, optional
        The prior class probabilities in the target population, or "equal". Prediction and tuning
        use them. The default is the observed proportions, with which a small class is seldom
        predicted.
    annotation : pandas.DataFrame, optional
        A table of the variables, whose first column is shown beside their names. It is indexed by
        variable, and may hold gene symbols.
    layer : str, optional
        The layer of an AnnData to use in place of its ``X``, or "raw".
    test : {"classical", "robust"}
        The order test, for rising or falling class means; "robust" allows unequal variances and
        many zeros. It moderates the variances across variables, which should be on one scale. The
        confidence intervals of the effects use the same method.
    cohort : str or array_like, optional
        The column that gives each sample's cohort, study or site. That column is not used as a
        predictor. You may also give a label for each sample. Each cohort is standardised
        separately, in every fold, and the order test is adjusted for it. The model can then predict
        a new cohort.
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
