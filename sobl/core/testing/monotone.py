"""The sums of squares of every variable's best monotone fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks, divide
from sobl.core.data.sparse import SparseValues, labels_on
from sobl.core.data.training import TrainingSet
from sobl.core.testing.layout import Grouping, Layout, NoResidual, Units, layouts

_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class OrderStatistics:
    """Sums of squares (p,), after covariates and groups. All are 0 where nothing varies."""

    ordered: Floats  # S: what the better of the rising and the falling fit explains
    between: Floats  # B
    within: Floats  # W
    rises: Flags
    n: int  # the independent units, less the covariates' rank
    grouping: Grouping
    designs: list[tuple[Floats, Floats | None]]  # each one's arguments to `level_probabilities`
    design: Ints  # (p,) which of them a variable was fitted in

    @property
    def n_classes(self) -> int:
        return len(self.designs[0][0])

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
            dip = (self.between - self.ordered) / (self.within / (self.n - self.n_classes))
        return np.where((self.between > 0) & (self.between == self.ordered), 0.0, dip)


def order_statistics(training: TrainingSet) -> OrderStatistics:
    """Fit every variable, adjusted for the unpenalised ones and for the groups."""
    rows, moments = training.rows, training.moments
    if training.groups is None and not training.free.any():
        return _plain(training)
    units = Units(training.y[rows], None if training.groups is None else training.groups[rows])
    covariates = np.flatnonzero(training.free & (moments.sd > 0))
    if units.grouping is Grouping.INDEPENDENT and not len(covariates):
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
    grouping, models = layouts(units, values(covariates), covariates)
    sums = np.empty((4, len(moments.sd)))
    design = np.zeros(len(moments.sd), np.intp)
    if isinstance(x, SparseValues) and grouping is Grouping.INDEPENDENT:
        sums = _ordered(*_by_products(training, x, rows[units.order], models[0]), models[0])
    else:
        for part in chunks(len(design), len(units.y if unit_means is not None else rows)):
            sums[:, part], design[part] = _adjusted(values(part), units, models)
    rising, falling, between, within = sums
    return OrderStatistics(
        ordered=_better(rising, falling, between),
        between=between,
        within=within,
        rises=rising >= falling,
        n=models[0].n,
        grouping=grouping,
        designs=[(model.counts, model.gram) for model in models],
        design=design,
    )


def _better(rising: Floats, falling: Floats, between: Floats) -> Floats:
    ordered = np.maximum(rising, falling)
    return np.where(ordered > (1 - _ROUNDING) * between, between, ordered)


def _plain(training: TrainingSet) -> OrderStatistics:
    """Independent samples and no covariates: the class moments are enough."""
    from sobl.core import kernels

    moments = training.moments
    if moments.n <= len(moments.counts):
        raise NoResidual
    fits = np.zeros((2, len(moments.mean)))
    kernels.monotone_fits(moments.means, moments.mean, moments.counts, fits)
    return OrderStatistics(
        ordered=_better(fits[0], fits[1], moments.between),
        between=moments.between,
        within=moments.within,
        rises=fits[0] >= fits[1],
        n=moments.n,
        grouping=Grouping.INDEPENDENT,
        designs=[(moments.counts, None)],
        design=np.zeros(len(moments.mean), np.intp),
    )


def _adjusted(values: Floats, units: Units, models: list[Layout]) -> tuple[Floats, Ints]:
    """For standardised `values` (m, units): rising S, falling S, B and W; and the model used."""
    fits = [_least_squares(units.whiten(values, model.correlation), model) for model in models]
    criteria = [  # -2 times the restricted log-likelihood
        (model.n - len(model.counts)) * np.log(within + 1e-300) + model.log_determinant
        for model, (_, _, within) in zip(models, fits, strict=True)
    ]
    best = np.argmin(criteria, axis=0)
    sums = np.empty((4, len(values)))
    for i in np.unique(best):
        scores, between, within = (part[best == i] for part in fits[i])
        sums[:, best == i] = _ordered(scores, between, within, models[i])
    return sums, best


def _ordered(scores: Floats, between: Floats, within: Floats, model: Layout) -> Floats:
    from sobl.core import kernels

    explained, n_steps = np.empty((2, len(scores))), np.empty(len(scores), np.intp)
    kernels.nonnegative_fits(model.gram, scores, explained[0], n_steps)
    kernels.nonnegative_fits(model.gram, -scores, explained[1], n_steps)
    sums = np.array([*explained, between, within])
    sums[:, between + within < _ROUNDING] = 0.0  # the covariates leave only rounding errors
    return sums


def _by_products(
    training: TrainingSet, x: SparseValues, rows: Ints, model: Layout
) -> tuple[Floats, Floats, Floats]:
    """As `_least_squares`, without ever centring a sparse variable."""
    moments = training.moments
    vectors = np.zeros((x.shape[1], len(model.gram) + len(model.nuisance)))
    vectors[rows] = np.vstack([model.steps, model.nuisance]).T
    products = x.products(vectors) - np.outer(moments.mean, vectors.sum(axis=0))
    scores, taken = np.hsplit(products * divide(1.0, moments.sd[:, None]), [len(model.gram)])
    total = (moments.n - 1) * (moments.sd > 0) - (taken**2).sum(axis=1)
    scores = np.where(total[:, None] > 1e-9 * moments.n, scores, 0.0)
    between = np.einsum("mk,mk->m", scores @ np.linalg.inv(model.gram), scores)
    return scores, between, np.where(between > 0, total - between, 0.0).clip(0)


def _least_squares(values: Floats, model: Layout) -> tuple[Floats, Floats, Floats]:
    """The steps' scores (m, K - 1), and B and W (m,)."""
    residuals = values - (values @ model.nuisance.T) @ model.nuisance
    scores = residuals @ model.steps.T
    between = np.einsum("mk,mk->m", scores @ np.linalg.inv(model.gram), scores)
    total = np.einsum("mi,mi->m", residuals, residuals)
    return scores, between, (total - between).clip(0)
