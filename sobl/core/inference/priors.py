"""Variances that borrow strength across variables, by Smyth's (2004) empirical Bayes.

There are two priors: for a variable's variance, and for how its classes' variances differ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints, divide
from sobl.core.inference.contrasts import Geometry, times
from sobl.core.inference.monotone import OrderStatistics

FEWEST_VARIABLES = 20
_FEWEST_FOR_TREND = 200
_LARGEST_DF = 1e4
_LEAST_CLASS_DF = 0.5  # a class with less says nothing of its own variance
_FLOOR = 1e-5  # of the median variance
_CLASS_FLOOR = 1e-3  # of the variable's
_NARROWEST = 0.01  # of the prior's variance, for a variable's total one
_IMPLAUSIBLE = 0.01  # the number of variables that the prior expects to be so widely spread


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What was learnt across variables. With too few of them the three numbers are 0."""

    n_variables: int
    variance_df: float
    class_df: float
    class_factors: tuple[float, ...]
    off_scale: tuple[int, ...] = ()  # variables whose spread the first prior cannot explain


@dataclass(frozen=True, kw_only=True)
class Variances:
    """Each variable's moderated variances, and the degrees of freedom that the priors add."""

    priors: Priors
    pooled: Floats  # (p,)
    pooled_df: Floats  # (p,) the residuals' and the prior's
    by_class: Floats  # (K, p) not yet moderated
    class_prior_df: Floats  # (p,)

    def of_contrast(self, geometry: Geometry, coef: Floats, index: Ints) -> tuple[Floats, Floats]:
        """The variance of a contrast of length 1 in the variables `index`, and Welch's df.

        `coef` is (index, q), or (1, q) for the same contrast in all.
        """
        by_class, by_class_df = self._of_classes(geometry, index)
        parts = geometry.class_weights(coef) * by_class
        variance = np.maximum(parts.sum(axis=0), by_class.min(axis=0))  # a weight may be negative
        errors = divide(parts, variance) / np.sqrt(by_class_df)
        per_df = np.einsum("mk,km->m", times(errors.T, geometry.overlap), errors)
        per_df = np.maximum(per_df, 1 / self.pooled_df[index]) + geometry.slack(coef)
        return variance, 1 / per_df.clip(max=1.0)

    def _of_classes(self, geometry: Geometry, index: Ints) -> tuple[Floats, Floats]:
        """Their moderated variances (K, index), and the df of those."""
        own_df, prior_df = np.atleast_2d(geometry.class_df).T, self.class_prior_df[index]
        prior = np.outer(self.priors.class_factors, self.pooled[index])
        df = own_df + prior_df
        variances = divide(own_df * self.by_class[:, index] + prior_df * prior, df)
        is_known = df >= _LEAST_CLASS_DF  # any other class is taken to be as the rest
        return np.where(is_known, variances, prior), np.where(is_known, df, self.pooled_df[index])


def moderate(found: OrderStatistics, means: Floats, is_measured: Flags) -> Variances:
    """Only the variables that are measured, and vary, teach the priors or take from them."""
    assert found.class_variances is not None
    geometry, df, own = found.designs[0], found.residual_df, found.variance
    total = found.between + found.within
    index = np.flatnonzero(is_measured & (total > 0))
    variance_df, class_df, factors = 0.0, 0.0, np.ones(len(found.class_df))
    borrowed, prior, off_scale = np.zeros(len(own)), np.zeros(len(own)), index[:0]
    can_learn = len(index) >= FEWEST_VARIABLES and own[index].any()
    if can_learn:
        variance_df, prior[index] = _variance_prior(own[index], df[index], means[index])
        borrowed[index] = variance_df
        off_scale = index[_is_off_scale(found, index, prior[index], variance_df)]
        borrowed[off_scale] = 0.0
        off_scale = off_scale[2 * df[off_scale] >= df.max()]  # a few values do not show their units
    pooled = (df * own + borrowed * prior) / (df + borrowed)

    shared = np.zeros(len(own))
    if can_learn:
        index = index[pooled[index] > 0]
        ratios = found.class_variances.take(index, axis=1) / pooled[index]
        own_df = found.class_df if found.class_df.shape[1] == 1 else found.class_df[:, index]
        class_df, factors = _class_prior(ratios, own_df, geometry)
        shared[index] = class_df
    return Variances(
        priors=Priors(
            n_variables=len(index) if can_learn else 0,
            variance_df=variance_df,
            class_df=class_df,
            class_factors=tuple(factors.tolist()),
            off_scale=tuple(off_scale.tolist()),
        ),
        pooled=pooled,
        pooled_df=df + borrowed,
        by_class=found.class_variances,
        class_prior_df=shared,
    )


def _variance_prior(variances: Floats, df: Ints, means: Floats) -> tuple[float, Floats]:
    """The prior's df, and its variance at each variable's mean."""
    typical = np.median(variances) or np.median(variances[variances > 0])
    logs = np.log(np.maximum(variances, _FLOOR * typical)) - _at(_log_bias, df)
    fitted = np.full(len(logs), logs.mean())
    if len(logs) >= _FEWEST_FOR_TREND:
        _, places, ties = np.unique(means, return_inverse=True, return_counts=True)
        ranks = (2 * ties.cumsum() - ties)[places] / len(means) - 1  # from -1 to 1
        powers = np.polynomial.polynomial.polyvander(ranks, 4)
        fitted = powers @ np.linalg.lstsq(powers.T @ powers, logs @ powers, rcond=1e-10)[0]
    prior_df = _df_of(np.var(logs - fitted, ddof=1) - _at(_log_variance, df).mean())
    return prior_df, np.exp(fitted + _log_bias(prior_df))


def _is_off_scale(found: OrderStatistics, index: Ints, prior: Floats, prior_df: float) -> Flags:
    """The `prior` variance would drown a narrow variable, and make a wide one look too sure."""
    from scipy.special import fdtri

    chance, total_df = _IMPLAUSIBLE / len(index), found.n[index] - 1
    widest = _at(lambda df: fdtri(df, prior_df, 1 - chance), found.residual_df[index])
    narrowest = np.full(len(index), _NARROWEST)
    if (few := found.is_incomplete[index]).any():  # a few values often lie close together
        narrowest[few] = _at(lambda df: fdtri(df, prior_df, chance), total_df[few]).clip(
            0, _NARROWEST
        )
    total = (found.between[index] + found.within[index]) / total_df
    return (found.variance[index] > widest * prior) | (total < narrowest * prior)


def _class_prior(ratios: Floats, df: Floats, geometry: Geometry) -> tuple[float, Floats]:
    """The prior's df, and each class's factor, from class over pooled variances (K, m).

    Those have `df` (K, 1) or (K, m). A variable teaches only if it has a variance in each class.
    """
    factors, known = np.ones(len(ratios)), geometry.class_df >= _LEAST_CLASS_DF
    ratios, df = ratios[known], df[known]
    if df.shape[1] > 1:
        teaches = (df >= _LEAST_CLASS_DF).all(axis=0)
        ratios, df = ratios[:, teaches], df[:, teaches]
        if teaches.sum() < FEWEST_VARIABLES:
            return 0.0, factors
    if known.sum() < 2:
        return 0.0, factors
    shares = geometry.pooling[known] / geometry.pooling[known].sum()
    centring = np.eye(len(df)) - shares
    logs = centring @ (np.log(np.maximum(ratios, _CLASS_FLOOR)) - _at(_log_bias, df))
    sizes = np.exp(logs.mean(axis=1))
    factors[known] = sizes / (shares @ sizes)
    errors = np.sqrt(_at(_log_variance, df))
    covariance = errors @ errors.T / df.shape[1] * geometry.overlap[np.ix_(known, known)]
    by_chance = np.trace(centring @ covariance @ centring.T)
    return _df_of((logs.var(axis=1, ddof=1).sum() - by_chance) / (centring**2).sum()), factors


def _at(function: Callable[[Floats], Floats], df: Floats | Ints) -> Floats:
    """A costly function of many df. Whole numbers are few, so each is worked out once."""
    whole = df.astype(np.intp)
    if not df.size or (whole != df).any():
        return function(df.astype(float))
    least = whole.min()
    return function(np.arange(least, whole.max() + 1.0))[whole - least]


def _log_variance(df: Floats) -> Floats:
    """The variance of the log of a variance estimated on `df`: the trigamma function."""
    from scipy.special import zeta

    return np.asarray(zeta(2, df / 2))


def _log_bias(df: Floats | float) -> Floats:
    """The mean of the log of a variance estimated on `df`, less the log of the truth."""
    from scipy.special import digamma

    return np.asarray(digamma(df / 2) - np.log(df / 2))


def _df_of(variance: float) -> float:
    """The df at which the log of a chi-squared variable has this variance."""
    from scipy.optimize import brentq

    if variance < 2 / _LARGEST_DF:
        return _LARGEST_DF
    return float(brentq(lambda df: _log_variance(df) - variance, 1e-4, 2 * _LARGEST_DF))
