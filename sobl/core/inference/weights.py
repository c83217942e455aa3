"""Ordinal weights: 1 for a variable that follows the class order, 0 for one that does not."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats
from sobl.core.data.training import TrainingSet
from sobl.core.inference.marginal import f_statistic, tau_of_means, trend_pvalue
from sobl.core.options import NamedWeights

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
    """1 where |tau| passes the noise threshold and the class means are strictly monotone.

    The threshold is the largest |tau| among the variables whose F test finds nothing. The paper
    also holds it above half the smallest among the others, which excludes no further variable.
    """
    from scipy.special import fdtri

    f, df = f_statistic(training.moments)
    differs = f > fdtri(*df, 1 - _F_LEVEL)
    is_strict = np.abs(tau_of_means(training.moments)) == 1

    # Bounds show which variables may set the threshold or pass it. Only they need their tau.
    low, high = training.tau_bounds()
    index = np.flatnonzero((is_strict | ~differs) & (high >= low[~differs].max(initial=0.0)))
    tau = np.abs(training.tau(index))
    weights = np.zeros(len(f))
    weights[index] = (tau > tau[~differs[index]].max(initial=0.0)) & is_strict[index]
    return weights
