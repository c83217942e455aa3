"""SOBL, OSBL, sparse LDA and FWOC on one training set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Floats, Ints
from sobl.core.classify.lda import projected_lda
from sobl.core.classify.rule import Rule
from sobl.core.data.training import TrainingSet
from sobl.core.inference.weights import ordinal_weights
from sobl.core.options import Base, NamedWeights
from sobl.core.solving.choice import NeedsPenalty, Setting
from sobl.core.solving.problem import Problem, blend, build_problem
from sobl.core.solving.solver import Path, lam_max, solve_path


@dataclass(frozen=True)
class Method:
    """What sets the four discriminant models apart."""

    base: Base
    weighting: NamedWeights | Floats
    standardize: bool
    ridge: float
    threshold: float | None = None  # OSBL: rows with a smaller weight are zeroed afterwards


class Discriminant:
    """A `Method` on a training set. Its paths hold Z in the data's units."""

    def __init__(self, method: Method, training: TrainingSet) -> None:
        self.method, self.training = method, training
        self.problem = build_problem(training, method.base, method.standardize, method.ridge)
        self._weights: Floats | None = None

    @property
    def weights(self) -> Floats:
        if self._weights is None:
            self._weights = ordinal_weights(self.training, self.method.weighting)
        return self._weights

    def lam_max(self, setting: Setting) -> float:
        problem, factor, _ = self._pose(setting)
        return lam_max(problem, factor)

    def path(self, setting: Setting, lams: Floats, tol: float, max_support: int | None) -> Path:
        problem, factor, among = self._pose(setting)
        singular = not problem.ridge.any() and np.count_nonzero(problem.unit) >= len(problem.rows)
        if singular and lams[-1] == 0:
            raise NeedsPenalty(ridge_would_do=True)
        path = solve_path(problem, factor, lams, tol, max_support)
        index = path.index if among is None else among[path.index]
        z = path.z * problem.to_data[path.index, None]
        if self.method.threshold is not None:
            stays = (self.weights[index] >= self.method.threshold) | self.training.free[index]
            index, z = index[stays], z[:, stays]
        return replace(path, index=index, z=z)

    def rule(self, path: Path) -> Rule:
        return projected_lda(self.training, path.index, path.z)

    def still_eta(self, ordinal: Path) -> float:
        """The least eta from which the solution is `ordinal`, the one at ORDINAL_ONLY."""
        z = ordinal.z[0] / self.problem.to_data[ordinal.index, None]
        others = (self.weights < 1) & ~self.training.free
        fitted = self.problem.fitted(self.problem.columns(ordinal.index), z[None])
        ratio = self.problem.gradient_norms(fitted)[0, others] / ordinal.lams[0]
        with np.errstate(over="ignore"):
            return float((ratio ** (1 / (1 - self.weights[others]))).max(initial=1.0))

    def _pose(self, setting: Setting) -> tuple[Problem, Floats, Ints | None]:
        """The problem, its penalty factors, and its variables where they are not all."""
        factor = np.where(self.training.free, 0.0, 1.0)
        if setting.r is not None:
            return blend(self.problem, setting.r, self.weights), factor, None
        if setting.ordinal_only:
            among = np.flatnonzero((self.weights == 1) | self.training.free)
            return self.problem.take(among), factor[among], among
        if setting.eta != 1:
            factor *= setting.eta ** (1 - self.weights)
        return self.problem, factor, None
