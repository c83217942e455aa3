"""How much each variable changes from the lowest class to the highest, and where."""

from __future__ import annotations

import functools

import numpy as np

from sobl.core.arrays import Columns, Floats, Ints
from sobl.core.inference.contrasts import times
from sobl.core.inference.order import OrderTest
from sobl.core.inference.shrinkage import shrunken

_UPPER, _NORMAL = 0.975, 1.96


def effect_columns(test: OrderTest, index: Ints, is_shrunk: bool = False) -> Columns:
    """Of the variables `index`, adjusted as the test is. `step` counts from the lowest class."""
    found = test.statistics
    effect, half, freedom = np.full((3, len(index)), np.nan)
    for geometry, members in found.by_design(index):
        own, is_step = index[members], np.atleast_2d(geometry.is_step)
        contrast = times(is_step.astype(float), np.linalg.inv(geometry.gram).astype(float))
        effect[members] = (contrast * found.scores(own)).sum(axis=1)
        variance, df = found.variance[own], found.residual_df[own].astype(float)
        if test.variances:
            variance, df = test.variances.of_contrast(geometry, contrast, own)
        freedom[members] = df
        half[members] = _t_quantiles(df) * np.sqrt(variance * contrast.sum(axis=1))

    steps = found.monotone_steps(index)
    whole = steps.sum(axis=1)
    moves = (whole > 0) & (found.ordered[index] > 0)
    # Past a class with no value, it is not known between which two classes a move lies.
    has_step = moves & (found.n_classes[index] > steps.shape[1])
    with np.errstate(invalid="ignore"):
        shares = steps / whole[:, None]
    shrunk = {"effect_shrunk": shrunken(effect, half / _NORMAL, freedom)} if is_shrunk else {}
    return shrunk | {
        "direction": np.where(moves, found.rises[index], np.nan),
        "effect": effect,
        "effect_low": effect - half,
        "effect_high": effect + half,
        "step": np.where(has_step, shares.round(9).argmax(axis=1), np.nan),  # a tie: the first
        "step_share": np.where(has_step, shares.max(axis=1), np.nan),
    }


def _t_quantiles(df: Floats) -> Floats:
    """They are smooth in 1 / df, so 21 of SciPy's give a whole genome's, to 1e-9."""
    return np.asarray(_quantile_curve()(1 / df))


@functools.cache
def _quantile_curve() -> np.polynomial.Chebyshev:
    from scipy.special import stdtrit

    return np.polynomial.Chebyshev.interpolate(lambda u: stdtrit(1 / u, _UPPER), 20, [0, 1])
