"""The sums of squares of every variable's best monotone fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks, divide
from sobl.core.data.sparse import SparseValues, labels_on
from sobl.core.data.training import TrainingSet
from sobl.core.inference.contrasts import Geometry, centred_steps, geometry_of, plain_geometry
from sobl.core.inference.least_squares import ROUNDING, SCORES, dense_sums, sparse_sums
from sobl.core.inference.level_probabilities import rising_fits
from sobl.core.inference.linear_model import COHORT, Grouping, NoResidual, Units, layouts
from sobl.core.inference.missing_values import AdjustedFitter, Fitter, PlainFitter, in_parts

_OWN = -1  # in place of a design's number, for a variable that has missing values


@dataclass(frozen=True, kw_only=True)
class OrderStatistics:
    """Sums of squares (p,) in the data's units, after covariates and groups.

    All are 0 where nothing varies, and NaN where too few values were observed for a test.
    """

    ordered: Floats  # S: what the better of the rising and the falling fit explains
    between: Floats  # B
    within: Floats  # W
    rises: Flags
    scores: Callable[[Ints], Floats]  # some variables' products (m, K - 1) with the steps
    # How far (m, K - 1) their better monotone fit moves from each class to the next.
    monotone_steps: Callable[[Ints], Floats]
    class_variances: Floats | None  # (K, p) of the residuals; only the robust test needs them
    class_df: Floats  # (K, 1), or (K, p) with missing values
    n_classes: Ints  # (p,) that have a value
    residual_df: Ints  # (p,) 0 where there is no test
    grouping: Grouping
    designs: list[Geometry]
    design: Ints  # (p,) which of them a variable was fitted in
    # The stacked designs of some variables with missing values, a few at a time.
    own_designs: Callable[[Ints], Iterator[tuple[slice, Geometry]]] | None = None

    @property
    def is_tested(self) -> Flags:
        return self.residual_df > 0

    @property
    def is_incomplete(self) -> Flags:
        return self.design == _OWN

    @property
    def n(self) -> Ints:
        """The independent units, less the covariates' rank."""
        return self.residual_df + self.n_classes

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

    def by_design(self, index: Ints) -> Iterator[tuple[Geometry, Ints]]:
        """Each design in use, and the places in `index` of the variables that were tested in it."""
        for number, geometry in enumerate(self.designs):
            if len(members := np.flatnonzero(self.design[index] == number)):
                yield geometry, members
        if self.own_designs:
            members = np.flatnonzero((self.is_incomplete & self.is_tested)[index])
            for part, geometry in self.own_designs(index[members]):
                yield geometry, members[part]


def order_statistics(training: TrainingSet) -> OrderStatistics:
    """Fit every variable, adjusted for the unpenalised ones, the cohorts and the groups."""
    rows = training.rows
    covariates = np.flatnonzero(training.free & (training.moments.sd > 0))
    has_cohorts = training.cohorts is not None and np.ptp(training.cohorts[rows]) > 0
    is_adjusted = has_cohorts or len(covariates) > 0
    if is_adjusted or training.groups is not None:
        units = Units(training.y[rows], None if training.groups is None else training.groups[rows])
        if is_adjusted or units.grouping is not Grouping.INDEPENDENT:
            return _adjusted(training, units, covariates)
    found = _plain(training)
    if own := training.incomplete:
        return _on_observed(found, training, PlainFitter(own.moments))
    return found


def _adjusted(training: TrainingSet, units: Units, covariates: Ints) -> OrderStatistics:
    x, moments, rows = training.values, training.moments, training.rows[units.order]

    def standardised(x: Floats, index: Ints | slice) -> Floats:
        return (x - moments.mean[index, None]) * divide(1.0, moments.sd[index, None])

    def values(index: slice) -> Floats:
        if unit_means is not None:
            return standardised(unit_means[index], index)
        return units.average(standardised(x[index].take(rows, axis=1), index))

    unit_means = None
    if isinstance(x, SparseValues) and len(units.y) <= len(rows) / 4:
        label = labels_on(rows, units.unit, x.shape[1])
        unit_means = x.class_moments(label, np.bincount(units.unit).astype(float))[0].T
    terms = standardised(x[covariates].take(rows, axis=1), covariates)
    if training.cohorts is not None:
        dummies = training.cohorts[rows] == np.unique(training.cohorts[rows])[1:, None]
        terms = np.vstack([terms, dummies])
        covariates = np.append(covariates, np.full(len(dummies), COHORT))
    grouping, models = layouts(units, units.average(terms), covariates)
    k, p, is_robust = len(moments.counts), len(moments.sd), training.test == "robust"
    sums, design = np.zeros((SCORES + 2 * k - 1, p)), np.zeros(p, np.intp)
    if isinstance(x, SparseValues) and grouping is Grouping.INDEPENDENT:
        sums = sparse_sums(training, x, rows, models[0], is_robust)
    else:
        for part in chunks(p, len(units.y if unit_means is not None else rows)):
            sums[:, part], design[part] = dense_sums(values(part), units, models, is_robust)
    rising, falling, between, within = sums[:SCORES] * moments.sd**2
    scores, squares = np.split(sums[SCORES:], [k - 1])
    scores, rises = (scores * moments.sd).T, _rises(rising, falling)
    designs = [geometry_of(model, units, len(models) > 1) for model in models]
    steps = np.full(scores.shape, np.nan)  # the robust test and the effects ask for the same

    def monotone_steps(index: Ints) -> Floats:
        new = index[np.isnan(steps[index, 0])]
        for number in np.unique(design[new]):
            own = new[design[new] == number]
            signed = np.where(rises[own, None], scores[own], -scores[own])
            steps[own] = rising_fits(designs[number].gram, signed)[1]
        return steps[index]

    sizes = np.array([geometry.class_sizes for geometry in designs])[design].T
    found = OrderStatistics(
        ordered=_better(rising, falling, between),
        between=between,
        within=within,
        rises=rises,
        scores=scores.__getitem__,
        monotone_steps=monotone_steps,
        class_variances=divide(squares, sizes) * moments.sd**2 if is_robust else None,
        class_df=designs[0].class_df[:, None],
        n_classes=np.full(p, k),
        residual_df=np.full(p, models[0].n - k),
        grouping=grouping,
        designs=designs,
        design=design,
    )
    if own := training.incomplete:
        correlations = [float(model.correlation) for model in models]
        return _on_observed(
            found, training, AdjustedFitter(training, own, units, terms, correlations)
        )
    return found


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
    k, p = moments.means.shape
    if moments.n <= k:
        raise NoResidual
    sums = kernels.monotone_sums(moments.means, moments.mean, moments.counts)
    rises = _rises(sums[0], sums[1])

    def monotone_steps(index: Ints) -> Floats:
        fits = kernels.monotone_fits(
            moments.means.take(index, axis=1), moments.mean[index], moments.counts
        )
        rising, falling = np.diff(fits * (moments.sd[index] > 0), axis=1)
        return np.where(rises[index], rising, -falling).T

    def scores(index: Ints) -> Floats:
        offsets = (moments.means[:, index] - moments.mean[index]) * (moments.sd[index] > 0)
        return ((centred_steps(moments.counts) * moments.counts) @ offsets).T

    class_variances = None
    if training.test == "robust":
        class_variances = moments.squares * divide(1.0, moments.sizes - 1)
        class_variances[:, moments.sd == 0] = 0.0
    return OrderStatistics(
        ordered=_better(sums[0], sums[1], moments.between),
        between=moments.between,
        within=moments.within,
        rises=rises,
        scores=scores,
        monotone_steps=monotone_steps,
        class_variances=class_variances,
        class_df=moments.sizes - 1,
        n_classes=np.full(p, k),
        residual_df=np.full(p, moments.n - k),
        grouping=Grouping.INDEPENDENT,
        designs=[plain_geometry(moments.counts)],
        design=np.zeros(p, np.intp),
    )


def _on_observed(found: OrderStatistics, training: TrainingSet, fitter: Fitter) -> OrderStatistics:
    """Replace what imputed values gave by the fit of each incomplete variable's observed ones."""
    assert training.incomplete is not None
    index, (k, p) = training.incomplete.pattern.index, training.moments.means.shape
    places = np.flatnonzero(~training.free[index])  # covariates are not tested
    ordered, between, within = sums = np.array([found.ordered, found.between, found.within])
    rises, df = found.rises.copy(), found.residual_df.copy()
    n_classes, design = found.n_classes.copy(), found.design.copy()
    class_df, variances = np.repeat(found.class_df, p, axis=1), found.class_variances
    scores, steps = np.empty((2, p, k - 1))
    for part, fits in in_parts(fitter, places):
        own, geometry = index[places[part]], fits.geometry
        (rising, up), (falling, down) = (
            rising_fits(geometry.gram, s * fits.scores) for s in (1, -1)
        )
        sums[:, own] = _better(rising, falling, fits.between), fits.between, fits.within
        rises[own], df[own], design[own] = _rises(rising, falling), fits.residual_df, _OWN
        n_classes[own], class_df[:, own] = (geometry.counts > 0).sum(axis=1), geometry.class_df.T
        scores[own], steps[own] = fits.scores, np.where(rises[own, None], up, down)
        if variances is not None:
            variances[:, own] = divide(fits.squares, geometry.class_sizes).T
    sums[:, df == 0] = steps[df == 0] = np.nan

    def patched(of_imputed: Callable[[Ints], Floats], own: Floats) -> Callable[[Ints], Floats]:
        return lambda some: np.where(design[some, None] == _OWN, own[some], of_imputed(some))

    def own_designs(some: Ints) -> Iterator[tuple[slice, Geometry]]:
        """They are made again, because all of them together would not fit with many classes."""
        return ((part, fits.geometry) for part, fits in in_parts(fitter, index.searchsorted(some)))

    return replace(
        found,
        ordered=ordered,
        between=between,
        within=within,
        rises=rises,
        scores=patched(found.scores, scores),
        monotone_steps=patched(found.monotone_steps, steps),
        class_df=class_df,
        n_classes=n_classes,
        residual_df=df,
        design=design,
        own_designs=own_designs,
    )
