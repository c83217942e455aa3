"""What tuning considered and chose, and why a solution may be out of reach."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from sobl.core.arrays import Floats, Ints
from sobl.core.failure import Unsolvable
from sobl.core.solving.solver import Path
from sobl.core.solving.working_set import Stop


@dataclass(frozen=True)
class Setting:
    """The parameters of a problem, other than lambda."""

    eta: float = 1.0  # the factor on the penalty of a variable of weight 0
    ordinal_only: bool = False  # the limit of a rising eta: only weight 1 may enter
    r: float | None = None  # FWOC's share of the covariance


PLAIN = Setting()
ORDINAL_ONLY = Setting(ordinal_only=True)


class LamRule(Enum):
    """How lambda was chosen."""

    FIXED = "fixed"
    CV = "cv"
    CV_AT_ETA_ONE = "cv-at-eta-one"  # the first of the paper's two steps
    CV_ORDINAL_ONLY = "cv-ordinal-only"  # again, because the second step left nothing
    CV_AT_FINAL_ETA = "cv-at-final-eta"  # the same, where the basis never stood still
    AIC = "aic"
    BIC = "bic"
    PANEL_FULL = "panel-full"  # just before the support passes its limit
    PATH_END = "path-end"  # the support never did
    NO_CANDIDATE = "no-candidate"


class SettingRule(Enum):
    """How eta, or FWOC's r, was chosen."""

    NOT_OFFERED = "not-offered"
    FIXED = "fixed"
    CV = "cv"
    STOOD_STILL = "stood-still"
    UPPER_LIMIT = "upper-limit"
    NO_EFFECT = "no-effect"  # at lambda = 0


@dataclass(frozen=True)
class Unsolved:
    """The smallest candidates, which were left out."""

    count: int
    stops: tuple[Stop, ...]


@dataclass(frozen=True, kw_only=True)
class Search:
    """The candidates that were scored, on folds or by their likelihood. Arrays are (C,)."""

    lams: Floats
    settings: tuple[Setting, ...]
    n_selected: Ints
    best: int
    unsolved: Unsolved | None
    loss: Floats | None = None
    se: Floats | None = None
    loglik: Floats | None = None
    aic: Floats | None = None
    bic: Floats | None = None
    ended_early: bool = False  # the path was wide, and its held-out loss past its best

    @property
    def lam(self) -> float:
        return float(self.lams[self.best])

    @property
    def setting(self) -> Setting:
        return self.settings[self.best]


@dataclass(frozen=True)
class Choice:
    """A tuned solution, and how it was reached."""

    solution: Path
    setting: Setting = PLAIN
    lam_rule: LamRule = LamRule.FIXED
    setting_rule: SettingRule = SettingRule.NOT_OFFERED
    searches: tuple[Search, ...] = ()


@dataclass
class PathEnded(Unsolvable):
    lam: float
    stop: Stop


@dataclass
class NoCandidateSolved(Unsolvable):
    stops: tuple[Stop, ...]


@dataclass
class NeedsPenalty(Unsolvable):
    """Lambda is 0, and there are at least as many variables as samples."""

    ridge_would_do: bool
