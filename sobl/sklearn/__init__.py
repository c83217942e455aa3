"""SOBL as a scikit-learn classifier and transformer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pandas as pd

from sobl._types import Candidates, Column, Label, Splitter
from sobl.core.arrays import Fold
from sobl.core.options import Base, Loss, Test, Weighting
from sobl.design.options import Missing, Scaling
from sobl.models.options import DEFAULT_TOL
from sobl.models.sobl import SOBL
from sobl.models.stable import StableSOBL
from sobl.sklearn._base import Classifier, Seed

__all__ = ["SOBLClassifier", "StableSOBLClassifier"]


class SOBLClassifier(Classifier):
    """Sparse ordinal basis learning, for pipelines and searches.

    Parameters
    ----------
    lam, eta, tuning, cv, loss, tol, n_jobs, calibrate
        As for `sobl.SOBL.fit`. `cv` may also be None, for five folds, or a list of splits.
    order, base, weighting, standardize, ridge, screen, unpenalized, normalize, priors, annotation
        As for `sobl.SOBL`. The columns of an array are named ``x0``, ``x1`` and so on. Give
        `order` for text labels inside an ensemble or `cross_val_predict`, which lose the order of a
        categorical.
    test
        As for `sobl.SOBL`.
    cohort : str, optional
        The column of a DataFrame `X` that gives each sample's cohort, as for `sobl.SOBL`.
    missing : {"raise", "mean"}
        Refuse missing values, or impute them with training means.
    output : {"selected", "scores"}
        What `transform` gives: the selected columns, or the data projected on the basis.
    random_state : int, RandomState or None
        The random seed of the tuning folds.

    Attributes
    ----------
    results_ : sobl.DiscriminantResults
        With the summary, the plots, and ``classes`` from low to high.
    classes_ : numpy.ndarray
        The labels in sorted order, as scikit-learn's scorers expect of `predict_proba`.
    n_features_in_ : int
    feature_names_in_ : numpy.ndarray
    """

    _model = SOBL

    def __init__(
        self,
        lam: Candidates = None,
        eta: Candidates = None,
        *,
        order: Sequence[Label] | None = None,
        base: Base = "mgsda",
        weighting: Weighting | Column = "two-step",
        standardize: bool = True,
        ridge: float = 1e-3,
        screen: int | None = None,
        unpenalized: Sequence[str] = (),
        missing: Missing = "raise",
        tuning: str = "two-step",
        cv: int | Splitter | Iterable[Fold] | None = 5,
        loss: Loss = "l0",
        tol: float = DEFAULT_TOL,
        output: str = "selected",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        calibrate: bool = False,
        normalize: Scaling | None = None,
        priors: Column = None,
        annotation: pd.DataFrame | None = None,
        test: Test = "classical",
        cohort: str | None = None,
    ) -> None:
        self.lam = lam
        self.eta = eta
        self.order = order
        self.base = base
        self.weighting = weighting
        self.standardize = standardize
        self.ridge = ridge
        self.screen = screen
        self.unpenalized = unpenalized
        self.missing = missing
        self.tuning = tuning
        self.cv = cv
        self.loss = loss
        self.tol = tol
        self.output = output
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.calibrate = calibrate
        self.normalize = normalize
        self.priors = priors
        self.annotation = annotation
        self.test = test
        self.cohort = cohort


class StableSOBLClassifier(Classifier):
    """`sobl.StableSOBL`, for pipelines and searches. Its attributes are `SOBLClassifier`'s.

    Parameters
    ----------
    order, max_selected, fdr, ridge, screen, unpenalized, normalize, priors, annotation, test
        As for `sobl.StableSOBL`.
    cv, loss, tol, n_jobs, calibrate
        As for `sobl.StableSOBL.fit`.
    cohort, missing, output, random_state
        As for `SOBLClassifier`.
    """

    _model = StableSOBL

    def __init__(
        self,
        *,
        order: Sequence[Label] | None = None,
        max_selected: int = 15,
        fdr: float = 0.05,
        ridge: float = 0.1,
        screen: int | None = None,
        unpenalized: Sequence[str] = (),
        missing: Missing = "raise",
        cv: int | Splitter | Iterable[Fold] | None = 5,
        loss: Loss = "l0",
        tol: float = DEFAULT_TOL,
        output: str = "selected",
        n_jobs: int | None = None,
        random_state: Seed = 0,
        calibrate: bool = True,
        normalize: Scaling | None = None,
        priors: Column = None,
        annotation: pd.DataFrame | None = None,
        test: Test = "classical",
        cohort: str | None = None,
    ) -> None:
        self.order = order
        self.max_selected = max_selected
        self.fdr = fdr
        self.ridge = ridge
        self.screen = screen
        self.unpenalized = unpenalized
        self.missing = missing
        self.cv = cv
        self.loss = loss
        self.tol = tol
        self.output = output
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.calibrate = calibrate
        self.normalize = normalize
        self.priors = priors
        self.annotation = annotation
        self.test = test
        self.cohort = cohort
