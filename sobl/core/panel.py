"""StableSOBL's panel: candidates by the order test, then the path down to a fixed size."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints
from sobl.core.choice import PLAIN, Choice, LamRule
from sobl.core.discriminant import Discriminant, Method
from sobl.core.marginal import q_values
from sobl.core.order.statistics import OrderStatistics
from sobl.core.order.test import OrderTest
from sobl.core.solver import Path
from sobl.core.training import TrainingSet
from sobl.core.tuning import n_converged, solve_at

LEAST_SHARE = 0.95
LARGEST_DIP = 3.84  # the 5% point of chi-squared with one degree of freedom
PATH_END = 0.01  # as a share of lam_max
_FIRST_STEPS = 40
_SECTIONS = 8  # that each later round cuts the bracket into
_BRACKET = 1e-4  # the relative width at which the search ends
_SEARCH_TOL = 1e-8


def follows_order(share: Floats, dip: Floats) -> Flags:
    """Whether the monotone fit leaves out little, and no more than noise would."""
    return (share >= LEAST_SHARE) & (dip <= LARGEST_DIP)


def largest_pvalue(n_tested: int, max_selected: int, fdr: float) -> float:
    """This bound keeps the expected number of false candidates below ``fdr * max_selected``.

    It holds whatever their correlation. The lasso prefers an independent false variable to a
    correlated true one, so a low share of false candidates would not be enough.
    """
    return fdr * max_selected / max(n_tested, 1)


def significant(test: OrderTest, tested: Ints, max_selected: int, fdr: float) -> Ints:
    """The variables among `tested` that meet the bound, and whose q-value is at most `fdr`."""
    p = test.pvalues(tested)
    return tested[(q_values(p) <= fdr) & (p <= largest_pvalue(len(tested), max_selected, fdr))]


def best_candidates(found: OrderStatistics, eligible: Flags, count: int) -> Ints:
    """The `count` strongest variables that follow the order, with no test of significance."""
    index = np.flatnonzero(eligible & follows_order(found.share, found.dip))
    return np.sort(index[np.argsort(-found.ratio[index], kind="stable")[:count]])


def on_candidates(training: TrainingSet, candidates: Ints, ridge: float) -> Discriminant:
    """The standardised MGSDA problem on the candidates and the unpenalised variables."""
    narrow = training.keeping(np.union1d(candidates, np.flatnonzero(training.free)))
    method = Method(base="mgsda", weighting="two-step", standardize=True, ridge=ridge)
    return Discriminant(method, narrow)  # at eta = 1, where weights are never looked at


def choose_panel(learner: Discriminant, max_selected: int, tol: float) -> Choice:
    """Lower lambda until just before the support first passes its limit. Nothing is random."""
    training = learner.training
    limit = max_selected + int(np.sum(training.free & (training.moments.sd > 0)))
    top = learner.lam_max(PLAIN)
    if top == 0:
        return Choice(solve_at(learner, PLAIN, 1.0, tol), lam_rule=LamRule.NO_CANDIDATE)
    # A hair above lam_max, so that rounding cannot let a variable in at the first step.
    lams = top * np.geomspace(1 + 1e-9, PATH_END, _FIRST_STEPS)
    n_within = _n_within(learner.path(PLAIN, lams, _SEARCH_TOL, limit))
    if n_within == len(lams):
        return Choice(solve_at(learner, PLAIN, lams[-1], tol), lam_rule=LamRule.PATH_END)
    high, low = lams[n_within - 1], lams[n_within]
    while high > low * (1 + _BRACKET):
        lams = np.geomspace(high, low, _SECTIONS + 1)
        n_within = _n_within(learner.path(PLAIN, lams[:-1], _SEARCH_TOL, limit))
        high, low = lams[n_within - 1], lams[n_within]
    # Another step back, so that no solver's tolerance decides whether one more variable enters.
    solution = solve_at(learner, PLAIN, high * (1 + _BRACKET / 10), tol)
    return Choice(solution, lam_rule=LamRule.PANEL_FULL)


def _n_within(path: Path) -> int:
    """The steps before the limit was passed. The first is known to be within it."""
    return max(n_converged(path), 1)
