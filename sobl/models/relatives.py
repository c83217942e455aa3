"""SOBL's relatives on the same solver: sparse LDA, OSBL and FWOC."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from sobl._options import checked, flag, number, penalties, rising
from sobl._types import Candidates, Column, Label, Splitter, Table
from sobl.core.choice import PLAIN, Setting, SettingRule
from sobl.core.discriminant import Method
from sobl.core.options import Base, Loss, Normalize, Weighting
from sobl.design.options import DataOptions, Missing
from sobl.models.discriminant import DiscriminantModel
from sobl.models.fitting import DEFAULT_TOL, FitOptions
from sobl.models.path import SolutionPath
from sobl.models.results import DiscriminantResults

_R_GRID = (0.1, 0.3, 0.5, 0.7, 0.9)
_FWOC_RIDGE = 1e-3  # used only by a variable that would have no curvature at all


class _OnePenalty(DiscriminantModel):
    """A model solved at eta = 1."""

    @checked
    def fit(
        self,
        lam: Candidates = None,
        *,
        cv: int | Splitter = 5,
        groups: Column = None,
        loss: Loss = "l0",
        seed: int = 0,
        tol: float = DEFAULT_TOL,
        n_jobs: int | None = None,
        progress: bool | None = None,
        calibrate: bool = False,
    ) -> DiscriminantResults:
        """Tune lambda on the model's own cross-validated loss, and fit.

        Parameters
        ----------
        lam, cv, groups, loss, seed, tol, n_jobs, progress, calibrate
            As for `SOBL.fit`.

        Returns
        -------
        DiscriminantResults
        """
        lams = penalties(lam)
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
        return self._fit(lambda tuner, full: tuner.choose(full, [PLAIN], lams), options)

    @checked
    def path(self, lam: Candidates = None, *, tol: float = DEFAULT_TOL) -> SolutionPath:
        """Solve along a sequence of penalties, without tuning.

        Parameters
        ----------
        lam, tol
            As for `SOBL.path`.

        Returns
        -------
        SolutionPath
        """
        return self._path(lam, PLAIN, tol)


class SparseLDA(_OnePenalty):
    """Sparse multiclass LDA: SOBL at ``eta=1``, which takes no notice of the class order.

    Parameters
    ----------
    endog, exog, order, base, standardize, ridge, screen, unpenalized, missing
        As for `SOBL`. The results report two-step weights, which the fit does not use.
    groups, normalize, priors, annotation, layer
        As for `SOBL`.
    """

    _kind = "SparseLDA"

    @checked
    def __init__(
        self,
        endog: Column,
        exog: Table,
        *,
        order: Sequence[Label] | None = None,
        base: Base = "mgsda",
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
        self._method = self._checked_method(base, "two-step", standardize, ridge)


class OSBL(_OnePenalty):
    """Ordinality-screened basis learning: sparse LDA with its non-ordinal rows set to 0.

    Parameters
    ----------
    endog, exog, order, base, weighting, standardize, ridge, screen, unpenalized, missing
        As for `SOBL`.
    groups, normalize, priors, annotation, layer
        As for `SOBL`.
    threshold : float
        Rows with a smaller weight are set to 0. Lower it for weights other than "two-step",
        which seldom reach 1.
    """

    _kind = "OSBL"

    @checked
    def __init__(
        self,
        endog: Column,
        exog: Table,
        *,
        order: Sequence[Label] | None = None,
        base: Base = "mgsda",
        weighting: Weighting | Column = "two-step",
        threshold: float = 1.0,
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
        method = self._checked_method(base, weighting, standardize, ridge)
        self._method = replace(method, threshold=number("threshold", threshold, 0, 1))


class FWOC(DiscriminantModel):
    """Feature-weighted ordinal classification (Ma and Ahn, 2021).

    Sparse LDA on the fastPOI base, with ``r * Sigma + (1 - r) * diag(1 - w)`` in place of
    Sigma, where w is the absolute Kendall's tau-b.

    Parameters
    ----------
    endog, exog, order, standardize, screen, unpenalized, missing
        As for `SOBL`.
    groups, normalize, priors, annotation, layer
        As for `SOBL`.
    """

    _kind = "FWOC"

    @checked
    def __init__(
        self,
        endog: Column,
        exog: Table,
        *,
        order: Sequence[Label] | None = None,
        standardize: bool = True,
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
        standardize = flag("standardize", standardize)
        self._method = Method("fastpoi", "tau-b", standardize, _FWOC_RIDGE)

    @checked
    def fit(
        self,
        lam: Candidates = None,
        r: Candidates = None,
        *,
        cv: int | Splitter = 5,
        groups: Column = None,
        loss: Loss = "l0",
        seed: int = 0,
        tol: float = DEFAULT_TOL,
        n_jobs: int | None = None,
        progress: bool | None = None,
        calibrate: bool = False,
    ) -> DiscriminantResults:
        """Tune lambda and r on a grid, and fit.

        Parameters
        ----------
        r : float or sequence of float, optional
            In [0, 1]. By default the candidates are 0.1, 0.3, 0.5, 0.7 and 0.9.
        lam, cv, groups, loss, seed, tol, n_jobs, progress, calibrate
            As for `SOBL.fit`.

        Returns
        -------
        DiscriminantResults
        """
        lams, given = penalties(lam), rising("r", r, 0, 1)
        settings = [Setting(r=float(r)) for r in (_R_GRID if given is None else given)]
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
        return self._fit(
            lambda tuner, full: tuner.choose(full, settings, lams, SettingRule.FIXED), options
        )

    @checked
    def path(
        self, lam: Candidates = None, r: float = 0.5, *, tol: float = DEFAULT_TOL
    ) -> SolutionPath:
        """Solve along a sequence of penalties, without tuning.

        Parameters
        ----------
        r : float
            In [0, 1].
        lam, tol
            As for `SOBL.path`.

        Returns
        -------
        SolutionPath
        """
        return self._path(lam, Setting(r=number("r", r, 0, 1)), tol)
