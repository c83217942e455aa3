"""Shuffles of the classes that respect groups and cohorts, and if asked the covariates."""

from __future__ import annotations

import math

import numpy as np

from sobl._errors import InputError, counted
from sobl.core.arrays import Floats, Ints, divide

_LEAST_ARRANGEMENTS = 20
_ROUNDS = 50  # of swaps, from one arrangement to the next
_MOST_PAIRS = 100_000  # from which the link to the covariates is learnt


def _pure_groups(y: Ints, groups: Ints, cohorts: Ints | None) -> tuple[Ints, list[Ints]]:
    """A class of each group; and the groups that have only that class, by size and cohort."""
    of_group = np.zeros(groups.max() + 1, np.intp)
    of_group[groups] = y
    is_pure = np.bincount(groups, of_group[groups] != y) == 0
    kinds = np.bincount(groups)
    if cohorts is not None:
        kinds[groups] = kinds[groups] * (cohorts.max() + 1) + cohorts
    return of_group, [np.flatnonzero(is_pure & (kinds == n)) for n in np.unique(kinds[is_pure])]


def shuffled(y: Ints, groups: Ints | None, seed: int, cohorts: Ints | None = None) -> Ints:
    """Shuffle the classes within each group, and between equally large groups of one class.

    Groups of other sizes must not exchange classes. That would change the classes' sizes, and
    with them the loss of mere guessing. Nor do classes cross from one cohort to another.
    """
    rng = np.random.default_rng(seed)
    if groups is None and (cohorts is None or not cohorts.any()):
        return rng.permutation(y)
    groups = np.arange(len(y)) if groups is None else groups
    out = np.empty_like(y)
    out[np.argsort(groups, kind="stable")] = y[np.lexsort((rng.random(len(y)), groups))]
    of_group, alike = _pure_groups(y, groups, cohorts)
    for members in alike:
        of_group[members] = rng.permutation(of_group[members])
        rows = np.isin(groups, members)
        out[rows] = of_group[groups[rows]]
    return out


def check_exchanges(y: Ints, groups: Ints, cohorts: Ints | None) -> None:
    def log_arrangements(classes: Ints) -> float:
        return math.lgamma(len(classes) + 1) - sum(math.lgamma(n + 1) for n in np.bincount(classes))

    of_group, alike = _pure_groups(y, groups, cohorts)
    sets = [of_group[members] for members in alike]
    sets += np.split(y[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])
    count = round(math.exp(min(sum(map(log_arrangements, sets)), 10)))
    if count < _LEAST_ARRANGEMENTS:
        raise InputError(
            f"The groups allow too few permutations: {counted(count, 'arrangement')} of the "
            f"classes, and a p-value of 0.05 needs {_LEAST_ARRANGEMENTS}. Only groups with "
            "equally many samples can exchange classes. Average each group's samples, or keep "
            "the same number from each; or read the order test, which allows for groups of any "
            "size."
        )


class LinkedShuffles:
    """The exchanges that `shuffled` allows, each as likely as the covariates (c, N) make it.

    This is the conditional permutation test of Berrett, Wang, Barber and Samworth (2020), with a
    multinomial logit for the classes. It assumes nothing of how the variables follow the
    covariates. A unit is a group of one class, or a sample of any other group.
    """

    def __init__(
        self, y: Ints, covariates: Floats, groups: Ints | None, cohorts: Ints | None, seed: int
    ) -> None:
        groups = np.arange(len(y)) if groups is None else groups
        unit, block = groups.max() + 1 + np.arange(len(y)), groups.copy()
        for number, members in enumerate(_pure_groups(y, groups, cohorts)[1], groups.max() + 1):
            rows = np.isin(groups, members)
            unit[rows], block[rows] = groups[rows], number
        _, first, self._unit = np.unique(unit, return_index=True, return_inverse=True)
        self._block = block[first]
        centred = np.nan_to_num(covariates - np.nanmean(covariates, axis=1, keepdims=True))
        scaled = divide(centred, centred.std(axis=1, keepdims=True))
        sums = np.column_stack([np.bincount(self._unit, row) for row in scaled])
        z = sums / np.bincount(self._unit)[:, None]
        rng = np.random.default_rng(seed)
        self._log_odds = z @ self._slopes(y[first], z, rng)
        # Every shuffle starts from here, and so, run backwards, do the real classes.
        self._hub = self._walk(y[first], rng)

    def draw(self, seed: int) -> Ints:
        return self._walk(self._hub, np.random.default_rng(seed))[self._unit]

    def _pairs(self, rng: np.random.Generator) -> Ints:
        """Units (2, pairs) that may swap. None is in two pairs."""
        order = np.lexsort((rng.random(len(self._block)), self._block))
        blocks = self._block[order]
        is_even = (np.arange(len(order)) - blocks.searchsorted(blocks)) % 2 == 0
        starts = np.flatnonzero(is_even[:-1] & (blocks[:-1] == blocks[1:]))
        return np.array([order[starts], order[starts + 1]])

    def _slopes(self, y: Ints, z: Floats, rng: np.random.Generator) -> Floats:
        """(c, K), from which way round pairs have their classes. Blocks' own levels cancel."""
        from scipy.optimize import minimize
        from scipy.special import expit

        n_rounds = int(np.clip(2 * _MOST_PAIRS // len(y), 1, 4 * _ROUNDS))
        i, j = np.hstack([self._pairs(rng) for _ in range(n_rounds)])
        indicators = np.eye(y.max() + 1)[y]
        gaps, contrasts = z[i] - z[j], indicators[i] - indicators[j]
        shape, ridge = (z.shape[1], y.max() + 1), 0.01  # only to keep a separating slope finite

        def loss(flat: Floats) -> tuple[float, Floats]:
            margins = np.einsum("pk,pk->p", gaps @ flat.reshape(shape), contrasts)
            gradient = -gaps.T @ (expit(-margins)[:, None] * contrasts)
            value = np.logaddexp(0, -margins).sum() / n_rounds + ridge * flat @ flat / 2
            return value, gradient.ravel() / n_rounds + ridge * flat

        found = minimize(loss, np.zeros(math.prod(shape)), jac=True, method="L-BFGS-B")
        return np.asarray(found.x.reshape(shape))

    def _walk(self, y: Ints, rng: np.random.Generator) -> Ints:
        y, odds = y.copy(), self._log_odds
        for _ in range(_ROUNDS):
            i, j = self._pairs(rng)
            gain = odds[i, y[j]] + odds[j, y[i]] - odds[i, y[i]] - odds[j, y[j]]
            swaps = rng.logistic(size=len(i)) < gain
            y[i[swaps]], y[j[swaps]] = y[j[swaps]], y[i[swaps]]
        return y
