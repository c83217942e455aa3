"""SOBL's relatives on the same solver: sparse LDA, OSBL and FWOC."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sobl._option_checks import checked, flag, number, penalties, rising
from sobl._option_declarations import documented, takes
from sobl._types import Candidates
from sobl.core.solving.choice import PLAIN, Setting, SettingRule
from sobl.core.solving.discriminant import Method
from sobl.models.discriminant import DiscriminantModel
from sobl.models.options import DEFAULT_TOL, BaseOptions, ScalingOptions, TunedFit, WeightingOptions
from sobl.results.path import SolutionPath
from sobl.results.results import DiscriminantResults

_R_GRID = (0.1, 0.3, 0.5, 0.7, 0.9)
_FWOC_RIDGE = 1e-3  # used only by a variable that would have no curvature at all


class _OnePenalty(DiscriminantModel):
    """A model solved at eta = 1."""

    @takes(TunedFit)
    def fit(self, options: TunedFit) -> DiscriminantResults:
        """Tune lambda on the model's own cross-validated loss, and fit.

        Returns
        -------
        DiscriminantResults
        """
        lams = penalties(options.lam)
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


@documented
class SparseLDA(_OnePenalty):
    """Sparse multiclass LDA: SOBL at ``eta=1``, which ignores the class order.

    The results report two-step weights, which the fit does not use.
    """

    _kind = "SparseLDA"

    @takes(BaseOptions)
    def __init__(self, options: BaseOptions) -> None:
        super().__init__(options)
        self._method = self._checked_method(options, "two-step")


@dataclass(frozen=True, kw_only=True)
class OSBLOptions(WeightingOptions):
    """
    Parameters
    ----------
    threshold : float
        Variables with a smaller ordinal weight are dropped. Lower it for weights other than
        "two-step", which seldom reach 1.
    """

    threshold: float = 1.0


@documented
class OSBL(_OnePenalty):
    """Ordinality-screened basis learning: sparse LDA with its non-ordinal rows set to 0."""

    _kind = "OSBL"

    @takes(OSBLOptions)
    def __init__(self, options: OSBLOptions) -> None:
        super().__init__(options)
        method = self._checked_method(options, options.weighting)
        self._method = replace(method, threshold=number("threshold", options.threshold, 0, 1))


@dataclass(frozen=True)
class FWOCFit(TunedFit):
    """
    Parameters
    ----------
    r : float or sequence of float, optional
        The weight of the covariance against the ordinal penalty, from 0 to 1, or candidates for it.
        By default 0.1, 0.3, 0.5, 0.7 and 0.9.
    """

    r: Candidates = None


@documented
class FWOC(DiscriminantModel):
    """Feature-weighted ordinal classification (Ma and Ahn, 2021).

    Sparse LDA on the fastPOI base, with ``r * Sigma + (1 - r) * diag(1 - w)`` in place of
    Sigma, where w is the absolute Kendall's tau-b.
    """

    _kind = "FWOC"

    @takes(ScalingOptions)
    def __init__(self, options: ScalingOptions) -> None:
        super().__init__(options)
        standardize = flag("standardize", options.standardize)
        self._method = Method("fastpoi", "tau-b", standardize, _FWOC_RIDGE)

    @takes(FWOCFit)
    def fit(self, options: FWOCFit) -> DiscriminantResults:
        """Tune lambda and r on a grid, and fit.

        Returns
        -------
        DiscriminantResults
        """
        lams, given = penalties(options.lam), rising("r", options.r, 0, 1)
        settings = [Setting(r=float(r)) for r in (_R_GRID if given is None else given)]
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
