"""Ordinal weights: 1 for a variable that follows the class order, 0 for one that does not."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats
from sobl.core.marginal import f_statistic, tau_of_means, trend_pvalue
from sobl.core.options import NamedWeights
from sobl.core.training import TrainingSet

_F_LEVEL = 0.05


def ordinal_weights(training: TrainingSet, weighting: NamedWeights | Floats) -> Floats:
    """The weights of the kept variables, by name or from the user's values over all p."""
    if not isinstance(weighting, str):
        return weighting[training.kept]
    if weighting == "two-step":
        return _two_step(training)
    if weighting == "trend":
        return 1 - trend_pvalue(training.moments)
    ranks = training.ranks
    correlation = {"kendall": ranks.tau_a, "tau-b": ranks.tau_b, "spearman": ranks.spearman}
    return np.minimum(np.abs(correlation[weighting]), 1.0)


def _two_step(training: TrainingSet) -> Floats:
    """1 where |tau| passes the noise threshold and the class means are strictly monotone."""
    from scipy.special import fdtri

    f, df = f_statistic(training.moments)
    differs = f > fdtri(*df, 1 - _F_LEVEL)
    is_strict = np.abs(tau_of_means(training.moments)) == 1

    # Bounds show which variables may set the threshold or pass it. Only they need their tau.
    low, high = training.tau_bounds()
    weakest, loudest = high[differs].min(initial=1.0), low[~differs].max(initial=0.0)
    may_pass = (is_strict | ~differs) & (high >= loudest)
    index = np.flatnonzero(may_pass | (differs & (low <= weakest)))
    tau, differs = np.abs(training.tau(index)), differs[index]

    weakest_signal = tau[differs].min() if differs.any() else 0.0
    threshold = max(weakest_signal / 2, tau[~differs].max(initial=0.0))
    weights = np.zeros(len(f))
    weights[index] = (tau > threshold) & is_strict[index]
    return weights
