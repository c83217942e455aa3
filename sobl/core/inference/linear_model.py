"""The linear model in which covariates and groups are taken out of the classes' steps."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.failure import Unsolvable

_CORRELATIONS = np.linspace(0.0, 0.95, 12)
_RANK_TOL = 1e-8
COHORT = -1
"""Stands among the covariates for the cohorts' indicators, which are no variables."""


class Grouping(Enum):
    """How the groups lie across the classes."""

    INDEPENDENT = "independent"  # no two samples share a group
    BETWEEN = "between"  # no group spans classes: the groups' means are the samples
    WITHIN = "within"  # every group does: the group is a covariate
    MIXED = "mixed"  # some do: each variable gets a correlation within groups


@dataclass
class Confounded(Unsolvable):
    """These variables fix some contrast of the classes, which then cannot be tested."""

    covariates: tuple[int, ...]


class NoResidual(Unsolvable):
    """The classes and covariates leave nothing from which to estimate the noise."""


class Units:
    """What is tested: the mean of each group's samples in each class, sorted by group.

    Those `of_observed` differ from variable to variable, and their arrays have a first axis more.
    """

    def __init__(self, y: Ints, groups: Ints | None) -> None:
        groups = np.arange(len(y)) if groups is None else groups
        self.order = np.lexsort((y, groups))
        y, groups = y[self.order], groups[self.order]
        self._starts = np.flatnonzero(np.append(True, (np.diff(groups) != 0) | (np.diff(y) != 0)))
        self._sizes = np.diff(self._starts, append=len(y))
        self.y = y[self._starts]
        self.unit = np.repeat(
            np.arange(len(self._starts)), self._sizes
        )  # of each sample in `order`
        _, self._group_starts, self.group_sizes = np.unique(
            groups[self._starts], return_index=True, return_counts=True
        )
        self.present: Floats = np.ones(len(self.y))  # 1 for a unit that has a value
        self.n_present: Floats = self.group_sizes.astype(float)  # in each group
        self._is_known: Floats | None = None
        if len(self.group_sizes) == len(y):
            self.grouping = Grouping.INDEPENDENT
        elif self.group_sizes.max() == 1:
            self.grouping = Grouping.BETWEEN
        else:
            self.grouping = Grouping.WITHIN if self.group_sizes.min() > 1 else Grouping.MIXED

    def of_observed(self, is_known: Flags) -> Units:
        """For m variables that have values where `is_known` (m, samples in `order`) says."""
        own = copy.copy(self)
        own._is_known = known = is_known[:, None].astype(float)  # noqa: SLF001
        own.present = np.sign(self._sums(known))
        own.n_present = self.group_sums(own.present)
        return own

    def average(self, values: Floats) -> Floats:
        """(..., units) from (..., samples in `order`). A unit with no value gets 0."""
        if self._is_known is not None:
            values = values * self._is_known
        if len(self._starts) == values.shape[-1]:
            return values
        sizes = self._sizes if self._is_known is None else self._sums(self._is_known)
        return divide(self._sums(values), np.asarray(sizes, float))

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self._starts, axis=-1))

    def whiten(self, values: Floats, correlation: Floats | float) -> Floats:
        """Make the units of a group uncorrelated, up to one factor. At 1 its mean is removed."""
        if not np.any(correlation):
            return values
        shifts = self.by_unit(self.pull(correlation) * self.group_sums(values))
        return values - (shifts if self._is_known is None else shifts * self.present)

    def pull(self, correlation: Floats | float) -> Floats:
        """The share (..., groups) of its group's sum that whitening takes from a unit."""
        sizes = self.n_present.clip(1)
        return (1 - np.sqrt((1 - correlation) / (1 + (sizes - 1) * correlation))) / sizes

    def group_sums(self, values: Floats) -> Floats:
        """(..., groups) from (..., units)."""
        sums = values.take(self._group_starts, axis=-1)
        for place in range(1, self.group_sizes.max()):  # at most K, and far faster than reduceat
            units = np.minimum(self._group_starts + place, len(self.y) - 1)
            sums += values.take(units, axis=-1) * (self.group_sizes > place)
        return sums

    def by_unit(self, values: Floats) -> Floats:
        """(..., units) from (..., groups)."""
        return np.repeat(values, self.group_sizes, axis=-1)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The model at one correlation, on whitened units; or a stack of m variables' own models."""

    correlation: Floats | float
    nuisance: Floats  # (rank, units): an orthonormal basis of the intercept and covariates
    steps: Floats  # (K - 1, units): the indicators of y > k, with the nuisance taken out
    basis: Floats  # an orthonormal basis of both together
    gram: Floats  # (K - 1, K - 1), of the steps
    counts: Floats  # (K,): the classes' weights before the nuisance is taken out
    n: Floats | int  # the units, less the covariates' rank
    log_determinant: float = 0.0  # the part of the REML criterion that all variables share


def layouts(units: Units, covariates: Floats, index: Ints) -> tuple[Grouping, list[Layout]]:
    """The models to choose among. `covariates` (c, units) are the standardised `index`."""
    grouping = units.grouping
    if grouping is Grouping.WITHIN:
        # Where the groups fall into sets with no class in common, they must be compared too.
        if np.linalg.matrix_rank(units.whiten(step_indicators(units.y), 1.0)) == units.y.max():
            return grouping, [_layout(units, covariates, index, 1.0)]
        grouping = Grouping.MIXED
    correlations = _CORRELATIONS if grouping is Grouping.MIXED else [0.0]
    return grouping, [_layout(units, covariates, index, float(c)) for c in correlations]


def step_indicators(y: Ints) -> Floats:
    """(K - 1, n): whether y > k."""
    return (y > np.arange(y.max())[:, None]).astype(float)


def _layout(units: Units, covariates: Floats, index: Ints, correlation: float) -> Layout:
    size, n_classes = len(units.y), units.y.max() + 1
    columns = units.whiten(np.vstack([np.ones(size), covariates]), correlation)
    _, lengths, nuisance = np.linalg.svd(columns, full_matrices=False)
    is_real = lengths > _RANK_TOL * np.sqrt(size)
    nuisance = nuisance[is_real]
    n_absorbed = len(units.group_sizes) if correlation == 1 else 0
    n = size - n_absorbed - len(nuisance) + 1
    if n <= n_classes:
        raise NoResidual

    whole_steps = units.whiten(step_indicators(units.y), correlation)
    steps = whole_steps - (whole_steps @ nuisance.T) @ nuisance
    gram = steps @ steps.T
    values, vectors = np.linalg.eigh(gram)
    if values[0] < _RANK_TOL:
        loading = np.linalg.lstsq(columns.T, vectors[:, 0] @ whole_steps, rcond=_RANK_TOL)[0][1:]
        raise Confounded(tuple(index[np.abs(loading) > 1e-3 * np.abs(loading).max()].tolist()))

    log_determinant = 2 * np.log(lengths[is_real]).sum() + np.log(values).sum()
    if correlation < 1:
        log_determinant += np.log1p(units.group_sizes * correlation / (1 - correlation)).sum()
    classes = units.whiten(np.eye(n_classes)[:, units.y], correlation)
    return Layout(
        correlation=correlation,
        nuisance=nuisance,
        steps=steps,
        basis=np.vstack([nuisance, np.linalg.qr(steps.T)[0].T]),
        gram=gram,
        counts=(classes**2).sum(axis=1),
        n=n,
        log_determinant=float(log_determinant),
    )
