"""The sums of squares of every variable's best monotone fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks, divide
from sobl.core.data.sparse import SparseValues, labels_on
from sobl.core.data.training import TrainingSet
from sobl.core.testing.geometry import Geometry, centred_steps, geometry_of, plain_geometry
from sobl.core.testing.layout import COHORT, Grouping, NoResidual, Units, layouts
from sobl.core.testing.least_squares import ROUNDING, SCORES, dense_sums, sparse_sums
from sobl.core.testing.levels import rising_fits


@dataclass(frozen=True, kw_only=True)
class OrderStatistics:
    """Sums of squares (p,) in the data's units, after covariates and groups.

    All are 0 where nothing varies.
    """

    ordered: Floats  # S: what the better of the rising and the falling fit explains
    between: Floats  # B
    within: Floats  # W
    rises: Flags
    scores: Callable[[Ints], Floats]  # some variables' products (K - 1, m) with the steps
    class_variances: Floats | None  # (K, p) of the residuals; only the robust test needs them
    n: int  # the independent units, less the covariates' rank
    grouping: Grouping
    designs: list[Geometry]
    design: Ints  # (p,) which of them a variable was fitted in
    # With nothing to adjust for: some variables' rising and falling fits (2, K, m).
    fits: Callable[[Ints], Floats] | None = None

    @property
    def n_classes(self) -> int:
        return len(self.designs[0].counts)

    @property
    def residual_df(self) -> int:
        return self.n - self.n_classes

    @property
    def variance(self) -> Floats:
        """Of the noise, pooled over the classes."""
        return self.within / self.residual_df

    @property
    def ratio(self) -> Floats:
        """S / T, the test statistic."""
        return divide(self.ordered, self.between + self.within)

    @property
    def share(self) -> Floats:
        """S / B: 1 for monotone class means, NaN for equal ones."""
        with np.errstate(invalid="ignore"):
            return self.ordered / self.between

    @property
    def dip(self) -> Floats:
        """What the monotone fit misses, in units of the noise's variance."""
        with np.errstate(divide="ignore", invalid="ignore"):
            dip = (self.between - self.ordered) / self.variance
        return np.where((self.between > 0) & (self.between == self.ordered), 0.0, dip)

    def by_design(self, index: Ints) -> Iterator[tuple[Geometry, Flags]]:
        """Each design in use, and which of the variables `index` were fitted in it."""
        for number, geometry in enumerate(self.designs):
            if (members := self.design[index] == number).any():
                yield geometry, members

    def monotone_steps(self, index: Ints) -> Floats:
        """How far (index, K - 1) the better monotone fit moves from each class to the next."""
        if self.fits is not None:
            rising, falling = np.diff(self.fits(index), axis=1)
            return np.where(self.rises[index], rising, -falling).T
        new = index[np.isnan(self._steps[index, 0])]
        for geometry, members in self.by_design(new):
            own = new[members]
            scores = self.scores(own) * np.where(self.rises[own], 1.0, -1.0)
            self._steps[own] = rising_fits(geometry.gram, scores.T)[1]
        return self._steps[index]

    @cached_property
    def _steps(self) -> Floats:
        """Those found so far. The robust test and the effects ask for the same."""
        return np.full((len(self.design), self.n_classes - 1), np.nan)


def order_statistics(training: TrainingSet) -> OrderStatistics:
    """Fit every variable, adjusted for the unpenalised ones, the cohorts and the groups."""
    rows, moments = training.rows, training.moments
    cohorts = None if training.cohorts is None else training.cohorts[rows]
    has_cohorts = cohorts is not None and np.ptp(cohorts) > 0
    if training.groups is None and not training.free.any() and not has_cohorts:
        return _plain(training)
    units = Units(training.y[rows], None if training.groups is None else training.groups[rows])
    covariates = np.flatnonzero(training.free & (moments.sd > 0))
    if units.grouping is Grouping.INDEPENDENT and not len(covariates) and not has_cohorts:
        return _plain(training)

    def standardised(x: Floats, index: Ints | slice) -> Floats:
        return (x - moments.mean[index, None]) * divide(1.0, moments.sd[index, None])

    def values(index: Ints | slice) -> Floats:
        if unit_means is not None:
            return standardised(unit_means[index], index)
        return units.average(standardised(x[index].take(rows[units.order], axis=1), index))

    x, unit_means = training.values, None
    if isinstance(x, SparseValues) and len(units.y) <= len(rows) / 4:
        label = labels_on(rows[units.order], units.unit, x.shape[1])
        unit_means = x.class_moments(label, np.bincount(units.unit).astype(float))[0].T
    terms = values(covariates)
    if cohorts is not None and has_cohorts:
        dummies = units.average((cohorts[units.order] == np.unique(cohorts)[1:, None]) * 1.0)
        terms = np.vstack([terms, dummies])
        covariates = np.append(covariates, np.full(len(dummies), COHORT))
    grouping, models = layouts(units, terms, covariates)
    k, is_robust = len(moments.counts), training.test == "robust"
    sums = np.zeros((SCORES + 2 * k - 1, len(moments.sd)))
    design = np.zeros(len(moments.sd), np.intp)
    if isinstance(x, SparseValues) and grouping is Grouping.INDEPENDENT:
        sums = sparse_sums(training, x, rows[units.order], models[0], is_robust)
    else:
        for part in chunks(len(design), len(units.y if unit_means is not None else rows)):
            sums[:, part], design[part] = dense_sums(values(part), units, models, is_robust)
    rising, falling, between, within = sums[:SCORES] * moments.sd**2
    scores, squares = np.split(sums[SCORES:], [k - 1])
    designs = [geometry_of(model, units, len(models) > 1) for model in models]
    sizes = np.array([geometry.class_sizes for geometry in designs])[design].T
    return OrderStatistics(
        ordered=_better(rising, falling, between),
        between=between,
        within=within,
        rises=_rises(rising, falling),
        scores=lambda index: scores[:, index] * moments.sd[index],
        class_variances=divide(squares, sizes) * moments.sd**2 if is_robust else None,
        n=models[0].n,
        grouping=grouping,
        designs=designs,
        design=design,
    )


def _better(rising: Floats, falling: Floats, between: Floats) -> Floats:
    ordered = np.maximum(rising, falling)
    return np.where(ordered > (1 - ROUNDING) * between, between, ordered)


def _rises(rising: Floats, falling: Floats) -> Flags:
    """A tie, as with symmetric class means, is called a rise whatever the rounding."""
    return rising >= (1 - 1e-9) * falling


def _plain(training: TrainingSet) -> OrderStatistics:
    """Independent samples and no covariates: the class moments are enough."""
    from sobl.core import kernels

    moments = training.moments
    if moments.n <= len(moments.counts):
        raise NoResidual
    sums = kernels.monotone_sums(moments.means, moments.mean, moments.counts)

    def fits(index: Ints) -> Floats:
        found = kernels.monotone_fits(
            moments.means.take(index, axis=1), moments.mean[index], moments.counts
        )
        return found * (moments.sd[index] > 0)

    def scores(index: Ints) -> Floats:
        offsets = (moments.means[:, index] - moments.mean[index]) * (moments.sd[index] > 0)
        return (centred_steps(moments.counts) * moments.counts) @ offsets

    class_variances = None
    if training.test == "robust":
        class_variances = moments.squares * divide(1.0, moments.counts[:, None] - 1)
        class_variances[:, moments.sd == 0] = 0.0
    return OrderStatistics(
        ordered=_better(sums[0], sums[1], moments.between),
        between=moments.between,
        within=moments.within,
        rises=_rises(sums[0], sums[1]),
        scores=scores,
        fits=fits,
        class_variances=class_variances,
        n=moments.n,
        grouping=Grouping.INDEPENDENT,
        designs=[plain_geometry(moments.counts)],
        design=np.zeros(len(moments.mean), np.intp),
    )
