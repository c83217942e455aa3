"""Sparse ordinal basis learning."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from sobl._option_checks import checked, number, one_of, penalties, rising
from sobl._option_declarations import documented, takes
from sobl._types import Candidates
from sobl.core.solving.choice import Choice, Setting, SettingRule
from sobl.core.solving.discriminant import Discriminant
from sobl.core.solving.tuning import Tuner
from sobl.core.solving.two_step import two_step
from sobl.models.discriminant import DiscriminantModel
from sobl.models.options import DEFAULT_TOL, TunedFit, WeightingOptions
from sobl.results.path import SolutionPath
from sobl.results.results import DiscriminantResults

_ETA_GRID = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)


@dataclass(frozen=True)
class SOBLFit(TunedFit):
    """
    Parameters
    ----------
    eta : float or sequence of float, optional
        How many times more a non-ordinal variable (weight 0) is penalised, or candidates for that.
        With `eta` fixed, `lam` is tuned at that `eta`.
    tuning : {"two-step", "grid"}
        How `lam` and `eta` are chosen. "two-step" tunes `lam` at ``eta=1`` and then raises `eta`
        until only ordinal variables remain. "grid" cross-validates both, which favours accuracy.
    """

    eta: Candidates = None
    _: KW_ONLY
    tuning: Literal["two-step", "grid"] = "two-step"


@documented
class SOBL(DiscriminantModel):
    """Sparse ordinal basis learning: variables that separate ordered classes and follow them.

    Minimises ``tr(Z'(Sigma + D)Z) / 2 - tr(Z'M) + sum_j lam * eta**(1 - w_j) * ||Z_j||``
    over Z, then classifies by LDA on the span of Z.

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

    @takes(WeightingOptions)
    def __init__(self, options: WeightingOptions) -> None:
        super().__init__(options)
        self._method = self._checked_method(options, options.weighting)

    @takes(SOBLFit)
    def fit(self, options: SOBLFit) -> DiscriminantResults:
        """Tune and fit the model.

        Returns
        -------
        DiscriminantResults

        Warns
        -----
        ConvergenceWarning, EmptyModelWarning
        """
        lams, etas = penalties(options.lam), rising("eta", options.eta, 1)
        tuning = one_of("tuning", options.tuning, ("two-step", "grid"))

        def choose(tuner: Tuner, full: Discriminant) -> Choice:
            if tuning == "two-step" and (etas is None or len(etas) > 1):
                return two_step(tuner, full, lams, etas)
            settings = [Setting(float(eta)) for eta in (_ETA_GRID if etas is None else etas)]
            return tuner.choose(full, settings, lams, SettingRule.FIXED)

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
