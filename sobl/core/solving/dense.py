"""DenseOBL's fit: a ridge regression of class scores on all variables, weighted by their order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import ROUNDING, Floats, Ints, chunks, divide
from sobl.core.classify.lda import clipping_bounds, plain_lda
from sobl.core.classify.rule import Rule
from sobl.core.data.training import TrainingSet

_FLOOR = 1e-3  # of the total sum of squares, which caps the weight of a perfect variable
_RANK_TOL = 1e-10


@dataclass(frozen=True)
class DenseFit:
    index: Ints  # (s,) the variables with a weight, and the covariates
    weights: Floats  # of every variable in the training set; they sum to 1
    params: Floats  # (s, K - 1), in the data's units
    rule: Rule


@dataclass(frozen=True)
class _Prepared:
    """Variables as the ridge sees them: clipped, standardised, and free of the covariates."""

    x: Floats  # (s, n), each times the root of its strength
    strength: Floats  # (s,) the weights, before they are scaled to sum to 1
    bounds: Floats  # (2, s)
    sd: Floats  # (s,) of the clipped values
    removed: Floats  # (s, rank) each clipped variable's coordinates on the covariates' basis


def fit_dense(training: TrainingSet, ridge: float) -> DenseFit:
    moments, y = training.moments, training.y[training.rows]
    free = np.flatnonzero(training.free & (moments.sd > 0))
    penalised = np.flatnonzero(~training.free & (moments.sd > 0))
    covariates = (training.on(free, training.rows).T - moments.mean[free]) / moments.sd[free]
    fixed = np.column_stack([np.ones(len(y)), covariates])
    basis = _orthonormal(fixed)
    own = _prepare(training, penalised, covariates, basis)
    total = own.strength.sum() or 1.0

    scores = _class_scores(y)
    target = scores - basis @ (basis.T @ scores)
    coef, factor = _ridge(own.x, target, len(y) * ridge * total)
    groups = None if training.groups is None else training.groups[training.rows]
    residuals = target - factor @ (factor.T @ target)
    left_out = scores - _left_out(residuals, np.hstack([basis, factor]), groups, y)
    directions = _fitted_directions(scores - residuals, residuals, groups, y)
    slopes, intercept = plain_lda(left_out @ directions, y)
    slopes = directions @ slopes

    # Back to the data's units. The covariates make up for what was removed from the variables.
    params = np.zeros((len(moments.sd), scores.shape[1]))
    coef *= divide(np.sqrt(own.strength), own.sd)[:, None]
    params[penalised] = coef
    rest = scores - basis @ (own.removed.T @ coef)
    of_fixed = np.linalg.lstsq(fixed, rest, rcond=_RANK_TOL)[0]
    params[free] = of_fixed[1:] / moments.sd[free, None]

    weights = np.zeros(len(params))
    weights[penalised] = own.strength / total
    bounds = np.repeat([[-np.inf], [np.inf]], len(params), axis=1)
    bounds[:, penalised] = own.bounds
    index = np.flatnonzero((weights > 0) | (training.free & (moments.sd > 0)))
    params, bounds = params.take(index, axis=0), bounds.take(index, axis=1)
    intercept += of_fixed[0] @ slopes
    rule = Rule("softmax", moments.mean[index], params @ slopes, intercept, bounds=bounds)
    return DenseFit(index, weights, params, rule)


def _prepare(training: TrainingSet, index: Ints, covariates: Floats, basis: Floats) -> _Prepared:
    """A block of variables at a time, so that the data are copied only once."""
    from sobl.core import kernels

    moments, rows, s = training.moments, training.rows, len(index)
    members = np.eye(len(moments.counts))[training.y[rows]]  # (n, K)
    # Class means that are adjusted for the covariates, as in an analysis of covariance.
    averaging = members / moments.counts
    of_covariates = averaging.T @ covariates
    within = covariates - members @ of_covariates
    adjusting = averaging - (of_covariates @ _pseudo_inverse(within)).T
    summing = np.vstack([adjusting.T, _orthonormal(np.hstack([members, covariates])).T])
    evenly = np.full(len(rows), 1 / len(rows))

    found = _Prepared(
        np.empty((s, len(rows))), np.empty(s), np.empty((2, s)), np.empty(s),
        np.empty((s, basis.shape[1])),
    )  # fmt: skip
    for part in chunks(s, len(rows), 1 << 17):
        x = training.on(index[part], rows)
        low, high = found.bounds[:, part] = clipping_bounds(x, moments.counts)
        np.minimum(np.maximum(x, low[:, None], out=x), high[:, None], out=x)
        centre = x @ evenly
        x -= centre[:, None]
        total = np.einsum("sn,sn->s", x, x)
        sd = found.sd[part] = np.sqrt(total / len(rows))
        means, explained = np.split(summing @ x.T, [len(moments.counts)])
        residual = np.maximum(total - np.einsum("ks,ks->s", explained, explained), 0)
        ordered = np.maximum(*kernels.monotone_sums(means, np.zeros(len(x)), moments.counts))
        # Clipping may leave a variable with no spread but that of rounding.
        varies = sd > ROUNDING * np.abs(centre)
        strength = found.strength[part] = divide(ordered * varies, residual + _FLOOR * total)
        found.removed[part] = np.outer(centre - moments.mean[index[part]], basis.sum(axis=0))
        if covariates.size:
            removed = x @ basis
            x -= removed @ basis.T
            found.removed[part] += removed
        np.multiply(x, divide(np.sqrt(strength), sd)[:, None], out=found.x[part])
    return found


def _class_scores(y: Ints) -> Floats:
    """Centred and orthogonal columns (n, K - 1), each with a mean square of 1."""
    steps = y[:, None] >= np.arange(y.max() + 1)
    scores, triangle = np.linalg.qr(steps.astype(float))
    return (scores * np.sign(triangle.diagonal()))[:, 1:] * np.sqrt(len(y))


def _ridge(x: Floats, target: Floats, penalty: float) -> tuple[Floats, Floats]:
    """The coefficients (s, q), and a factor F (n, m) whose F F' is the hat matrix.

    The system is the smaller of the two: over the samples, or over the variables.
    """
    is_wide = len(x) > x.shape[1]
    values, vectors = np.linalg.eigh(x.T @ x if is_wide else x @ x.T)
    values = values.clip(0)
    if is_wide:
        coef = x @ (vectors @ (vectors.T @ target / (values + penalty)[:, None]))
        return coef, vectors * np.sqrt(values / (values + penalty))
    vectors /= np.sqrt(values + penalty)
    factor = x.T @ vectors
    return vectors @ (factor.T @ target), factor


def _left_out(residuals: Floats, factor: Floats, groups: Ints | None, y: Ints) -> Floats:
    """Each sample's residuals from a fit without it, or without its whole group.

    What only the group itself can estimate, such as its own level of a covariate, stays fitted.
    A group that holds a whole class is left out a sample at a time, or that class would be lost.
    """
    gap = 1 - np.einsum("nm,nm->n", factor, factor)
    found = residuals * divide(1.0, np.where(gap > _RANK_TOL, gap, 0.0))[:, None]
    if groups is None:
        return found
    labels, sizes = np.unique(groups, return_counts=True)
    for label in labels[sizes > 1]:
        rows = np.flatnonzero(groups == label)
        if not np.isin(y[rows], y[groups != label]).all():
            continue
        axes, values, _ = np.linalg.svd(factor[rows], full_matrices=False)
        gap = 1 - values**2
        growth = divide(values**2, np.where(gap > _RANK_TOL, gap, 0.0))
        found[rows] = residuals[rows] + axes @ (growth[:, None] * (axes.T @ residuals[rows]))
    return found


def _fitted_directions(fitted: Floats, residuals: Floats, groups: Ints | None, y: Ints) -> Floats:
    """The orthonormal directions (q, rank) in which the centred scores `fitted` (n, q) vary.

    Leaving m samples out moves the intercept by m / (n - m) times their mean residual, away from
    their class. In a direction where the fit varies less than twice that, this movement would
    separate the classes of the training samples, and would say nothing about a new sample.
    """
    n = len(fitted)
    variances, directions = np.linalg.eigh(fitted.T @ fitted / n)
    movement = _left_out(residuals, np.full((n, 1), n**-0.5), groups, y) - residuals
    # A group with every class moves nothing, but the fit must still vary by more than rounding.
    least = np.maximum(np.mean((2 * movement @ directions) ** 2, axis=0), 1 / n**2)
    return directions[:, variances > least]


def _orthonormal(columns: Floats) -> Floats:
    axes, values, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, values > _RANK_TOL * values[0]]


def _pseudo_inverse(columns: Floats) -> Floats:
    """Of standardised columns, among which one of mere rounding counts as 0."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    return (right.T * divide(1.0, np.where(values > 1e-8, values, 0.0))) @ left.T
