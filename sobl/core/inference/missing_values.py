"""Least squares for variables with missing values. Each has the design of its own observed rows.

The designs of m variables are stacked along a first axis, so the time does not depend on how
many patterns of missing values there are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks, divide, flipped
from sobl.core.classify.shift import FEWEST_SAMPLES
from sobl.core.data.moments import Moments
from sobl.core.data.observed import Observed
from sobl.core.data.training import TrainingSet
from sobl.core.inference.contrasts import Geometry, centred_steps, geometry_of, plain_geometry
from sobl.core.inference.least_squares import ROUNDING
from sobl.core.inference.linear_model import Layout, Units, step_indicators

_RANK_TOL = 1e-6  # of the length of a standardised column
_RIDGE = 1e-9  # for each unit: keeps a factorisation going where a covariate has no value left


@dataclass(frozen=True, kw_only=True)
class Fits:
    """Of m variables, in the data's units."""

    geometry: Geometry
    residual_df: Ints  # (m,) 0 where there are too few values for a test
    scores: Floats  # (m, K - 1)
    between: Floats  # (m,)
    within: Floats  # (m,)
    squares: Floats  # (m, K) each class's residual sum of squares


class Fitter(Protocol):
    """Fits variables by their places among the incomplete ones."""

    width: int  # the numbers that one variable takes

    def __call__(self, places: Ints) -> Fits: ...


def in_parts(fitter: Fitter, places: Ints) -> Iterator[tuple[slice, Fits]]:
    for part in chunks(len(places), fitter.width, 1 << 18):
        yield part, fitter(places[part])


def _usable(df: Floats, counts: Floats) -> Ints:
    """A test needs a value in the lowest class and one in the highest, and a residual."""
    return np.asarray(df.clip(0) * (counts[:, 0] > 0) * (counts[:, -1] > 0), dtype=np.intp)


class PlainFitter:
    """Independent samples and no covariates: the class moments are enough."""

    def __init__(self, moments: Moments) -> None:
        self._moments = moments
        self.width = len(moments.counts) ** 3

    def __call__(self, places: Ints) -> Fits:
        moments = self._moments
        counts, varies = moments.counts.T[places], moments.sd[places, None] > 0
        offsets = (moments.means.T[places] - moments.mean[places, None]) * varies
        return Fits(
            geometry=plain_geometry(counts),
            residual_df=_usable(moments.residual_df[places], counts),
            scores=np.einsum("mak,mk->ma", centred_steps(counts), counts * offsets),
            between=moments.between[places],
            within=moments.within[places],
            squares=moments.squares.T[places] * varies,
        )


class AdjustedFitter:
    """With `covariates` (c, samples) in the order of the `units`, at one of some `correlations`."""

    def __init__(
        self,
        training: TrainingSet,
        observed: Observed,
        units: Units,
        covariates: Floats,
        correlations: list[float],
    ) -> None:
        self._values, self._observed, self._units = training.values, observed, units
        self._rows, self._correlations = training.rows[units.order], np.array(correlations)
        self._nuisance = np.vstack([np.ones(len(self._rows)), covariates])
        self._scaled = None  # the samples (n, C) of each cohort that was scaled by its own spread
        if training.scales and training.cohorts is not None:
            self._scaled = training.cohorts[self._rows, None] == training.scales.known
        k = len(training.moments.counts)
        self.width = (len(self._nuisance) + k) * len(self._rows) + k**3

    def __call__(self, places: Ints) -> Fits:
        pattern, moments = self._observed.pattern, self._observed.moments
        is_known = pattern.is_known[places].take(self._rows, axis=1)
        units = self._units.of_observed(is_known)
        sd = moments.sd[places, None]
        x = self._values[pattern.index[places]].take(self._rows, axis=1)
        values = units.average(divide(x - moments.mean[places, None], sd)[:, None])
        nuisance = units.average(self._nuisance)
        correlation = np.full((len(places), 1, 1), self._correlations[0])
        if len(self._correlations) > 1:
            correlation[:, 0, 0] = _likeliest(self._correlations, units, nuisance, values)
        model, is_estimable = _own_layouts(units, nuisance, correlation)

        adjusted = units.whiten(values, correlation)
        adjusted = adjusted - (adjusted @ flipped(model.nuisance)) @ model.nuisance
        adjusted *= (adjusted**2).sum(axis=2, keepdims=True) >= ROUNDING
        scores = adjusted @ flipped(model.steps)
        coef = scores @ np.linalg.inv(model.gram)
        squares = (adjusted - coef @ model.steps)[:, 0] ** 2 @ np.eye(len(moments.counts))[units.y]
        df = (model.n - np.count_nonzero(model.counts, axis=1)) * is_estimable
        if self._scaled is not None:
            df -= _spent_on_scales(is_known.astype(float) @ self._scaled)
        return Fits(
            geometry=geometry_of(model, units, len(self._correlations) > 1),
            residual_df=_usable(df, model.counts),
            scores=scores[:, 0] * sd,
            between=((coef * scores)[:, 0] * sd**2).sum(axis=1),
            within=(squares * sd**2).sum(axis=1),
            squares=squares * sd**2,
        )


def _spent_on_scales(sizes: Floats) -> Ints:
    """The df that scaling takes from each variable, whose values in each cohort are `sizes`.

    Any two values are scaled to the same two, so that small cohorts would agree without noise.
    """
    n_small = np.sum((sizes > 0) & (sizes < FEWEST_SAMPLES), axis=1)
    return np.asarray(np.minimum(n_small, np.count_nonzero(sizes, axis=1) - 1).clip(0))


def _own_layouts(units: Units, nuisance: Floats, correlation: Floats) -> tuple[Layout, Flags]:
    """The stacked models, and in which of them the covariates fix no contrast of the classes."""
    from sobl.core import kernels

    classes = np.eye(units.y.max() + 1)[:, units.y] * units.present
    counts = (units.whiten(classes, correlation) ** 2).sum(axis=2)
    is_step = counts[:, 1:] > 0
    steps = units.whiten(step_indicators(units.y) * units.present, correlation) * is_step[..., None]
    basis = np.concatenate([units.whiten(nuisance, correlation), steps], axis=1)
    is_real, size = np.empty(basis.shape[:2], dtype=bool), nuisance.shape[1]
    kernels.orthonormalise(basis, _RANK_TOL * np.sqrt(len(units.y)), is_real)
    steps -= (steps @ flipped(basis[:, :size])) @ basis[:, :size]
    n = units.present.sum(axis=(1, 2)) - is_real[:, :size].sum(axis=1) + 1
    if (correlation == 1).all():
        n -= np.count_nonzero(units.n_present, axis=(1, 2))
    model = Layout(
        correlation=correlation,
        nuisance=basis[:, :size],
        steps=steps,
        basis=basis,
        gram=steps @ flipped(steps) + np.eye(steps.shape[1]) * ~is_real[:, size:, None],
        counts=counts,
        n=n,
    )
    return model, np.asarray((is_real[:, size:] == is_step).all(axis=1))


def _likeliest(correlations: Floats, units: Units, nuisance: Floats, values: Floats) -> Floats:
    """Each variable's correlation within groups, by restricted maximum likelihood.

    Whitening changes the columns' products by a multiple of those of their sums over groups. That
    multiple depends only on a group's size, so the products are made once for all correlations.
    """
    columns = np.concatenate([nuisance, step_indicators(units.y) * units.present, values], axis=1)
    sums, sizes = units.group_sums(columns), np.arange(1, units.group_sizes.max() + 1)
    by_size = np.array([(sums * (units.n_present == size)) @ flipped(sums) for size in sizes])
    ridge = _RIDGE * len(units.y)
    products = columns @ flipped(columns) + ridge * np.eye(columns.shape[1])
    criteria = []
    for correlation in correlations:
        taken = np.tensordot(correlation / (1 + (sizes - 1) * correlation), by_size, 1)
        pivots = np.einsum("mii->mi", np.linalg.cholesky(products - taken)) ** 2
        is_real = pivots[:, :-1] > 1e3 * ridge
        df = units.present.sum(axis=(1, 2)) - is_real.sum(axis=1)
        criteria.append(
            df * np.log(pivots[:, -1])
            + (np.log(pivots[:, :-1]) * is_real).sum(axis=1)
            + np.log1p(units.n_present * correlation / (1 - correlation)).sum(axis=(1, 2))
        )
    # Where no group has two values left, all are as likely, and the first is taken.
    return correlations[np.argmax(criteria <= np.min(criteria, axis=0) + 1e-3, axis=0)]
