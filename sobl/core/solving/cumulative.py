"""The L1-penalised cumulative logit model: logit P(Y <= k) = alpha_k + beta'x.

Proximal Newton on a working set. Each quadratic model goes to the same compiled descent
as the discriminant problems, with the thresholds as unpenalised variables.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sobl.core.arrays import Floats, Ints, divide, largest
from sobl.core.classify.rule import Rule
from sobl.core.data.training import TrainingSet
from sobl.core.solving.choice import PLAIN, Choice, LamRule, NeedsPenalty, Search, Setting
from sobl.core.solving.problem import build_problem
from sobl.core.solving.solver import Path
from sobl.core.solving.tuning import candidates, find_unsolved, n_converged
from sobl.core.solving.working_set import Block, Budget, Stop, solve_block

_MAX_NEWTON_STEPS = 100
_MAX_JOINING = 50


@dataclass(frozen=True)
class CumulativePath(Path):
    """A path whose `z` (L, u, 1) is beta in the data's units."""

    alpha: Floats  # (L, K - 1), at the variables' means
    loglik: Floats  # (L,)

    def at(self, step: int) -> CumulativePath:
        one = vars(super().at(step))
        return CumulativePath(**one, alpha=self.alpha[[step]], loglik=self.loglik[[step]])


class _Likelihood:
    """-loglik / n as a function of theta = (alpha, beta), on standardised `columns` (w, n).

    A sample between the cuts b < a has -log P = softplus(-a) + softplus(b) - log(1 - e^(b - a)),
    which stays exact far into the tails.
    """

    def __init__(self, columns: Floats, y: Ints, counts: Floats) -> None:
        self.columns, self.y, self.q = columns, y, len(counts) - 1
        cuts = np.arange(self.q)[:, None]
        self.upper = np.vstack([cuts == y, columns])
        self.lower = np.vstack([cuts == y - 1, columns])
        self.middle, self.to_gaps = counts[1:-1], np.diff(np.eye(self.q), axis=0)

    def _tails(self, theta: Floats) -> tuple[Floats, Floats]:
        """-log P(below a) and -log P(above b) of each sample."""
        linear = theta[self.q :] @ self.columns
        cuts = np.concatenate([[-np.inf], theta[: self.q], [np.inf]])
        upper, lower = cuts[self.y + 1] + linear, cuts[self.y] + linear
        return np.logaddexp(0.0, -upper), np.logaddexp(0.0, lower)

    def value(self, theta: Floats) -> float:
        gaps = np.diff(theta[: self.q])
        if np.any(gaps <= 0):
            return np.inf
        total = np.sum(self._tails(theta)) - self.middle @ np.log(-np.expm1(-gaps))
        return float(total / len(self.y))

    def residual(self, theta: Floats) -> Floats:
        """The derivative of -loglik in each sample's linear predictor."""
        upper, lower = self._tails(theta)
        return np.expm1(-upper) - np.expm1(-lower)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        above, below = -np.expm1(-np.array(self._tails(theta)))
        gradient = self.lower @ below - self.upper @ above
        hessian = (self.upper * (above * (1 - above))) @ self.upper.T
        hessian += (self.lower * (below * (1 - below))) @ self.lower.T
        gaps = np.diff(theta[: self.q])
        odds = np.exp(-gaps) / -np.expm1(-gaps)
        gradient[: self.q] -= self.to_gaps.T @ (self.middle * odds)
        curvature = self.middle * odds * (1 + odds)
        hessian[: self.q, : self.q] += (self.to_gaps.T * curvature) @ self.to_gaps
        return gradient / len(self.y), hessian / len(self.y)


def _minimise(likelihood: _Likelihood, penalty: Floats, theta: Floats, tol: float) -> float:
    """Minimise the penalised likelihood in place, and return the KKT violation left."""
    ones = np.ones(len(theta))
    objective = likelihood.value(theta) + penalty @ np.abs(theta)
    for _ in range(_MAX_NEWTON_STEPS):
        gradient, hessian = likelihood.derivatives(theta)
        slack = np.where(theta == 0, penalty, 0.0)
        violation = float((np.abs(gradient + penalty * np.sign(theta)) - slack).max())
        if violation <= tol:
            break
        hessian += np.diag(1e-10 * hessian.diagonal() + 1e-3 * min(violation, 1e-6))
        table = np.array([hessian.diagonal(), 0 * ones, penalty, ones])
        block = Block(hessian, True, (hessian @ theta - gradient)[:, None].copy(), table)
        target = theta.reshape(1, -1, 1).copy()
        inner_tol = max(0.3 * tol, violation * min(violation, 0.01))
        solve_block(block, np.ones(1), target, np.zeros(1), (0, 1), inner_tol, len(ones), Budget(5))
        for length in 0.5 ** np.arange(30):
            trial = theta + length * (target.ravel() - theta)
            value = likelihood.value(trial) + penalty @ np.abs(trial)
            if value <= objective + 1e-14 * abs(objective):
                theta[:], objective = trial, value
                break
        else:
            break
    return violation


class CumulativeLogit:
    """The model on one training set. It has no parameter but lambda, so settings are ignored."""

    def __init__(self, training: TrainingSet) -> None:
        self.training = training
        self._scaled = build_problem(training, "mgsda", standardize=True, ridge=0.0)
        self._factor = np.where(training.free, 0.0, 1.0)
        self._free = np.flatnonzero(training.free & (training.moments.sd > 0))
        below = np.cumsum(training.moments.counts)[:-1] / len(training.rows)
        self._start = np.append(np.log(below / (1 - below)), np.zeros(len(self._free)))
        likelihood = self._likelihood(self._free)
        _minimise(likelihood, np.zeros(len(self._start)), self._start, 1e-12)
        self._first_gradient = self._gradient_sizes(likelihood, self._start)

    def lam_max(self, setting: Setting) -> float:
        return float(divide(self._first_gradient, self._factor).max())

    def path(
        self, setting: Setting, lams: Floats, tol: float, max_support: int | None
    ) -> CumulativePath:
        q, n = len(self.training.moments.counts) - 1, len(self.training.rows)
        if lams[-1] == 0 and len(self._factor) >= n:
            raise NeedsPenalty(ridge_would_do=False)
        scale = max(self.lam_max(setting), 1e-3)
        alpha, beta = self._start[:q], np.zeros(len(self._factor))
        beta[self._free] = self._start[q:]
        gradient, stop = self._first_gradient, Stop.DONE
        parts = [Path(lams[:0], self._free[:0], np.zeros((0, 0, 1)), lams[:0], stop)]
        alphas, logliks = [], []
        for lam in lams:
            index = np.union1d(np.flatnonzero(beta), self._free)
            excess = gradient - 0.95 * lam * self._factor
            while True:
                excess[index] = 0.0
                joining = largest(np.flatnonzero(excess > 0), excess, max(_MAX_JOINING, len(index)))
                index = np.union1d(index, joining)
                likelihood, theta = self._likelihood(index), np.append(alpha, beta[index])
                penalty = np.append(np.zeros(q), lam * self._factor[index])
                inside = _minimise(likelihood, penalty, theta, tol * scale) / scale
                alpha, beta[index] = theta[:q], theta[q:]
                gradient = self._gradient_sizes(likelihood, theta)
                excess = gradient - lam * self._factor
                outside = np.delete(excess, index).max(initial=0.0) / scale
                if outside <= tol or inside > tol:
                    break
            if max_support is not None and np.count_nonzero(beta) > max_support:
                stop = Stop.SUPPORT
                break
            z = (beta[index] * self._scaled.to_data[index]).reshape(1, -1, 1)
            parts.append(Path(np.array([lam]), index, z, np.array([max(inside, outside)]), stop))
            alphas.append(alpha)
            logliks.append(-n * likelihood.value(theta))
            if inside > tol:
                stop = Stop.SLOW
                break
        joined = vars(Path.join(parts, stop))
        return CumulativePath(**joined, alpha=np.reshape(alphas, (-1, q)), loglik=np.array(logliks))

    def rule(self, path: Path) -> Rule:
        assert isinstance(path, CumulativePath)
        return Rule("cumulative", self.training.moments.mean[path.index], path.z, path.alpha)

    def choose(self, criterion: Literal["aic", "bic"], lams: Floats | None, tol: float) -> Choice:
        """The solution with the least criterion. Ties go to the largest lambda."""
        grid, max_support = candidates(self, [PLAIN], lams)
        path = self.path(PLAIN, grid, tol, max_support)
        if lams is not None and len(lams) == 1:
            return Choice(path.at(0))
        size = max(n_converged(path), 1)
        aic, bic = self.criteria(path)
        scores = aic if criterion == "aic" else bic
        search = Search(
            lams=path.lams[:size],
            settings=(PLAIN,) * size,
            n_selected=path.n_selected[:size],
            best=int(np.argmin(np.round(scores[:size], 8))),
            unsolved=find_unsolved([path.stop], len(grid) - size, lams is None),
            loglik=path.loglik[:size],
            aic=aic[:size],
            bic=bic[:size],
        )
        return Choice(path.at(search.best), lam_rule=LamRule(criterion), searches=(search,))

    def criteria(self, path: CumulativePath) -> tuple[Floats, Floats]:
        """AIC and BIC, counting the thresholds and the non-zero coefficients."""
        df = path.n_selected + path.alpha.shape[1]
        deviance = -2 * path.loglik
        return deviance + 2 * df, deviance + np.log(len(self.training.rows)) * df

    def _likelihood(self, index: Ints) -> _Likelihood:
        rows = self.training.rows
        columns = self._scaled.columns(index)[:, : len(rows)] * np.sqrt(len(rows))
        return _Likelihood(columns, self.training.y[rows], self.training.moments.counts)

    def _gradient_sizes(self, likelihood: _Likelihood, theta: Floats) -> Floats:
        """The size of the gradient in every standardised coefficient."""
        rows, residual = self.training.rows, likelihood.residual(theta)
        centred = (residual - residual.mean()) / len(rows)
        padded = np.bincount(rows, centred, self.training.x.shape[1])
        return np.abs(self.training.x @ padded) * self._scaled.to_data
