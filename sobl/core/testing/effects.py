"""How much each variable changes from the lowest class to the highest, and where."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Columns, Floats, Ints
from sobl.core.testing.order import OrderTest

_UPPER = 0.975


def effect_columns(test: OrderTest, index: Ints) -> Columns:
    """Of the variables `index`, adjusted as the test is. `step` counts from the lowest class."""
    found = test.statistics
    effect, half = np.empty((2, len(index)))
    for geometry, members in found.by_design(index):
        own = index[members]
        contrast = np.asarray(np.linalg.inv(geometry.gram).sum(axis=1), dtype=float)
        effect[members] = contrast @ found.scores(own)
        variance, df = found.variance[own], np.array([found.residual_df], dtype=float)
        if test.variances:
            variance, df = test.variances.of_contrast(geometry, contrast[None], own)
        half[members] = _t_quantiles(df) * np.sqrt(variance * contrast.sum())

    steps = found.monotone_steps(index)
    whole = steps.sum(axis=1)
    moves = (whole > 0) & (found.ordered[index] > 0)
    with np.errstate(invalid="ignore"):
        shares = steps / whole[:, None]
    return {
        "direction": np.where(moves, found.rises[index], np.nan),
        "effect": effect,
        "effect_low": effect - half,
        "effect_high": effect + half,
        "step": np.where(moves, shares.round(9).argmax(axis=1), np.nan),  # a tie goes to the first
        "step_share": np.where(moves, shares.max(axis=1), np.nan),
    }


def _t_quantiles(df: Floats) -> Floats:
    """They are smooth in 1 / df, so 21 of SciPy's give a whole genome's, to 1e-9."""
    from scipy.special import stdtrit

    curve = np.polynomial.Chebyshev.interpolate(lambda u: stdtrit(1 / u, _UPPER), 20, [0, 1])
    return np.asarray(curve(1 / df))
