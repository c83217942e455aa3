"""The options that several models, or their fits, share. A model's own are beside it."""

from __future__ import annotations

from dataclasses import dataclass

from sobl._option_checks import number
from sobl._types import Candidates, Column, Splitter
from sobl.core.options import Base, Loss, Weighting
from sobl.design.options import DataOptions

DEFAULT_TOL = 1e-10


def checked_tol(tol: float) -> float:
    return number("tol", tol, 1e-14, 0.01)


@dataclass(frozen=True, kw_only=True)
class ScalingOptions(DataOptions):
    """
    Parameters
    ----------
    standardize : bool
        Divide each variable by its standard deviation first. Coefficients are reported in
        the data's units either way.
    """

    standardize: bool = True


@dataclass(frozen=True, kw_only=True)
class BaseOptions(ScalingOptions):
    """
    Parameters
    ----------
    base : {"mgsda", "msda", "fastpoi"}
        The sparse discriminant method to build on. It gives the matrices Sigma and M.
    ridge : float
        The ridge penalty; except in `DenseOBL`, it is relative to the mean variance.
    """

    base: Base = "mgsda"
    ridge: float = 1e-3


@dataclass(frozen=True, kw_only=True)
class WeightingOptions(BaseOptions):
    """
    Parameters
    ----------
    weighting : {"two-step", "kendall", "spearman", "trend"} or array_like
        The ordinal weights w, or your own values in [0, 1]. A Series aligns by name.
    """

    weighting: Weighting | Column = "two-step"


@dataclass(frozen=True, kw_only=True)
class SeededFit:
    """What the fits in R take too.

    Parameters
    ----------
    seed : int
        The random seed of the folds.
    calibrate : bool
        Calibrate the probabilities on held-out samples.
    """

    seed: int = 0
    calibrate: bool = False


@dataclass(frozen=True, kw_only=True)
class FoldOptions(SeededFit):
    """
    Parameters
    ----------
    cv : int or scikit-learn splitter
        The number of stratified folds. You may also give a splitter.
    groups : array_like, optional
        Each sample's group, if the model has none. ``results.model`` keeps them.
    loss : {"l0", "l1", "l2"}
        The loss for tuning and prediction: "l0" is the error rate, "l1" the mean absolute error in
        classes, and "l2" the mean squared error.
    n_jobs : int, optional
        The number of threads for the folds; -1 uses every core. Results do not depend on it.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal and for long work.
    """

    cv: int | Splitter = 5
    groups: Column = None
    loss: Loss = "l0"
    n_jobs: int | None = None
    progress: bool | None = None


@dataclass(frozen=True, kw_only=True)
class CalibratedFit(FoldOptions):
    """
    Parameters
    ----------
    cv : int or scikit-learn splitter
        The folds of the calibration. A number k gives k-fold cross-validation, repeated twice.
    loss : {"l0", "l1", "l2"}
        How ``predict`` chooses a class: "l0" takes the most probable class, "l1" the median class,
        and "l2" the class nearest to the mean.
    seed : int
        The random seed of the folds. The variables and their coefficients do not depend on it.
    """

    calibrate: bool = True


@dataclass(frozen=True, kw_only=True)
class FitOptions(FoldOptions):
    """
    Parameters
    ----------
    tol : float
        The convergence tolerance. It is the largest relative violation of the optimality (KKT)
        conditions that is accepted.
    """

    tol: float = DEFAULT_TOL


@dataclass(frozen=True)
class TunedFit(FitOptions):
    """
    Parameters
    ----------
    lam : float or sequence of float, optional
        The penalty, or candidates for it. By default a grid.
    """

    lam: Candidates = None
