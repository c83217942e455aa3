"""Tempering a rule's confidence until its held-out probabilities are honest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sobl.core.arrays import Floats, Fold, Ints, Mapper
from sobl.core.classify.rule import softmax
from sobl.core.failure import Unsolvable

LARGEST_SCALE = 1.5
_GRID = np.append(0.0, np.geomspace(0.002, LARGEST_SCALE, 24))

Refit = Callable[[Fold], Floats]
"""Fits a fold's training rows, and gives the log-probabilities (n, K) of its held-out rows."""


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Log-likelihood ratios are multiplied by `scale`. It is 1 where no fold could be fitted."""

    scale: float
    n_folds: int


def ranked_probability_scores(probabilities: Floats, y: Ints) -> Floats:
    """Each sample's mean squared error of P(Y <= k), over the K - 1 cuts."""
    below = np.cumsum(probabilities[..., :-1], axis=-1)
    return np.asarray(((below - (y[:, None] <= np.arange(below.shape[-1]))) ** 2).mean(axis=-1))


def calibrate(y: Ints, folds: Sequence[Fold], refit: Refit, mapper: Mapper = map) -> Calibration:
    """Find the scale with the least ranked probability score out of fold."""
    from scipy.optimize import minimize_scalar

    def held_out(fold: Fold) -> tuple[Floats, Floats, Ints] | None:
        try:
            log_probabilities = refit(fold)
        except Unsolvable:  # such as a fold too small to test, in a design that is not
            return None
        log_prior = np.log(np.bincount(y[fold[0]]) / len(fold[0]))
        log_priors = np.broadcast_to(log_prior, log_probabilities.shape)
        return log_probabilities - log_prior, log_priors, y[fold[1]]

    parts = [part for part in mapper(held_out, folds) if part is not None]
    if not parts:
        return Calibration(scale=1.0, n_folds=0)
    ratios, log_priors, observed = (np.concatenate(column) for column in zip(*parts, strict=True))

    def score(scale: float) -> float:
        probabilities = softmax(scale * ratios + log_priors)
        return float(ranked_probability_scores(probabilities, observed).mean())

    # The score may have several minima, so a grid finds the best one's neighbourhood first.
    scores = np.round([score(scale) for scale in _GRID], 12)
    best = int(scores.argmin())
    bounds = _GRID[max(best - 1, 0)], _GRID[min(best + 1, len(_GRID) - 1)]
    refined = minimize_scalar(score, bounds=bounds, method="bounded", options={"xatol": 1e-4})
    scale = refined.x if refined.fun < scores[best] - 1e-12 else _GRID[best]
    return Calibration(scale=float(scale), n_folds=len(parts))
