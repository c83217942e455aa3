"""Linear discriminant analysis: on the span of Z for a whole path, or on a panel."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats, Ints, divide, nonzero_rows
from sobl.core.classify.rule import Rule
from sobl.core.data.training import TrainingSet

_RANK_TOL = 1e-10
_MIN_WITHIN = 1e-10  # as a share of the total variance: classes that a direction splits exactly
_WINSORISED = 0.025  # of each tail
_SHRINKAGE = 0.5
_MANY_SAMPLES = 500


def _span(z: Floats) -> Floats:
    """Orthonormal columns for each Z in `z` (L, s, q), and zero columns past its rank."""
    vectors, values, _ = np.linalg.svd(z, full_matrices=False)
    real = values > _RANK_TOL * values[:, :1]
    return vectors * real[:, None, :] * nonzero_rows(z)[..., None]


def _whitening(training: TrainingSet, index: Ints, span: Floats, means: Floats) -> Floats:
    """Matrices (L, q, q) that give each span's scores the identity as within-class covariance."""
    df = _within_df(training)

    def principal_axes(scores: Floats) -> tuple[Floats, Floats]:
        return np.linalg.eigh(scores @ scores.transpose(0, 2, 1) / df)

    scores = training.scores(index, span, training.rows)
    total, axes = principal_axes(scores)
    total = np.where(total > 1e-13 * total[:, -1:], total, 0.0)
    whiten = axes * divide(1.0, np.sqrt(total))[:, None, :]
    scores -= means.transpose(0, 2, 1).take(training.y[training.rows], axis=2)
    within, axes = principal_axes(whiten.transpose(0, 2, 1) @ scores)
    return np.asarray(whiten @ axes / np.sqrt(np.maximum(within, _MIN_WITHIN))[:, None, :])


def _within_df(training: TrainingSet) -> int:
    return max(training.moments.n - len(training.moments.counts), 1)


def projected_lda(training: TrainingSet, index: Ints, z: Floats) -> Rule:
    """Fit LDA to the data projected on each Z in `z` (L, s, q), given in the data's units.

    LDA does not depend on the basis of the span, so it is found on standardised variables,
    where the rank does not depend on their units. An empty Z gives the priors.
    """
    moments = training.moments
    centre, sd = moments.mean[index], moments.sd[index]
    span = _span(z * sd[:, None]) / sd[:, None]
    means = (moments.means[:, index] - centre) @ span
    whiten = _whitening(training, index, span, means)
    centroids = means @ whiten
    coef = span @ (whiten @ centroids.transpose(0, 2, 1))
    intercept = np.log(moments.counts / moments.n) - (centroids**2).sum(axis=2) / 2
    return Rule("softmax", centre, coef, intercept)


def orthonormal_basis(training: TrainingSet, index: Ints, z: Floats) -> Floats:
    """An orthonormal basis (s, rank) of the span of `z` (s, q), in the data's units.

    The strongest direction comes first, and each is signed to rise with the class.
    """
    moments = training.moments
    sd = moments.sd[index, None]
    span = _span((z * sd)[None])[0]
    basis = np.linalg.qr(span[:, span.any(axis=0)] / sd)[0]
    centroids = (moments.means[:, index] - moments.mean[index]) @ basis
    trend = (moments.counts * np.arange(len(centroids))) @ centroids
    return basis * np.where(trend < 0, -1.0, 1.0)


def _quantiles(x: Floats, levels: Floats) -> Floats:
    """NumPy's default quantiles (levels, s) of each row, without its overhead on small arrays."""
    ordered, places = np.sort(x, axis=1).T, levels * (x.shape[1] - 1)
    below = places.astype(np.intp)
    return ordered[below] + (places - below)[:, None] * (ordered[below + 1] - ordered[below])


def clipping_bounds(x: Floats, counts: Floats) -> Floats:
    """The limits (2, s) at which to winsorise each row of `x`, for classes of these sizes."""
    tail = min(_WINSORISED, counts.min() / counts.sum() / 4)
    bounds = _quantiles(x, np.array([tail, 1 - tail]))
    bounds[:, bounds[0] == bounds[1]] = [[-np.inf], [np.inf]]
    return bounds


def plain_lda(scores: Floats, y: Ints) -> tuple[Floats, Floats]:
    """The coefficients (q, K) and intercepts (K,) of LDA on a few standardised scores (n, q)."""
    counts = np.bincount(y)
    means = np.eye(len(counts))[y].T @ scores / counts[:, None]
    residuals = scores - means[y]
    within = residuals.T @ residuals / max(len(y) - len(counts), 1)
    coef = np.asarray(np.linalg.solve(within + _MIN_WITHIN * np.eye(len(within)), means.T))
    return coef, np.log(counts / len(y)) - np.einsum("kq,qk->k", means, coef) / 2


def steady_lda(training: TrainingSet, index: Ints) -> Rule:
    """LDA on a few variables themselves, made steady against outliers and chance correlations.

    Penalised variables are winsorised, and the correlations that the unpenalised ones leave
    between them are shrunk. Both fade where they could do harm: the tails where a class is small
    enough to lie in one, and the shrinkage where samples are many.
    """
    moments, y, free = training.moments, training.y[training.rows], training.free[index]
    centre, sd = moments.mean[index], moments.sd[index]
    x = training.on(index, training.rows)
    bounds = clipping_bounds(x, moments.counts)
    bounds[:, free] = [[-np.inf], [np.inf]]
    x = (x.clip(bounds[0, :, None], bounds[1, :, None]) - centre[:, None]) / sd[:, None]

    means = (x @ np.eye(len(moments.counts))[y] / moments.counts).T
    residuals = x - means[y].T
    within = residuals @ residuals.T / _within_df(training)
    left = within.copy()
    if free.any():
        inverse = np.linalg.pinv(within[np.ix_(free, free)], hermitian=True)
        left -= within[:, free] @ inverse @ within[free]
    shrinkage = _SHRINKAGE * min(1.0, _MANY_SAMPLES / moments.n)
    within -= shrinkage * (left - np.diag(left.diagonal()))
    coef = np.linalg.solve(within + _MIN_WITHIN * np.eye(len(index)), means.T)
    intercept = np.log(moments.counts / moments.n) - np.einsum("ks,sk->k", means, coef) / 2
    return Rule("softmax", centre, coef / sd[:, None], intercept, bounds=bounds)
