"""Samples that are copies of each other, or unlike all others; and metadata that confounds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.data.sparse import Values
from sobl.core.data.training import TrainingSet

MOST_VARIABLES = 2000
MOST_SAMPLES = 5000  # past which the distances of all pairs take too long
_NEIGHBOUR = 5
_CLOSE = 0.6
_FAR, _UNUSUAL = 3.0, 3.5  # a ratio to the median sample, and a robust z-score
_MOST_COMPONENTS = 10
_RANK_TOL = 1e-8


@dataclass(frozen=True)
class Profiles:
    """The samples on the variables that vary most, each centred on its median and scaled."""

    x: Floats  # (n, s), with imputed values
    is_observed: Flags  # (n, s)

    @classmethod
    def of(cls, training: TrainingSet, raw: Values | None) -> Profiles:
        """`raw` has NaN where a value was imputed."""
        sd = training.moments.sd * (training.is_measured & ~training.free)
        index = np.sort(np.argsort(-sd, kind="stable")[: min(MOST_VARIABLES, np.count_nonzero(sd))])
        x = training.values[index].T
        is_observed = np.ones(x.shape, bool) if raw is None else ~np.isnan(raw[index].T)
        return cls((x - np.median(x, axis=0)) / sd[index], is_observed)


def components(x: Floats, count: int) -> tuple[Floats, Floats]:
    """The first principal components' scores (n, count), and their shares of the variance."""
    x = x - x.mean(axis=0)
    is_wide = x.shape[1] > len(x)
    values, vectors = np.linalg.eigh(x @ x.T if is_wide else x.T @ x)
    values, vectors = values[::-1].clip(0), vectors[:, ::-1][:, :count]
    scores = np.zeros((len(x), count))
    found = vectors * np.sqrt(values[:count]) if is_wide else x @ vectors
    scores[:, : found.shape[1]] = found
    shares = np.append(values, np.zeros(count))[:count] / (values.sum() or 1)
    return scores * np.sign(scores[np.abs(scores).argmax(axis=0), range(count)]), shares


@dataclass(frozen=True)
class Neighbours:
    nearest: Ints  # (n,)
    ratio: Floats  # its distance, over that of the fifth nearest of either
    is_duplicate: Flags
    isolation: Floats  # the squared distance to the second nearest, over the median sample's


def neighbours(profiles: Profiles, y: Ints) -> Neighbours:
    x, rows = profiles.x, np.arange(len(y))
    products = x @ x.T
    squares = (products.diagonal() + products.diagonal()[:, None] - 2 * products).clip(0)
    squares[rows, rows] = np.inf
    nearest, ordered = squares.argmin(axis=1), np.sqrt(np.sort(squares, axis=1))
    # The few replicates of a small class are close without being copies.
    usual = ordered[rows, np.clip(np.bincount(y)[y] - 1, 2, _NEIGHBOUR) - 1]
    ratio = np.where(usual > 0, divide(ordered[:, 0], np.minimum(usual, usual[nearest])), np.nan)
    # Among few variables, some pairs are close by chance.
    limit = min(_CLOSE, (0.01 / len(y)) ** (1 / x.shape[1]))
    is_pair = (ratio < limit) & (nearest[nearest] == rows)
    is_third = (
        (ratio < limit) & is_pair[nearest] & (ordered[:, 0] <= 1.2 * ordered[nearest, 0] + 1e-6)
    )
    second = ordered[:, 1] ** 2
    return Neighbours(nearest, ratio, is_pair | is_third, _over_median(second))


def spread(profiles: Profiles) -> Floats:
    """Each sample's mean square over its observed values, as a ratio to the median sample's."""
    counts = profiles.is_observed.sum(axis=1) * 1.0
    squares = divide((profiles.x**2 * profiles.is_observed).sum(axis=1), counts)
    return _over_median(squares)


def _over_median(values: Floats) -> Floats:
    middle = float(np.median(values))
    return values / middle if middle > 0 else np.ones(len(values))


def is_outlying(ratios: Floats) -> Flags:
    """Far above the median sample, and far beyond how much the samples differ anyway."""
    logs = np.log(np.maximum(ratios, 1e-12))
    deviation = 1.4826 * np.median(np.abs(logs - np.median(logs)))
    return np.asarray((ratios > _FAR) & (logs > _UNUSUAL * deviation))


def association(first: Floats, second: Floats, given: Floats) -> float:
    """The p-value of Pillai's trace between two sets of columns, once `given` is fitted.

    NaN if nothing is left of either set, or no degree of freedom.
    """
    from scipy.special import fdtrc

    known = _basis(given, 1.0)
    a, b = (_basis(own - known @ (known.T @ own), np.linalg.norm(own)) for own in (first, second))
    df, (s, larger) = len(given) - known.shape[1], sorted((a.shape[1], b.shape[1]))
    if not s or df <= larger:
        return np.nan
    trace = min(float(((a.T @ b) ** 2).sum()), s * (1 - 1e-15))
    return float(fdtrc(s * larger, s * (df - larger), trace / (s - trace) * (df - larger) / larger))


def least_pvalue(y: Ints) -> float:
    """One over the number of ways to deal these classes. No test of them can give less."""
    return math.exp(sum(math.lgamma(n + 1) for n in np.bincount(y)) - math.lgamma(len(y) + 1))


def is_explained(columns: Floats, given: Floats) -> bool:
    known = _basis(given, 1.0)
    return not _basis(columns - known @ (known.T @ columns), np.linalg.norm(columns)).shape[1]


def left_over(x: Floats, given: Floats) -> Floats:
    """The main ways in which samples differ once `given` is fitted, as scores (n, m)."""
    known = _basis(given, 1.0)
    count = int(np.clip((len(x) - known.shape[1]) // 3, 1, _MOST_COMPONENTS))
    return components(x - known @ (known.T @ x), count)[0]


def _basis(columns: Floats, size: float | np.floating) -> Floats:
    """Orthonormal, without directions that are mere rounding in columns of that `size`."""
    axes, values, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, values > _RANK_TOL * size]
