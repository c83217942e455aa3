"""StableSOBL's panel: candidates by the order test, then the path down to a fixed size."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide, largest, row_norms
from sobl.core.data.sparse import SparseValues, subset
from sobl.core.data.training import TrainingSet
from sobl.core.inference.monotone import OrderStatistics
from sobl.core.inference.order import OrderTest
from sobl.core.solving.choice import PLAIN, Choice, LamRule
from sobl.core.solving.discriminant import Discriminant, Method
from sobl.core.solving.problem import mean_contrasts
from sobl.core.solving.solver import Path, block_of
from sobl.core.solving.tuning import solve_at
from sobl.core.solving.working_set import Budget, Stop, solve_block

LEAST_SHARE = 0.95
LARGEST_DIP = 3.84  # the 5% point of chi-squared with one degree of freedom
PATH_END = 0.01  # as a share of lam_max
_FIRST_STEPS = 40
_SECTIONS = 8  # that each later round cuts the bracket into
_BRACKET = 1e-4  # the relative width at which the search ends
_SEARCH_TOL = 1e-7
_WORKING_SET = 150


def follows_order(found: OrderStatistics) -> Flags:
    """Whether the monotone fit leaves out little, and no more than noise would."""
    missed = found.between - found.ordered
    return (found.share >= LEAST_SHARE) & (missed <= LARGEST_DIP * found.variance)


def largest_pvalue(n_tested: int, max_selected: int, fdr: float) -> float:
    """This bound keeps the expected number of false candidates below ``fdr * max_selected``.

    It holds whatever their correlation. The lasso prefers an independent false variable to a
    correlated true one, so a low share of false candidates would not be enough.
    """
    return fdr * max_selected / max(n_tested, 1)


def significant(test: OrderTest, tested: Ints, max_selected: int, fdr: float) -> Ints:
    """The variables among `tested` that meet the bound, and whose q-value is at most `fdr`."""
    tested = tested[test.statistics.is_tested[tested]]
    m, p = len(tested), test.lower_bounds(tested)
    # The few that would pass with p at its lower bound are all that need the true one.
    near = tested[_discoveries(p, m, fdr)]
    p = test.pvalues(near)
    found = _discoveries(p, m, fdr)
    return near[found & (p <= largest_pvalue(m, max_selected, fdr))]


def _discoveries(p: Floats, m: int, fdr: float) -> Flags:
    """By Benjamini and Hochberg's rule, from the smallest of `m` p-values."""
    ascending = np.sort(p[p <= fdr])
    passes = ascending <= fdr * np.arange(1, len(ascending) + 1) / m
    return np.asarray(p <= ascending[passes].max(initial=-1.0))


def best_candidates(test: OrderTest, eligible: Ints, count: int) -> Ints:
    """The `count` strongest variables that follow the order, with no test of significance."""
    found = test.statistics
    index = eligible[follows_order(found)[eligible]]
    return np.sort(test.strongest(index, count))


def originals(training: TrainingSet, index: Ints) -> Ints:
    """For each of these variables, the first of them that has the very same training values."""
    moments, first = training.moments, index.copy()
    _, kind, sizes = np.unique(moments.within[index], return_inverse=True, return_counts=True)
    seen: dict[bytes, int] = {}
    for place in np.flatnonzero(sizes[kind] > 1):
        values = training.values[index[[place]]][0, training.rows]
        first[place] = seen.setdefault(values.tobytes(), index[place])
    return first


def on_candidates(training: TrainingSet, candidates: Ints, ridge: float) -> Discriminant:
    """The standardised MGSDA problem on the candidates and the unpenalised variables."""
    narrow = training.keeping(np.union1d(candidates, np.flatnonzero(training.free)))
    method = Method(base="mgsda", weighting="two-step", standardize=True, ridge=ridge)
    return Discriminant(method, narrow)  # at eta = 1, where weights are never looked at


def choose_panel(
    training: TrainingSet, candidates: Ints, max_selected: int, ridge: float, tol: float | None
) -> tuple[Discriminant, Choice]:
    """Lower lambda until just before the support first passes its limit. Nothing is random.

    With no `tol`, only which variables are selected is of interest. The problem is solved on the
    strongest candidates, and others are let in until none would enter. The rest never go dense.
    Copies of a variable count once, or they would fill the panel together.
    """
    moments, candidates = training.moments, np.unique(originals(training, candidates))
    strength = divide(moments.between, moments.between + moments.within)
    working = np.sort(largest(candidates, strength, max(_WORKING_SET, 4 * max_selected)))
    while True:
        learner = on_candidates(training, working, ridge)
        is_all = len(working) == len(candidates)
        choice = _lower_lambda(learner, max_selected, tol, is_exact=bool(tol) or not is_all)
        if is_all:
            return learner, choice
        outside = np.setdiff1d(candidates, working)
        excess = (
            _gradient_norms(training, outside, learner, choice.solution) - choice.solution.lams[0]
        )
        if excess.max() <= 0:
            return learner, choice
        # Those that come near entering are let in too, which saves another round.
        near = np.flatnonzero(excess > -0.1 * choice.solution.lams[0])
        working = np.union1d(working, outside[largest(near, excess, _WORKING_SET)])


def _gradient_norms(
    training: TrainingSet, index: Ints, learner: Discriminant, solution: Path
) -> Floats:
    problem, moments = learner.problem, training.moments
    z = solution.z / problem.to_data[solution.index, None]
    fitted = problem.fitted(problem.columns(solution.index), z)[0].T  # centred, so x need not be
    x = subset(training.values, index)
    products = x.products(fitted) if isinstance(x, SparseValues) else x @ fitted
    m = mean_contrasts("mgsda", moments.counts, moments.means[:, index] - moments.mean[index])
    return row_norms(m - products / np.sqrt(moments.n)) / moments.sd[index]


def _lower_lambda(
    learner: Discriminant, max_selected: int, tol: float | None, is_exact: bool
) -> Choice:
    problem, free = learner.problem, learner.training.free
    limit = max_selected + int(np.sum(free & (problem.unit > 0)))
    top = learner.lam_max(PLAIN) if free.any() else float(problem.m_norms.max(initial=0.0))
    if top == 0:
        solution = solve_at(learner, PLAIN, 1.0, tol or _SEARCH_TOL)
        return Choice(solution, lam_rule=LamRule.NO_CANDIDATE)

    search = _Search(learner, limit)
    # A hair above lam_max, so that rounding cannot let a variable in at the first step.
    low = search.descend(top * (1 + 1e-9) * PATH_END ** np.linspace(0, 1, _FIRST_STEPS))
    rule = LamRule.PATH_END if low is None else LamRule.PANEL_FULL
    while low is not None and search.lam > low * (1 + _BRACKET):
        if not is_exact and search.is_settled:
            break
        steps = np.linspace(0, 1, _SECTIONS, endpoint=False)
        low = search.descend(search.lam * (low / search.lam) ** steps) or low
    if tol is None:
        return Choice(search.solution(), lam_rule=rule)
    # Another step back, so that no solver's tolerance decides whether one more variable enters.
    lam = search.lam if low is None else search.lam * (1 + _BRACKET / 10)
    solution, step = solve_at(learner, PLAIN, lam, tol), _BRACKET
    # The search's looser tolerance can miss a variable that has only just entered.
    while solution.n_selected[0] > limit:
        lam, step = lam * (1 + step), 2 * step
        solution = solve_at(learner, PLAIN, lam, tol)
    return Choice(solution, lam_rule=rule)


class _Search:
    """Holds the last solution within the limit, on a problem small enough for one Gram matrix."""

    def __init__(self, learner: Discriminant, limit: int) -> None:
        problem = learner.problem
        factor = np.where(learner.training.free, 0.0, 1.0)
        index = np.arange(len(factor))
        columns = problem.columns(index)
        self._block = block_of(problem, factor, index, columns @ columns.T, gram=True)
        self._to_data = problem.to_data
        self._limit = limit
        self._z = np.zeros(problem.m.shape)
        self.lam = np.inf
        self.is_settled = False

    def descend(self, lams: Floats) -> float | None:
        """Go down `lams`, whose first is known to be within the limit; give the first past it."""
        lams = np.append([lams[0], lams[0]], lams)
        path = np.zeros((len(lams), *self._z.shape))
        path[:3] = self._z
        end, _ = solve_block(
            self._block, lams, path, np.zeros(len(lams)), (2, 3), _SEARCH_TOL, self._limit, Budget()
        )
        end = max(end, 3)
        self.lam, self._z = float(lams[end - 1]), path[end - 1]
        if end == len(lams):
            return None
        # A full panel that only grows from here is the one that a finer search would find.
        used, next_used = row_norms(path[end - 1]) > 0, row_norms(path[end]) > 0
        self.is_settled = bool(used.sum() == self._limit and next_used[used].all())
        return float(lams[end])

    def solution(self) -> Path:
        z = self._z * self._to_data[:, None]
        return Path(np.array([self.lam]), np.arange(len(z)), z[None], np.zeros(1), Stop.DONE).at(0)
