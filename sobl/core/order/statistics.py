"""The sums of squares of every variable's best monotone fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, chunks, divide
from sobl.core.order.layout import Grouping, Layout, NoResidual, Units, layouts
from sobl.core.training import TrainingSet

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

    def take(self, index: Ints) -> OrderStatistics:
        names = ("ordered", "between", "within", "rises", "design")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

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
    units = Units(training.y[rows], None if training.groups is None else training.groups[rows])
    covariates = np.flatnonzero(training.free & (moments.sd > 0))
    if units.grouping is Grouping.INDEPENDENT and not len(covariates):
        return _plain(training)

    def values(index: Ints | slice) -> Floats:
        x = training.x[index].take(rows[units.order], axis=1)
        return units.average((x - moments.mean[index, None]) * divide(1.0, moments.sd[index, None]))

    grouping, models = layouts(units, values(covariates), covariates)
    sums = np.empty((4, len(moments.sd)))
    design = np.empty(len(moments.sd), np.intp)
    for part in chunks(len(design), len(rows)):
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
    fits = np.empty((2, len(moments.mean)))
    kernels.pool_violators(moments.means, moments.mean, moments.counts, fits)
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
    from sobl.core import kernels

    fits = [_least_squares(units.whiten(values, model.correlation), model) for model in models]
    criteria = [  # -2 times the restricted log-likelihood
        (model.n - len(model.counts)) * np.log(within + 1e-300) + model.log_determinant
        for model, (_, _, within) in zip(models, fits, strict=True)
    ]
    best = np.argmin(criteria, axis=0)
    sums = np.empty((4, len(values)))
    for i in np.unique(best):
        scores, between, within = (part[best == i] for part in fits[i])
        explained, n_steps = np.empty((2, len(scores))), np.empty(len(scores), np.intp)
        kernels.nonnegative_fits(models[i].gram, scores, explained[0], n_steps)
        kernels.nonnegative_fits(models[i].gram, -scores, explained[1], n_steps)
        sums[:, best == i] = [*explained, between, within]
    sums[:, sums[2] + sums[3] < _ROUNDING] = 0.0  # the covariates leave only rounding errors
    return sums, best


def _least_squares(values: Floats, model: Layout) -> tuple[Floats, Floats, Floats]:
    """The steps' scores (m, K - 1), and B and W (m,)."""
    residuals = values - (values @ model.nuisance.T) @ model.nuisance
    scores = residuals @ model.steps.T
    between = np.einsum("mk,mk->m", scores @ np.linalg.inv(model.gram), scores)
    total = np.einsum("mi,mi->m", residuals, residuals)
    return scores, between, (total - between).clip(0)
