"""Effects shrunk by empirical Bayes, after the idea of Stephens (2017), and signed z-scores."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Columns, Floats

_SPREADS = np.append(0.0, 0.25 * 2 ** (np.arange(14) / 2))  # of true effects, in standard errors
_NULL_COUNTS = 9.0  # extra variables with no effect, which keep noise at 0
_INTERVAL = 3.92  # standard errors
_GRID = np.linspace(0, np.log1p(60), 129)  # of log(1 + |z|); past its end nothing changes
_STEPS = 150  # of EM from equal shares. Stopping there keeps the mixture smooth, and costs little.


def planning_columns(tests: Columns) -> Columns:
    """From the order test and the effects of all variables."""
    from scipy.special import ndtri

    size = -ndtri(np.maximum(tests["order_p"] / 2, np.finfo(float).tiny))
    sign = np.nan_to_num(2 * tests["direction"] - 1)
    se = (tests["effect_high"] - tests["effect_low"]) / _INTERVAL
    return {"effect_shrunk": shrunken(tests["effect"], se), "order_z": sign * size + 0.0}


def shrunken(effect: Floats, se: Floats) -> Floats:
    """Posterior means, where the true effects over `se` are a mixture of normals about 0."""
    is_tested = ~np.isnan(effect + se) & (se > 0)
    places = np.log1p(np.abs(effect[is_tested]) / se[is_tested])
    # The likelihood is that of the nearest point of a grid, so its cost does not grow with p.
    nearest = np.rint(np.minimum(places / _GRID[1], len(_GRID) - 1)).astype(np.intp)
    counts = np.bincount(nearest, minlength=len(_GRID)).astype(float)
    variances = 1 + _SPREADS**2
    density = np.exp(-(np.expm1(_GRID)[:, None] ** 2) / variances / 2) / np.sqrt(variances)
    posterior = density * _shares(density[counts > 0], counts[counts > 0])
    kept = posterior @ (1 - 1 / variances) / posterior.sum(axis=1)
    found = np.where(se == 0, effect, np.nan)
    found[is_tested] = effect[is_tested] * np.interp(places, _GRID, kept)
    return found


def _shares(density: Floats, counts: Floats) -> Floats:
    """The mixture's shares by EM, from each bin's count and its density (bins, components)."""
    shares = np.full(density.shape[1], 1 / density.shape[1])
    for _ in range(_STEPS):
        shares *= (counts / (density @ shares)) @ density
        shares[0] += _NULL_COUNTS
        shares /= counts.sum() + _NULL_COUNTS
    return np.maximum(shares, 1e-300)
