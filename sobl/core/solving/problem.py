"""The quadratic part of the problem: Sigma = A'A, D and M of each base."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sobl.core.arrays import (
    Floats,
    Ints,
    aligned_zeros,
    divide,
    frozen,
    project,
    row_norms,
)
from sobl.core.data.coarse import Coarse
from sobl.core.data.moments import Moments
from sobl.core.data.scatter import Scatter
from sobl.core.data.training import TrainingSet
from sobl.core.options import Base


@dataclass
class Problem:
    """Minimise tr(Z'(A'A + D)Z) / 2 - tr(Z'M) + lam * sum_j factor_j ||Z_j||.

    A (n, p) is never stored: ``A[i, j] = (x[j, rows[i]] - centres[group[i], j]) * multiplier[j]``.
    """

    x: Floats  # (p, N)
    rows: Ints  # (n,)
    group: Ints  # (n,) the row of `centres` that each sample is centred on
    centres: Floats  # (1, p) or (K, p)
    multiplier: Floats  # (p,) 0 for a constant
    variance: Floats  # (p,) the diagonal of A'A
    ridge: Floats  # (p,) the diagonal of D
    m: Floats  # (p, q), in column-major order
    m_norms: Floats  # (p,) of its rows
    unit: Floats  # (p,) turns a row's KKT violation into a share of the standardised lam_max
    to_data: Floats  # (p,) turns a row of Z into the data's units
    scatter: Scatter | None = None
    coarse: Coarse | None = None
    _gram: Floats | None = field(default=None, init=False)

    @cached_property
    def _copies(self) -> Ints:
        """How often each sample is among the rows, which a user's splitter may repeat."""
        return np.bincount(self.rows)

    def columns(self, index: Ints) -> Floats:
        """Columns of A as rows, padded with zeros to a length that suits vector registers."""
        from sobl.core import kernels

        out = aligned_zeros((len(index), -(-len(self.rows) // 16) * 16), np.float64)
        kernels.centred_columns(
            frozen(self.x), index, self.rows, self.group, self.centres, self.multiplier, out
        )
        return out

    def whole_gram(self) -> Floats | None:
        """A'A from the products that the folds share. None where that would lose precision."""
        if self._gram is None and self.scatter is not None and self._copies.max() == 1:
            sizes = np.bincount(self.group)
            gram = self.scatter.about(self.rows, self.centres, sizes, self.multiplier)
            # An outlier among the rows left out would swamp the rest, and show on the diagonal.
            if np.allclose(gram.diagonal(), self.variance, rtol=1e-12, atol=0):
                self._gram = gram
        return self._gram

    def fitted(self, columns: Floats, z: Floats) -> Floats:
        """(A Z)' for each solution in `z` (L, w, q), as (L, q, N) with 0 on held-out samples.

        A sample that is among the rows more than once gets their sum.
        """
        out = np.zeros((len(z), z.shape[2], self.x.shape[1]))
        values = project(columns, z).transpose(0, 2, 1)[:, :, : len(self.rows)]
        # The centres' rounding leaves a small mean, which a variable's offset would magnify.
        values = values - values.sum(axis=2, keepdims=True) / len(self.rows)
        out[:, :, self.rows] = values * self._copies[self.rows]
        return out

    def gradient_norms(self, fitted: Floats, among: Ints | None = None) -> Floats:
        """||M_j - Sigma_j Z|| (L, variables) for each solution's `fitted` (L, q, N).

        A Z is already centred, so its product with the raw `x` gives A'A Z up to `multiplier`.
        """
        from sobl.core import kernels

        among = np.arange(len(self.x)) if among is None else among
        out, m = np.empty((len(fitted), len(among))), frozen(self.m.T)
        kernels.gradient_norms(frozen(self.x), among, frozen(fitted), m, self.multiplier, out)
        return out

    def gradient_bounds(self, fitted: Floats) -> Floats:
        """Close upper bounds (p,) on `gradient_norms`, for one solution's `fitted` (q, N)."""
        if self.coarse is None:
            return np.asarray(self.gradient_norms(fitted[None])[0])
        rows = np.flatnonzero(self._copies)
        return self.coarse.gradient_bounds(rows, fitted, frozen(self.m.T), self.multiplier)

    def take(self, index: Ints) -> Problem:
        """The same problem with every other row of Z held at 0."""
        names = ("x", "multiplier", "variance", "ridge", "m_norms", "unit", "to_data")
        return replace(
            self,
            centres=self.centres.take(index, axis=1),
            m=np.asfortranarray(self.m[index]),
            scatter=None,
            coarse=None,
            **{name: getattr(self, name)[index] for name in names},
        )


def build_problem(training: TrainingSet, base: Base, standardize: bool, ridge: float) -> Problem:
    """Set up one base's problem. Constant variables take no part, not even in the ridge."""
    moments, n = training.moments, len(training.rows)
    varying = moments.sd > 0
    per_sd = divide(1.0, moments.sd)
    to_data = per_sd if standardize else varying.astype(float)
    m = _scaled_contrasts(base, moments, to_data)
    multiplier = to_data / np.sqrt(n)

    def total() -> Floats:
        return (moments.within + moments.between) * multiplier**2

    if base == "mgsda":
        group, centres, variance = np.zeros(n, np.intp), moments.mean[None], total()
    else:
        group, centres = training.y[training.rows], moments.means
        variance = moments.within * multiplier**2
    level = (variance.sum() or total().sum()) / max(np.count_nonzero(varying), 1)
    norms = row_norms(m)
    unit = varying.astype(float) if standardize else per_sd
    unit = unit / ((norms * unit).max(initial=0.0) or 1.0)
    return Problem(
        x=training.x,
        rows=training.rows,
        group=group,
        centres=centres,
        multiplier=multiplier,
        variance=variance,
        ridge=np.full(len(m), ridge * level),
        m=m,
        m_norms=norms,
        unit=unit,
        to_data=to_data,
        scatter=training.scatter,
        coarse=training.coarse,
    )


def blend(problem: Problem, r: float, weights: Floats) -> Problem:
    """FWOC's problem: Sigma + D becomes r Sigma + (1 - r) diag(1 - w).

    A variable that this leaves with no curvature at all keeps its ridge.
    """
    variance, diagonal = r * problem.variance, (1 - r) * (1 - weights)
    ridge = np.where(variance + diagonal > 1e-12 * problem.ridge, diagonal, problem.ridge)
    multiplier = np.sqrt(r) * problem.multiplier
    return replace(problem, multiplier=multiplier, variance=variance, ridge=ridge)


def _scaled_contrasts(base: Base, moments: Moments, scale: Floats) -> Floats:
    """M in column-major order. It depends only on the means' differences from the first class's."""
    gaps = np.zeros(moments.means.shape)
    for g in range(1, len(gaps)):
        np.multiply(moments.difference(g, 0), scale, out=gaps[g])
    return np.asfortranarray(mean_contrasts(base, moments.counts, gaps))


def mean_contrasts(base: Base, counts: Floats, means: Floats) -> Floats:
    """The matrix M (p, K - 1) of a base, from class sizes (K,) and class means (K, p)."""
    if base == "msda":
        return (means[1:] - means[0]).T
    n, q = counts.sum(), len(counts) - 1
    if base == "mgsda":
        below = counts.cumsum()
        contrast = np.tri(q, q + 1) * counts - np.eye(q, q + 1, 1) * below[:-1, None]
        scale = np.sqrt(counts[1:] / (n * below[:-1] * below[1:]))
        return ((contrast * scale[:, None]) @ means).T
    root = np.sqrt(counts / n)[:, None] * (means - counts / n @ means)
    vectors, values, classes = np.linalg.svd(root.T, full_matrices=False)
    m = np.zeros((means.shape[1], q))
    for k in np.flatnonzero(values[:q] > 1e-10 * values[0]):
        # The lowest class that is off the centre scores below it.
        m[:, k] = -np.sign(classes[k, np.abs(classes[k]) > 1e-6][0]) * vectors[:, k]
    m[~root.any(axis=0)] = 0.0
    return m
