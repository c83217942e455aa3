"""Everything that results report, as typed data with no sample and no sentence in it.

This is what is saved. The fields' names are the keys of the format: see `sobl.record.storage`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sobl._types import Label
from sobl.core.arrays import Columns, Flags, Floats, Ints
from sobl.core.classify.calibration import Calibration
from sobl.core.classify.rule import Rule
from sobl.core.data.cohorts import CohortScales
from sobl.core.data.counts import Normalizer
from sobl.core.inference.linear_model import Grouping
from sobl.core.inference.priors import Priors
from sobl.core.inference.replication import Replication
from sobl.core.options import Base, Direction, Loss, NamedWeights
from sobl.core.solving.choice import LamRule, SettingRule, Unsolved
from sobl.design.design import Cleaning
from sobl.design.folds import FoldFacts
from sobl.design.formula.recipes import Recipe, has_no_factor
from sobl.design.options import Missing
from sobl.io.roles import CellSums, Logged

Kind = Literal["SOBL", "OSBL", "SparseLDA", "FWOC", "PCLM", "StableSOBL", "DenseOBL", "R"]


@dataclass(frozen=True, kw_only=True)
class ProblemFacts:
    """The options of a discriminant model."""

    base: Base
    standardize: bool
    ridge: float
    weighting: NamedWeights | None  # None for the user's own values
    threshold: float | None


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Where the problem was solved, why there, and how well."""

    lam: float
    lam_rule: LamRule
    eta: float | None = None
    r: float | None = None
    setting_rule: SettingRule = SettingRule.NOT_OFFERED
    converged: bool
    kkt_violation: float = float("nan")
    tol: float = float("nan")
    unsolved: tuple[Unsolved, ...] = ()
    ended_early: bool = False


@dataclass(frozen=True, kw_only=True)
class Likelihood:
    """PCLM's measures of fit."""

    llf: float
    aic: float
    bic: float
    is_separated: bool = False  # unpenalised variables fit some sample with certainty


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The columns of the tuning table, in order, each with one value for each candidate."""

    step: Ints
    lam: Floats
    eta: Floats | None = None  # infinite where only variables of weight 1 could enter
    r: Floats | None = None
    loss: Floats | None = None
    se: Floats | None = None
    loglik: Floats | None = None
    aic: Floats | None = None
    bic: Floats | None = None
    n_selected: Ints | Floats  # R's packages give a mean over folds
    chosen: Flags


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The s selected variables, strongest first."""

    index: Ints  # (s,) positions among all variables
    params: Floats  # (s, columns), in the data's units
    param_names: tuple[str, ...]
    basis: Floats  # (s, rank)
    sd: Floats  # (s,)
    class_means: Floats  # (K, s) as the classifier sees them, with imputed values
    direction: tuple[Direction, ...]
    free: Flags  # (s,) unpenalised
    observed_means: Floats | None = None  # (K, s) where values are missing; NaN if all are

    @property
    def shown_means(self) -> Floats:
        return self.class_means if self.observed_means is None else self.observed_means


@dataclass(frozen=True, kw_only=True)
class DataFacts:
    """What deserves a mention in the training data."""

    cleaning: Cleaning
    constant: Ints  # variables that do not vary
    constant_within: Ints  # those that vary only between the classes
    has_penalised: bool = True  # whether any variable was there to be selected
    screen: int | None = None  # None where screening left nothing out
    folds: FoldFacts | None = None
    groups: GroupFacts | None = None
    booleans: tuple[int, ...] = ()  # variables
    from_sheet: tuple[int, ...] = ()  # variables that are sample metadata
    cells: CellSums | None = None  # where a sample is the sum of its cells
    logged: Logged | None = None  # raw cohorts that were taken to logs before the fit
    depth_ratio: float | None = None  # deepest class to shallowest, where low counts follow it


@dataclass(frozen=True, kw_only=True)
class GroupFacts:
    name: str | None
    count: int
    is_repeated: bool  # whether any group has several samples


@dataclass(frozen=True, kw_only=True)
class OrderFacts:
    """How the order test was made, or why it could not be."""

    grouping: Grouping = Grouping.INDEPENDENT
    obstacle: Literal["confounded", "no-residual", "few-groups"] | None = None
    confounders: tuple[int, ...] = ()  # variables that determine a contrast of the classes
    by_cohorts: bool = False  # whether the cohorts do so with them
    lone_classes: tuple[int, ...] = ()  # classes whose samples all come from one group
    fragile: tuple[int, ...] = ()  # selected, and significant only if variances are equal
    n_mostly_tied: int = 0  # variables in which one value, such as 0, fills most rows
    priors: Priors | None = None  # of the robust test
    is_summed: bool = False  # it took the summed counts of each group and class
    n_too_rare: int = 0  # summed counts that were given a p of 1
    n_too_few: int = 0  # variables with too few observed values to be tested


@dataclass(frozen=True, kw_only=True)
class CohortFacts:
    """The C training cohorts, and how the selected variables fare in each."""

    name: str | None  # of their column
    labels: tuple[str, ...]
    class_counts: Ints  # (C, K)
    scales: CohortScales
    replication: Replication | None  # None where the order test was not made
    flat: Ints  # (m, 2) a variable, of all, and a cohort in which it is constant or absent
    is_recoded: bool = False  # the training table's column of that name held other labels


@dataclass(frozen=True, kw_only=True)
class PanelFacts:
    """StableSOBL's options. Its candidates are the variables of weight 1."""

    max_selected: int
    fdr: float
    copies: tuple[tuple[int, int], ...] = ()  # a selected variable, and another with its values
    mostly_missing: tuple[int, ...] = ()  # variables that were tested, and could not be candidates


@dataclass(frozen=True, kw_only=True)
class Wording:
    """A description that came from elsewhere: from R, or from a file of format version 1.

    It is shown as it is, and nothing is decided by it.
    """

    title: str
    facts: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Record:
    """A fit of p variables to K classes."""

    kind: Kind
    response: Label
    classes: tuple[Label, ...]
    formula: str | None
    missing: Missing
    loss: Loss
    seed: int
    names: pd.Index  # (p,)
    screened: Ints  # the variables that passed screening
    tests: Columns  # see `sobl.record.columns`
    weights: Floats | None  # (p,)
    selection: Selection
    rule: Rule  # on the selected variables
    recipes: dict[str, Recipe]  # of the selected variables
    confusion: Ints  # (K, K) on the training rows
    solution: Solution
    tuning: Tuning | None
    data: DataFacts
    versions: dict[str, str]
    problem: ProblemFacts | None = None
    likelihood: Likelihood | None = None
    wording: Wording | None = None
    order: OrderFacts | None = None
    panel: PanelFacts | None = None
    calibration: Calibration | None = None
    layer: str | None = None
    normalizer: Normalizer | None = None
    intensities: Ints | None = None  # the variables that are logs of raw intensities
    labels: tuple[str, ...] | None = None  # (p,) shown beside the names; "" where there is none
    cohorts: CohortFacts | None = None
    merged: tuple[tuple[Label, Label], ...] = ()  # a label of the response, and its class

    @property
    def selected(self) -> pd.Index:
        return self.names[self.selection.index]

    @property
    def is_dense(self) -> bool:
        """Whether it predicts from every variable, so that `selection` is no gene list."""
        return self.kind == "DenseOBL"

    @property
    def is_numeric(self) -> Flags:
        """Which of the selected variables are numbers, and no factor's dummies."""
        booleans = np.flatnonzero(np.isin(self.selection.index, self.data.booleans))
        return has_no_factor(self.selected, self.recipes, booleans.tolist())

    @property
    def class_index(self) -> pd.Index:
        return pd.Index(self.classes, name=self.response, tupleize_cols=False)

    @property
    def class_sizes(self) -> Ints:
        return self.confusion.sum(axis=1)

    @property
    def own_priors(self) -> Floats | None:
        """The priors, where they are not the sample's."""
        adjustment = self.rule.adjustment
        if adjustment is None or np.array_equal(adjustment.priors, adjustment.proportions):
            return None
        return adjustment.priors

    @property
    def is_empty(self) -> bool:
        """Whether no penalised variable was selected, though there were some to select."""
        return self.data.has_penalised and bool(self.selection.free.all())
