"""Held-out predictions, and 95% intervals over samples or over groups for what is measured on them.

Each estimate comes with its influence: what each prediction adds to it, to first order. Sums of
influences over the independent units give the variance, with no resampling and no seed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Flags, Floats, Ints

Estimated = tuple[float, Floats]  # an estimate, and each row's influence on it


@dataclass(frozen=True, kw_only=True)
class Predictions:
    """A row each time that a sample was predicted."""

    observed: Ints
    predicted: Ints
    probabilities: Floats  # (rows, K)
    guessed: Floats  # (rows, K): the class proportions of the rows that it was predicted from
    priors: Floats  # (rows, K): what the rule that predicted it would give with no variable
    sample: Ints  # equal where one sample was predicted again
    group: Ints  # equal where samples are not independent

    @property
    def n_classes(self) -> int:
        return int(self.probabilities.shape[1])

    def ranked(self, values: np.ndarray) -> Floats:
        """The expectation of the classes' `values` (K,), in a form that ranks rows across folds."""
        if not np.ptp(self.priors, axis=0).any():
            return self.probabilities @ values
        # A fold that holds out more of a class trains on less of it, which would count against
        # any model. So all folds are given the same priors before their samples are compared.
        odds = self.probabilities / self.priors * self.priors.mean(axis=0)
        return np.round(odds @ values / odds.sum(axis=1), 9)

    def take(self, members: Flags) -> Predictions:
        return Predictions(**{name: values[members] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Interval:
    estimate: float
    low: float
    high: float


def mean_of(values: np.ndarray) -> Estimated:
    return float(values.mean()), values - values.mean()


def variance_of(rows: Predictions, influence: Floats) -> tuple[float, int]:
    """The estimate's variance, and the number of independent units.

    Repeats add no samples. So what a sample's repeats differ by is added back, and the variance
    stays that of predicting each sample once.
    """
    by_sample = np.bincount(rows.sample, influence)
    repeats = (
        np.bincount(rows.sample) @ np.bincount(rows.sample, influence**2) - by_sample @ by_sample
    )
    by_group = np.bincount(rows.group, influence)
    return float(by_group @ by_group + repeats) / len(influence) ** 2, len(np.unique(rows.group))


def quantile(rows: Predictions, n_units: int, level: float = 0.05) -> float:
    """Normal for samples, as in Wilson's interval. Groups are fewer, and their spread less sure."""
    from scipy.special import ndtri, stdtrit

    if n_units == len(np.unique(rows.sample)):
        return float(ndtri(1 - level / 2))
    return float(stdtrit(n_units - 1, 1 - level / 2) * np.sqrt(n_units / (n_units - 1)))


def margin(rows: Predictions, influence: Floats, level: float = 0.05, least: float = 0.0) -> float:
    """Half the width of a symmetric interval, whose variance is at `least` this."""
    variance, n_units = variance_of(rows, influence)
    if n_units < 2:
        return np.nan
    return quantile(rows, n_units, level) * float(np.sqrt(max(variance, least)))


def wilson(rows: Predictions, measured: Estimated, low: float, high: float) -> Interval:
    """Wilson's interval for a bounded measure, at the sample size that its variance implies."""
    estimate, influence = measured
    variance, n_units = variance_of(rows, influence / (high - low))
    if n_units < 2 or np.isnan(estimate):
        return Interval(estimate, np.nan, np.nan)
    share = min(max((estimate - low) / (high - low), 0.0), 1.0)
    spread = share * (1 - share)
    if spread < 1e-12:  # at a bound, where the rows show no variance
        size = float(n_units)
    elif variance > 1e-24:
        size = spread / variance
    else:  # as the kappa of a model that always gives one class
        return Interval(estimate, estimate, estimate)
    shrinkage = quantile(rows, n_units) ** 2 / size
    middle = (share + shrinkage / 2) / (1 + shrinkage)
    half = np.sqrt(shrinkage * spread + shrinkage**2 / 4) / (1 + shrinkage)
    ends = low + (high - low) * np.array([middle - half, middle + half])
    return Interval(estimate, max(min(ends[0], estimate), low), min(max(ends[1], estimate), high))


def on_log_scale(rows: Predictions, measured: Estimated) -> Interval:
    estimate, influence = measured
    variance, n_units = variance_of(rows, influence)
    if n_units < 2 or estimate <= 0:
        return Interval(estimate, np.nan, np.nan)
    factor = np.exp(quantile(rows, n_units) * np.sqrt(variance) / estimate)
    return Interval(estimate, estimate / factor, estimate * factor)
