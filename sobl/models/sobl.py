"""Sparse ordinal basis learning."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from sobl._options import checked, number, one_of, penalties, rising
from sobl._types import Candidates, Column, Label, Splitter, Table
from sobl.core.choice import Choice, Setting, SettingRule
from sobl.core.discriminant import Discriminant
from sobl.core.options import Base, Loss, Normalize, Weighting
from sobl.core.tuning import Tuner
from sobl.core.two_step import two_step
from sobl.design.options import DataOptions, Missing
from sobl.models.discriminant import DiscriminantModel
from sobl.models.fitting import DEFAULT_TOL, FitOptions
from sobl.models.path import SolutionPath
from sobl.models.results import DiscriminantResults

_ETA_GRID = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)


class SOBL(DiscriminantModel):
    """Sparse ordinal basis learning: variables that separate ordered classes and follow them.

    Minimises ``tr(Z'(Sigma + D)Z) / 2 - tr(Z'M) + sum_j lam * eta**(1 - w_j) * ||Z_j||``
    over Z, then classifies by LDA on the span of Z.

    Parameters
    ----------
    endog : array_like
        Each sample's class.
    exog : pandas.DataFrame, anndata.AnnData or array_like
        Samples in rows, variables in columns. Text and categorical columns become dummies.
    order : sequence, optional
        The classes from low to high. Needed for text labels; numbers and ordered
        categoricals bring their own.
    base : {"mgsda", "msda", "fastpoi"}
        The sparse LDA that supplies Sigma and M.
    weighting : {"two-step", "kendall", "spearman", "trend"} or array_like
        The ordinal weights w, or your own values in [0, 1]. A Series aligns by name.
    standardize : bool
        Divide each variable by its standard deviation first. Coefficients are reported in
        the data's units either way.
    ridge : float
        D is this times the mean diagonal of Sigma.
    screen : int, optional
        Keep this many variables by MV-SIS, anew in every fold.
    unpenalized : sequence of str
        Terms that always stay, such as age or batch. The order test is adjusted for them.
    missing : {"raise", "drop", "mean", "drop-mean"}
        Refuse missing values, drop their rows, or fill them with training means. The last drops
        the rows with no class and fills the rest.
    groups : str or array_like, optional
        Each sample's patient or other group, or the name of that column, which is then no
        variable. The tests allow for the groups, and no fold or resample splits one.
    normalize : {"median-ratio", "total"}, optional
        Turn raw counts into ``log2(1 + count / size factor)``, learnt anew in every fold.
        "median-ratio" takes DESeq2's size factors. "total" takes each sample's total count, which
        suits single cells and microbiomes. Unpenalised terms and factors are left alone.
    priors : "equal", sequence or dict, optional
        The classes' shares where the model will be used, for predicting and tuning. By default
        the sample's own, under which a small class is seldom predicted.
    annotation : pandas.DataFrame, optional
        Indexed by variable. Its first column, such as gene symbols, is shown beside the names.
    layer : str, optional
        The layer of an AnnData to use in place of its ``X``, or "raw".

    References
    ----------
    Kim, Han, Ahn and Jung (2025), "Variable selection and basis learning for ordinal
    classification", Journal of Computational and Graphical Statistics.
    doi:10.1080/10618600.2025.2451680

    Examples
    --------
    >>> from sobl import SOBL
    >>> from sobl.datasets import load_all
    >>> results = SOBL.from_formula("stage ~ .", load_all()).fit()
    >>> bool(results.table["direction"].isin(["up", "down"]).all())
    True
    """

    _kind = "SOBL"

    @checked
    def __init__(
        self,
        endog: Column,
        exog: Table,
        *,
        order: Sequence[Label] | None = None,
        base: Base = "mgsda",
        weighting: Weighting | Column = "two-step",
        standardize: bool = True,
        ridge: float = 1e-3,
        screen: int | None = None,
        unpenalized: Sequence[Label] = (),
        missing: Missing = "raise",
        groups: Column = None,
        normalize: Normalize | None = None,
        priors: Column = None,
        annotation: pd.DataFrame | None = None,
        layer: str | None = None,
    ) -> None:
        options = DataOptions(
            order=order,
            screen=screen,
            unpenalized=unpenalized,
            missing=missing,
            groups=groups,
            normalize=normalize,
            priors=priors,
            annotation=annotation,
            layer=layer,
        )
        super().__init__(endog, exog, options)
        self._method = self._checked_method(base, weighting, standardize, ridge)

    @checked
    def fit(
        self,
        lam: Candidates = None,
        eta: Candidates = None,
        *,
        tuning: str = "two-step",
        cv: int | Splitter = 5,
        groups: Column = None,
        loss: Loss = "l0",
        seed: int = 0,
        tol: float = DEFAULT_TOL,
        n_jobs: int | None = None,
        progress: bool | None = None,
        calibrate: bool = False,
    ) -> DiscriminantResults:
        """Tune and fit the model.

        Parameters
        ----------
        lam, eta : float or sequence of float, optional
            A number fixes the parameter, a sequence gives candidates, and None takes the
            default. With `eta` fixed, `lam` is tuned at that `eta`.
        tuning : {"two-step", "grid"}
            "two-step" tunes `lam` at ``eta=1`` and then raises `eta` until only ordinal
            variables remain. "grid" cross-validates both, which favours accuracy instead.
        cv : int or scikit-learn splitter
            The number of stratified folds, or a splitter.
        groups : array_like, optional
            Each sample's group, if the model has none. ``results.model`` keeps them.
        loss : {"l0", "l1", "l2"}
            The loss to tune on, and the default rule of ``predict``.
        seed : int
            Seeds the folds.
        tol : float
            The largest relative KKT violation allowed in the final solution.
        n_jobs : int, optional
            Threads for the folds; -1 is every core. Results do not depend on it.
        progress : bool, optional
            Show a progress bar. By default, only on a terminal and for long work.
        calibrate : bool
            Temper the probabilities until they are honest on samples held out in `cv`.

        Returns
        -------
        DiscriminantResults

        Warns
        -----
        ConvergenceWarning, EmptyModelWarning
        """
        lams, etas = penalties(lam), rising("eta", eta, 1)
        tuning = one_of("tuning", tuning, ("two-step", "grid"))

        def choose(tuner: Tuner, full: Discriminant) -> Choice:
            if tuning == "two-step" and (etas is None or len(etas) > 1):
                return two_step(tuner, full, lams, etas)
            settings = [Setting(float(eta)) for eta in (_ETA_GRID if etas is None else etas)]
            return tuner.choose(full, settings, lams, SettingRule.FIXED)

        options = FitOptions(
            cv=cv,
            groups=groups,
            loss=loss,
            seed=seed,
            tol=tol,
            n_jobs=n_jobs,
            progress=progress,
            calibrate=calibrate,
        )
        return self._fit(choose, options)

    @checked
    def path(
        self, lam: Candidates = None, eta: float = 1.0, *, tol: float = DEFAULT_TOL
    ) -> SolutionPath:
        """Solve along a sequence of penalties, without tuning.

        Parameters
        ----------
        lam : sequence of float, optional
            By default the grid that `fit` uses.
        eta : float
            The factor on the penalty of variables with weight 0.
        tol : float
            The largest relative KKT violation allowed.

        Returns
        -------
        SolutionPath
        """
        return self._path(lam, Setting(number("eta", eta, 1)), tol)
