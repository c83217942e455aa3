"""Effects shrunk by empirical Bayes, after the idea of Stephens (2017)."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats

_SPREADS = np.append(0.0, 0.25 * 2 ** (np.arange(14) / 2))  # of true effects, in standard errors
_NULL_COUNTS = 9.0  # extra variables with no effect, which keep noise at 0
_MANY_DF = 25
_GRID = np.linspace(0, np.log1p(60), 129)  # of log(1 + |z|); past its end nothing changes
_STEPS = 150  # of EM from equal shares. Stopping there keeps the mixture smooth, and costs little.


def shrunken(effect: Floats, se: Floats, df: Floats) -> Floats:
    """Posterior means, where the true effects over `se` are a mixture of normals about 0.

    `se` is a 95% interval's width over 3.92, and `df` has the interval's degrees of freedom.
    """
    is_tested = ~np.isnan(effect + se) & (se > 0)
    places = np.log1p(np.abs(effect[is_tested]) / se[is_tested])
    kinds, kind = np.unique(np.minimum(np.rint(df[is_tested]), _MANY_DF), return_inverse=True)
    # The likelihood is that of the nearest point of a grid, so its cost does not grow with p.
    nearest = np.rint(np.minimum(places / _GRID[1], len(_GRID) - 1)).astype(np.intp)
    counts = np.bincount(kind * len(_GRID) + nearest, minlength=len(kinds) * len(_GRID))
    density = np.reshape([_density(own) for own in kinds], (-1, len(_SPREADS)))
    posterior = density * _shares(density[counts > 0], counts[counts > 0].astype(float))
    kept = posterior @ (1 - 1 / (1 + _SPREADS**2)) / posterior.sum(axis=1)
    places = kind * len(_GRID) + np.minimum(places / _GRID[1], len(_GRID) - 1)
    found = np.where(se == 0, effect, np.nan)
    if len(kinds):
        found[is_tested] = effect[is_tested] * np.interp(places, np.arange(len(kept)), kept)
    return found


def _density(df: float) -> Floats:
    """Of each z on the grid under each component, (grid, components), up to a factor for each z.

    With few degrees of freedom noise has the long tails of t, which would pass for true effects.
    """
    from scipy.special import stdtrit

    variances = 1 + _SPREADS**2
    squares = np.expm1(_GRID)[:, None] ** 2 / variances
    if df >= _MANY_DF:
        return np.asarray(np.exp(-squares / 2) / np.sqrt(variances))
    df = max(df, 1.0)
    squares *= (stdtrit(df, 0.975) / 1.96) ** 2
    return np.asarray((1 + squares / df) ** (-(df + 1) / 2) / np.sqrt(variances))


def _shares(density: Floats, counts: Floats) -> Floats:
    """The mixture's shares by EM, from each bin's count and its density (bins, components)."""
    shares = np.full(density.shape[1], 1 / density.shape[1])
    for _ in range(_STEPS):
        shares *= (counts / (density @ shares)) @ density
        shares[0] += _NULL_COUNTS
        shares /= counts.sum() + _NULL_COUNTS
    return np.maximum(shares, 1e-300)
